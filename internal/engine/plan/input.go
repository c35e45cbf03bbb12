package plan

import (
	"slices"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
)

// Input is a selector inside an expression.
type Input struct {
	Matchers []*labels.Matcher
	Offset   int64
	Reach    int64 // how long after a sample, Offset aside, the expression can still have a point from it
	Trail    int64 // Reach without the lookback, if a range takes its place
	Pinned   bool  // by @, so that it does not follow the evaluation time
}

// Inputs lists the selectors of an expression.
func Inputs(expr parser.Expr, lookback time.Duration) []Input {
	var inputs []Input
	parser.Inspect(expr, func(node parser.Node, path []parser.Node) error {
		selector, ok := node.(*parser.VectorSelector)
		if !ok {
			return nil
		}
		offset, reach, pinned := selector.OriginalOffset, lookback, selector.Timestamp != nil
		var unused time.Duration
		for _, parent := range path {
			switch p := parent.(type) {
			case *parser.MatrixSelector:
				reach, unused = reach+p.Range, lookback
			case *parser.SubqueryExpr:
				offset, reach, pinned = offset+p.OriginalOffset, reach+p.Range, pinned || p.Timestamp != nil
			}
		}
		inputs = append(inputs, Input{selector.LabelMatchers, offset.Milliseconds(), reach.Milliseconds(), (reach - unused).Milliseconds(), pinned})
		return nil
	})
	return inputs
}

// Plain reports whether an expression is free of our functions.
func Plain(expr parser.Expr) bool {
	plain := true
	parser.Inspect(expr, func(node parser.Node, _ []parser.Node) error {
		if _, _, ok := ours(node); ok {
			plain = false
		}
		return nil
	})
	return plain
}

// OneMetric reports whether a selector asks for a single metric by its name.
func OneMetric(matchers []*labels.Matcher) bool {
	return slices.ContainsFunc(matchers, func(m *labels.Matcher) bool { return m.Name == model.MetricNameLabel && m.Type == labels.MatchEqual })
}

// Matching returns the matchers of the series that have all these labels.
func Matching(lset labels.Labels) (matchers []*labels.Matcher) {
	lset.Range(func(l labels.Label) {
		matchers = append(matchers, labels.MustNewMatcher(labels.MatchEqual, l.Name, l.Value))
	})
	return matchers
}
