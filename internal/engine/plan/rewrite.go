package plan

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/engine/catalog"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// DefaultStep is the step of a subquery that names none, as in Prometheus.
const DefaultStep = time.Minute

// Steps are the times Start, Start+Step and so on, up to End, in milliseconds.
type Steps struct{ Start, End, Step int64 }

// Aligned returns the multiples of step from mint to maxt, as a subquery uses.
func Aligned(mint, maxt, step int64) Steps {
	return Steps{Start: -slot.FloorDiv(-mint, step) * step, End: slot.FloorDiv(maxt, step) * step, Step: step}
}

// Len counts the steps.
func (s Steps) Len() int64 { return max(0, slot.FloorDiv(s.End-s.Start, s.Step)+1) }

// At is the time of step i.
func (s Steps) At(i int) int64 { return s.Start + int64(i)*s.Step }

// Range is a range-vector argument: a selector or a subquery.
type Range struct {
	Matchers []*labels.Matcher // of a selector
	Subquery parser.Expr       // or else the subquery's expression,
	Step     int64             // and its step
	Window   int64
	Offset   int64
	At       *int64
}

// Shift is the time that the data ends at when the call is evaluated at t.
func (r Range) Shift(t int64) int64 {
	if r.At != nil {
		t = max(-slot.MaxTime, min(*r.At, slot.MaxTime))
	}
	return t - r.Offset
}

// Name identifies the series that the range reads, whatever its window and shift.
func (r Range) Name() string {
	if r.Subquery != nil {
		return r.Subquery.String()
	}
	return fmt.Sprint(r.Matchers)
}

// Shifted reports whether offset or @ moves the data.
func (r Range) Shifted() bool { return r.At != nil || r.Offset != 0 }

// Call is one call of our functions.
type Call struct {
	Function catalog.Function
	Data     Range
	Other    Range       // x, if the function is paired
	Scalar   parser.Expr // nil if the function takes none
	Settings option.Settings
	Steps    Steps // when the engine will ask for its value
	Index    int   // of its virtual series
}

// Part is an instant vector that another engine evaluates.
type Part struct {
	Expr  parser.Expr
	Steps Steps
	Index int // of its virtual series
}

// callLabel is matched by the selectors of virtual series, with their index as the value.
const callLabel = "__almanac_call__"

// Rewrite replaces the outermost calls of our functions in the statement by
// selectors of virtual series, and returns the calls. Calls inside their
// arguments are left for when those are evaluated. The outermost instant vectors
// that elsewhere accepts are replaced too, and returned as parts. zone is the default
// of tz=, or empty for UTC.
func Rewrite(stmt *parser.EvalStmt, zone string, elsewhere func(parser.Expr, Steps) bool) ([]Call, []Part, error) {
	steps := Steps{Start: stmt.Start.UnixMilli(), End: stmt.End.UnixMilli(), Step: max(1, stmt.Interval.Milliseconds())}
	steps.End = steps.At(int(steps.Len() - 1))
	r := rewriter{zone: zone, elsewhere: elsewhere}
	r.visit(&stmt.Expr, steps)
	return r.calls, r.parts, r.err
}

type rewriter struct {
	zone      string
	elsewhere func(parser.Expr, Steps) bool
	calls     []Call
	parts     []Part
	err       error
}

// virtual returns the next index, and its selector to stand for an expression.
func (r *rewriter) virtual(replaced parser.Expr) (int, parser.Expr) {
	index := len(r.calls) + len(r.parts)
	// absent() would copy an equality matcher into its result.
	matcher := labels.MustNewMatcher(labels.MatchRegexp, callLabel, strconv.Itoa(index))
	return index, &parser.VectorSelector{LabelMatchers: []*labels.Matcher{matcher}, PosRange: replaced.PositionRange()}
}

func (r *rewriter) visit(place *parser.Expr, steps Steps) {
	if call, f, ok := ours(*place); ok {
		*place = r.replace(call, f, steps)
		return
	}
	if expr := *place; expr != nil && expr.Type() == parser.ValueTypeVector && r.elsewhere(expr, steps) {
		part := Part{Expr: expr, Steps: steps}
		part.Index, *place = r.virtual(expr)
		r.parts = append(r.parts, part)
		return
	}
	switch e := (*place).(type) {
	case *parser.AggregateExpr:
		r.visit(&e.Expr, steps)
		r.visit(&e.Param, steps)
	case *parser.BinaryExpr:
		r.visit(&e.LHS, steps)
		r.visit(&e.RHS, steps)
	case *parser.Call:
		if e.Func.Name == "info" || e.Func.Name == "start_timestamp" {
			// These look at the selectors in their arguments, which must therefore stay.
			elsewhere := r.elsewhere
			r.elsewhere = func(parser.Expr, Steps) bool { return false }
			defer func() { r.elsewhere = elsewhere }()
		}
		for i := range e.Args {
			r.visit(&e.Args[i], steps)
		}
	case *parser.ParenExpr:
		r.visit(&e.Expr, steps)
	case *parser.UnaryExpr:
		r.visit(&e.Expr, steps)
	case *parser.StepInvariantExpr:
		steps.End = steps.Start
		r.visit(&e.Expr, steps)
	case *parser.SubqueryExpr:
		sub := subqueryRange(e)
		r.visit(&e.Expr, Aligned(sub.Shift(steps.Start)-sub.Window+1, sub.Shift(steps.End), sub.Step))
	}
}

func (r *rewriter) replace(call *parser.Call, f catalog.Function, steps Steps) parser.Expr {
	c := Call{Function: f, Steps: steps}
	var fault *parser.ParseErr
	c.Settings, fault = settings(call, f, r.zone)
	if fault != nil {
		r.err = fault.Err
	}
	c.Data = r.rangeOf(call, 0)
	next := 1
	if f.Paired {
		c.Other, next = r.rangeOf(call, 1), 2
	}
	if f.Scalar != "" {
		c.Scalar = call.Args[next]
	}
	var selector parser.Expr
	c.Index, selector = r.virtual(call)
	r.calls = append(r.calls, c)
	return selector
}

func (r *rewriter) rangeOf(call *parser.Call, arg int) Range {
	expr := Unwrap(call.Args[arg])
	if subquery, ok := expr.(*parser.SubqueryExpr); ok {
		return subqueryRange(subquery)
	}
	matrix := expr.(*parser.MatrixSelector) // nothing else has the type
	selector := matrix.VectorSelector.(*parser.VectorSelector)
	if selector.Anchored || selector.Smoothed {
		r.err = errors.New(call.Func.Name + " reads stored samples: leave out anchored and smoothed")
	}
	return Range{
		Matchers: selector.LabelMatchers, Window: matrix.Range.Milliseconds(),
		Offset: selector.OriginalOffset.Milliseconds(), At: selector.Timestamp,
	}
}

func subqueryRange(e *parser.SubqueryExpr) Range {
	r := Range{
		Subquery: e.Expr, Step: e.Step.Milliseconds(), Window: e.Range.Milliseconds(),
		Offset: e.OriginalOffset.Milliseconds(), At: e.Timestamp,
	}
	if r.Step == 0 {
		r.Step = DefaultStep.Milliseconds()
	}
	return r
}
