package store

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/store/internal/codec"
)

// Querier returns a querier over the samples with mint <= t <= maxt. It holds no
// resources and is safe for concurrent use.
//
// Select narrows that range to the Start and End of its hints. It may return a
// series that has samples before and after the range but none in it, unless the
// hints have a Limit or their Func is "series". Label queries are exact.
func (s *Store) Querier(mint, maxt int64) (storage.Querier, error) {
	if s.closed.Load() {
		return nil, ErrClosed
	}
	return &querier{store: s, span: codec.Span{Min: mint, Max: maxt}}, nil
}

// ChunkQuerier is like Querier, but encodes the samples as Prometheus's chunks.
func (s *Store) ChunkQuerier(mint, maxt int64) (storage.ChunkQuerier, error) {
	q, err := s.Querier(mint, maxt)
	if err != nil {
		return nil, err
	}
	return chunkQuerier{q}, nil
}

type chunkQuerier struct{ storage.Querier }

func (q chunkQuerier) Select(ctx context.Context, sorted bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.ChunkSeriesSet {
	return storage.NewSeriesSetToChunkSet(q.Querier.Select(ctx, sorted, hints, matchers...))
}

type querier struct {
	store *Store
	span  codec.Span
}

func (*querier) Close() error { return nil }

// Origin returns the store and the range that are read. Package query asserts this method.
func (q *querier) Origin() (store storage.Queryable, mint, maxt int64) {
	return q.store, q.span.Min, q.span.Max
}

// interrupted returns the reason, if any, not to go on with a query.
func (q *querier) interrupted(ctx context.Context) error {
	if q.store.closed.Load() {
		return ErrClosed
	}
	return ctx.Err()
}

func (q *querier) Select(ctx context.Context, sorted bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.SeriesSet {
	if err := q.interrupted(ctx); err != nil {
		return storage.ErrSeriesSet(err)
	}
	span := q.span
	if hints == nil {
		hints = &storage.SelectHints{}
	} else {
		span = span.Intersect(codec.Span{Min: hints.Start, Max: hints.End})
	}
	found := q.store.index.match(matchers)
	if sorted {
		slices.SortFunc(found, func(a, b *series) int { return labels.Compare(a.lset, b.lset) })
	}
	exact := hints.Func == "series" || hints.Limit > 0
	set := &seriesSet{store: q.store, span: span, members: make([]selectedSeries, 0, len(found))}
	for i, ser := range found {
		if hints.ShardCount > 0 && labels.StableHash(ser.lset)%hints.ShardCount != hints.ShardIndex {
			continue
		}
		if exact {
			ok, err := q.anyHasSamples(ctx, found[i:i+1], span)
			if err != nil {
				return storage.ErrSeriesSet(err)
			}
			if !ok {
				continue
			}
		} else if ser.span().Intersect(span).Empty() {
			continue
		}
		set.members = append(set.members, selectedSeries{set, ser})
		if len(set.members) == hints.Limit {
			break
		}
	}
	return set
}

func (q *querier) anyHasSamples(ctx context.Context, list []*series, span codec.Span) (bool, error) {
	for _, ser := range list {
		if err := q.interrupted(ctx); err != nil {
			return false, err
		}
		if ok, err := q.store.hasSamples(ser, span); ok || err != nil {
			return ok, err
		}
	}
	return false, nil
}

func (q *querier) LabelValues(ctx context.Context, name string, hints *storage.LabelHints, matchers ...*labels.Matcher) ([]string, annotations.Annotations, error) {
	var postings []posting
	if len(matchers) == 0 {
		postings = q.store.index.values(name)
	} else {
		byValue := map[string][]*series{}
		for _, ser := range q.store.index.match(matchers) {
			if value := ser.lset.Get(name); value != "" {
				byValue[value] = append(byValue[value], ser)
			}
		}
		for value, list := range byValue {
			postings = append(postings, posting{value, list})
		}
	}
	slices.SortFunc(postings, func(a, b posting) int { return strings.Compare(a.value, b.value) })

	var values []string
	for _, p := range postings {
		ok, err := q.anyHasSamples(ctx, p.series, q.span)
		if err != nil {
			return nil, nil, err
		}
		if ok {
			values = append(values, p.value)
			if hints != nil && len(values) == hints.Limit {
				break
			}
		}
	}
	return values, nil, q.interrupted(ctx)
}

func (q *querier) LabelNames(ctx context.Context, hints *storage.LabelHints, matchers ...*labels.Matcher) ([]string, annotations.Annotations, error) {
	seen := map[string]bool{}
	found := q.store.index.match(matchers)
	for i, ser := range found {
		addsName := false
		ser.lset.Range(func(l labels.Label) { addsName = addsName || !seen[l.Name] })
		if !addsName {
			continue
		}
		ok, err := q.anyHasSamples(ctx, found[i:i+1], q.span)
		if err != nil {
			return nil, nil, err
		}
		if ok {
			ser.lset.Range(func(l labels.Label) { seen[l.Name] = true })
		}
	}
	names, _ := hints.ApplyLimit(slices.Sorted(maps.Keys(seen)))
	return names, nil, q.interrupted(ctx)
}
