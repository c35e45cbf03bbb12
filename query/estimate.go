package query

import (
	"context"
	"math"
	"strings"
	"time"

	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/engine/plan"
)

// This file works out what the stock engine will hold, before it runs. That engine keeps a
// point for each series and step of a node's inputs and result, and finds that they are too
// many only once it has made them.

const (
	// mostPoints is more than any machine holds, and far from overflow.
	mostPoints = 1 << 50
	// countAbove says from what part of the limit series times steps is too rough. Series that
	// come and go have points at only a few steps, and so their points are then counted.
	countAbove = 4
	// usualSpacing is the milliseconds between samples that are not counted: Telegraf's default,
	// and shorter than Prometheus's.
	usualSpacing = 10_000
	// windowCopies is how many points' room a sample of a function's window takes: one in the
	// window, and two in the iterator's ring.
	windowCopies = 3
)

// foresee refuses a stock query that is sure to pass the limit on samples, and otherwise
// waits for the memory that it is likely to need.
func (ev *evaluation) foresee(ctx context.Context, stmt *parser.EvalStmt, source storage.Queryable) error {
	steps := plan.Steps{Start: stmt.Start.UnixMilli(), End: stmt.End.UnixMilli(), Step: max(1, stmt.Interval.Milliseconds())}
	e := estimator{ctx: ctx, ev: ev, source: source, limit: int64(ev.opts.MaxSamples)}
	need := e.node(stmt.Expr, steps)
	if need.peak > e.limit/countAbove {
		e.counting = true
		need = e.node(stmt.Expr, steps)
	}
	if e.tooMany {
		return promql.ErrTooManySamples("query execution")
	}
	patience := growthPatience
	if stmt == ev.stmt {
		patience = ev.opts.Timeout // no model is locked by now
	}
	return ev.share.cover(ev.held.Load()+min(need.peak, e.limit), patience)
}

// size is an estimate for one node of a query.
type size struct {
	series, points int64 // of its result
	peak           int64 // the most points held at once while it is evaluated
	certain        bool  // the result has at least so many points
}

// estimator ignores errors of the storage, which the evaluation will meet and report.
type estimator struct {
	ctx      context.Context
	ev       *evaluation
	source   storage.Queryable
	limit    int64
	counting bool // read the times of samples, and do not assume a point at each step
	repeats  bool // some result of one step is copied to many
	tooMany  bool // some node is certain to pass the limit
}

func product(a, b int64) int64 { return int64(min(float64(a)*float64(b), mostPoints)) }

func (e *estimator) node(expr parser.Expr, steps plan.Steps) size {
	if steps.Len() == 0 || e.tooMany {
		return size{}
	}
	s := e.result(expr, steps)
	s.peak = min(max(s.peak, s.points), mostPoints)
	if s.certain && s.points > e.limit {
		e.tooMany = true
	}
	return s
}

func (e *estimator) result(expr parser.Expr, steps plan.Steps) size {
	switch n := expr.(type) {
	case *parser.StringLiteral:
		return size{}
	case *parser.ParenExpr:
		return e.node(n.Expr, steps)
	case *parser.UnaryExpr:
		return e.node(n.Expr, steps)
	case *parser.StepInvariantExpr:
		return e.repeated(n.Expr, steps)
	case *parser.VectorSelector:
		return e.selector(n, steps, window{reach: e.ev.lookback.Milliseconds(), needs: 1, endsAtMarker: true})
	case *parser.MatrixSelector:
		return e.samples(n, steps)
	case *parser.SubqueryExpr:
		outer := shifted(steps, n.Timestamp, n.OriginalOffset)
		step := n.Step
		if step == 0 {
			step = plan.DefaultStep
		}
		return e.node(n.Expr, plan.Aligned(outer.Start-n.Range.Milliseconds()+1, outer.End, max(1, step.Milliseconds())))
	case *parser.Call:
		for _, arg := range n.Args {
			if arg.Type() == parser.ValueTypeMatrix {
				return e.overTime(n.Func.Name, plan.Unwrap(arg), steps)
			}
		}
	}
	return e.stepwise(expr, steps)
}

// stepwise is for a node that has all of its inputs in memory, and gives no more than they hold.
func (e *estimator) stepwise(expr parser.Expr, steps plan.Steps) (s size) {
	var inputs int64
	for child := range parser.ChildrenIter(expr) {
		in := e.node(child.(parser.Expr), steps)
		s.peak = max(s.peak, inputs+in.peak)
		s.series, s.points = max(s.series, in.series), max(s.points, in.points)
		inputs += in.points
	}
	sum, isAggregate := expr.(*parser.AggregateExpr)
	call, isCall := expr.(*parser.Call)
	switch {
	case expr.Type() == parser.ValueTypeScalar || isCall && call.Func.Name == "vector":
		s.series, s.points, s.certain = 1, product(1, steps.Len()), true
	case isCall && call.Func.Name == "absent":
		s.series, s.points = 1, product(1, steps.Len())
	case isAggregate && sum.Param == nil && !sum.Without && len(sum.Grouping) == 0:
		s.series, s.points = 1, min(s.points, steps.Len())
	}
	s.peak = max(s.peak, inputs+s.points)
	return s
}

// repeated is for an expression that is evaluated once, and copied to each step.
func (e *estimator) repeated(expr parser.Expr, steps plan.Steps) size {
	e.repeats = e.repeats || steps.Len() > 1 && expr.Type() != parser.ValueTypeScalar
	s := e.node(expr, plan.Steps{Start: steps.Start, End: steps.Start, Step: steps.Step})
	if expr.Type() != parser.ValueTypeMatrix {
		s.points = product(s.points, steps.Len())
	}
	return s
}

// overTime is for a function of a range. Over a selector it holds one window at a time.
func (e *estimator) overTime(function string, arg parser.Expr, steps plan.Steps) size {
	matrix, isSelector := arg.(*parser.MatrixSelector)
	if !isSelector {
		in := e.node(arg, steps)
		points := product(in.series, steps.Len())
		oneWindow := windowCopies * in.points / max(1, in.series)
		return size{series: in.series, points: points, peak: max(in.peak, in.points+oneWindow+points)}
	}
	w := window{reach: matrix.Range.Milliseconds(), needs: 2}
	if strings.HasSuffix(function, "_over_time") {
		w.needs = 1
	}
	s := e.selector(matrix.VectorSelector.(*parser.VectorSelector), steps, w)
	s.peak = s.points + windowCopies*w.reach/usualSpacing
	if function == "absent_over_time" {
		return size{series: 1, points: product(1, steps.Len()), peak: s.peak}
	}
	return s
}

// shifted returns the times that a selector or a subquery looks back from.
func shifted(steps plan.Steps, at *int64, offset time.Duration) plan.Steps {
	if at != nil {
		steps.Start, steps.End = *at, *at
	}
	steps.Start -= offset.Milliseconds()
	steps.End -= offset.Milliseconds()
	return steps
}

func (e *estimator) selector(n *parser.VectorSelector, steps plan.Steps, w window) size {
	if steps.Len() == 1 && !e.counting && !e.repeats {
		// A point a series is little, and not worth a second search of the index.
		return size{series: 1, points: 1}
	}
	read := shifted(steps, n.Timestamp, n.OriginalOffset)
	s := e.each(n, read.Start-w.reach+1, read.End, read.Len(), func(it chunkenc.Iterator) int64 { return w.count(it, read) })
	if n.Timestamp != nil {
		s.points = product(s.points, steps.Len())
	}
	return s
}

// samples is for a range selector that is itself the result.
func (e *estimator) samples(n *parser.MatrixSelector, steps plan.Steps) size {
	selector := n.VectorSelector.(*parser.VectorSelector)
	end := shifted(steps, selector.Timestamp, selector.OriginalOffset).End
	reach := n.Range.Milliseconds()
	return e.each(selector, end-reach+1, end, 1+reach/usualSpacing, func(it chunkenc.Iterator) (count int64) {
		for kind := it.Next(); kind != chunkenc.ValNone && count <= e.limit; kind = it.Next() {
			if !isMarker(it, kind) {
				count++
			}
		}
		return count
	})
}

// each adds up the points of a selector's series: those counted, or else those assumed.
// It asks no storage but the store, as a second request to another may be costly.
func (e *estimator) each(n *parser.VectorSelector, mint, maxt, assumed int64, count func(chunkenc.Iterator) int64) (s size) {
	if e.ev.upstream != nil || !e.ev.readsStore(e.ev.source) {
		return s
	}
	querier, err := e.source.Querier(mint, maxt)
	if err != nil {
		return s
	}
	defer querier.Close()
	var it chunkenc.Iterator
	set := querier.Select(e.ctx, false, &storage.SelectHints{Start: mint, End: maxt}, n.LabelMatchers...)
	for set.Next() && s.points <= e.limit && e.ctx.Err() == nil {
		s.series++
		if e.counting {
			it = set.At().Iterator(it)
			s.points += count(it)
		} else {
			s.points += product(1, assumed)
		}
	}
	s.certain = e.counting
	return s
}

// window says at which steps a series gives a point: where the last reach milliseconds hold
// as many samples as it needs, which is one or two.
type window struct {
	reach        int64
	needs        int
	endsAtMarker bool // a stale marker hides the samples before it
}

// count returns the number of those steps. It passes over the samples that no step sees.
func (w window) count(it chunkenc.Iterator, steps plan.Steps) (count int64) {
	// before is the number of steps that are earlier than t.
	before := func(t int64) int64 {
		return plan.Steps{Start: steps.Start, End: min(t-1, steps.End), Step: steps.Step}.Len()
	}
	var counted int64 // the steps that are dealt with
	previous := int64(math.MinInt64)
	for kind := it.Seek(steps.Start - w.reach + 1); kind != chunkenc.ValNone; {
		t := it.AtT()
		if t > steps.End || counted == steps.Len() && !w.endsAtMarker {
			break
		}
		if isMarker(it, kind) {
			if w.endsAtMarker && counted > before(t) {
				count -= counted - before(t)
				counted = before(t)
			}
			kind = it.Next()
			continue
		}
		oldest := t
		if w.needs == 2 {
			oldest = previous
		}
		previous = t
		counted = max(counted, before(t))
		if oldest != math.MinInt64 && before(oldest+w.reach) > counted {
			count += before(oldest+w.reach) - counted
			counted = before(oldest + w.reach)
		}
		kind = it.Seek(max(t+1, steps.Start+before(t)*steps.Step-w.reach+1))
	}
	return count
}

func isMarker(it chunkenc.Iterator, kind chunkenc.ValueType) bool {
	if kind != chunkenc.ValFloat {
		_, h := it.AtFloatHistogram(nil)
		return value.IsStaleNaN(h.Sum)
	}
	_, v := it.At()
	return value.IsStaleNaN(v)
}
