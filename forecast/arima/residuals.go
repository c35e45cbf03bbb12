package arima

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Residuals returns the one-step errors of m's coefficients over y, which need not
// be the series that was fitted. As in R, they are on the Box-Cox scale if there is
// one, and those at the start or after a gap are shrunk to the noise's variance.
//
// The d + sD observations that differencing uses up get 0. The result is NaN where
// y is missing, or one of m's regressors is missing or not given.
func (m *Model) Residuals(y []float64, x ...Regressor) []float64 {
	z := m.stochastic(y, x)
	if series.Count(z) <= m.spec.Order.diffDegree() {
		floats.Scale(0, z)
		return z
	}
	l := m.filter(z)
	out, ok := l.whiten(context.Background(), m.coef)
	if !ok {
		// At the edge of stationarity, only the slower filter keeps enough digits.
		out = l.buffers(l.sample.n)
		l.kalman.whiten(context.Background(), &l.arma, l.sample, out)
	}
	floats.Scale(l.sample.unit, out[0])
	floats.Scale(m.unit, out[0])
	return l.sample.spread(out[0])
}

// Backcast estimates the h values before y, the nearest first, with intervals as
// Forecast's. A Gaussian ARIMA process has the same coefficients when it is run
// backwards. The model must have no regressors, and y more than d + sD observations.
func (m *Model) Backcast(y []float64, h int, level float64) ([]forecast.Point, error) {
	if len(m.regressors) > 0 {
		return nil, errors.New("a backcast would need the regressors' earlier values: fit the reversed series and forecast it")
	}
	z := m.stochastic(y, nil)
	if n, need := series.Count(z), m.spec.Order.diffDegree()+1; n < need {
		return nil, fmt.Errorf("%w: a backcast of %v needs %d observations, and there are %d", forecast.ErrTooShort, m, need, n)
	}
	slices.Reverse(z)
	l := m.filter(z)
	reversed := &fitted{spec: l.spec, coef: m.coef, unit: 1, variance: m.variance, ar: m.ar, ma: m.ma}
	mean, variance := l.position(context.Background(), reversed).moments(h)
	for i := range mean {
		mean[i] = mean[i]*l.sample.unit + m.deterministic(float64(-1-i)) + m.center
	}
	return m.points(mean, variance, level), nil
}

// stochastic returns y in the sample's units, less the constant and the regressors.
func (f *fitted) stochastic(y []float64, x []Regressor) []float64 {
	z, row := make([]float64, len(y)), make([]float64, len(f.regressors))
	for t, v := range y {
		for i := range row {
			if row[i] = math.NaN(); i < len(x) && t < len(x[i].Values) {
				row[i] = x[i].Values[t]
			}
		}
		z[t] = math.NaN()
		if v = boxCox(f.lambda, v); !series.Missing(v) && series.Count(row) == len(row) {
			z[t] = scale{f.unit, f.center}.of(v) - f.deterministic(float64(t)) - f.effect(row)
		}
	}
	return z
}

// filter returns the likelihood of a result of stochastic.
func (f *fitted) filter(z []float64) *likelihood {
	return &likelihood{sample: newSample(z, f.spec.Order, false), spec: form{Order: f.spec.Order}}
}
