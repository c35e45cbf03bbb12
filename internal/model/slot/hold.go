package slot

import (
	"iter"
	"slices"
)

// held yields each span, within [from, to), that a value holds for. A value holds until
// the next sample or hole.
func (s Samples) held(from, to int64) iter.Seq2[Span, float64] {
	return func(yield func(Span, float64) bool) {
		after, _ := slices.BinarySearch(s.Times, from+1)
		for k := max(0, after-1); k < s.Len() && s.Times[k] < to; k++ {
			span := Span{From: max(from, s.Times[k]), To: s.heldUntil(k, to)}
			if span.From < span.To && !yield(span, s.Values[k]) {
				return
			}
		}
	}
}

// heldUntil is when sample k stops holding, or end if that is earlier.
func (s Samples) heldUntil(k int, end int64) int64 {
	if k+1 < s.Len() {
		end = min(end, s.Times[k+1])
	}
	if hole, _ := slices.BinarySearch(s.Holes, s.Times[k]); hole < len(s.Holes) {
		end = min(end, s.Holes[hole])
	}
	return end
}

// HeldUntil is when the last sample stops holding, or end if that is earlier. There must be a sample.
func (s Samples) HeldUntil(end int64) int64 { return s.heldUntil(s.Len()-1, end) }

// HeldFor is how long a value holds in all, from from to before to.
func (s Samples) HeldFor(from, to int64) (total int64) {
	for span := range s.held(from, to) {
		total += span.To - span.From
	}
	return total
}

// Held yields slots from to to-1, each the mean over time of the values that hold in it
// before end. A slot in which none holds is missing. The samples may start earlier.
func (g Grid) Held(s Samples, from, to, end int64) iter.Seq[Value] {
	return func(yield func(Value) bool) {
		for i := from; i < to; i++ {
			if !yield(heldValue(s, g.Start(i), min(end, g.Start(i+1)), i)) {
				return
			}
		}
	}
}

// CollectHeld returns the slots from the first sample's to the last in which a value holds before end.
func (g Grid) CollectHeld(s Samples, end int64) Series {
	out := Series{Grid: g}
	if s.Len() == 0 {
		return out
	}
	out.First = g.Index(s.Times[0])
	out.Slots = slices.Collect(g.Held(s, out.First, g.Index(s.HeldUntil(end)-1)+1, end))
	return out
}

func heldValue(s Samples, from, to, index int64) Value {
	m := mean{wrap: s.Wrap}
	for span, v := range s.held(from, to) {
		m.add(v, float64(span.To-span.From))
	}
	out := Value{Y: m.value()}
	if m.count < 2 {
		return out
	}
	// The picks are the values at evenly spaced moments, which move from slot to slot.
	const positions = 1 << 10
	gap := m.weight / float64(len(out.Picks))
	next, passed := gap*float64(scatter(index, positions))/positions, 0.0
	for span, v := range s.held(from, to) {
		passed += float64(span.To - span.From)
		for ; next < passed && out.Picked < len(out.Picks); next += gap {
			out.Picks[out.Picked] = v
			out.Picked++
		}
	}
	return out
}
