package decompose

import "math"

// loess is local regression on evenly spaced values, with tricube weights.
type loess struct {
	window int  // odd number of neighbours
	linear bool // fit a line, not a constant
}

// smooth evaluates the fit at every tenth of a window and interpolates between.
func (l loess) smooth(y []float64) []float64 {
	out := make([]float64, len(y))
	jump := (l.window-1)/10 + 1
	out[0] = l.at(y, 0)
	for from := 0; from < len(y)-1; from += jump {
		to := min(from+jump, len(y)-1)
		out[to] = l.at(y, to)
		slope := (out[to] - out[from]) / float64(to-from)
		for t := from + 1; t < to; t++ {
			out[t] = out[from] + slope*float64(t-from)
		}
	}
	return out
}

// at evaluates the fit at position x, which may be one step outside y.
func (l loess) at(y []float64, x int) float64 {
	n := len(y)
	first := max(0, min(x-l.window/2, n-l.window))
	last := first + min(l.window, n) - 1
	radius := float64(max(x-first, last-x) + max(l.window-n, 0)/2)

	// Weighted sums of 1, d, d², y and d·y, for the distance d from x.
	var sw, sd, sdd, sy, sdy float64
	for t := first; t <= last; t++ {
		d := float64(t - x)
		r := math.Abs(d) / radius
		if r > 0.999 {
			continue
		}
		w := 1 - r*r*r
		w *= w * w
		sw += w
		sd += w * d
		sdd += w * d * d
		sy += w * y[t]
		sdy += w * d * y[t]
	}
	mean, center := sy/sw, sd/sw
	// A slope needs positions that are spread out.
	if variance := sdd/sw - center*center; l.linear && variance > 1e-6 {
		return mean - center*(sdy/sw-center*mean)/variance
	}
	return mean
}
