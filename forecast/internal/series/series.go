// Package series holds the small operations on observations that the forecast
// packages share. NaN and infinities are missing values throughout.
package series

import "math"

// Epsilon is the spacing of float64 values at 1.
const Epsilon = 0x1p-52

// Missing reports whether v is NaN or infinite.
func Missing(v float64) bool { return v-v != 0 }

// Clamp cuts v to a magnitude of limit at most.
func Clamp(v, limit float64) float64 { return max(-limit, min(v, limit)) }

// Count returns the number of values that are not missing.
func Count(y []float64) int {
	n := 0
	for _, v := range y {
		if !Missing(v) {
			n++
		}
	}
	return n
}

// Observed returns a copy of y without its missing values.
func Observed(y []float64) []float64 {
	out := make([]float64, 0, len(y))
	for _, v := range y {
		if !Missing(v) {
			out = append(out, v)
		}
	}
	return out
}

// Trim returns the part of y from its first observed value to its last, and the
// number of missing values that follow it.
func Trim(y []float64) (inner []float64, trailing int) {
	for len(y) > 0 && Missing(y[0]) {
		y = y[1:]
	}
	for len(y) > 0 && Missing(y[len(y)-1]) {
		y = y[:len(y)-1]
		trailing++
	}
	return y, trailing
}

// Diff returns y[t+lag] - y[t], which is missing where either is.
func Diff(y []float64, lag int) []float64 {
	out := make([]float64, max(len(y)-lag, 0))
	for t := range out {
		out[t] = y[t+lag] - y[t]
	}
	return out
}

// Mean returns the mean of the observed values, or 0 if there are none.
func Mean(y []float64) float64 {
	sum, n := 0.0, 0
	for _, v := range y {
		if !Missing(v) {
			sum += v
			n++
		}
	}
	return sum / float64(max(n, 1))
}

// Unit returns a power of two near the largest magnitude in y, or 1 if that is 0.
// Dividing by it is exact and keeps sums of squares from overflowing.
func Unit(y []float64) float64 {
	largest := 0.0
	for _, v := range y {
		if !Missing(v) {
			largest = max(largest, math.Abs(v))
		}
	}
	if largest == 0 {
		return 1
	}
	_, exp := math.Frexp(largest)
	return math.Ldexp(1, exp-1)
}

// Scaled returns y divided by its Unit, with NaN for every missing value. The
// rounding error of the result's values is then Epsilon at most.
func Scaled(y []float64) []float64 {
	unit := Unit(y)
	out := make([]float64, len(y))
	for t, v := range y {
		if Missing(v) {
			v = math.NaN()
		}
		out[t] = v / unit
	}
	return out
}

// Center subtracts the mean from y in place.
func Center(y []float64) {
	// The second pass removes the rounding error of a mean far from zero.
	for range 2 {
		mean := Mean(y)
		for t := range y {
			y[t] -= mean
		}
	}
}

// Flat reports whether the observed values of a Scaled series, or of a few
// differences of one, differ by rounding error only.
func Flat(y []float64) bool {
	lo, hi := math.Inf(1), math.Inf(-1)
	for _, v := range y {
		if !Missing(v) {
			lo, hi = min(lo, v), max(hi, v)
		}
	}
	return hi-lo <= 16*Epsilon
}

// Quantile interpolates between the order statistics at p(n-1), as R's default
// does. The values are sorted, and there is at least one.
func Quantile(sorted []float64, p float64) float64 {
	whole, share := math.Modf(p * float64(len(sorted)-1))
	i := int(whole)
	if share == 0 || sorted[i] == sorted[i+1] {
		return sorted[i]
	}
	return (1-share)*sorted[i] + share*sorted[i+1]
}
