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

func (s *signs) dot(t *signs) float64 {
	return (s[0]*t[0] + s[1]*t[1] + (s[2]*t[2] + s[3]*t[3])) + (s[4]*t[4] + s[5]*t[5] + (s[6]*t[6] + s[7]*t[7]))
}

// reach is how far the side lies from the forecast.
func (s *side) reach(signs *signs, t tail) float64 {
	var before float64
	if t.index > 0 {
		before = s.Quantiles[t.index-1]
	}
	return s.Weights.dot(signs) * mix(before, s.Quantiles[t.index], t.share)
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
