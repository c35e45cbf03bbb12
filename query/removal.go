package query

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/plan"
)

// input is a selector inside a subquery.
type input struct {
	matchers []*labels.Matcher
	offset   int64
	reach    int64 // how long a sample keeps the selector from being empty
}

func (c *call) inputs() []input {
	var inputs []input
	parser.Inspect(c.Data.Subquery, func(node parser.Node, path []parser.Node) error {
		selector, ok := node.(*parser.VectorSelector)
		if !ok || selector.Timestamp != nil {
			return nil
		}
		offset, reach := selector.OriginalOffset, c.ev.lookback
		for _, parent := range path {
			switch p := parent.(type) {
			case *parser.MatrixSelector:
				reach += p.Range
			case *parser.SubqueryExpr:
				offset, reach = offset+p.OriginalOffset, reach+p.Range
			}
		}
		if offset >= 0 {
			inputs = append(inputs, input{selector.LabelMatchers, offset.Milliseconds(), reach.Milliseconds()})
		}
		return nil
	})
	return inputs
}

// gap is a run of steps at which a subquery's series has no point. It ends before
// the series' next point, or after the last step.
type gap struct {
	from, to int64
	// The newest sample of any input up to from, and whether it is a stale marker.
	newest int64
	stale  bool
}

// markRemovals gives a subquery's series the stale markers that the engine drops.
// A series that stops is taken as removed, rather than as waiting for data, if the
// newest sample of the stored series that agree with it on labels is a stale marker.
func (c *call) markRemovals(ctx context.Context, matrix promql.Matrix, inputs []input, steps plan.Steps) error {
	gaps := map[int][]gap{}
	span := plan.Steps{Start: math.MaxInt64, End: math.MinInt64}
	for i, s := range matrix {
		for k, p := range s.Floats {
			g := gap{from: p.T + steps.Step, to: steps.End + 1, newest: math.MinInt64}
			if k+1 < len(s.Floats) {
				g.to = s.Floats[k+1].T
			}
			// Only a gap that holds the end of some step's data can end a result.
			if g.from < g.to && g.to+steps.Step > c.Data.Shift(c.Steps.Start) {
				gaps[i] = append(gaps[i], g)
				span.Start, span.End = min(span.Start, g.from), max(span.End, g.from)
			}
		}
	}
	if len(gaps) == 0 {
		return nil
	}
	var index labelIndex
	for i := range gaps {
		index.add(i, matrix[i].Metric)
	}
	for _, in := range inputs {
		reach := in.reach + steps.Step
		err := c.ev.scan(ctx, in.matchers, span.Start-in.offset-reach, span.End-in.offset, func(s storage.Series) error {
			var it chunkenc.Iterator
			for _, i := range index.agreeing(s.Labels()) {
				for k := range gaps[i] {
					it = s.Iterator(it)
					if gaps[i][k].note(it, in.offset, reach); it.Err() != nil {
						return it.Err()
					}
				}
			}
			return nil
		})
		if err != nil {
			return storageError(err)
		}
	}
	for i, list := range gaps {
		points := slices.Clone(matrix[i].Floats) // the engine's slice goes back to its pool
		for _, g := range list {
			if g.stale {
				points = append(points, promql.FPoint{T: g.from, F: math.Float64frombits(value.StaleNaN)})
			}
		}
		slices.SortFunc(points, func(a, b promql.FPoint) int { return cmp.Compare(a.T, b.T) })
		matrix[i].Floats = points
	}
	return nil
}

// note takes in the samples of one input that lead up to the gap.
func (g *gap) note(it chunkenc.Iterator, offset, reach int64) {
	end := g.from - offset
	for kind := it.Seek(end - reach); kind != chunkenc.ValNone && it.AtT() <= end; kind = it.Next() {
		stale := false
		if kind == chunkenc.ValFloat {
			_, v := it.At()
			stale = value.IsStaleNaN(v)
		}
		if t := it.AtT() + offset; t > g.newest || t == g.newest && stale {
			g.newest, g.stale = t, stale
		}
	}
}

func (ev *evaluation) scan(ctx context.Context, matchers []*labels.Matcher, mint, maxt int64, fn func(storage.Series) error) error {
	querier, err := ev.source.Querier(mint, maxt)
	if err != nil {
		return err
	}
	defer querier.Close()
	set := querier.Select(ctx, false, &storage.SelectHints{Start: mint, End: maxt}, matchers...)
	for set.Next() {
		if err := cmp.Or(fn(set.At()), ctx.Err()); err != nil {
			return err
		}
	}
	return set.Err()
}
