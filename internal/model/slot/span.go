package slot

import "slices"

// Span is the time from From up to, but without, To.
type Span struct{ From, To int64 }

// Spans are spans in any order. They may overlap.
type Spans []Span

// Touch reports whether any part of slot i is in one of the spans.
func (spans Spans) Touch(g Grid, i int64) bool {
	if len(spans) == 0 {
		return false
	}
	start, end := g.Start(i), g.Start(i+1)
	return slices.ContainsFunc(spans, func(s Span) bool { return s.From < end && start < s.To })
}
