package rules

import (
	"context"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/rules"
)

// evaluation is one run of a group. It travels in the context, as Prometheus's manager
// tells a rules.NotifyFunc only the text of a rule's expression.
type evaluation struct {
	group *rules.Group
	// succeeded has the expressions that gave a result. A rule's health does not say that:
	// it is also bad when ALERTS cannot be stored, and a full disk must still reach a person.
	succeeded map[string]bool
}

type evaluationKey struct{}

// evaluate is a rules.GroupEvalIterationFunc that also tells the webhooks.
func (m *Manager) evaluate(ctx context.Context, g *rules.Group, now time.Time) {
	run := evaluation{group: g, succeeded: map[string]bool{}}
	m.evaluator.evaluate(context.WithValue(ctx, evaluationKey{}, run), g, now)
	if len(m.config.Webhooks) == 0 {
		return
	}
	failed := func(rule *rules.AlertingRule) bool { return !run.succeeded[rule.Query().String()] }
	m.announcer.announce(slices.DeleteFunc(g.AlertingRules(), failed), now)
}

// ruleSucceeded is the rules.NotifyFunc of Prometheus's manager, which calls it after each
// successful evaluation of an alerting rule, even without alerts.
func (m *Manager) ruleSucceeded(ctx context.Context, expr string, alerts ...*rules.Alert) {
	ctx.Value(evaluationKey{}).(evaluation).succeeded[expr] = true
	m.notifyAlertmanagers(ctx, expr, alerts...)
}

// notifyAlertmanagers is a rules.NotifyFunc, for the alerts of one rule.
func (m *Manager) notifyAlertmanagers(ctx context.Context, expr string, alerts ...*rules.Alert) {
	if len(alerts) == 0 {
		return
	}
	name := alerts[0].Labels.Get(labels.AlertName)
	for _, rule := range ctx.Value(evaluationKey{}).(evaluation).group.AlertingRules() {
		if rule.Name() == name && rule.Query().String() == expr {
			m.sender.send(alerts, func(alert labels.Labels, start time.Time) string { return pageLink(m.config.URL, rule, alert, start) })
			return
		}
	}
}
