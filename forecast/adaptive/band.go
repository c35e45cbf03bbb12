package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// signs are the figures that may tell how large a forecast's error will be. None is negative.
type signs [8]float64

// side is one side of a band: a scale, which is a weighted sum of the signs, times a
// quantile of the past errors in units of their own scales.
type side struct {
	Weights   signs
	Quantiles [len(tails)]float64
}

// tails are the shares of errors beyond each of a side's quantiles.
var tails = [...]float64{0.25, 0.1, 0.025, 0.005}

func (s *side) scale(signs *signs) float64 {
	w := &s.Weights
	return w[0]*signs[0] + w[1]*signs[1] + w[2]*signs[2] + w[3]*signs[3] + (w[4]*signs[4] + w[5]*signs[5] + w[6]*signs[6] + w[7]*signs[7])
}

// reach is how far the side lies from the forecast.
func (s *side) reach(signs *signs, t tail) float64 {
	var before float64
	if t.index > 0 {
		before = s.Quantiles[t.index-1]
	}
	return s.scale(signs) * mix(before, s.Quantiles[t.index], t.share)
}

// tail places a level among the tails: share of the way from the one before index to that one.
type tail struct {
	index int
	share float64
}

// tailOf interpolates as a Gaussian would, and goes on past the last quantile as an
// exponential distribution does.
func tailOf(level float64) tail {
	p, last := (1-level)/2, len(tails)-1
	if p < tails[last] {
		return tail{last, math.Log(p/tails[last-1]) / math.Log(tails[last]/tails[last-1])}
	}
	z, before := distuv.UnitNormal.Quantile, 0.0
	index := slices.IndexFunc(tails[:], func(t float64) bool { return t <= p })
	if index > 0 {
		before = z(tails[index-1])
	}
	return tail{index, (z(p) - before) / (z(tails[index]) - before)}
}

// band is the two sides of a forecast's bounds.
type band struct{ Lower, Upper side }
