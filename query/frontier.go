package query

import (
	"cmp"
	"context"
	"math"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/live"
	"github.com/almanac/almanac/internal/slot"
)

// A subquery hides two things about the stored series behind it. It goes on for a
// while after their last sample, repeating it or draining a range, and such points
// are no observations. And it drops stale markers, so a removed series looks like
// one that is waiting for data. A frontier recovers both, from the stored series
// that agree with the subquery's series on their common labels.

// input is a selector inside a subquery.
type input struct {
	matchers []*labels.Matcher
	offset   int64
	reach    int64 // how long after a sample the subquery can still have a point from it
}

// inputs lists the subquery's selectors that follow the evaluation time.
func (o *operand) inputs() []input {
	var inputs []input
	parser.Inspect(o.data.Subquery, func(node parser.Node, path []parser.Node) error {
		selector, ok := node.(*parser.VectorSelector)
		if !ok || selector.Timestamp != nil {
			return nil
		}
		offset, reach := selector.OriginalOffset, o.ev.lookback
		for _, parent := range path {
			switch p := parent.(type) {
			case *parser.MatrixSelector:
				reach += p.Range
			case *parser.SubqueryExpr:
				if p.Timestamp != nil {
					return nil
				}
				offset, reach = offset+p.OriginalOffset, reach+p.Range
			}
		}
		inputs = append(inputs, input{selector.LabelMatchers, offset.Milliseconds(), reach.Milliseconds()})
		return nil
	})
	return inputs
}

// frontier holds, for each step of the call, what lies behind one series' last point.
type frontier struct {
	points []promql.FPoint
	edges  []edge
}

// edge describes the input samples that could have made a point. It is zero if there are none.
type edge struct {
	found   bool
	newest  int64 // the time of the newest one,
	removed bool  // and whether a stale marker has followed it
	due     int64 // the latest time at which an input's next sample is expected
}

// lastPoint is the time of the series' last point up to end.
func (f *frontier) lastPoint(end int64) (int64, bool) {
	i := searchPoints(f.points, end+1)
	return f.points[max(i-1, 0)].T, i > 0
}

// through gives the time up to which the series' points are observations at a step.
func (f *frontier) through(o *operand, step int) (int64, error) {
	end := o.end(step)
	if f == nil || !f.edges[step].found {
		return end, nil
	}
	e := f.edges[step]
	if last, _ := f.lastPoint(end); e.removed && last < slot.FloorDiv(end, o.data.Step)*o.data.Step {
		return 0, live.ErrEnded
	}
	return min(end, e.due-1), nil
}

// take merges in one stored series.
func (f *frontier) take(o *operand, in input, it chunkenc.Iterator) error {
	first, _ := f.lastPoint(o.first)
	kind := it.Seek(first - in.offset - 2*in.reach)
	own := edge{newest: math.MinInt64 / 2}
	for step := range f.edges {
		end := o.end(step)
		for ; kind != chunkenc.ValNone && it.AtT()+in.offset <= end; kind = it.Next() {
			if own.removed = isStale(it, kind); !own.removed {
				t := it.AtT() + in.offset
				own = edge{found: true, newest: t, due: t + min(t-own.newest, in.reach)}
			}
		}
		if last, ok := f.lastPoint(end); !ok || !own.found || own.newest <= last-in.reach {
			continue
		}
		switch e := &f.edges[step]; {
		case !e.found:
			*e = own
		case own.newest > e.newest || own.newest == e.newest && !own.removed:
			e.newest, e.removed = own.newest, own.removed
			fallthrough
		default:
			e.due = max(e.due, own.due)
		}
	}
	return it.Err()
}

func isStale(it chunkenc.Iterator, kind chunkenc.ValueType) bool {
	if kind == chunkenc.ValFloat {
		_, v := it.At()
		return value.IsStaleNaN(v)
	}
	_, h := it.AtFloatHistogram(nil)
	return value.IsStaleNaN(h.Sum)
}

// frontiers finds the frontier of each of a subquery's series.
func (o *operand) frontiers(ctx context.Context, matrix promql.Matrix, inputs []input) ([]frontier, error) {
	if err := o.ev.admit(int64(len(matrix)) * o.Steps.Len()); err != nil {
		return nil, err
	}
	frontiers := make([]frontier, len(matrix))
	var index labelIndex
	from := o.last
	for i, s := range matrix {
		frontiers[i] = frontier{points: s.Floats, edges: make([]edge, o.Steps.Len())}
		if len(s.Floats) > 0 {
			index.add(i, s.Metric)
			first, _ := frontiers[i].lastPoint(o.first)
			from = min(from, first)
		}
	}
	var it chunkenc.Iterator
	for _, in := range inputs {
		err := o.ev.scan(ctx, in.matchers, from-in.offset-2*in.reach, o.last-in.offset, func(s storage.Series) error {
			for _, i := range index.agreeing(s.Labels()) {
				it = s.Iterator(it)
				if err := cmp.Or(frontiers[i].take(o, in, it), ctx.Err()); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return nil, cmp.Or(ctx.Err(), storageError(err))
		}
	}
	return frontiers, nil
}

func (ev *evaluation) scan(ctx context.Context, matchers []*labels.Matcher, mint, maxt int64, fn func(storage.Series) error) error {
	querier, err := ev.source.Querier(mint, maxt)
	if err != nil {
		return err
	}
	defer querier.Close()
	set := querier.Select(ctx, false, &storage.SelectHints{Start: mint, End: maxt}, matchers...)
	for set.Next() {
		if err := fn(set.At()); err != nil {
			return err
		}
	}
	return set.Err()
}
