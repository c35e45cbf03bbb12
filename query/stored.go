package query

import (
	"math"
	"reflect"

	"github.com/prometheus/prometheus/storage"
)

// storeView is implemented by the queriers and the series of package store. Their types
// are unexported, so a wrapper can only embed them as a storage.Querier or a
// storage.Series, which hides this method. A value that has it has therefore come
// through any wrappers unchanged.
type storeView interface {
	// Origin returns the store, and the inclusive range of times that is read from it.
	Origin() (store storage.Queryable, mint, maxt int64)
}

// storedSeries is a series as package store returned it.
type storedSeries interface {
	storeView
	// HasSamplesSince reports whether there is a sample from mint to the end of the range.
	HasSamplesSince(mint int64) (bool, error)
}

// originOf returns the *store.Store that a Queryable is, or that it hands its queries for a
// range to. It returns nil for any other.
func originOf(q storage.Queryable, from, to int64) storage.Queryable {
	if q == nil {
		return nil
	}
	querier, err := q.Querier(from, to)
	if err != nil {
		return nil
	}
	defer querier.Close()
	if view, ok := querier.(storeView); ok {
		if origin, mint, maxt := view.Origin(); mint == from && maxt == to {
			return origin
		}
	}
	return nil
}

// isStore reports whether q is the very value of Options.Store. That needs no
// storeView, so it also holds for other implementations of Store.
func (e *Engine) isStore(q storage.Queryable) bool {
	// == would panic on two structs of one type that holds a function or a slice.
	return e.opts.Store != nil && reflect.ValueOf(q).Comparable() && q == storage.Queryable(e.opts.Store)
}

// readsStore reports whether q gives exactly the samples of the *store.Store behind the engine.
// It asks for all times only if q passes on a short range, as other storages may find that costly.
func (e *Engine) readsStore(q storage.Queryable) bool {
	if e.origin == nil {
		return false
	}
	return e.isStore(q) || originOf(q, 0, 0) == e.origin && originOf(q, math.MinInt64, math.MaxInt64) == e.origin
}

// asStored reports whether a selected series holds exactly what the engine's Store has
// in the hinted range. It does not if a wrapper has replaced it or narrowed the range.
func (e *Engine) asStored(s storage.Series, hints *storage.SelectHints) (storedSeries, bool) {
	stored, ok := s.(storedSeries)
	if !ok {
		return nil, false
	}
	origin, mint, maxt := stored.Origin()
	return stored, (origin == e.origin || e.isStore(origin)) && mint == hints.Start && maxt == hints.End
}
