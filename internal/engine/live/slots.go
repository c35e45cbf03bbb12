package live

import (
	"iter"
	"slices"

	"github.com/almanac/almanac/internal/model/slot"
)

// aggregation says how samples become slots.
type aggregation struct {
	grid      slot.Grid
	sum, hold bool
	wrap      float64
}

func (j *Job) aggregation(g slot.Grid) aggregation {
	return aggregation{grid: g, sum: j.Settings.Sum, hold: j.Settings.Hold, wrap: j.Settings.Wrap}
}

// stream yields slots from to to-1, of the samples in a span. It takes the whole slots of
// one page at a time, and a slot that lies in several pages by itself, so a slot's value
// does not depend on where the pages end.
func (h *History) stream(a aggregation, from, to int64, samples slot.Span) iter.Seq[slot.Value] {
	return func(yield func(slot.Value) bool) { h.yieldSlots(a, from, to, samples, yield) }
}

// yieldSlots is the body of stream. As a method it has its own loops inlined, so they allocate nothing.
func (h *History) yieldSlots(a aggregation, from, to int64, samples slot.Span, yield func(slot.Value) bool) {
	g, oldest := a.grid, samples.From
	end := min(samples.To, g.Start(to))
	for from < to {
		start := max(samples.From, g.Start(from))
		next := to
		if pageEnd, ok := h.pageEnd(start, end); ok {
			next = max(from+1, g.Index(pageEnd))
		}
		stop := min(end, g.Start(next))
		if a.hold {
			s := h.heldSince(oldest, min(start, stop), stop)
			s.Wrap = a.wrap
			for v := range g.Held(s, from, next, end) {
				if !yield(v) {
					return
				}
			}
			if s.Len() == 0 || s.HeldUntil(stop) < stop {
				oldest = stop // no value holds into the next slots
			}
		} else {
			s := h.between(start, stop)
			s.Wrap = a.wrap
			for v := range g.Values(s, from, next, a.sum) {
				if !yield(v) {
					return
				}
			}
		}
		from = next
	}
}

// pageEnd returns where the page that has from ends. It reports false unless that is before to.
func (h *History) pageEnd(from, to int64) (int64, bool) {
	to = min(to, h.end+1)
	if from >= to {
		return 0, false
	}
	end := h.pageAt(from, to).To
	return end, end < to
}

// collected is a result of collect.
type collected struct {
	aggregation
	slot.Series
}

// collect returns the slots of the samples in [from, to): from the first one's slot to the
// last one's or, under agg=hold, to the last in which a value holds.
func (h *History) collect(a aggregation, from, to int64) slot.Series {
	s := slot.Series{Grid: a.grid}
	o := h.outline(from, to)
	if o.count == 0 {
		return s
	}
	if a.hold {
		o.last = h.heldUntil(o.last, to) - 1
	}
	s.First = a.grid.Index(o.first)
	end := a.grid.Index(o.last) + 1
	s.Slots = make([]slot.Value, 0, end-s.First)
	extendTo := func(next int64) {
		for v := range h.stream(a, s.End(), next, slot.Span{From: from, To: to}) {
			s.Slots = append(s.Slots, v)
		}
	}
	// Windows that overlap differ only in their first and last slots, which they may cut.
	if old := h.collected; old != nil && old.aggregation == a {
		if i, j := max(s.First, old.First)+1, min(end, old.End())-1; i < j {
			extendTo(i)
			s.Slots = append(s.Slots, old.Slots[i-old.First:j-old.First]...)
		}
	}
	extendTo(end)
	if h.overflowed {
		h.collected = &collected{a, s}
		s.Slots = slices.Clone(s.Slots)
	}
	return s
}
