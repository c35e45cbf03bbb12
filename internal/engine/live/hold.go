package live

import (
	"slices"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// This file is agg=hold, under which a series has a value at every moment from a sample to
// the next NaN or stale marker. The "newest usable sample" of the other files is then the
// last such moment, so the schedule moves on with time, whether or not samples come.
//
// A window starts with its first sample, as in PromQL. Slots that follow a fit take the
// value that holds from anywhere in its search's window, which its fingerprint covers.

// held returns the samples in [from, to), with the stale markers among the holes.
func (h *History) held(from, to int64) slot.Samples {
	p := h.whole(from, to)
	if len(p.stale) > 0 {
		p.finite.Holes = slices.Concat(p.finite.Holes, p.stale)
		slices.Sort(p.finite.Holes)
	}
	return p.finite
}

// heldUntil is the time of the first NaN or stale marker in [from, to), or else to.
func (h *History) heldUntil(from, to int64) int64 {
	for end := min(to, h.end+1); from < end; {
		o, next := h.outlineAt(from, end)
		if o.broken {
			if holes := h.held(from, next).Holes; len(holes) > 0 {
				return holes[0]
			}
		}
		from = next
	}
	return to
}

// heldFor is how long the values of the samples in [from, to) hold in all, before to.
func (h *History) heldFor(from, to int64) (total int64) {
	holding := false
	for end := min(to, h.end+1); from < end; {
		o, next := h.outlineAt(from, end)
		if holding && o.count > 0 {
			total += h.heldUntil(from, o.first) - from
		} else if holding {
			total += h.heldUntil(from, next) - from
		}
		switch {
		case o.broken:
			total += h.held(from, next).HeldFor(from, next)
			holding = o.count > 0 && h.heldUntil(o.last, next) == next
		case o.count > 0:
			total += next - o.first
			holding = true
		}
		from = next
	}
	if holding {
		total += to - from
	}
	return total
}

// heldSince is held for the slots from start on. It reads no further back than to the
// sample that holds at start, and not before oldest.
func (h *History) heldSince(oldest, start, to int64) slot.Samples {
	if t, ok := h.newest(oldest, start); ok {
		start = t
	}
	return h.held(start, to)
}

// newest finds the last sample in [from, to) or, under agg=hold, the last moment before
// to at which that holds. It also returns the value.
func (j *Job) newest(h *History, from, to int64) (t int64, v float64, ok bool) {
	t, ok = h.newest(from, to)
	if !ok {
		return 0, 0, false
	}
	s := h.between(t, t+1)
	if s.Len() == 0 { // its page was evicted, and it has been deleted since
		return j.newest(h, from, t)
	}
	if j.Settings.Hold {
		t = h.heldUntil(t, to) - 1
	}
	return t, s.Values[0], true
}

// heldGrid is chooseGrid under agg=hold, where one sample is enough.
func (j *Job) heldGrid(h *History, from, to int64) (layout, bool) {
	o := h.outline(from, to)
	if o.count == 0 {
		return layout{}, false
	}
	size := model.HeldSlotSize(j.Window-1, j.Step, j.Settings)
	l := layout{grid: slot.NewGrid(size, j.Settings.Zone), first: o.first, covered: h.heldFor(from, to)}
	l.filled = l.covered/size.Span() + 1
	return l, true
}

// heldColumn is column under agg=hold, with the samples from oldest on. The last of them
// holds only up to end, where the data of v ends, so that later slots are still forecast.
func (h *Regressor) heldColumn(g slot.Grid, from, to, oldest, end int64) []float64 {
	limit := h.within(g.Start(to))
	oldest = min(oldest, g.Start(from))
	if last, ok := h.newest(oldest, limit); ok {
		end = max(end, last+1)
	}
	y := make([]float64, 0, to-from)
	for v := range h.stream(aggregation{grid: g, hold: true}, from, to, slot.Span{From: oldest, To: min(end, limit)}) {
		y = append(y, v.Y)
	}
	return y
}

// input returns a model's input in slots from to to-1. Under agg=hold, oldest and end are
// as for heldColumn.
func (j *Job) input(x *Regressor, g slot.Grid, from, to, oldest, end int64) []float64 {
	if j.Settings.Hold {
		return x.heldColumn(g, from, to, oldest, end)
	}
	return x.column(g, from, to)
}

// SentOnChange reports whether the last model's samples looked as if they called for agg=hold.
func (w *Walk) SentOnChange() bool { return w.cursor != nil && w.cursor.sentOnChange }
