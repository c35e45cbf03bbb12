package live

import (
	"cmp"
	"math"

	"github.com/almanac/almanac/internal/model/slot"
)

// History is one series' samples up to a fixed time. It reads only about what it is asked
// for, and keeps at most a few pages in memory, so a window may be of any length. After a
// failed read it looks empty elsewhere, so check Err before trusting a result.
type History struct {
	pageCache
	regressors    []*Regressor
	collected     *collected // the last window's slots, if its samples did not fit in memory
	earliestFound int64      // by newest, or the largest number
}

// NewHistory returns the history that ends at end, inclusive.
func NewHistory(read Reader, end int64) *History {
	return &History{earliestFound: math.MaxInt64, pageCache: pageCache{read: read, end: end, pageSamples: PageSamples, room: keptPages * PageSamples}}
}

// Err is the first error in reading.
func (h *History) Err() error {
	err := h.err
	for _, regressor := range h.regressors {
		err = cmp.Or(err, regressor.err)
	}
	return err
}

// reach is a hint that the samples from a time to the end will be needed. It reads them
// in one go, up to a page of them.
func (h *History) reach(from int64) {
	for size := 0; from <= h.end && size < h.pageSamples; {
		p := h.pageAt(from, h.end+1)
		size += p.size()
		from = p.To
	}
}

// between returns the finite samples in [from, to). It holds them all in memory, so it is
// for spans of a few slots. They stay valid, and must not be changed.
func (h *History) between(from, to int64) slot.Samples { return h.whole(from, to).finite }

// outlineAt describes the samples from a time to the end of its page, or to before to if that
// is earlier, and returns where that is. An evicted page is read again only if it is cut.
func (h *History) outlineAt(from, to int64) (o outline, next int64) {
	if p := h.pageWithin(from, to); p != nil {
		return p.outline(), p.To
	}
	p := h.pageAt(from, to).cut(from, to)
	return p.outline(), p.To
}

// outline describes the samples in [from, to).
func (h *History) outline(from, to int64) (all outline) {
	for to = min(to, h.end+1); from < to; {
		var o outline
		o, from = h.outlineAt(from, to)
		if all.count == 0 {
			all.first = o.first
		}
		if o.count > 0 {
			all.last = o.last
		}
		all.count += o.count
		all.broken = all.broken || o.broken
	}
	return all
}

// count counts the finite samples in [from, to).
func (h *History) count(from, to int64) int { return h.outline(from, to).count }

// latest returns the last n finite samples in [from, to), or all if there are no more.
// Their holes are left out.
func (h *History) latest(from, to int64, n int) slot.Samples {
	to = min(to, h.end+1)
	for skip := h.count(from, to) - n; skip > 0 && from < to; {
		o, next := h.outlineAt(from, to)
		if o.count > skip {
			if times := h.between(from, next).Times; len(times) > skip {
				next = times[skip]
			}
		}
		skip -= o.count
		from = next
	}
	s := h.between(from, to)
	s.Holes = nil
	return s
}

// newest finds the last finite sample in [from, to).
func (h *History) newest(from, to int64) (int64, bool) {
	to = min(to, h.end+1)
	// It is usually recent, so where nothing has been read, try a sixteenth before the rest.
	stride := (to-from)/16 + 1
	for from < to {
		start := from
		if i, found := h.find(to - 1); found {
			start = max(start, h.pages[i].From)
		} else {
			start = max(start, to-stride)
			if i > 0 {
				start = max(start, h.pages[i-1].To)
			}
			stride = to - from
		}
		if o := h.outline(start, to); o.count > 0 {
			h.earliestFound = min(h.earliestFound, o.last)
			return o.last, true
		}
		to = start
	}
	return 0, false
}

// alive returns the time of the newest sample up to end, NaN included. It reports
// false if no finite one is within maxAge, or if a stale marker follows that.
func (h *History) alive(end, maxAge int64) (int64, bool) {
	t, ok := h.newest(end-maxAge, end+1)
	if !ok {
		return 0, false
	}
	for from, to := t, min(end, h.end)+1; from < to; {
		p := h.pageAt(from, to).cut(from, to)
		if len(p.stale) > 0 {
			return 0, false
		}
		if holes := p.finite.Holes; len(holes) > 0 {
			t = holes[len(holes)-1]
		}
		from = p.To
	}
	return t, true
}

// fingerprint hashes the samples in [from, to). Stale markers count too, as they end a
// value under agg=hold.
func (h *History) fingerprint(from, to int64) (sum uint64) {
	for to = min(to, h.end+1); from < to; {
		if p := h.pageWithin(from, to); p != nil {
			sum += p.hash()
			from = p.To
			continue
		}
		p := h.pageAt(from, to).cut(from, to)
		sum += p.hash()
		from = p.To
	}
	if h.changed {
		return ^sum // a fit may rest on both the old and the new samples, and must match neither
	}
	return sum
}
