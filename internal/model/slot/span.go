package slot

import (
	"cmp"
	"slices"
)

// Span is the time from From up to, but without, To.
type Span struct{ From, To int64 }

// IsEmpty reports whether the span holds no time.
func (s Span) IsEmpty() bool { return s.From >= s.To }

// Overlaps reports whether some time is in both spans.
func (s Span) Overlaps(other Span) bool { return max(s.From, other.From) < min(s.To, other.To) }

// Hull is the least span that holds both.
func (s Span) Hull(other Span) Span {
	switch {
	case s.IsEmpty():
		return other
	case other.IsEmpty():
		return s
	}
	return Span{From: min(s.From, other.From), To: max(s.To, other.To)}
}

// Spans are ascending spans that do not meet.
type Spans []Span

// Merge sorts spans, and joins those that meet.
func Merge(spans []Span) Spans {
	var merged Spans
	for _, s := range slices.SortedFunc(slices.Values(spans), func(a, b Span) int { return cmp.Compare(a.From, b.From) }) {
		if last := len(merged) - 1; last >= 0 && s.From <= merged[last].To {
			merged[last].To = max(merged[last].To, s.To)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

// Overlap is how much of the time from from to before to is in the spans.
func (spans Spans) Overlap(from, to int64) (total int64) {
	for _, s := range spans {
		total += max(0, min(to, s.To)-max(from, s.From))
	}
	return total
}

// Touch reports whether any part of slot i is in one of the spans.
func (spans Spans) Touch(g Grid, i int64) bool {
	return len(spans) > 0 && spans.Overlap(g.Start(i), g.Start(i+1)) > 0
}

// Without returns the series with every slot that the spans touch missing. The receiver is unchanged.
func (s Series) Without(spans Spans) Series {
	if len(spans) == 0 {
		return s
	}
	s.Slots = slices.Clone(s.Slots)
	for i := range s.Slots {
		if spans.Touch(s.Grid, s.First+int64(i)) {
			s.Slots[i] = Missing()
		}
	}
	return s
}
