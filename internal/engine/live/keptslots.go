package live

import (
	"slices"

	"github.com/almanac/almanac/internal/model/sliding"
	"github.com/almanac/almanac/internal/model/slot"
)

// source is where kept slots come from.
type source struct {
	history *History
	job     *Job
	step    int64 // of the subquery that gives the samples, or 0
}

// keptSlots is a window's slots, and what it takes to move them without reading them again.
//
// A window starts with the slot of its first sample, which holds only the samples in the
// window. The slots after that do not depend on where the window starts. So those are kept,
// and the first is worked out for each window from a batch of the oldest samples.
type keptSlots struct {
	window sliding.Window
	grid   slot.Grid
	whole  int64 // the window's slots after the first and before this one can be used again
	oldest part  // with the stale markers among its holes
	// final is the time from which on nothing is kept. It means nothing unless used is set.
	final int64
	used  bool
}

// The oldest samples are read a 32nd of the window at a time, and 64 of them are kept beyond
// those that are needed. For a week of five-minute data that is one read in 63 queries, and 1 kB.
const (
	batchesInWindow = 32
	spareSamples    = 64
)

func (k *keptSlots) reads() slot.Span {
	span := k.oldest.Span
	if first := k.window.First(); len(k.window.Values()) > 0 && first < k.whole {
		span = span.Hull(slot.Span{From: k.grid.Start(first), To: k.grid.Start(k.whole)})
	}
	return span
}

func (k *keptSlots) bytes() int { return k.window.Bytes() + 16*cap(k.oldest.finite.Times) }

// readNewest reads the samples after those that are kept, in one go.
func (k *keptSlots) readNewest(src source) {
	if k.used {
		src.history.reach(max(k.final, src.history.end-src.job.Window))
	}
}

// forget drops what rests on the samples from a time on.
func (k *keptSlots) forget(from int64) {
	k.final, k.used = from, true
	if from <= k.oldest.From {
		k.oldest = part{}
	} else if from < k.oldest.To {
		k.oldest = k.oldest.cut(k.oldest.From, from)
	}
	if len(k.window.Values()) > 0 {
		k.whole = min(k.whole, k.grid.Index(from))
	}
}

// moveTo makes the window the slots of the samples in a span, from the first one's slot to
// end-1. Slots before least are left out.
func (k *keptSlots) moveTo(src source, g slot.Grid, samples slot.Span, least, end int64) {
	earliest := samples.From
	if !src.job.Settings.Hold { // under which an earlier sample holds on
		earliest = max(earliest, g.Start(least))
	}
	t, ok := k.firstSample(src, samples, earliest)
	if !ok {
		k.window.Slide(nil, 0, 0, nil)
		return
	}
	first := max(least, g.Index(t))
	from, to := max(first, k.window.First())+1, min(k.whole, k.window.End(), end-1)
	if from >= to || g.Size() != k.grid.Size() {
		from, to = first+1, first+1
	}
	appendSlots := func(y []float64, from, to int64) []float64 {
		if from < to {
			y = slices.Grow(y, int(to-from))
			for v := range src.job.values(src.history, g, from, to, t, min(g.Start(to), samples.To)) {
				y = append(y, v.Y)
			}
		}
		return y
	}
	const usual = 8
	front := append(make([]float64, 0, usual), k.firstSlot(src, g, first, samples, t))
	front = appendSlots(front, first+1, from)
	back := appendSlots(make([]float64, 0, usual), to, end)
	k.window.Slide(front, from, to, back)
	k.grid, k.whole = g, end-1
}

// firstSample finds the first finite sample of a window from a time on.
func (k *keptSlots) firstSample(src source, window slot.Span, from int64) (int64, bool) {
	if !k.used {
		src.history.reach(window.From) // all of it will be needed
	}
	for to := from + 1; to <= window.To; to = k.oldest.To + 1 {
		k.readOldest(src, window, to)
		if times := k.oldest.cut(from, window.To).finite.Times; len(times) > 0 {
			return times[0], true
		}
	}
	return 0, false
}

// firstSlot is the value of slot i, with the samples of a window from a time on.
func (k *keptSlots) firstSlot(src source, g slot.Grid, i int64, window slot.Span, from int64) (y float64) {
	to := min(g.Start(i+1), window.To)
	k.readOldest(src, window, to)
	samples := src.job.withWrap(k.oldest.cut(from, to).finite)
	values := g.Values(samples, i, i+1, src.job.Settings.Sum)
	if src.job.Settings.Hold {
		values = g.Held(samples, i, i+1, to)
	}
	for v := range values {
		y = v.Y
	}
	return y
}

// readOldest sees to it that the oldest samples include those of a window before to.
func (k *keptSlots) readOldest(src source, window slot.Span, to int64) {
	if k.oldest.From <= window.From && to <= k.oldest.To {
		return
	}
	span := slot.Span{From: window.From, To: min(window.To, to+src.job.Window/batchesInWindow)}
	samples, ok := k.steps(src, span)
	if !ok {
		samples = src.history.held(span.From, span.To)
	}
	batch := part{Span: span, finite: samples}
	if needed, _ := slices.BinarySearch(samples.Times, to); needed+spareSamples < samples.Len() {
		batch = batch.cut(span.From, samples.Times[needed+spareSamples])
	}
	k.oldest = concat([]part{batch}) // a copy, which does not hold on to the history's page
}

// steps recovers a subquery's points in a span from the slots, if each of those is one
// step. That saves evaluating it again.
func (k *keptSlots) steps(src source, span slot.Span) (s slot.Samples, ok bool) {
	set, g := &src.job.Settings, k.grid
	// A longer slot may follow a clock that is put forward or back.
	oneStep := src.step > 0 && src.step <= slot.Hour && g.Size().Millis == src.step
	if !oneStep || set.Sum || set.Hold || len(k.window.Values()) == 0 {
		return s, false
	}
	from, to := g.Index(span.From), g.Index(span.To-1)+1
	if from < k.window.First() || to > k.whole {
		return s, false
	}
	for i := from; i < to; i++ {
		t := slot.FloorDiv(g.Start(i+1)-1, src.step) * src.step
		if v := k.window.Values()[i-k.window.First()]; v-v == 0 && span.From <= t && t < span.To {
			s.Times = append(s.Times, t)
			s.Values = append(s.Values, v)
		}
	}
	return s, true
}
