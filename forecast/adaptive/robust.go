package adaptive

import (
	"iter"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// tiny is rounding error, as series here are scaled to a spread of about 1.
const tiny = 1e-9

func missing(v float64) bool { return v != v }

// within moves v into [low, high]. Unlike the built-in min and max, it spends no time on NaN.
func within(v, low, high float64) float64 {
	if v < low {
		return low
	}
	if v > high {
		return high
	}
	return v
}

// quantile interpolates between order statistics. It reorders y, which has no
// missing values, and gives 0 if y is empty.
func quantile(y []float64, p float64) float64 {
	if len(y) == 0 {
		return 0
	}
	rank := p * float64(len(y)-1)
	k := int(rank)
	low := nth(y, k)
	if share := rank - float64(k); share > 0 {
		return low + share*(extent(y[k+1:]).Low-low)
	}
	return low
}

// sortedQuantile is the quantile of ascending values, of which there is at least one.
func sortedQuantile(y []float64, p float64) float64 {
	rank := p * float64(len(y)-1)
	k := int(rank)
	if share := rank - float64(k); share > 0 {
		return mix(y[k], y[k+1], share)
	}
	return y[k]
}

func median(y []float64) float64 { return quantile(y, 0.5) }

// oneIf compiles to no branch. In loops over noise, a branch would be mispredicted half the time.
func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// nth moves the k-th smallest value to y[k], with none smaller after it (quickselect).
func nth(y []float64, k int) float64 {
	for len(y) > few {
		at, tied := partition(y)
		switch {
		case k >= at:
			y, k = y[at:], k-at
		case tied:
			return y[k]
		default:
			y = y[:at]
		}
	}
	sortFew(y)
	return y[k]
}

// partition reorders y so that y[:at], which is not empty, is below the rest.
// Either those are all equal, and tied is set, or the rest is not empty.
func partition(y []float64) (at int, tied bool) {
	a, b, c := y[0], y[len(y)/2], y[len(y)-1]
	pivot := max(min(a, b), min(max(a, b), c))
	if at = moveBelow(y, pivot); at > 0 {
		return at, false
	}
	// The pivot is the least value, and may be there many times.
	if at = moveBelow(y, math.Nextafter(pivot, math.Inf(1))); at > 0 {
		return at, true
	}
	return len(y), true // all are infinite
}

// moveBelow moves the values below a limit to the front, and counts them.
func moveBelow(y []float64, limit float64) (count int) {
	for i, v := range y {
		y[i] = y[count]
		y[count] = v
		count += oneIf(v < limit)
	}
	return count
}

// few is how many values are sorted without a branch.
const few = 8

// sortValues sorts y, which has no missing values.
func sortValues(y []float64) {
	const longest = 1024 // for a plain quicksort, whose worst case is quadratic
	if len(y) > longest {
		slices.Sort(y)
		return
	}
	for len(y) > few {
		at, tied := partition(y)
		if !tied {
			sortValues(y[:at])
		}
		y = y[at:]
	}
	sortFew(y)
}

// sortFew is a sorting network of 19 comparisons. It works on integers, whose min and max cost less.
func sortFew(y []float64) {
	if len(y) < 2 {
		return
	}
	key := func(i int) int64 {
		if i >= len(y) {
			return math.MaxInt64
		}
		return flipNegative(int64(math.Float64bits(y[i])))
	}
	a, b, c, d, e, f, g, h := key(0), key(1), key(2), key(3), key(4), key(5), key(6), key(7)
	a, c = ordered(a, c)
	b, d = ordered(b, d)
	e, g = ordered(e, g)
	f, h = ordered(f, h)
	a, e = ordered(a, e)
	b, f = ordered(b, f)
	c, g = ordered(c, g)
	d, h = ordered(d, h)
	a, b = ordered(a, b)
	c, d = ordered(c, d)
	e, f = ordered(e, f)
	g, h = ordered(g, h)
	c, e = ordered(c, e)
	d, f = ordered(d, f)
	b, e = ordered(b, e)
	d, g = ordered(d, g)
	b, c = ordered(b, c)
	d, e = ordered(d, e)
	f, g = ordered(f, g)
	keys := [few]int64{a, b, c, d, e, f, g, h}
	for i := range y {
		y[i] = math.Float64frombits(uint64(flipNegative(keys[i])))
	}
}

func ordered(a, b int64) (low, high int64) { return min(a, b), max(a, b) }

// flipNegative makes the bits of floats compare as the floats do. It is its own inverse.
func flipNegative(bits int64) int64 { return bits ^ (bits >> 63 & math.MaxInt64) }

// sumOf adds y up in a fixed order. That of floats.Sum depends on where y lies in
// memory, so a clone's forecast could differ from the original's in the last bits.
func sumOf(y []float64) float64 {
	var a, b, c, d float64
	for ; len(y) >= 4; y = y[4:] {
		a, b, c, d = a+y[0], b+y[1], c+y[2], d+y[3]
	}
	for _, v := range y {
		a += v
	}
	return a + b + (c + d)
}

// extent returns the least and the greatest of the values that are not missing.
func extent(y []float64) span {
	s := span{math.Inf(1), math.Inf(-1)}
	for _, v := range y {
		s.include(v)
	}
	return s
}

// appendObserved appends the values of y that are not missing.
func appendObserved(out, y []float64) []float64 {
	for _, v := range y {
		if !series.Missing(v) {
			out = append(out, v)
		}
	}
	return out
}

// magnitudes replaces y by the absolute values of those that are not missing.
func magnitudes(y []float64) []float64 {
	out := y[:0]
	for _, v := range y {
		if !missing(v) {
			out = append(out, math.Abs(v))
		}
	}
	return out
}

const mostThinned = 512

// thinned returns at most mostThinned of the values that are not missing, from all over y.
// That places a quantile well enough, at a cost that does not grow with y.
func thinned(y []float64) []float64 {
	return appendThinned(make([]float64, 0, mostThinned), y) // inlined, so that this is on the stack
}

func appendThinned(empty, y []float64) []float64 {
	out := empty
	if len(y) > mostThinned {
		for i := range scattered(0, len(y), mostThinned) {
			if !missing(y[i]) {
				out = append(out, y[i])
			}
		}
		if len(out) >= 16 {
			return out
		}
	}
	out = empty
	for _, v := range y {
		if !missing(v) {
			out = append(out, v)
		}
	}
	return out
}

// scattered yields up to count ascending numbers in [from, to), one from each of
// as many equal stretches. A fixed stride could hit the same hour of every day.
func scattered(from, to, count int) iter.Seq[int] {
	return func(yield func(int) bool) {
		count := min(count, to-from)
		stretch, first := float64(to-from)/float64(count), 0
		for k := range count {
			end := int(float64(k+1)*stretch + 0.5)
			if !yield(from + first + int(jitter(k)*float64(end-first))) {
				return
			}
			first = end
		}
	}
}

// jitter spreads the numbers 0, 1, 2 and so on evenly over [0, 1), by the golden ratio.
func jitter(k int) float64 {
	return float64(uint32(k)*0x9E3779B9) / (1 << 32)
}

// floorDiv divides by a positive b, rounding down also below zero.
func floorDiv(a, b int64) int64 {
	q := a / b
	if a%b < 0 {
		q--
	}
	return q
}

// floorMod is the remainder of floorDiv, from 0 to b-1.
func floorMod(a int64, b int) int {
	r := int(a % int64(b))
	if r < 0 {
		r += b
	}
	return r
}

// mix goes the given share of the way from a to b.
func mix(a, b, share float64) float64 { return a + share*(b-a) }
