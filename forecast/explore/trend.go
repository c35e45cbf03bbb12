package explore

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Trend is a curve in the index t of a series, which starts at 0:
// Intercept + Slope·t + Curvature·t², or e to the power of that if Exponential.
type Trend struct {
	Intercept, Slope, Curvature float64
	Exponential                 bool
	// R2 is the share of the series' variance that the curve explains, on the
	// series' own scale for every shape. It is 1 for a constant series.
	R2 float64
}

// At returns the curve's value at the index t, which may lie beyond the series.
func (tr Trend) At(t float64) float64 {
	v := tr.Intercept + t*(tr.Slope+t*tr.Curvature)
	if tr.Exponential {
		return math.Exp(v)
	}
	return v
}

// LinearTrend fits a line by least squares. Missing values are left out, and the
// others keep their index.
func LinearTrend(y []float64) (Trend, error) { return polynomialTrend(y, 1) }

// QuadraticTrend fits a parabola, as [LinearTrend] does a line.
func QuadraticTrend(y []float64) (Trend, error) { return polynomialTrend(y, 2) }

// ExponentialTrend fits a [LinearTrend] to the logarithms, so the series grows by
// the factor e^Slope a step. Values must be positive or missing.
func ExponentialTrend(y []float64) (Trend, error) {
	logs, err := logarithms("an exponential trend", y)
	if err != nil {
		return Trend{}, err
	}
	tr, err := polynomialTrend(logs, 1)
	if err != nil {
		return Trend{}, err
	}
	tr.Exponential = true
	tr.R2 = tr.explained(y)
	return tr, nil
}

// polynomialTrend projects y on the orthogonal polynomials 1, u and u² - a - bu,
// where u is the index less its mean.
func polynomialTrend(y []float64, degree int) (Trend, error) {
	unit := series.Unit(y)
	var u, z []float64
	for t, v := range y {
		if !series.Missing(v) {
			u, z = append(u, float64(t)), append(z, v/unit)
		}
	}
	if len(z) <= degree {
		return Trend{}, fmt.Errorf("%w: this trend needs %d observations, and there are %d", forecast.ErrTooShort, degree+1, len(z))
	}
	middle, level := series.Mean(u), series.Mean(z)
	series.Center(u)
	series.Center(z)
	slope, curvature := floats.Dot(u, z)/floats.Dot(u, u), 0.0
	if degree == 2 {
		square := floats.MulTo(make([]float64, len(u)), u, u)
		a, b := series.Mean(square), floats.Dot(square, u)/floats.Dot(u, u)
		floats.AddConst(-a, square)
		floats.AddScaled(square, -b, u)
		curvature = floats.Dot(square, z) / floats.Dot(square, square)
		level, slope = level-a*curvature, slope-b*curvature
	}
	tr := Trend{
		Intercept: (level - middle*(slope-middle*curvature)) * unit,
		Slope:     (slope - 2*middle*curvature) * unit,
		Curvature: curvature * unit,
	}
	tr.R2 = tr.explained(y)
	return tr, nil
}

func (tr Trend) explained(y []float64) float64 {
	z, unit := series.Scaled(y), series.Unit(y)
	if series.Flat(z) {
		return 1
	}
	mean := series.Mean(z)
	var left, total float64
	for t, v := range z {
		if !series.Missing(v) {
			e := v - tr.At(float64(t))/unit
			left, total = left+e*e, total+(v-mean)*(v-mean)
		}
	}
	return 1 - left/total
}
