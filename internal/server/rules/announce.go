package rules

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/rules"

	"github.com/almanac/almanac/internal/server/webhook"
)

// announcer tells the webhooks which alerts fire and which are over. It reads the rules'
// state, as what Prometheus's manager sends repeats every minute, and lacks the end of an
// alert whose rule was removed or which ended while the server was stopped.
//
// An alert is over once no rule has it, even as pending. So one that has to wait out its
// "for" again, after a long stop or in a renamed group, is neither resolved nor repeated.
type announcer struct {
	webhooks       *webhook.Sender
	url            string
	externalLabels labels.Labels

	mu sync.Mutex
	// running has the alerting rules by name. It is nil while they are being replaced.
	running map[string][]*rules.AlertingRule
	results map[*rules.AlertingRule]ruleResult
}

// ruleResult is what a rule's last successful evaluation left.
type ruleResult struct {
	active    map[string]bool // by labels, as sent: the pending and the firing alerts
	successes int             // since the rule was loaded
}

// suspend resolves no alert until resume, as its rule may be moving to another group.
func (a *announcer) suspend() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.running = nil
}

// resume takes the rules that now run, and resolves the alerts of those that are gone.
func (a *announcer) resume(running []*rules.AlertingRule) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.running = map[string][]*rules.AlertingRule{}
	for _, rule := range running {
		a.running[rule.Name()] = append(a.running[rule.Name()], rule)
	}
	maps.DeleteFunc(a.results, func(rule *rules.AlertingRule, _ ruleResult) bool {
		return !slices.Contains(a.running[rule.Name()], rule)
	})
	a.webhooks.Update(time.Now(), nil, func(alert labels.Labels) bool { return a.isOver(alert, nil) })
}

// announce follows an evaluation of a group, in which these rules succeeded.
func (a *announcer) announce(succeeded []*rules.AlertingRule, now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	var firing []webhook.Alert
	wasActive := map[string]bool{}
	for _, rule := range succeeded {
		previous := a.results[rule]
		maps.Copy(wasActive, previous.active)
		result := ruleResult{active: map[string]bool{}, successes: previous.successes + 1}
		for _, alert := range rule.ActiveAlerts() {
			sent := a.withExternalLabels(alert.Labels)
			result.active[sent.String()] = true
			if alert.State == rules.StateFiring {
				link := pageLink(a.url, rule, alert.Labels, alert.FiredAt)
				firing = append(firing, webhook.Alert{Labels: sent, Annotations: alert.Annotations, Link: link, StartsAt: alert.FiredAt})
			}
		}
		a.results[rule] = result
	}
	// Each group resolves only its own alerts, so that an end is timed as its start was.
	a.webhooks.Update(now, firing, func(alert labels.Labels) bool {
		name := alert.Get(labels.AlertName)
		own := slices.ContainsFunc(succeeded, func(rule *rules.AlertingRule) bool { return rule.Name() == name })
		return (own || len(a.running[name]) == 0) && a.isOver(alert, wasActive)
	})
}

// isOver judges an alert that was posted as firing. Unless a rule has only just lost it,
// it may be from before a restart, and each rule of its name gets the time to restore it.
func (a *announcer) isOver(alert labels.Labels, wasActive map[string]bool) bool {
	if a.running == nil {
		return false
	}
	key := alert.String()
	for _, rule := range a.running[alert.Get(labels.AlertName)] {
		result := a.results[rule]
		mayRestore := result.successes < restoringEvaluations && !wasActive[key]
		if result.active[key] || mayRestore {
			return false
		}
	}
	return true
}

// withExternalLabels adds those that the alert lacks, as Prometheus does.
func (a *announcer) withExternalLabels(own labels.Labels) labels.Labels {
	all := labels.NewBuilder(a.externalLabels)
	own.Range(func(l labels.Label) { all.Set(l.Name, l.Value) })
	return all.Labels()
}
