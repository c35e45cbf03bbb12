package arima

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

const (
	maxRegressors = 256
	// collinear is the share of a regressor's length that must be its own.
	collinear = 1e-7
)

// Regressor is a series that helps to explain another. A model takes up to 256.
//
// An observation counts as missing where a regressor is. A regressor that, after
// differencing, adds nothing to the constant and the regressors before it is left
// out: its coefficient is 0 with a standard error of +Inf, and no criterion counts it.
type Regressor struct {
	// Name labels the coefficient. The default is xreg1, xreg2 and so on.
	Name string
	// Values has an element for each of the explained series'.
	Values []float64
}

// fittedRegressor is a regressor's part of a model, in the sample's units.
type fittedRegressor struct {
	name string
	used bool
	scale
	coef, stdErr float64
	last         float64 // the last value in the data, as given
}

// data is the input of a fit.
type data struct {
	lambda     *float64
	y          []float64   // transformed
	x          [][]float64 // y and all of these are missing at the same times
	regressors []fittedRegressor
}

func newData(y []float64, x []Regressor, lambda *float64) (*data, error) {
	if len(x) > maxRegressors {
		return nil, fmt.Errorf("there are %d regressors, and the limit is %d", len(x), maxRegressors)
	}
	y, err := transform(lambda, y)
	if err != nil {
		return nil, err
	}
	d := &data{y: y}
	if lambda != nil {
		d.lambda = new(*lambda)
	}
	for i, r := range x {
		f := fittedRegressor{name: r.Name, scale: scale{unit: 1}, stdErr: math.Inf(1)}
		if f.name == "" {
			f.name = "xreg" + strconv.Itoa(i+1)
		}
		if len(r.Values) != len(y) {
			return nil, fmt.Errorf("regressor %.60q has %d values, and needs one for each of the series' %d", f.name, len(r.Values), len(y))
		}
		for t, v := range r.Values {
			if series.Missing(v) {
				y[t] = math.NaN()
			} else {
				f.last = v
			}
		}
		d.x, d.regressors = append(d.x, slices.Clone(r.Values)), append(d.regressors, f)
	}
	for _, values := range d.x {
		for t, v := range y {
			if series.Missing(v) {
				values[t] = math.NaN()
			}
		}
	}
	return d, nil
}

// proviso qualifies a count of observations in an error.
func (d *data) proviso() string {
	if len(d.x) > 0 {
		return " at which every regressor has a value"
	}
	return ""
}

// sample prepares the series and the regressors in use.
func (d *data) sample(o Order, center bool) *sample {
	var x [][]float64
	for i, r := range d.regressors {
		if r.used {
			x = append(x, d.x[i])
		}
	}
	return newSample(d.y, o, center, x...)
}

// dropRedundant marks the regressors that a model can use, and counts them.
func (d *data) dropRedundant(ctx context.Context, f form) (used int, err error) {
	if len(d.x) == 0 {
		return 0, nil
	}
	l := likelihood{sample: newSample(d.y, f.Order, f.Constant || f.drifts(), d.x...), spec: f.white()}
	l.spec.regressors = len(d.x)
	columns, ok := l.whiten(ctx, nil)
	if !ok {
		return 0, ctx.Err()
	}
	basis := slices.Clone(columns[1+len(d.x):]) // the constant, if any
	for i, column := range columns[1:][:len(d.x)] {
		least := max(collinear*collinear*floats.Dot(column, column), float64(len(column))*roundingVariance)
		for _, earlier := range basis {
			project(column, earlier, floats.Dot(earlier, earlier))
		}
		if d.regressors[i].used = floats.Dot(column, column) > least; d.regressors[i].used {
			basis = append(basis, column)
			used++
		}
	}
	return used, ctx.Err()
}

// unexplained returns the residuals of an ordinary regression with a mean, or the
// series itself without regressors, and how many observations a search can spare.
func (d *data) unexplained(ctx context.Context) (residuals []float64, spare int, err error) {
	f := form{Constant: true}
	if f.regressors, err = d.dropRedundant(ctx, f); err != nil {
		return nil, 0, err
	}
	n := series.Count(d.y)
	if f.regressors == 0 {
		return d.y, n - 3, nil
	}
	if err := d.checkRoom(f.regressors, n); err != nil {
		return nil, 0, err
	}
	l := likelihood{sample: d.sample(Order{}, true), spec: f}
	if l.evaluate(ctx, nil); ctx.Err() != nil {
		return nil, 0, ctx.Err()
	}
	if l.variance() <= roundingVariance {
		clear(l.residuals)
	}
	return l.sample.spread(l.residuals), n - 3 - f.regressors, nil
}

// linear returns the coefficients of the sample's columns after the first.
func (f *fitted) linear() []float64 {
	var coef []float64
	for _, r := range f.regressors {
		if r.used {
			coef = append(coef, r.coef)
		}
	}
	if f.spec.Constant {
		coef = append(coef, f.constant)
	}
	return coef
}

// intercept is the mean where all regressors are zero, in the sample's units.
func (f *fitted) intercept() float64 {
	sum := f.center + f.constant
	for _, r := range f.regressors {
		sum -= r.coef * r.center
	}
	return sum
}

// effect is what a row of regressors adds to an observation, in the sample's units.
func (f *fitted) effect(row []float64) float64 {
	sum := 0.0
	for i, r := range f.regressors {
		sum += r.coef * r.of(row[i])
	}
	return sum
}

func (f *fitted) checkRow(n int) error {
	if n != len(f.regressors) {
		return fmt.Errorf("the model has %d regressors, and was given %d", len(f.regressors), n)
	}
	return nil
}

// UpdateWith is Update with the regressors' values at the same time, in the order
// that they were fitted in. If one of them is missing, so is the observation. It
// fails, and changes nothing, if their number is wrong.
func (m *Model) UpdateWith(y float64, row []float64) error {
	if err := m.checkRow(len(row)); err != nil {
		return err
	}
	for i, v := range row {
		if series.Missing(v) {
			y = math.NaN()
		} else {
			m.held[i] = v
		}
	}
	m.step(y, m.effect(m.held))
	return nil
}

// ForecastWith is Forecast with a row of regressors for each step, which the
// intervals take as certain. No value may be missing.
func (m *Model) ForecastWith(rows [][]float64, level float64) ([]forecast.Point, error) {
	mean, variance := m.moments(len(rows))
	for i, row := range rows {
		if err := m.checkRow(len(row)); err != nil {
			return nil, fmt.Errorf("step %d: %w", i+1, err)
		}
		if j := slices.IndexFunc(row, series.Missing); j >= 0 {
			return nil, fmt.Errorf("step %d: regressor %.60q is missing, so give it a value or forecast it first", i+1, m.regressors[j].name)
		}
		mean[i] += m.effect(row)
	}
	return m.points(mean, variance, level), nil
}
