package adaptive

import (
	"math"
	"slices"
)

// Series here are scaled to about 1, so anything below tiny is rounding error.
const tiny = 1e-9

// madToSigma turns a median absolute deviation into a Gaussian standard deviation.
const madToSigma = 1.4826

func missing(v float64) bool { return v != v }

// present appends the values of y that are not missing to dst.
func present(dst, y []float64) []float64 {
	for _, v := range y {
		if !missing(v) {
			dst = append(dst, v)
		}
	}
	return dst
}

// quantile interpolates between order statistics. It reorders y, which has no
// missing values, and gives NaN if y is empty.
func quantile(y []float64, p float64) float64 {
	if len(y) == 0 {
		return math.NaN()
	}
	rank := p * float64(len(y)-1)
	k := int(rank)
	low := nth(y, k)
	if frac := rank - float64(k); frac > 0 {
		return low + frac*(slices.Min(y[k+1:])-low)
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
	out := present(make([]float64, 0, len(y)), y)
	for i, v := range out {
		out[i] = math.Abs(v)
	}
	return out
}

// outlierLimit is the size past which an error is not ordinary noise: sigmas
// standard deviations, and well clear of a heavy tail or of a mass of zeros.
func outlierLimit(errors []float64, sigmas float64) float64 {
	sizes := magnitudes(errors)
	if len(sizes) == 0 {
		return math.Inf(1)
	}
	return max(sigmas*madToSigma*median(sizes), sigmas/2.5*quantile(sizes, 0.9), tiny)
}

func clamp(v, limit float64) float64 { return max(-limit, min(v, limit)) }

// runningMedian smooths y over 2·half+1 slots. Near the ends, the window keeps
// its length and moves off centre.
func runningMedian(y []float64, half int) []float64 {
	out, window := make([]float64, len(y)), make([]float64, 0, 2*half+2) // the window is kept sorted
	from, to := 0, 0
	for i := range y {
		for start := max(0, min(i-half, len(y)-2*half-1)); from < start; from++ {
			if at := slices.Index(window, y[from]); at >= 0 {
				window = append(window[:at], window[at+1:]...)
			}
		}
		for ; to < min(len(y), from+2*half+1); to++ {
			if v := y[to]; !missing(v) {
				at := len(window)
				for window = append(window, v); at > 0 && window[at-1] > v; at-- {
					window[at] = window[at-1]
				}
				window[at] = v
			}
		}
		if out[i] = math.NaN(); len(window) > 0 {
			out[i] = (window[(len(window)-1)/2] + window[len(window)/2]) / 2
		}
	}
	return out
}

// baseline joins the medians of overlapping windows of y by straight lines, and
// continues the first and last lines to the ends.
func baseline(y []float64, window int) []float64 {
	window = max(1, min(window, len(y)))
	var times, levels []float64
	scratch := make([]float64, 0, window)
	density := float64(len(present(nil, y))) / float64(len(y))
	knots := 1 + (2*(len(y)-window)+window-1)/window
	for k := range knots {
		from := k * (len(y) - window) / max(1, knots-1)
		if part := present(scratch, y[from:from+window]); len(part) > 0 && float64(2*len(part)) >= density*float64(window) {
			times, levels = append(times, float64(from)+float64(window-1)/2), append(levels, median(part))
		}
	}
	out := make([]float64, len(y))
	if len(times) < 2 || times[0] == times[len(times)-1] {
		level := median(present(nil, y))
		for i := range out {
			out[i] = level
		}
		return out
	}
	k := 0
	for i := range out {
		for k+2 < len(times) && times[k+1] <= float64(i) {
			k++
		}
		out[i] = levels[k]
		if span := times[k+1] - times[k]; span > 0 {
			out[i] += (levels[k+1] - levels[k]) * (float64(i) - times[k]) / span
		}
	}
	return out
}

// usualGap is the median number of missing slots between two values.
func usualGap(y []float64) int {
	var gaps []float64
	last := -1
	for i, v := range y {
		if !missing(v) {
			if last >= 0 {
				gaps = append(gaps, float64(i-last-1))
			}
			last = i
		}
	}
	if len(gaps) == 0 {
		return 0
	}
	return int(nth(gaps, (len(gaps)-1)/2))
}

func subtract(a, b []float64) []float64 {
	out := make([]float64, len(a))
	for i := range out {
		out[i] = a[i] - b[i]
	}
	return out
}
