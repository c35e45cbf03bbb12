package replay

import (
	"context"
	"log/slog"
	"regexp"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	prometheus "github.com/prometheus/prometheus/rules"
)

// changingTemplate matches every template that depends on more than a series' labels: on
// the value, a query, the time, or all its data as "." or "$". A false match costs only time.
var changingTemplate = regexp.MustCompile(`[vV]alue|query|now|[.$]\W`)

// expand returns the alert that a sample gives at a time, with the templates in the rule's
// labels and in the annotations filled in. It has a rule of Prometheus's own do that.
func (r *Replay) expand(ctx context.Context, rule *rule, sample promql.Sample, at int64, annotations labels.Labels) *prometheus.Alert {
	forTemplates := prometheus.EngineQueryFunc(r.config.Engine, view{r, at, rule.index})
	asked := false
	query := func(ctx context.Context, expr string, t time.Time) (promql.Vector, error) {
		if asked {
			return forTemplates(ctx, expr, t)
		}
		asked = true
		return promql.Vector{sample}, nil
	}
	once := prometheus.NewAlertingRule(rule.Name, &parser.NumberLiteral{}, 0, 0, rule.Labels, annotations,
		r.config.ExternalLabels, r.config.ExternalURL, false, slog.New(slog.DiscardHandler))
	_, _ = once.Eval(ctx, 0, time.UnixMilli(at), query, r.externalURL, 0) // one sample cannot fail; a bad template gives its error as text
	return once.ActiveAlerts()[0]
}

// Firing is an alert as a receiver would get it.
type Firing struct{ Labels, Annotations labels.Labels }

// Firing returns the alerts of a name that fire after the evaluations so far, in no order.
func (r *Replay) Firing(ctx context.Context, name string) []Firing {
	var firing []Firing
	for _, rule := range r.rules {
		if rule.Name != name {
			continue
		}
		for _, a := range rule.active {
			if a.firing {
				expanded := r.expand(ctx, rule, a.sample, a.seenAt, rule.Annotations)
				firing = append(firing, Firing{a.labels, expanded.Annotations})
			}
		}
	}
	return firing
}
