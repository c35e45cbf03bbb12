package adaptive

import (
	"iter"
	"math"
	"slices"
)

// tiny is rounding error, as series here are scaled to a spread of about 1.
const tiny = 1e-9

func missing(v float64) bool { return v != v }

// allMissing returns n missing values.
func allMissing(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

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
		return low + share*(slices.Min(y[k+1:])-low)
	}
	return low
}

func median(y []float64) float64 { return quantile(y, 0.5) }

// nth moves the k-th smallest value to y[k], with none smaller after it (Hoare's FIND).
func nth(y []float64, k int) float64 {
	for lo, hi := 0, len(y)-1; lo < hi; {
		pivot, i, j := y[k], lo, hi
		for i <= j {
			for y[i] < pivot {
				i++
			}
			for y[j] > pivot {
				j--
			}
			if i <= j {
				y[i], y[j] = y[j], y[i]
				i, j = i+1, j-1
			}
		}
		if j < k {
			lo = i
		}
		if k < i {
			hi = j
		}
	}
	return y[k]
}

// magnitudes returns the absolute values of y that are not missing.
func magnitudes(y []float64) []float64 {
	out := make([]float64, 0, len(y))
	for _, v := range y {
		if !missing(v) {
			out = append(out, math.Abs(v))
		}
	}
	return out
}

// thinned returns at most 512 of the values that are not missing, from all over y.
// That places a quantile well enough, at a cost that does not grow with y.
func thinned(y []float64) []float64 {
	const most = 512
	out := make([]float64, 0, min(len(y), most))
	for i := range scattered(0, len(y), most) {
		if !missing(y[i]) {
			out = append(out, y[i])
		}
	}
	if len(out) < 16 && len(y) > most {
		return slices.DeleteFunc(slices.Clone(y), missing)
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
