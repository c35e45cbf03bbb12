package rules

import (
	"context"
	"time"

	"github.com/prometheus/prometheus/rules"
)

// evaluator runs one evaluation of a group.
type evaluator struct {
	restorer
	notify rules.NotifyFunc
}

// evaluate is a rules.GroupEvalIterationFunc.
func (e *evaluator) evaluate(ctx context.Context, g *rules.Group, now time.Time) {
	rules.DefaultEvalIterationFunc(ctx, g, now)
	e.restore(ctx, g, now)
	for _, rule := range g.AlertingRules() {
		if rule.Health() == rules.HealthBad && ctx.Err() == nil {
			e.notify(ctx, rule.Query().String(), stillFiring(rule, now, g.Interval())...)
		}
	}
}

// stillFiring renews the firing alerts of a rule that has failed, and returns those to
// send again. Prometheus's manager sends none, so an outage of the data would have
// Alertmanager call them resolved after four intervals.
func stillFiring(rule *rules.AlertingRule, now time.Time, interval time.Duration) (due []*rules.Alert) {
	rule.ForEachActiveAlert(func(alert *rules.Alert) {
		if alert.State == rules.StateFiring && now.Sub(alert.LastSentAt) >= resendDelay {
			alert.LastSentAt, alert.ValidUntil = now, now.Add(4*max(interval, resendDelay))
			sent := *alert
			sent.Labels = alert.Labels.Copy()
			due = append(due, &sent)
		}
	})
	return due
}
