package plan

import (
	"slices"
	"strings"

	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/model/option"
)

var (
	neverNegative = []string{"rate", "irate", "increase", "abs", "sqrt", "changes", "resets", "count_over_time", "stddev_over_time"}
	keepsSign     = []string{"label_replace", "label_join", "ceil", "floor", "round", "vector"}
)

// WithFloor returns the settings for a model of expr. If expr cannot go below zero
// they gain min=0, unless they name a range or ask for a textbook model.
func WithFloor(expr parser.Expr, set option.Settings) option.Settings {
	if set.Textbook || set.Min != nil || set.Max != nil && *set.Max <= 0 || !nonNegative(expr) {
		return set
	}
	set.Min = new(0.0)
	set.Identity = append(slices.Clone(set.Identity), "min=0")
	slices.Sort(set.Identity)
	return set
}

// nonNegative reports whether an expression plainly cannot go below zero, as a
// rate cannot, nor a sum or a ratio of rates.
func nonNegative(expr parser.Expr) bool {
	switch e := Unwrap(expr).(type) {
	case *parser.NumberLiteral:
		return e.Val >= 0
	case *parser.SubqueryExpr:
		return nonNegative(e.Expr)
	case *parser.AggregateExpr:
		return e.Op == parser.COUNT || e.Op == parser.STDDEV || nonNegative(e.Expr)
	case *parser.BinaryExpr:
		switch {
		case e.ReturnBool:
			return true
		case e.Op == parser.ADD || e.Op == parser.MUL || e.Op == parser.DIV || e.Op == parser.LOR:
			return nonNegative(e.LHS) && nonNegative(e.RHS)
		case e.Op == parser.LAND || e.Op == parser.LUNLESS:
			return nonNegative(e.LHS)
		}
	case *parser.Call:
		name := e.Func.Name
		overTime := strings.HasSuffix(name, "_over_time") && len(e.Args) == 1
		return slices.Contains(neverNegative, name) || (overTime || slices.Contains(keepsSign, name)) && nonNegative(e.Args[0])
	}
	return false
}
