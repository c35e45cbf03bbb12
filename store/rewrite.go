package store

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/almanac/almanac/store/internal/codec"
)

// rewrite is a batch's samples of one series that are no later than its newest
// stored one, and so may only repeat what is stored.
type rewrite struct {
	series  *series
	before  contents // The series without them.
	entries []codec.Entry
}

// changed returns the span of the entries that differ from what the series held. Each
// entry counts, as a reader may have seen it before another of the same time. The
// caller holds writeMu, so the sealed chunks are still those of r.before.
func (r *rewrite) changed(f *file) codec.Span {
	slices.SortFunc(r.entries, func(a, b codec.Entry) int { return cmp.Compare(a.T, b.T) })
	// If both ends differ, as in a backfill, nothing between them need be read.
	if n := len(r.entries); n > 2 {
		first := r.differing(f, r.entries[:1])
		if !first.Empty() && !r.differing(f, r.entries[n-1:]).Empty() {
			return first.With(r.entries[n-1].T)
		}
	}
	return r.differing(f, r.entries)
}

// differing is changed for some of the sorted entries. It reads each chunk at most once.
// If it cannot read one, they all count as different.
func (r *rewrite) differing(f *file, entries []codec.Entry) codec.Span {
	all := codec.Span{Min: entries[0].T, Max: entries[len(entries)-1].T}
	head, err := r.before.head.Read(nil, all)
	if err != nil {
		return all
	}
	span := codec.Never()
	var maybeSealed []codec.Entry
	for _, e := range entries {
		stored, found := sampleAt(head, e.T)
		if !found && r.before.cold.Has(e.T) {
			maybeSealed = append(maybeSealed, e)
		} else if !found || !repeats(e, stored) {
			span = span.With(e.T)
		}
	}
	if len(maybeSealed) == 0 {
		return span
	}
	err = f.read(func(t *trees) error {
		cursor, err := t.chunks()
		if err != nil {
			return err
		}
		c := chunkCursor{cursor: cursor, series: r.series}
		var sealed []codec.Sample
		for _, e := range maybeSealed {
			if len(sealed) == 0 || sealed[len(sealed)-1].T < e.T {
				chunk, err := c.seek(e.T)
				if err != nil {
					return err
				}
				sealed = sealed[:0]
				if chunk.Span.Has(e.T) {
					sealed, err = c.decode(chunk, sealed)
				}
				if err != nil {
					return err
				}
			}
			if stored, found := sampleAt(sealed, e.T); !found || !repeats(e, stored) {
				span = span.With(e.T)
			}
		}
		return nil
	})
	if err != nil {
		return all
	}
	return span
}

// sampleAt finds the one of some ascending samples that has the time t.
func sampleAt(samples []codec.Sample, t int64) (codec.Sample, bool) {
	i := codec.Before(samples, t)
	if i == len(samples) || samples[i].T != t {
		return codec.Sample{}, false
	}
	return samples[i], true
}

// repeats reports whether an entry is the same as the stored sample of its time.
func repeats(e codec.Entry, stored codec.Sample) bool {
	if e.Hist != nil || stored.H != nil {
		return e.ST == stored.ST && bytes.Equal(e.Hist, stored.Entry().Hist)
	}
	return e.ST == stored.ST && math.Float64bits(e.V) == math.Float64bits(stored.V)
}
