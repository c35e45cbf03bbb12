package upstream

import (
	"net/url"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
)

// translation is an expression as one engine is asked for it.
type translation struct {
	text   string
	params url.Values
	inputs []plan.Input
}

// translate words an expression so that the engine selects the samples that
// Prometheus 3 would with the given lookback. It leaves expr as it is.
func (d dialect) translate(expr parser.Expr, lookback int64) translation {
	t := translator{d, time.Duration(lookback) * time.Millisecond}
	p := translation{t.copy(expr).String(), d.params(), plan.Inputs(expr, t.lookback)}
	if !d.metricsQL && d.fixedLookback == 0 {
		p.params.Set("lookback_delta", slot.FormatDuration(t.open(t.lookback).Milliseconds()))
	}
	return p
}

// params are those of every query.
func (d dialect) params() url.Values {
	if d.metricsQL {
		return url.Values{"nocache": {"1"}, "latency_offset": {"1ms"}}
	}
	return url.Values{}
}

type translator struct {
	dialect
	lookback time.Duration
}

// open is the length of a range that leaves out the left edge of r.
func (t translator) open(r time.Duration) time.Duration {
	if t.closedLeft && r > time.Millisecond {
		return r - time.Millisecond
	}
	return r
}

// copy also replaces arithmetic on durations, which older engines lack, by its result.
func (t translator) copy(expr parser.Expr) parser.Expr {
	switch e := expr.(type) {
	case *parser.StepInvariantExpr:
		return t.copy(e.Expr)
	case *parser.ParenExpr:
		return &parser.ParenExpr{Expr: t.copy(e.Expr)}
	case *parser.UnaryExpr:
		return &parser.UnaryExpr{Op: e.Op, Expr: t.copy(e.Expr)}
	case *parser.NumberLiteral:
		return &parser.NumberLiteral{Val: e.Val}
	case *parser.BinaryExpr:
		c := *e
		c.LHS, c.RHS = t.copy(e.LHS), t.copy(e.RHS)
		return &c
	case *parser.AggregateExpr:
		c := *e
		c.Expr, c.Param = t.copy(e.Expr), t.copy(e.Param)
		return &c
	case *parser.SubqueryExpr:
		c := &parser.SubqueryExpr{Expr: t.copy(e.Expr), Range: t.open(e.Range), Step: e.Step, OriginalOffset: e.OriginalOffset, Timestamp: e.Timestamp}
		if c.Step == 0 {
			c.Step = plan.DefaultStep
		}
		return c
	case *parser.MatrixSelector:
		return t.over(e.VectorSelector.(*parser.VectorSelector), e.Range)
	case *parser.VectorSelector:
		return t.selector(e)
	case *parser.Call:
		return t.call(e)
	}
	return expr
}

func bare(s *parser.VectorSelector) *parser.VectorSelector {
	return &parser.VectorSelector{Name: s.Name, LabelMatchers: s.LabelMatchers, OriginalOffset: s.OriginalOffset, Timestamp: s.Timestamp}
}

func (t translator) over(s *parser.VectorSelector, r time.Duration) parser.Expr {
	return &parser.MatrixSelector{VectorSelector: bare(s), Range: t.open(r)}
}

func apply(name string, args ...parser.Expr) parser.Expr {
	return &parser.Call{Func: &parser.Function{Name: name}, Args: args}
}

func join(lhs parser.Expr, op parser.ItemType, rhs parser.Expr) parser.Expr {
	return &parser.ParenExpr{Expr: &parser.BinaryExpr{LHS: lhs, Op: op, RHS: rhs}}
}

func (t translator) selector(s *parser.VectorSelector) parser.Expr {
	if t.metricsQL { // this heeds stale markers, but widens its range to the gaps of a sparse series
		return t.recent(apply("default_rollup", t.over(s, t.lookback)), s)
	}
	return t.recent(bare(s), s)
}

// recent drops those results of a selector that only the engine's own lookback reaches.
func (t translator) recent(results parser.Expr, s *parser.VectorSelector) parser.Expr {
	if fixed := time.Duration(t.fixedLookback) * time.Millisecond; !t.metricsQL && fixed <= t.open(t.lookback) {
		return results
	}
	return join(results, parser.LAND, apply("last_over_time", t.over(s, t.lookback)))
}

func (t translator) call(e *parser.Call) parser.Expr {
	name := e.Func.Name
	c := &parser.Call{Func: e.Func}
	for _, arg := range e.Args {
		c.Args = append(c.Args, t.copy(arg))
	}
	if len(e.Args) != 1 {
		return c
	}
	var r time.Duration
	switch arg := plan.Unwrap(e.Args[0]).(type) {
	case *parser.MatrixSelector:
		r = arg.Range
	case *parser.SubqueryExpr:
		r = arg.Range
	case *parser.VectorSelector:
		// These two look at the selector itself.
		switch {
		case name == "absent":
			return apply(name, bare(arg))
		case name == "timestamp" && t.metricsQL:
			return join(apply(name, t.over(arg, t.lookback)), parser.LAND, t.selector(arg))
		case name == "timestamp":
			return t.recent(apply(name, bare(arg)), arg)
		}
	}
	// These extrapolate to the whole range, and so must make up for its missing millisecond.
	if (name == "increase" || name == "delta") && t.open(r) != r {
		return join(c, parser.MUL, &parser.NumberLiteral{Val: float64(r) / float64(t.open(r))})
	}
	return c
}

// parse reads an expression that this package has put together.
func parse(text string) (parser.Expr, error) {
	return parser.NewParser(parser.Options{}).ParseExpr(text)
}

func selectorText(matchers []*labels.Matcher) string {
	s := &parser.VectorSelector{LabelMatchers: matchers}
	return s.String()
}
