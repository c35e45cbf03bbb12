package plan

import (
	"github.com/prometheus/prometheus/promql/parser"
)

// Clone copies the nodes of an expression, as the stock engine writes to them while it runs.
// The copy shares the lists of matchers.
func Clone(expr parser.Expr) parser.Expr {
	switch e := expr.(type) {
	case *parser.AggregateExpr:
		c := *e
		c.Expr, c.Param = Clone(e.Expr), Clone(e.Param)
		c.Grouping = append([]string(nil), e.Grouping...) // the engine sorts it in place
		return &c
	case *parser.BinaryExpr:
		c := *e
		c.LHS, c.RHS = Clone(e.LHS), Clone(e.RHS)
		if e.VectorMatching != nil {
			c.VectorMatching = new(*e.VectorMatching)
			c.VectorMatching.MatchingLabels = append([]string(nil), e.VectorMatching.MatchingLabels...)
		}
		return &c
	case *parser.Call:
		c := *e
		c.Args = make(parser.Expressions, len(e.Args))
		for i, arg := range e.Args {
			c.Args[i] = Clone(arg)
		}
		return &c
	case *parser.MatrixSelector:
		c := *e
		c.VectorSelector = Clone(e.VectorSelector)
		return &c
	case *parser.SubqueryExpr:
		c := *e
		c.Expr = Clone(e.Expr)
		return &c
	case *parser.ParenExpr:
		return &parser.ParenExpr{Expr: Clone(e.Expr), PosRange: e.PosRange}
	case *parser.UnaryExpr:
		c := *e
		c.Expr = Clone(e.Expr)
		return &c
	case *parser.StepInvariantExpr:
		return &parser.StepInvariantExpr{Expr: Clone(e.Expr)}
	case *parser.VectorSelector:
		return new(*e)
	}
	return expr // nil, or a literal
}

// Repeatable reports whether an expression's value at a time follows from that time and from
// the samples that Inputs describes. It then is the same in every query, until those change.
func Repeatable(expr parser.Expr) bool {
	repeatable := Plain(expr) && !Experimental(expr)
	parser.Inspect(expr, func(node parser.Node, _ []parser.Node) error {
		// A duration may be worked out from the query's range.
		switch n := node.(type) {
		case *parser.VectorSelector:
			repeatable = repeatable && n.Timestamp == nil && n.OriginalOffsetExpr == nil && !n.Smoothed && !n.Anchored
		case *parser.MatrixSelector:
			repeatable = repeatable && n.RangeExpr == nil
		case *parser.SubqueryExpr:
			repeatable = repeatable && n.Timestamp == nil && n.OriginalOffsetExpr == nil && n.RangeExpr == nil && n.StepExpr == nil
		}
		return nil
	})
	return repeatable
}
