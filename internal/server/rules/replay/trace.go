package replay

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/server/rules"
)

// traceColumns is the width that a trace is thinned to as it grows: twice that of a picture.
const traceColumns = 2000

// probeName is the metric that a probe would record. No selector asks for it.
const probeName = "__almanac_probe__"

// Trace is the series behind some alerts of one rule.
type Trace struct {
	Rule   string
	Expr   string        // the part of the rule's expression that is drawn
	Series labels.Labels // of the line
	Line   text.Trace    // empty if no series fits the alerts
	Alerts []Alert

	rule  int
	found bool
}

// Traces returns the first few of the series that have had alerts, and counts them all. The
// rules take turns, each with the series that fired most often. A rule that never fired
// has its first series. This replays the rules that the series come from once more.
func (r *Replay) Traces(ctx context.Context, most int, progress func(done, total int64)) (traces []*Trace, total int, _ error) {
	traces = r.emptyTraces()
	total = len(traces)
	traces = traces[:min(total, most)]
	again, err := New(r.config)
	if err != nil {
		return nil, 0, err
	}
	var probes []*rule
	for _, source := range r.rules {
		own := slices.DeleteFunc(slices.Clone(traces), func(t *Trace) bool { return t.rule != source.index })
		if len(own) > 0 {
			probes = append(probes, again.probe(source, own))
		}
	}
	again.keepOnly(probes)
	return traces, total, again.Advance(ctx, model.Time(r.done).Time(), progress)
}

func (r *Replay) emptyTraces() []*Trace {
	var all []*Trace
	rank := map[*Trace]int{}
	for i, summary := range r.Summaries() {
		if !summary.Rule.Alerting {
			continue
		}
		var own []*Trace
		bySeries := map[string]*Trace{}
		for _, alert := range summary.Alerts {
			key := alert.Series.String()
			if bySeries[key] == nil {
				bySeries[key] = &Trace{Rule: summary.Rule.Name, Series: alert.Series, rule: i}
				own = append(own, bySeries[key])
			}
			bySeries[key].Alerts = append(bySeries[key].Alerts, alert)
		}
		slices.SortStableFunc(own, func(a, b *Trace) int { return cmp.Compare(len(b.Alerts), len(a.Alerts)) })
		for place, trace := range own {
			rank[trace] = place
		}
		if len(own) == 0 {
			own = []*Trace{{Rule: summary.Rule.Name, rule: i}}
			rank[own[0]] = math.MaxInt
		}
		all = append(all, own...)
	}
	slices.SortStableFunc(all, func(a, b *Trace) int { return cmp.Compare(rank[a], rank[b]) })
	return all
}

// probe returns a rule that fills the traces of another, and writes nothing.
func (r *Replay) probe(source *rule, traces []*Trace) *rule {
	spec := rules.Rule{Name: probeName, Expr: watched(source.Expr), File: source.File, Group: source.Group, Line: source.Line}
	p := newRule(spec, rules.Group{}, 0, r.config.Start.UnixMilli())
	p.interval, p.offset = source.interval, source.offset
	for _, trace := range traces {
		trace.Expr = spec.Expr.String()
	}
	p.observe = func(matrix promql.Matrix) {
		for _, trace := range traces {
			trace.extend(matrix, p.interval)
		}
	}
	return p
}

// keepOnly replaces the rules by the probes, and the rules that those read, however indirectly.
func (r *Replay) keepOnly(probes []*rule) {
	needed := slices.Clone(probes)
	for i := 0; i < len(needed); i++ {
		inputs := plan.Inputs(needed[i].Expr, 0)
		for _, writer := range r.rules {
			if !slices.Contains(needed, writer) && (feeds(writer.Rule, inputs) || queriesInLabels(needed[i].Rule)) {
				needed = append(needed, writer)
			}
		}
	}
	r.rules = slices.DeleteFunc(r.rules, func(rule *rule) bool { return !slices.Contains(needed, rule) })
	r.rules = append(r.rules, probes...)
	for i, rule := range r.rules {
		rule.index = i
	}
	r.link()
}

// extend adds the points of the trace's series. At first that is any which fits the alerts.
func (t *Trace) extend(matrix promql.Matrix, interval int64) {
	i := slices.IndexFunc(matrix, func(s promql.Series) bool {
		if t.found {
			return labels.Equal(s.Metric, t.Series)
		}
		return agree(s.Metric, t.Series)
	})
	if i < 0 {
		return
	}
	t.Series = matrix[i].Metric
	t.found = true
	line := &t.Line
	add := func(at int64, v float64) {
		line.Times = append(line.Times, at)
		line.Values = append(line.Values, v)
	}
	for _, p := range matrix[i].Floats {
		if n := len(line.Times); n > 0 && p.T-line.Times[n-1] > interval {
			add(line.Times[n-1]+interval, math.NaN())
		}
		add(p.T, p.F)
	}
	if len(line.Times) > 8*traceColumns { // Thin leaves up to five points a column
		*line = line.Thin(traceColumns)
	}
}

// agree reports whether two series have the same value for each label that both have, but for the name.
func agree(a, b labels.Labels) bool {
	same := true
	a.Range(func(l labels.Label) {
		same = same && (l.Name == model.MetricNameLabel || !b.Has(l.Name) || b.Get(l.Name) == l.Value)
	})
	return same
}

// watched returns the part of an alert's expression that a person would want to see: what is
// compared or filtered, and within that the data of the first of our functions.
func watched(expr parser.Expr) parser.Expr {
	switch e := plan.Unwrap(expr).(type) {
	case *parser.BinaryExpr:
		if !e.Op.IsComparisonOperator() && !e.Op.IsSetOperator() {
			break
		}
		if e.LHS.Type() == parser.ValueTypeScalar {
			return watched(e.RHS)
		}
		return watched(e.LHS)
	case *parser.Call:
		if e.Func.Name == "absent" || e.Func.Name == "absent_over_time" {
			return instant(e.Args[0])
		}
	}
	if plan.Plain(expr) {
		return plan.Unwrap(expr)
	}
	for node := range parser.ChildrenIter(expr) {
		if child, ok := node.(parser.Expr); ok && !plan.Plain(child) {
			return watched(child)
		}
	}
	if call, ok := expr.(*parser.Call); ok {
		return instant(call.Args[0])
	}
	return expr
}

// instant returns the instant vector that a range vector is made of, without its offset.
func instant(expr parser.Expr) parser.Expr {
	switch e := plan.Unwrap(expr).(type) {
	case *parser.MatrixSelector:
		selector := e.VectorSelector.(*parser.VectorSelector)
		return &parser.VectorSelector{Name: selector.Name, LabelMatchers: selector.LabelMatchers}
	case *parser.SubqueryExpr:
		return e.Expr
	}
	return expr
}
