package replay

import (
	"context"
	"errors"
	"math"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/plan"
)

// SelectOnly is a storage.Querier that has only what an engine needs. It must sort the
// series by their labels. The hints may be nil.
type SelectOnly func(context.Context, *storage.SelectHints, []*labels.Matcher) storage.SeriesSet

// Select implements storage.Querier.
func (f SelectOnly) Select(ctx context.Context, _ bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.SeriesSet {
	return f(ctx, hints, matchers)
}

// LabelNames is not supported.
func (SelectOnly) LabelNames(context.Context, *storage.LabelHints, ...*labels.Matcher) ([]string, annotations.Annotations, error) {
	return nil, nil, errors.ErrUnsupported
}

// LabelValues is not supported.
func (SelectOnly) LabelValues(context.Context, string, *storage.LabelHints, ...*labels.Matcher) ([]string, annotations.Annotations, error) {
	return nil, nil, errors.ErrUnsupported
}

// Close does nothing.
func (SelectOnly) Close() error { return nil }

// view is what a server would hold at the time now, just before it evaluates the rule of an index.
type view struct {
	replay *Replay
	now    int64
	index  int
}

func (v view) Querier(mint, maxt int64) (storage.Querier, error) {
	maxt = min(maxt, v.now)
	stored, err := v.replay.config.Data.Querier(mint, maxt)
	if err != nil {
		return nil, promql.ErrStorage{Err: err}
	}
	return viewQuerier{stored, v, mint, maxt}, nil
}

type viewQuerier struct {
	storage.Querier // of the data
	view
	mint, maxt int64
}

func (q viewQuerier) Select(ctx context.Context, _ bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.SeriesSet {
	mint, maxt := q.mint, q.maxt
	if hints != nil {
		narrowed := *hints
		narrowed.End = min(hints.End, maxt)
		hints = &narrowed
		mint, maxt = max(mint, hints.Start), hints.End
	}
	stored := replacedSet{SeriesSet: q.Querier.Select(ctx, true, hints, matchers...), start: q.replay.config.Start.UnixMilli()}
	var sets []storage.SeriesSet
	for _, writer := range q.replay.rules {
		if writer.written == nil || !mayWrite(writer.Rule, matchers) {
			continue
		}
		sets = append(sets, writer.written.selectRange(mint, min(maxt, q.newest(writer)), matchers))
		if !q.replay.config.Fixture {
			stored.writers = append(stored.writers, writer)
		}
	}
	return storage.NewMergeSeriesSet(append(sets, stored), 0, storage.ChainedSeriesMerge)
}

// newest is the latest time that a rule's samples can have in the view.
func (v view) newest(writer *rule) int64 {
	if writer.index < v.index {
		return v.now - writer.offset
	}
	return v.now - writer.offset - 1
}

// replacedSet ends each stored series where a rule of the replay takes over writing it.
type replacedSet struct {
	storage.SeriesSet
	writers []*rule
	start   int64
}

func (s replacedSet) At() storage.Series {
	series := s.SeriesSet.At()
	end := int64(math.MaxInt64)
	for _, writer := range s.writers {
		for _, fixed := range fixedLabels(writer.Rule) {
			if matches(series.Labels(), plan.Matching(fixed)) {
				end = min(end, s.start-writer.offset)
			}
		}
	}
	if end == math.MaxInt64 {
		return series
	}
	return &storage.SeriesEntry{Lset: series.Labels(), SampleIteratorFn: func(chunkenc.Iterator) chunkenc.Iterator {
		return endedIterator{series.Iterator(nil), end}
	}}
}

// endedIterator gives only the samples before end.
type endedIterator struct {
	chunkenc.Iterator
	end int64
}

func (it endedIterator) Next() chunkenc.ValueType { return it.unlessEnded(it.Iterator.Next()) }

// millis keeps go vet from taking Seek for a mistyped io.Seeker.
type millis = int64

func (it endedIterator) Seek(t millis) chunkenc.ValueType {
	return it.unlessEnded(it.Iterator.Seek(t))
}

func (it endedIterator) unlessEnded(kind chunkenc.ValueType) chunkenc.ValueType {
	if kind != chunkenc.ValNone && it.AtT() >= it.end {
		return chunkenc.ValNone
	}
	return kind
}
