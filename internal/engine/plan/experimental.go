package plan

import "github.com/prometheus/prometheus/promql/parser"

// ExperimentalFunctions is Prometheus's name for the feature, as --enable-feature takes it.
const ExperimentalFunctions = "promql-experimental-functions"

// Experimental reports whether an expression uses one of Prometheus's experimental functions
// or aggregations. Those may change, and some read more than their arguments: info() selects
// series of its own, and limitk depends on the order of series. So they are never cached,
// split up or left to an upstream.
func Experimental(expr parser.Expr) bool {
	found := false
	parser.Inspect(expr, func(node parser.Node, _ []parser.Node) error {
		switch n := node.(type) {
		case *parser.Call:
			found = found || n.Func.Experimental
		case *parser.AggregateExpr:
			found = found || n.Op.IsExperimentalAggregator()
		}
		return nil
	})
	return found
}

// ParseAny parses an expression that an engine with every feature on would take. It is for
// looking at an expression that some engine, with its own settings, evaluates.
func ParseAny(expr string) (parser.Expr, error) {
	return NewParser(parser.Options{EnableExperimentalFunctions: true}).ParseExpr(expr)
}
