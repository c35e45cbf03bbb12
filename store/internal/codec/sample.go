// Package codec holds the store's encodings: log records, sealed chunks and the
// other values of docs/file-format.md, and the open chunk that lives in memory.
//
// Differences between times wrap around as two's-complement integers, so every
// int64 is a valid time.
package codec

import (
	"math"
	"sort"

	"github.com/prometheus/prometheus/model/histogram"
)

// Sample is a decoded sample. It is a float unless H is set.
type Sample struct {
	T  int64
	ST int64 // Start timestamp; 0 is unknown.
	V  float64
	H  *Histogram
}

// Histogram is a native histogram. Exactly one field is set.
type Histogram struct {
	Int   *histogram.Histogram
	Float *histogram.FloatHistogram
}

// Entry is a sample on its way to the log and the open chunk. It is a float
// unless Hist, made by AppendHistogram, is set.
type Entry struct {
	T, ST int64
	V     float64
	Hist  []byte
}

// Entry returns the sample in the form that the log takes.
func (s Sample) Entry() Entry {
	e := Entry{T: s.T, ST: s.ST, V: s.V}
	if s.H != nil {
		e.Hist = AppendHistogram(nil, *s.H)
	}
	return e
}

// Span is an inclusive range of times. It is empty if Min > Max.
type Span struct{ Min, Max int64 }

// Never returns the empty span that any other extends.
func Never() Span { return Span{math.MaxInt64, math.MinInt64} }

// Always returns the span of all times.
func Always() Span { return Span{math.MinInt64, math.MaxInt64} }

// Empty reports whether the span holds no time.
func (s Span) Empty() bool { return s.Min > s.Max }

// Has reports whether t is in the span.
func (s Span) Has(t int64) bool { return s.Min <= t && t <= s.Max }

// Union returns the smallest span that holds both. An empty one must be Never.
func (s Span) Union(o Span) Span { return Span{min(s.Min, o.Min), max(s.Max, o.Max)} }

// With returns the smallest span that holds s and t.
func (s Span) With(t int64) Span { return s.Union(Span{t, t}) }

// Intersect returns the times that are in both spans.
func (s Span) Intersect(o Span) Span { return Span{max(s.Min, o.Min), min(s.Max, o.Max)} }

// After returns the part of the span that is later than t.
func (s Span) After(t int64) Span {
	if t >= s.Max {
		return Never()
	}
	return Span{max(s.Min, t+1), s.Max}
}

// Before returns how many of the ascending samples are earlier than t.
func Before(samples []Sample, t int64) int {
	return sort.Search(len(samples), func(i int) bool { return samples[i].T >= t })
}

// Through returns how many of the ascending samples are no later than t.
func Through(samples []Sample, t int64) int {
	return sort.Search(len(samples), func(i int) bool { return samples[i].T > t })
}

// Merge appends two ascending runs to dst as one. Where both have a time, the
// sample of newer is taken.
func Merge(dst, older, newer []Sample) []Sample {
	for len(older) > 0 && len(newer) > 0 {
		n := Before(older, newer[0].T)
		dst, older = append(dst, older[:n]...), older[n:]
		if len(older) > 0 && older[0].T == newer[0].T {
			older = older[1:]
		}
		dst, newer = append(dst, newer[0]), newer[1:]
	}
	return append(append(dst, older...), newer...)
}
