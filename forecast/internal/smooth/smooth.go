// Package smooth holds what the small models share: seasonal indices, a minimiser
// and Gaussian bounds.
package smooth

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/decompose"
	"github.com/almanac/almanac/forecast/internal/series"
)

// LeastFactor bounds a seasonal factor from below, so that it can divide.
const LeastFactor = 1e-6

// Indices returns the classical decomposition's season, from the phase of y[0] on:
// terms that sum to zero, or factors with a mean of one, for which y must be positive.
// It returns nil if y holds less than two periods.
func Indices(y []float64, period int, factors bool) []float64 {
	c, err := decompose.Classical(y, period)
	if err != nil {
		return nil
	}
	if !factors {
		return slices.Clone(c.Seasonal[:period])
	}
	season, count := slices.Repeat([]float64{1}, period), make([]float64, period)
	for t, trend := range c.Trend {
		if phase := t % period; trend > 0 && !series.Missing(y[t]) {
			count[phase]++
			season[phase] += (y[t]/trend - season[phase]) / count[phase]
		}
	}
	mean := series.Mean(season)
	for i, s := range season {
		season[i] = max(s/mean, LeastFactor)
	}
	return season
}

// Positive reports whether all observed values are above zero.
func Positive(y []float64) bool {
	return !slices.ContainsFunc(y, func(v float64) bool { return v <= 0 && !series.Missing(v) })
}

// Scale returns y in a model's unit, kept small enough to square, or NaN if it is missing.
func Scale(y, unit float64) float64 {
	if series.Missing(y) {
		return math.NaN()
	}
	return series.Clamp(y/unit, 1e60)
}

// Z is the half-width of the standard normal interval that covers the share level.
func Z(level float64) float64 {
	if level > 0 {
		return math.Sqrt2 * math.Erfinv(min(level, 1-series.Epsilon))
	}
	return 0
}

// Finite turns an overflow into the largest float64.
func Finite(v float64) float64 { return series.Clamp(v, math.MaxFloat64) }

// Point is mean ± half, taken from a model's unit to the data's.
func Point(mean, half, unit float64) forecast.Point {
	if !(half <= math.MaxFloat64) {
		half = math.MaxFloat64
	}
	return forecast.Point{Mean: Finite(mean * unit), Lower: Finite((mean - half) * unit), Upper: Finite((mean + half) * unit)}
}
