package store

import (
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/store/internal/codec"
)

// pageSamples is about how many sealed samples one read transaction decodes.
const pageSamples = 4096

// reader gives the samples of one series in a span, a page at a time.
//
// It takes the open chunk first and reads the disk afterwards. A checkpoint in
// between only copies samples to where the reader has yet to look.
type reader struct {
	file   *file
	series *series
	head   []codec.Sample // What is left of the open chunk.
	cold   codec.Span     // What is left to read from disk.
	// rawHints skips the settling of counter-reset hints.
	rawHints bool
	// skipped, if set, is told of damaged chunks, which then do not end the reading.
	skipped func(error)
	// before is the series' histogram just before head, if the open chunk has it.
	before codec.Sample

	headBuf, coldBuf, mergeBuf []codec.Sample
}

var readerPool = sync.Pool{New: func() any { return &reader{rawHints: true} }}

func (r *reader) release() {
	r.file, r.series = nil, nil
	if cap(r.headBuf) <= maxPooledSamples {
		readerPool.Put(r)
	}
}

func (r *reader) reset(f *file, ser *series, span codec.Span) (err error) {
	c := ser.snapshot()
	r.headBuf, err = c.head.Read(r.headBuf[:0], span)
	r.file, r.series, r.head, r.cold = f, ser, r.headBuf, c.cold.Intersect(span)
	r.before = codec.Sample{}
	if err == nil && !r.rawHints && len(r.head) > 0 && r.head[0].H != nil {
		r.before, err = c.head.Previous(r.head[0].T)
		if !c.cold.Empty() && r.before.T <= c.cold.Max {
			r.before = codec.Sample{} // A sealed sample may lie in between.
		}
	}
	return err
}

// skipTo drops the unread samples before t.
func (r *reader) skipTo(t int64) {
	if n := codec.Before(r.head, t); n > 0 {
		r.before, r.head = codec.Sample{}, r.head[n:]
	}
	r.cold.Min = max(r.cold.Min, t)
}

// next returns the next page, which is valid until the following call and empty
// only at the end. It stops reading chunks once it has want samples.
func (r *reader) next(want int) ([]codec.Sample, error) {
	sealed, err := r.nextSealed(want)
	if err != nil {
		return nil, err
	}
	n := len(r.head)
	if !r.cold.Empty() {
		n = codec.Before(r.head, r.cold.Min)
	}
	if n == 0 {
		return sealed, nil
	}
	fresh := r.head[:n]
	r.head = r.head[n:]
	page := fresh
	if len(sealed) > 0 {
		r.mergeBuf = codec.Merge(r.mergeBuf[:0], sealed, fresh)
		page = r.mergeBuf
	}
	if r.rawHints {
		return page, nil
	}
	if before := r.before; before.H != nil {
		r.before = codec.Sample{}
		page = append([]codec.Sample{before}, page...)
		return page[1:], codec.SettleHints(page, 1)
	}
	return page, codec.SettleHints(page, codec.Before(page, fresh[0].T))
}

// nextSealed returns the next sealed samples, and none only if r.cold has no more.
func (r *reader) nextSealed(want int) (sealed []codec.Sample, _ error) {
	for len(sealed) == 0 && !r.cold.Empty() {
		err := r.file.read(func(t *trees) (err error) {
			if sealed, err = r.readSealed(t, want); err == nil {
				return nil
			}
			// A chunk is not missing if a deletion has taken it since reset.
			left, spanErr := sealedSpan(t, r.series.id)
			left = left.Intersect(r.cold)
			if spanErr != nil || left == r.cold {
				return err
			}
			r.cold = left
			return nil
		})
		if d, ok := errors.AsType[chunkDamage](err); ok && r.skipped != nil {
			r.skipped(err)
			r.cold = r.cold.After(max(r.cold.Min, d.span.Max))
		} else if err != nil {
			if ok && r.file.damageRead != nil {
				r.file.damageRead(err)
			}
			return nil, err
		}
	}
	return sealed, nil
}

// readSealed decodes whole chunks from the start of r.cold, and moves it on.
func (r *reader) readSealed(t *trees, want int) ([]codec.Sample, error) {
	cursor, err := t.chunks()
	if err != nil {
		return nil, err
	}
	c, span := chunkCursor{cursor: cursor, series: r.series}, r.cold
	r.coldBuf = r.coldBuf[:0]
	chunk, err := c.seek(span.Min)
	for ; err == nil; chunk, err = c.next(chunk) {
		if !chunk.Span.Intersect(span).Empty() {
			r.coldBuf, err = c.decode(chunk, r.coldBuf)
			if err != nil {
				break
			}
		}
		samples := r.coldBuf[codec.Before(r.coldBuf, span.Min):codec.Through(r.coldBuf, span.Max)]
		if chunk.Span.Max >= span.Max || len(samples) >= want {
			r.cold = span.After(chunk.Span.Max)
			return samples, nil
		}
	}
	// What came before the damage is given first, and the next call meets it again.
	if samples := r.coldBuf[codec.Before(r.coldBuf, span.Min):]; len(samples) > 0 {
		r.cold = span.After(samples[len(samples)-1].T)
		return samples, nil
	}
	return nil, err
}

// Floats appends to ts and vs the float samples of exactly the series lset with
// mint <= t <= maxt, ascending. Stale markers and NaN are included; histograms
// are skipped. An unknown series gives nothing. It sees every commit that was
// acknowledged, or reported to a watcher, before the call.
//
// The newest samples come from memory, at a cost that grows only with the number
// of samples after mint.
func (s *Store) Floats(lset labels.Labels, mint, maxt int64, ts []int64, vs []float64) ([]int64, []float64, error) {
	return s.floats(lset, codec.Span{Min: mint, Max: maxt}, math.MaxInt, ts, vs)
}

// FloatsPage is Store.Floats for the querier's range, but it stops once it has appended
// want samples. The live models assert this method.
func (q *querier) FloatsPage(lset labels.Labels, want int, ts []int64, vs []float64) ([]int64, []float64, error) {
	return q.store.floats(lset, q.span, want, ts, vs)
}

func (s *Store) floats(lset labels.Labels, span codec.Span, want int, ts []int64, vs []float64) ([]int64, []float64, error) {
	if s.closed.Load() {
		return ts, vs, ErrClosed
	}
	ser := s.index.get(lset.Hash(), lset)
	if ser == nil {
		lset = lset.WithoutEmpty()
		ser = s.index.get(lset.Hash(), lset)
		if ser == nil {
			return ts, vs, nil
		}
	}
	r := readerPool.Get().(*reader)
	defer r.release()
	if err := r.reset(s.file, ser, span); err != nil {
		return ts, vs, err
	}
	givenT, givenV := len(ts), len(vs)
	for len(ts)-givenT < want {
		page, err := r.next(pageSamples)
		if err != nil {
			return ts[:givenT], vs[:givenV], err
		}
		if len(page) == 0 {
			break
		}
		room := min(len(page), want-(len(ts)-givenT))
		ts, vs = slices.Grow(ts, room), slices.Grow(vs, room)
		for i := range page {
			if page[i].H == nil && len(ts)-givenT < want {
				ts, vs = append(ts, page[i].T), append(vs, page[i].V)
			}
		}
	}
	return ts, vs, nil
}

// hasSamples reports whether ser has a sample in span. It reads samples only if
// the series has some both before and after the span.
func (s *Store) hasSamples(ser *series, span codec.Span) (bool, error) {
	whole := ser.span()
	if whole.Intersect(span).Empty() {
		return false, nil
	}
	if span.Has(whole.Min) || span.Has(whole.Max) {
		return true, nil
	}
	r := readerPool.Get().(*reader)
	defer r.release()
	if err := r.reset(s.file, ser, span); err != nil || len(r.head) > 0 {
		return err == nil, err
	}
	page, err := r.next(1)
	return len(page) > 0, err
}
