package query

import (
	"context"
	"slices"
	"sync"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/staleness"
)

// series is one series of a range argument.
type series struct {
	live.Series
	cutoff *staleness.Cutoff // nil for a selector
	held   int               // samples that Read keeps in memory, and the query has not counted
}

// operand is a range argument of a call, with the times that its data ends at.
type operand struct {
	*call
	data         plan.Range
	end          func(step int) int64
	first, last  int64               // the least and the greatest end
	maxSilence   int64               // a series with no sample this long before first is left out
	extraHistory int64               // how much further back than a forecast the call reads
	readAhead    int64               // how far past last the data may be read
	subquery     *staleness.Subquery // nil for a selector
}

func (c *call) operand(data plan.Range) *operand {
	return &operand{
		call: c, data: data, maxSilence: c.live.Job.MaxAge(), first: data.Shift(c.Steps.Start), last: data.Shift(c.Steps.End),
		end: func(step int) int64 { return data.Shift(c.Steps.At(step)) },
	}
}

// cut says where a series' data ends at a step.
func (o *operand) cut(s series, step int) (live.Cut, error) {
	if s.cutoff == nil {
		return live.Cut{End: o.end(step), Through: o.end(step)}, nil
	}
	through, err := s.cutoff.Through(o.subquery, step)
	return live.Cut{End: o.end(step), Through: through}, err
}

// source gives the series of a range argument one at a time, so that only those
// being worked on are in memory. The readers that it returns are independent.
type source interface {
	next() (series, bool, error)
	close()
}

// serial makes a source safe for concurrent use.
type serial struct {
	source
	mu sync.Mutex
}

func (s *serial) next() (series, bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.source.next()
}

// open returns a source that is safe for concurrent use.
func (o *operand) open(ctx context.Context) (source, error) {
	src, err := o.openSource(ctx)
	if _, concurrent := src.(*viewed); concurrent || err != nil {
		return src, err
	}
	return &serial{source: src}, nil
}

func (o *operand) openSource(ctx context.Context) (source, error) {
	if o.data.Subquery != nil {
		return o.openSubquery(ctx)
	}
	hints := storage.SelectHints{Start: o.first - o.extraHistory - o.live.Job.Reach(), End: o.last + o.readAhead, Range: o.data.Window}
	if o.ev.upstream != nil {
		return o.openUpstream(ctx, hints)
	}
	return o.openSelection(ctx, o.ev.source, hints)
}

func (o *operand) openSelection(ctx context.Context, from storage.Queryable, hints storage.SelectHints) (source, error) {
	src := &selection{call: o.call, hints: hints, activeSince: o.first - o.maxSilence, direct: o.ev.isStore(from)}
	if src.direct {
		// Only the labels are needed: each model reads just what it has not seen.
		hints.Start, hints.Func = src.activeSince, "series"
	}
	var err error
	src.querier, err = from.Querier(hints.Start, hints.End)
	if err != nil {
		return nil, promql.ErrStorage{Err: err}
	}
	src.set = src.querier.Select(ctx, false, &hints, o.data.Matchers...)
	return src, nil
}

// selection is the source for a selector.
type selection struct {
	*call
	hints       storage.SelectHints // the range that the call may read
	activeSince int64               // a series with no sample from here on has no result
	direct      bool                // the Queryable is the engine's Store itself
	querier     storage.Querier
	set         storage.SeriesSet
	iterator    chunkenc.Iterator
}

func (s *selection) next() (series, bool, error) {
	for s.set.Next() {
		selected := s.set.At()
		if s.direct {
			return s.watched(selected.Labels()), true, nil
		}
		stored, ok := s.ev.asStored(selected, &s.hints)
		if !ok {
			return s.readAll(selected)
		}
		if active, err := stored.HasSamplesSince(s.activeSince); active || err != nil {
			return s.watched(selected.Labels()), active, storageError(err)
		}
	}
	s.ev.Annotate(s.set.Warnings().AsErrors()...)
	return series{}, false, storageError(s.set.Err())
}

// watched returns a series that is read from the engine's Store as its model needs it.
func (s *selection) watched(lset labels.Labels) series {
	stored := live.StoreReader(s.ev.opts.Store, lset)
	read := func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
		given := len(times)
		times, values, err := stored(mint, maxt, times, values)
		if err != nil {
			return nil, nil, storageError(err)
		}
		return times, values, s.ev.Admit(int64(len(times) - given))
	}
	return series{Series: live.Series{Labels: lset, Watched: true, Read: read}}
}

// readAll copies a series' float samples into memory.
func (s *selection) readAll(selected storage.Series) (series, bool, error) {
	var points []promql.FPoint
	s.iterator = selected.Iterator(s.iterator)
	for kind := s.iterator.Next(); kind != chunkenc.ValNone; kind = s.iterator.Next() {
		if kind == chunkenc.ValFloat {
			t, v := s.iterator.At()
			points = append(points, promql.FPoint{T: t, F: v})
		}
		if err := s.ev.Admit(int64(len(points))); err != nil {
			return series{}, false, err
		}
	}
	return series{Series: live.Series{Labels: selected.Labels(), Read: readPoints(points)}, held: len(points)}, true, storageError(s.iterator.Err())
}

func (s *selection) close() { _ = s.querier.Close() } // it only read

// listed is the source for series that are all at hand.
type listed struct {
	rest    []series
	release func() // may be nil
}

func (l *listed) next() (series, bool, error) {
	if len(l.rest) == 0 {
		return series{}, false, nil
	}
	first := l.rest[0]
	l.rest = l.rest[1:]
	return first, true, nil
}

func (l *listed) close() {
	if l.release != nil {
		l.release()
	}
}

func storageError(err error) error {
	if err == nil {
		return nil
	}
	return promql.ErrStorage{Err: err}
}

func readPoints(points []promql.FPoint) live.Reader {
	return func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
		part := points[plan.SearchPoints(points, mint):plan.SearchPoints(points, maxt+1)]
		part = part[:min(len(part), live.PageSamples)]
		times, values = slices.Grow(times, len(part)), slices.Grow(values, len(part))
		for _, p := range part {
			times, values = append(times, p.T), append(values, p.F)
		}
		return times, values, nil
	}
}
