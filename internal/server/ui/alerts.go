package ui

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	promrules "github.com/prometheus/prometheus/rules"

	"github.com/almanac/almanac/internal/server/rules"
)

const maxAlerts = 200

type activeAlerts struct {
	Count  int           `json:"count"`
	Alerts []activeAlert `json:"alerts"` // those that fire first, and the newest first
}

type activeAlert struct {
	Name    string            `json:"name"`
	Firing  bool              `json:"firing"` // and not pending
	Since   int64             `json:"since"`
	Labels  map[string]string `json:"labels"`
	Summary string            `json:"summary"`
	Link    string            `json:"link"` // within the page
}

func (p *page) alerts(context.Context, *http.Request) (activeAlerts, error) {
	all := []activeAlert{}
	if p.Rules == nil {
		return activeAlerts{Alerts: all}, nil
	}
	for _, rule := range p.Rules.AlertingRules() {
		for _, alert := range rule.ActiveAlerts() {
			firing, since := alert.State == promrules.StateFiring, alert.ActiveAt
			if firing {
				since = alert.FiredAt
			}
			all = append(all, activeAlert{
				Name: rule.Name(), Firing: firing, Since: since.UnixMilli(), Summary: alert.Annotations.Get("summary"),
				Labels: labels.NewBuilder(alert.Labels).Del(labels.AlertName).Labels().Map(),
				Link:   rules.PageAddress(rule, alert.Labels, since),
			})
		}
	}
	slices.SortFunc(all, func(a, b activeAlert) int {
		if a.Firing != b.Firing {
			if a.Firing {
				return -1
			}
			return 1
		}
		return cmp.Or(cmp.Compare(b.Since, a.Since), cmp.Compare(a.Link, b.Link))
	})
	return activeAlerts{len(all), all[:min(len(all), maxAlerts)]}, nil
}
