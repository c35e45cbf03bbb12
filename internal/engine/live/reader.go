package live

import (
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/model/slot"
)

// PageSamples is the number of samples after which a Reader may stop. They take a
// megabyte, and a week of samples every 15 seconds is still one page.
const PageSamples = 1 << 16

// Reader appends a series' float samples from mint to maxt inclusive, in order. It may stop
// early once it has appended at least PageSamples, and the caller then goes on after the last.
type Reader func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error)

// All appends the samples from mint to maxt inclusive, however many pages they fill.
func (read Reader) All(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
	for {
		given := len(times)
		var err error
		times, values, err = read(mint, maxt, times, values)
		if err != nil || len(times)-given < PageSamples || times[len(times)-1] >= maxt {
			return times, values, err
		}
		mint = times[len(times)-1] + 1
	}
}

// pagedQuerier is implemented by the queriers of package store.
type pagedQuerier interface {
	// Origin returns the store that the querier reads.
	Origin() (store storage.Queryable, mint, maxt int64)
	// FloatsPage is Store.Floats for the querier's range. It stops once it has appended want samples.
	FloatsPage(lset labels.Labels, want int, times []int64, values []float64) ([]int64, []float64, error)
}

// StoreReader returns the Reader of one series of a Store. Use it in place of Store.Floats,
// which holds a whole range in memory. It reads in pages if the Store is a *store.Store
// itself. A wrapper may have a Floats of its own, so that is called for all of the range.
func StoreReader(s Store, lset labels.Labels) Reader {
	return func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
		// Most reads are of the newest samples, and need no querier: an hour fills a page
		// only at 18 samples a second.
		queryable, ok := s.(storage.Queryable)
		if !ok || maxt-slot.Hour < mint {
			return s.Floats(lset, mint, maxt, times, values)
		}
		querier, err := queryable.Querier(mint, maxt)
		if err != nil {
			return times, values, err
		}
		defer querier.Close()
		if paged, ok := querier.(pagedQuerier); ok {
			if origin, _, _ := paged.Origin(); origin == queryable {
				return paged.FloatsPage(lset, PageSamples, times, values)
			}
		}
		return s.Floats(lset, mint, maxt, times, values)
	}
}
