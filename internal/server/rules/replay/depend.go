package replay

import (
	"math"
	"slices"
	"strings"

	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/server/rules"
)

// Order puts each group after those whose results it reads, as far as no circle prevents
// that. A server leaves the order of groups to chance, and this one is the fastest to replay.
func Order(groups []rules.Group) []rules.Group {
	var ordered []rules.Group
	visited := make([]bool, len(groups))
	var visit func(i int)
	visit = func(i int) {
		if visited[i] {
			return
		}
		visited[i] = true
		var inputs []plan.Input
		for _, r := range groups[i].Rules {
			inputs = append(inputs, plan.Inputs(r.Expr, 0)...)
		}
		for k, other := range groups {
			if !visited[k] && slices.ContainsFunc(other.Rules, func(r rules.Rule) bool { return feeds(r, inputs) }) {
				visit(k)
			}
		}
		ordered = append(ordered, groups[i])
	}
	for i := range groups {
		visit(i)
	}
	return ordered
}

func feeds(writer rules.Rule, inputs []plan.Input) bool {
	return slices.ContainsFunc(inputs, func(in plan.Input) bool { return mayWrite(writer, in.Matchers) })
}

// link finds which rules must be stepped, and how long each one's samples are needed.
func (r *Replay) link() {
	for _, reader := range r.rules {
		inputs := plan.Inputs(reader.Expr, r.config.Lookback)
		reader.stepped = queriesInLabels(reader.Rule) || !followsTime(reader.Expr, inputs)
		reader.isolated = !reader.stepped
		for _, writer := range r.rules {
			if r.config.Fixture || queriesInLabels(reader.Rule) {
				writer.keepFor(math.MaxInt64)
			}
			for _, in := range inputs {
				if !mayWrite(writer.Rule, in.Matchers) {
					continue
				}
				writer.keepFor(reach(in, reader.offset))
				reader.isolated = false
				// A writer with a greater offset has yet to write the times that the reader asks for.
				if writer.index >= reader.index || writer.stepped || writer.offset > reader.offset {
					reader.stepped = true
				}
			}
		}
	}
	for _, rule := range r.rules {
		rule.skips = r.config.Fixture && !plan.Plain(rule.Expr) && rule.isolated && !r.isRead(rule)
	}
}

// isRead reports whether a rule, a template or one of the Queries may read what a rule writes.
func (r *Replay) isRead(writer *rule) bool {
	reads := func(expr parser.Expr) bool { return feeds(writer.Rule, plan.Inputs(expr, 0)) }
	return slices.ContainsFunc(r.config.Queries, reads) || slices.ContainsFunc(r.rules, func(reader *rule) bool {
		return reads(reader.Expr) || queriesInLabels(reader.Rule) || anyValue(reader.Annotations, mayQuery)
	})
}

func (r *rule) keepFor(span int64) {
	if r.written == nil {
		r.written = &Memory{}
	}
	r.keep = max(r.keep, span)
}

// reach is how long before an evaluation a selector may read. Our functions read up to two windows.
func reach(in plan.Input, queryOffset int64) int64 {
	if in.Pinned {
		return math.MaxInt64
	}
	return queryOffset + max(0, in.Offset) + 2*in.Reach
}

// queriesInLabels reports whether the template of a label may run a query, which could read anything.
func queriesInLabels(r rules.Rule) bool {
	return r.Alerting && anyValue(r.Labels, mayQuery)
}

func mayQuery(template string) bool { return strings.Contains(template, "query") }

// followsTime reports whether each step of a range query reads what an instant query
// then would: nothing later than itself, and nothing by the ends of the range.
func followsTime(expr parser.Expr, inputs []plan.Input) bool {
	follows := !slices.ContainsFunc(inputs, func(in plan.Input) bool { return in.Pinned || in.Offset < 0 })
	follows = follows && !plan.Experimental(expr) // as range() and step()
	parser.Inspect(expr, func(node parser.Node, _ []parser.Node) error {
		switch n := node.(type) {
		case *parser.VectorSelector:
			follows = follows && n.StartOrEnd == 0
		case *parser.SubqueryExpr:
			follows = follows && n.StartOrEnd == 0
		}
		return nil
	})
	return follows
}
