package accuracy

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/almanac/almanac/forecast"
)

func (c Case) correlation() (float64, error) {
	y, f := c.normalized()
	var knownY, knownF []float64
	for i := range y {
		if finite(y[i]) {
			knownY, knownF = append(knownY, y[i]), append(knownF, f[i])
		}
	}
	return pearson(knownY, knownF, "values")
}

func (c Case) incrementCorrelation() (float64, error) {
	y, f := c.normalized()
	var dy, df []float64
	for i := 1; i < len(y); i++ {
		if finite(y[i]) && finite(y[i-1]) {
			dy, df = append(dy, y[i]-y[i-1]), append(df, f[i]-f[i-1])
		}
	}
	return pearson(dy, df, "increments")
}

// normalized returns the actual and forecast values, each divided by its largest size.
func (c Case) normalized() (y, f []float64) {
	sizeY := floats.Max(c.terms(func(o outcome) float64 { return math.Abs(o.actual) }))
	sizeF := floats.Max(c.terms(func(o outcome) float64 { return math.Abs(o.Mean) }))
	y, f = make([]float64, len(c.Actual)), make([]float64, len(c.Actual))
	for i := range y {
		y[i], f[i] = ratio(c.Actual[i], sizeY), ratio(c.Forecast[i].Mean, sizeF)
	}
	return y, f
}

// pearson takes normalized values, so that it can tell variation from rounding:
// the increments of a straight line differ in their last digits only.
func pearson(y, f []float64, noun string) (float64, error) {
	const rounding = 1e-14
	switch {
	case len(y) < 2:
		return 0, fmt.Errorf("%w: it needs two %s", forecast.ErrTooShort, noun)
	case floats.Max(y)-floats.Min(y) < rounding:
		return 0, fmt.Errorf("the actual %s are constant", noun)
	case floats.Max(f)-floats.Min(f) < rounding:
		return 0, fmt.Errorf("the forecast %s are constant", noun)
	}
	return max(-1, min(stat.Correlation(y, f, nil), 1)), nil
}
