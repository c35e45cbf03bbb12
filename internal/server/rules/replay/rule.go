package replay

import (
	"math"
	"slices"
	"strings"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/server/rules"
)

// The series that an alerting rule writes, as in Prometheus.
const (
	alertsMetric   = "ALERTS"
	forStateMetric = "ALERTS_FOR_STATE"
	stateLabel     = "alertstate"
)

// rule is a rule with its state.
type rule struct {
	rules.Rule
	index            int // in the order of evaluation
	interval, offset int64
	limit            int
	templated        bool // a label may differ between evaluations of one series

	// These are set by link.
	stepped  bool
	isolated bool    // it reads only the past of the data, and nothing that rules write
	skips    bool    // only its latest state matters; see skip
	written  *Memory // nil if nothing reads it
	keep     int64   // how long a written sample may be read

	next     int64 // the time of the next evaluation
	maxSteps int   // in one query; less than pieceSteps once the engine has refused as many
	previous map[uint64]labels.Labels
	active   map[uint64]*activeAlert
	ended    []Alert
	summary  Summary
	hadData  bool // some evaluation has given a series

	// observe, if set, takes the results in place of the rule's own work. See Traces.
	observe func(promql.Matrix)
}

func newRule(spec rules.Rule, group rules.Group, index int, start int64) *rule {
	return &rule{
		Rule: spec, index: index, limit: group.Limit,
		interval: group.Interval.Milliseconds(), offset: group.QueryOffset.Milliseconds(),
		templated: spec.Alerting && anyValue(spec.Labels, changingTemplate.MatchString),
		next:      start, maxSteps: pieceSteps, active: map[uint64]*activeAlert{},
	}
}

// due counts the evaluations that are still to be made up to end.
func (r *rule) due(end int64) int {
	return int(min(plan.Steps{Start: r.next, End: end, Step: r.interval}.Len(), math.MaxInt32))
}

// write keeps the samples of one evaluation, and ends the series that it lacks.
func (r *rule) write(samples promql.Vector, t int64) {
	current := make(map[uint64]labels.Labels, len(samples))
	for _, s := range samples {
		s.T = t
		r.written.Append(s)
		current[s.Metric.Hash()] = s.Metric
	}
	for hash, lset := range r.previous {
		if _, ok := current[hash]; !ok {
			r.written.Append(promql.Sample{Metric: lset, T: t, F: math.Float64frombits(value.StaleNaN)})
		}
	}
	r.previous = current
}

// mayWrite reports whether the rule could write a series that the matchers select.
func mayWrite(r rules.Rule, matchers []*labels.Matcher) bool {
	return slices.ContainsFunc(fixedLabels(r), func(fixed labels.Labels) bool {
		return !slices.ContainsFunc(matchers, func(m *labels.Matcher) bool {
			return fixed.Has(m.Name) && !m.Matches(fixed.Get(m.Name))
		})
	})
}

// fixedLabels returns, for each metric that a rule writes, the labels that all its series have.
func fixedLabels(r rules.Rule) []labels.Labels {
	b := labels.NewBuilder(labels.EmptyLabels())
	r.Labels.Range(func(l labels.Label) {
		if !r.Alerting || !isTemplate(l.Value) {
			b.Set(l.Name, l.Value)
		}
	})
	if !r.Alerting {
		return []labels.Labels{b.Set(model.MetricNameLabel, r.Name).Labels()}
	}
	b.Del(stateLabel).Set(labels.AlertName, r.Name)
	alerts := b.Set(model.MetricNameLabel, alertsMetric).Labels()
	return []labels.Labels{alerts, b.Set(model.MetricNameLabel, forStateMetric).Labels()}
}

func isTemplate(text string) bool { return strings.Contains(text, "{{") }

// anyValue reports whether a value that is a template passes the test.
func anyValue(lset labels.Labels, test func(string) bool) (found bool) {
	lset.Range(func(l labels.Label) { found = found || isTemplate(l.Value) && test(l.Value) })
	return found
}
