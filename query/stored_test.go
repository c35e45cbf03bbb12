package query

import (
	"context"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/store"
)

// mapped embeds the store, and passes each selected series through change. Nil drops it.
type mapped struct {
	*store.Store
	change func(storage.Series) storage.Series
}

func (m mapped) Querier(mint, maxt int64) (storage.Querier, error) {
	q, err := m.Store.Querier(mint, maxt)
	return mappedQuerier{q, m}, err
}

type mappedQuerier struct {
	storage.Querier
	mapped mapped
}

func (q mappedQuerier) Select(ctx context.Context, sorted bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.SeriesSet {
	return mappedSet{q.Querier.Select(ctx, sorted, hints, matchers...), q.mapped.change}
}

type mappedSet struct {
	storage.SeriesSet
	change func(storage.Series) storage.Series
}

func (s mappedSet) Next() bool {
	for s.SeriesSet.Next() {
		if s.At() != nil {
			return true
		}
	}
	return false
}

func (s mappedSet) At() storage.Series { return s.change(s.SeriesSet.At()) }

func unchanged(s storage.Series) storage.Series { return s }

// doubled embeds the stored series, and overrides only its samples.
type doubled struct{ storage.Series }

func (d doubled) Iterator(chunkenc.Iterator) chunkenc.Iterator {
	return doubledIterator{d.Series.Iterator(nil)}
}

type doubledIterator struct{ chunkenc.Iterator }

func (d doubledIterator) At() (int64, float64) {
	t, v := d.Iterator.At()
	return t, 2 * v
}

// renamed embeds the stored series, and overrides only its labels.
type renamed struct {
	storage.Series
	lset labels.Labels
}

func (r renamed) Labels() labels.Labels { return r.lset }

func TestDelegatingWrappersKeepLiveModels(t *testing.T) {
	type embedding struct{ *store.Store }
	for name, wrap := range map[string]func(*store.Store) storage.Queryable{
		"embeds the store":  func(s *store.Store) storage.Queryable { return embedding{s} },
		"forwards Querier":  func(s *store.Store) storage.Queryable { return storage.QueryableFunc(s.Querier) },
		"wraps each Select": func(s *store.Store) storage.Queryable { return mapped{s, unchanged} },
	} {
		for _, engineToo := range []bool{false, true} {
			r := newRig(t, Options{})
			if engineToo {
				require.NoError(t, r.engine.Close())
				r.opts.Store = embedding{r.store}
				var err error
				r.engine, err = NewEngine(r.opts)
				require.NoError(t, err)
			}
			points := wander(1, origin, 5*minute, 900)
			r.append(x, points[:600]...)
			r.append(labels.FromStrings("__name__", "x", "state", "ended"), points[:250]...)
			r.source = wrap(r.store)
			first := r.value(bound, points[599].T)
			r.source = r.store
			same(t, first, r.value(bound, points[599].T), "%s", name)
			require.EqualValues(t, 1, r.metric("almanac_live_models"), "%s: both queries share one model", name)

			before := r.fits()
			r.append(x, points[600:]...)
			require.Eventually(t, func() bool { return r.fits() > before }, time.Minute, 10*time.Millisecond, "%s: appends alone must refit", name)
			r.source = wrap(r.store)
			same(t, r.cold().value(bound, points[899].T), r.value(bound, points[899].T), "%s", name)
		}
	}
}

func TestChangingWrappersAreForecastFromWhatTheyReturn(t *testing.T) {
	points, others := wander(1, origin, 5*minute, 600), wander(2, origin, 5*minute, 600)
	end, cutoff := points[599].T, points[450].T
	y := labels.FromStrings("__name__", "y")
	r := newRig(t, Options{})
	r.append(x, points...)
	r.append(y, others...)
	holding := func(points []promql.FPoint) *rig {
		other := newRig(t, Options{})
		other.append(x, points...)
		return other
	}
	twice := make([]promql.FPoint, len(points))
	for i, p := range points {
		twice[i] = promql.FPoint{T: p.T, F: 2 * p.F}
	}
	stored := r.value(bound, end)
	for name, c := range map[string]struct {
		source storage.Queryable
		holds  []promql.FPoint
	}{
		"changes samples": {mapped{r.store, func(s storage.Series) storage.Series { return doubled{s} }}, twice},
		"changes labels":  {mapped{r.store, func(s storage.Series) storage.Series { return renamed{s, y} }}, points},
		"drops series":    {mapped{r.store, func(storage.Series) storage.Series { return nil }}, nil},
		"hides old samples": {storage.QueryableFunc(func(mint, maxt int64) (storage.Querier, error) {
			return r.store.Querier(max(mint, cutoff), maxt)
		}), points[plan.SearchPoints(points, cutoff):]},
		"hides new samples": {storage.QueryableFunc(func(mint, maxt int64) (storage.Querier, error) {
			return r.store.Querier(mint, min(maxt, cutoff))
		}), points[:plan.SearchPoints(points, cutoff+1)]},
		"reads another store": {storage.QueryableFunc(holding(others).store.Querier), others},
	} {
		r.source = c.source
		same(t, holding(c.holds).value(bound, end), r.value(bound, end), "%s", name)
		r.source = r.store
		same(t, stored, r.value(bound, end), "the store's own model after a wrapper that %s", name)
	}
}

func TestStoreThatCannotBeCompared(t *testing.T) {
	r := newRig(t, Options{})
	points := wander(1, origin, 5*minute, 600)
	r.append(x, points...)
	wrapper := mapped{r.store, unchanged}
	engine, err := NewEngine(Options{Store: wrapper})
	require.NoError(t, err)
	defer engine.Close()
	wrapped := &rig{TB: t, engine: engine, source: wrapper}
	same(t, r.value(bound, points[599].T), wrapped.value(bound, points[599].T), "a struct that holds a function")
}

func TestLiveModelsAreListedThroughAWrappedEngine(t *testing.T) {
	r := newRig(t, Options{})
	r.append(x, wander(1, origin, 5*minute, 100)...)
	r.value(bound, origin+500*minute)
	models, err := live.Models(t.Context(), struct{ promql.QueryEngine }{r.engine}, r.store)
	require.NoError(t, err)
	require.Len(t, models, 1)
	require.Equal(t, x, models[0].Labels)
}
