package store

import (
	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/store/internal/codec"
)

// seriesSet is the result of a Select. Samples are read as they are iterated.
type seriesSet struct {
	store   *Store
	span    codec.Span
	members []selectedSeries
	next    int
}

func (s *seriesSet) Next() bool {
	s.next++
	return s.next <= len(s.members)
}

func (s *seriesSet) At() storage.Series              { return &s.members[s.next-1] }
func (*seriesSet) Err() error                        { return nil }
func (*seriesSet) Warnings() annotations.Annotations { return nil }

type selectedSeries struct {
	set    *seriesSet
	series *series
}

func (s *selectedSeries) Labels() labels.Labels { return s.series.lset }

// Origin returns the store and the range that Iterator reads. By this method package
// query knows the series behind any wrapper of the store, and uses its live models.
func (s *selectedSeries) Origin() (store storage.Queryable, mint, maxt int64) {
	return s.set.store, s.set.span.Min, s.set.span.Max
}

// HasSamplesSince reports whether Iterator gives a sample at or after mint. It seldom
// has to read one.
func (s *selectedSeries) HasSamplesSince(mint int64) (bool, error) {
	return s.set.store.hasSamples(s.series, codec.Span{Min: max(mint, s.set.span.Min), Max: s.set.span.Max})
}

func (s *selectedSeries) Iterator(reuse chunkenc.Iterator) chunkenc.Iterator {
	return s.IteratorBetween(reuse, s.set.span.Min, s.set.span.Max)
}

// IteratorAroundDamage is Iterator that goes on after samples which cannot be read. It calls
// skipped with an ErrCorrupt that names them, and with the same one for every series if the
// newest writes are lost.
func (s *selectedSeries) IteratorAroundDamage(skipped func(error)) chunkenc.Iterator {
	it := s.Iterator(nil).(*iterator)
	it.reader.skipped = skipped
	if unread := s.set.store.unread; unread != nil {
		skipped(unread)
	}
	return it
}

// IteratorBetween is Iterator for just its samples from mint to maxt, and decodes few others.
func (s *selectedSeries) IteratorBetween(reuse chunkenc.Iterator, mint, maxt int64) chunkenc.Iterator {
	it, ok := reuse.(*iterator)
	if !ok {
		it = new(iterator)
	}
	it.page, it.i, it.err = nil, 0, ErrClosed
	it.reader.skipped = nil
	if store := s.set.store; !store.closed.Load() {
		it.err = it.reader.reset(store.file, s.series, s.set.span.Intersect(codec.Span{Min: mint, Max: maxt}))
	}
	return it
}

// iterator is a [chunkenc.Iterator] over a reader's pages.
type iterator struct {
	reader reader
	page   []codec.Sample
	i      int
	err    error
}

func (it *iterator) Next() chunkenc.ValueType {
	it.i++
	if it.i >= len(it.page) && !it.turnPage() {
		return chunkenc.ValNone
	}
	return it.valueType()
}

// millis keeps go vet from taking Seek for a mistyped io.Seeker.
type millis = int64

func (it *iterator) Seek(t millis) chunkenc.ValueType {
	if n := len(it.page); n == 0 || it.page[n-1].T < t {
		it.reader.skipTo(t)
		if !it.turnPage() {
			return chunkenc.ValNone
		}
	}
	if it.page[it.i].T < t {
		it.i += codec.Before(it.page[it.i:], t)
	}
	return it.valueType()
}

func (it *iterator) turnPage() bool {
	if it.err == nil {
		it.page, it.err = it.reader.next(pageSamples)
	}
	it.i = 0
	if it.err != nil {
		it.page = nil
	}
	return len(it.page) > 0
}

func (it *iterator) valueType() chunkenc.ValueType {
	switch h := it.page[it.i].H; {
	case h == nil:
		return chunkenc.ValFloat
	case h.Int != nil:
		return chunkenc.ValHistogram
	default:
		return chunkenc.ValFloatHistogram
	}
}

// current is the zero sample before the first Next and after the last.
func (it *iterator) current() codec.Sample {
	if it.i < len(it.page) {
		return it.page[it.i]
	}
	return codec.Sample{}
}

func (it *iterator) At() (int64, float64) {
	s := it.current()
	return s.T, s.V
}

func (it *iterator) AtT() int64  { return it.current().T }
func (it *iterator) AtST() int64 { return it.current().ST }
func (it *iterator) Err() error  { return it.err }

func (it *iterator) AtHistogram(h *histogram.Histogram) (int64, *histogram.Histogram) {
	s := it.current()
	if h == nil {
		return s.T, s.H.Int.Copy()
	}
	s.H.Int.CopyTo(h)
	return s.T, h
}

func (it *iterator) AtFloatHistogram(h *histogram.FloatHistogram) (int64, *histogram.FloatHistogram) {
	s := it.current()
	switch {
	case s.H.Int != nil:
		return s.T, s.H.Int.ToFloat(h)
	case h == nil:
		return s.T, s.H.Float.Copy()
	}
	s.H.Float.CopyTo(h)
	return s.T, h
}
