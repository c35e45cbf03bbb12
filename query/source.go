package query

import (
	"cmp"
	"context"
	"slices"

	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/live"
)

// series is one series of a range argument.
type series struct {
	live.Series
	frontier *frontier // nil for a selector
}

// cut says where the series' data ends at a step of a call.
func (s series) cut(c *call, step int) (live.Cut, error) {
	through, err := s.frontier.through(c, step)
	return live.Cut{End: c.Data.Shift(c.Steps.At(step)), Through: through}, err
}

// source gives the series of a range argument one at a time, so that only those
// being worked on are in memory. It is not safe for concurrent use, but the
// readers that it returns are independent.
type source interface {
	next() (series, bool, error)
	close()
}

func (c *call) open(ctx context.Context) (source, error) {
	if c.Data.Subquery != nil {
		return c.openSubquery(ctx)
	}
	first := c.Data.Shift(c.Steps.Start)
	hints := &storage.SelectHints{Start: first - c.live.Job.Reach(), End: c.live.End, Range: c.Data.Window}
	src := &selection{call: c}
	if store := c.ev.opts.Store; store != nil && c.ev.source == storage.Queryable(store) {
		// Only the labels are needed: each model reads just what it has not seen.
		src.store, hints.Start, hints.Func = store, first-c.live.Job.MaxAge(), "series"
	}
	var err error
	if src.querier, err = c.ev.source.Querier(hints.Start, hints.End); err != nil {
		return nil, promql.ErrStorage{Err: err}
	}
	src.set = src.querier.Select(ctx, false, hints, c.Data.Matchers...)
	return src, nil
}

// selection is the source for a selector.
type selection struct {
	*call
	store    Store // nil if the query is not over the engine's store
	querier  storage.Querier
	set      storage.SeriesSet
	iterator chunkenc.Iterator
}

func (s *selection) next() (series, bool, error) {
	if !s.set.Next() {
		s.ev.annotate(s.set.Warnings().AsErrors()...)
		return series{}, false, storageError(s.set.Err())
	}
	stored := s.set.At()
	lset := stored.Labels()
	if s.store != nil {
		return series{Series: live.Series{Labels: lset, Watched: true, Read: func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
			times, values, err := s.store.Floats(lset, mint, maxt, times, values)
			if err != nil {
				return nil, nil, storageError(err)
			}
			return times, values, s.ev.admit(int64(len(times)))
		}}}, true, nil
	}
	var points []promql.FPoint
	s.iterator = stored.Iterator(s.iterator)
	for kind := s.iterator.Next(); kind != chunkenc.ValNone; kind = s.iterator.Next() {
		if kind == chunkenc.ValFloat {
			t, v := s.iterator.At()
			points = append(points, promql.FPoint{T: t, F: v})
		}
		if err := s.ev.admit(int64(len(points))); err != nil {
			return series{}, false, err
		}
	}
	return series{Series: live.Series{Labels: lset, Read: readPoints(points)}}, true, storageError(s.iterator.Err())
}

func (s *selection) close() { _ = s.querier.Close() } // it only read

func storageError(err error) error {
	if err == nil {
		return nil
	}
	return promql.ErrStorage{Err: err}
}

func searchPoints(points []promql.FPoint, t int64) int {
	i, _ := slices.BinarySearchFunc(points, t, func(p promql.FPoint, t int64) int { return cmp.Compare(p.T, t) })
	return i
}

func readPoints(points []promql.FPoint) live.Reader {
	return func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
		part := points[searchPoints(points, mint):searchPoints(points, maxt+1)]
		times, values = slices.Grow(times, len(part)), slices.Grow(values, len(part))
		for _, p := range part {
			times, values = append(times, p.T), append(values, p.F)
		}
		return times, values, nil
	}
}
