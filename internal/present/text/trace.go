package text

import (
	"math"
	"slices"

	"github.com/almanac/almanac/internal/model/slot"
)

// Trace is a line through time. A value that is not finite breaks it.
type Trace struct {
	Times  []int64 // ascending Unix milliseconds
	Values []float64
}

// Finite reports whether v can be drawn.
func Finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// History is the trace of some slots. Each keeps the place in its slot that next,
// the first forecast's time, has in its own. A run of empty slots is one break.
func History(series slot.Series, next int64) Trace {
	var t Trace
	into := next - series.Grid.Start(series.End())
	values := series.Floats()
	for i, v := range values {
		if Finite(v) || i > 0 && Finite(values[i-1]) {
			at := series.First + int64(i)
			t.add(min(series.Grid.Start(at)+into, series.Grid.Start(at+1)-1), v)
		}
	}
	return t
}

func (t *Trace) add(at int64, v float64) {
	t.Times, t.Values = append(t.Times, at), append(t.Values, v)
}

// Since is the part of the trace from a time on.
func (t Trace) Since(start int64) Trace {
	i, _ := slices.BinarySearch(t.Times, start)
	return Trace{t.Times[i:], t.Values[i:]}
}

// Thin returns a trace that looks the same when drawn so many columns wide. It
// keeps the first, lowest, highest and last value of each column, and each gap
// that is wider than a column.
func (t Trace) Thin(columns int) Trace {
	if len(t.Times) <= 2*columns {
		return t
	}
	width := (t.Times[len(t.Times)-1]-t.Times[0])/int64(columns) + 1
	column := func(i int) int64 { return (t.Times[i] - t.Times[0]) / width }
	var thin Trace
	first, low, high, last := -1, 0, 0, 0
	flush := func() {
		for _, i := range slices.Compact([]int{first, min(low, high), max(low, high), last}) {
			thin.add(t.Times[i], t.Values[i])
		}
	}
	for i, v := range t.Values {
		if !Finite(v) {
			continue
		}
		gap := first >= 0 && i > last+1 && t.Times[i]-t.Times[last+1] >= width
		if first >= 0 && (gap || column(i) != column(first)) {
			flush()
			first = -1
		}
		if gap {
			thin.add(t.Times[last+1], math.NaN())
		}
		if first < 0 {
			first, low, high = i, i, i
		}
		if v < t.Values[low] {
			low = i
		}
		if v > t.Values[high] {
			high = i
		}
		last = i
	}
	if first >= 0 {
		flush()
	}
	return thin
}

// Extent returns the least and greatest finite value, or +Inf and -Inf if there is none.
func Extent(lists ...[]float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, list := range lists {
		for _, v := range list {
			if Finite(v) {
				low, high = min(low, v), max(high, v)
			}
		}
	}
	return low, high
}

// Share is how far v is on the way from low to high; a half if they are equal.
func Share(v, low, high float64) float64 {
	span := high/2 - low/2 // halves cannot overflow
	if span == 0 {
		return 0.5
	}
	return (v/2 - low/2) / span
}

// Path returns the forecast and its bounds as traces.
func (f Forecast) Path() (mean, lower, upper Trace) {
	for i, p := range f.Points {
		mean.add(f.Times[i], p.Mean)
		lower.add(f.Times[i], p.Lower)
		upper.add(f.Times[i], p.Upper)
	}
	return mean, lower, upper
}

// Recent is the end of the history: enough to judge the forecast by, and little
// enough to leave it room.
func (f Forecast) Recent() Trace {
	if len(f.History.Times) == 0 || len(f.Times) == 0 {
		return f.History
	}
	last := f.History.Times[len(f.History.Times)-1]
	slots := int64(max(4*len(f.Times), 48))
	return f.History.Since(last - (f.Times[len(f.Times)-1]-last)/int64(len(f.Times))*slots)
}
