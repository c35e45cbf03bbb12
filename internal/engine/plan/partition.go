package plan

import (
	"slices"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
)

// Partition splits the series that an expression reads into groups that it never mixes.
// Evaluated on one group alone, the expression gives exactly its results that have the
// group's key. In rate(x[5m]) each series is a group, and in sum by (job) (x) each job.
// The zero value has a single group.
type Partition struct {
	names   []string // sorted
	without bool     // the key is all labels but the names, rather than just those
}

// PartitionOf finds the finest partition that it can tell from an expression's text.
func PartitionOf(expr parser.Expr) Partition {
	if Experimental(expr) {
		return Partition{}
	}
	// Most operations drop these labels.
	p := Partition{without: true}
	p.leaveOut(model.MetricNameLabel, model.MetricTypeLabel, model.MetricUnitLabel)
	parser.Inspect(expr, func(node parser.Node, _ []parser.Node) error {
		switch n := node.(type) {
		case *parser.AggregateExpr:
			p.match(n.Grouping, !n.Without)
			if n.Op == parser.COUNT_VALUES {
				p.leaveOutLabelIn(n.Param)
			}
		case *parser.BinaryExpr:
			if m := n.VectorMatching; m != nil {
				p.match(m.MatchingLabels, m.On)
				p.leaveOut(m.Include...)
			}
		case *parser.Call:
			p.call(n)
		}
		return nil
	})
	return p
}

func (p *Partition) call(call *parser.Call) {
	readsSeries := slices.ContainsFunc(call.Args, func(arg parser.Expr) bool {
		return arg.Type() == parser.ValueTypeVector || arg.Type() == parser.ValueTypeMatrix
	})
	switch name := call.Func.Name; {
	case name == "label_replace" || name == "label_join":
		p.leaveOutLabelIn(call.Args[1])
	case name == "histogram_quantile" || name == "histogram_fraction":
		p.leaveOut(model.BucketLabel)
	case name == "absent" || name == "absent_over_time" || !Plain(call):
		*p = Partition{}
	case readsSeries != (call.Type() == parser.ValueTypeVector): // as scalar(x), vector(1) and hour()
		*p = Partition{}
	}
}

// match takes in an operation that brings series together by some labels, or by all but those.
func (p *Partition) match(names []string, by bool) {
	switch {
	case !by:
		p.leaveOut(names...)
	case p.without:
		kept := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(p.names, name) })
		slices.Sort(kept)
		*p = Partition{names: slices.Compact(kept)}
	default:
		p.names = slices.DeleteFunc(p.names, func(name string) bool { return !slices.Contains(names, name) })
	}
}

// leaveOut takes labels out of the key.
func (p *Partition) leaveOut(names ...string) {
	if p.without {
		p.names = slices.Compact(slices.Sorted(slices.Values(append(p.names, names...))))
	} else {
		p.names = slices.DeleteFunc(p.names, func(name string) bool { return slices.Contains(names, name) })
	}
}

func (p *Partition) leaveOutLabelIn(name parser.Expr) {
	if literal, ok := Unwrap(name).(*parser.StringLiteral); ok {
		p.leaveOut(literal.Val)
	} else {
		*p = Partition{}
	}
}

// IsSingle reports whether there is only one group. It may then have results without any series to read.
func (p Partition) IsSingle() bool { return !p.without && len(p.names) == 0 }

// Key identifies the group of a series that is read, or of a result. It may reuse buf.
func (p Partition) Key(buf []byte, lset labels.Labels) []byte {
	if p.without {
		return lset.BytesWithoutLabels(buf, p.names...)
	}
	return lset.BytesWithLabels(buf, p.names...)
}

// Matchers returns matchers that all series in the group of lset satisfy. Others may too.
func (p Partition) Matchers(lset labels.Labels) []*labels.Matcher {
	if p.without {
		return Matching(labels.NewBuilder(lset).Del(p.names...).Labels())
	}
	return Matching(labels.NewBuilder(lset).Keep(p.names...).Labels())
}
