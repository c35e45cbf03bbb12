// Package model turns options and a series of slots into a fitted model. It
// chooses the method, falls back when a fit fails, and gives all methods one interface.
//
// Every forecast comes from [Fit], on slots of the size that [SlotSize] chooses. The
// query engine calls those two itself, and the commands by way of [Predict].
package model

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// Version changes whenever the same samples would give a different model or a
// different encoding, so that models saved by another release are rebuilt.
// TestAChangedFitNeedsANewVersion fails if a fit changes and this does not.
const Version = 13

// method is one way to forecast, fitted. Its types are registered with gob, unless
// Encode writes them itself.
type method interface {
	// observe takes slot i, with the values of the model's inputs in it.
	observe(g slot.Grid, i int64, v slot.Value, row []float64)
	// forecast returns h slots from slot i on. Step k does not depend on h.
	forecast(g slot.Grid, i int64, h int, level float64, rows [][]float64) []forecast.Point
	clone() method
	// refit estimates the coefficients anew and keeps the structure.
	refit(ctx context.Context, s slot.Series, set option.Settings) (method, error)
	periods() []float64
	stats() []Stat
	String() string
}

// boxJenkins is a method that is built on an ARIMA model.
type boxJenkins interface {
	orders() []Stat
	// residuals returns the one-step errors over s, how many coefficients were
	// fitted to their correlations, and the model's period, or 0.
	residuals(s slot.Series) (errors []float64, fitted, period int)
}

// Stat is a named figure of a model. StdErr is NaN where there is none.
type Stat struct {
	Name          string
	Value, StdErr float64
}

func figure(name string, value float64) Stat { return Stat{name, value, math.NaN()} }

func figures(parameters []forecast.Parameter) []Stat {
	var out []Stat
	for _, p := range parameters {
		out = append(out, figure(p.Name, p.Value))
	}
	return out
}

// Model forecasts the slots that follow those it has seen.
type Model struct {
	Method method
	Next   int64 // index of the first slot that it has not seen
	// Inputs names the regressors that it uses, in the order of a row.
	Inputs []string
	// Notes are warnings for the user, such as that a simpler model stands in.
	Notes []string
	// Fallback is set if the model that was asked for failed, and this one stands in.
	Fallback bool
	// Counter is set if the values look like those of a raw counter.
	Counter bool
	Range   explore.Range
	// Exclude holds the spans whose slots it takes as missing.
	Exclude slot.Spans

	grid  slot.Grid
	bytes int // of heap, if it was decoded
}

// Observe takes the next slot, with the values of the inputs in it.
func (m *Model) Observe(v slot.Value, row []float64) {
	if m.Exclude.Touch(m.grid, m.Next) {
		v = slot.Missing()
	}
	m.Method.observe(m.grid, m.Next, v, row)
	m.Next++
	m.Range.Observe(v.Y)
}

// Forecast returns the next h slots. If the model has inputs, rows holds their
// values in those slots, NaN where they are not known, and only the last step
// is meaningful. Otherwise step k does not depend on h.
func (m *Model) Forecast(h int, level float64, rows [][]float64) []forecast.Point {
	return m.limit(m.Method.forecast(m.grid, m.Next, h, level, rows))
}

func (m *Model) limit(path []forecast.Point) []forecast.Point {
	for i, p := range path {
		path[i] = m.Range.Clamp(p)
	}
	return path
}

// directMethod is a method that may forecast a far slot without those before it.
type directMethod interface {
	isDirect() bool
	forecastSteps(steps []int, level float64) []forecast.Point
}

// IsDirect reports whether ForecastSteps may be called.
func (m *Model) IsDirect() bool {
	method, ok := m.Method.(directMethod)
	return ok && method.isDirect()
}

// ForecastSteps returns just the given steps of Forecast, which count from 1, at a
// cost that does not grow with their distance.
func (m *Model) ForecastSteps(steps []int, level float64) []forecast.Point {
	return m.limit(m.Method.(directMethod).forecastSteps(steps, level))
}

// Clone returns a model that observes independently of this one.
func (m *Model) Clone() *Model {
	c := *m
	c.Method = m.Method.clone()
	return &c
}

// String names the model.
func (m *Model) String() string { return m.Method.String() }

// Outdated reports whether the slots since the fit call for a new one at once.
func (m *Model) Outdated() bool {
	p, ok := m.Method.(*plain)
	return ok && p.Refuted
}

// Periods returns its seasons in slots, strongest first.
func (m *Model) Periods() []float64 { return m.Method.periods() }

// Orders returns the orders of an ARIMA model, and nothing for another.
func (m *Model) Orders() []Stat {
	if b, ok := m.Method.(boxJenkins); ok {
		return b.orders()
	}
	return nil
}

// Stats returns its coefficients and criteria.
func (m *Model) Stats() []Stat { return m.Method.stats() }

// LjungBox tests the model's residuals over s. By default it takes 10 lags, or two
// seasons for a seasonal model or monthly data, and at least 3 more than were fitted.
func (m *Model) LjungBox(s slot.Series, lags *int) (stattest.Result, error) {
	b, ok := m.Method.(boxJenkins)
	if !ok {
		return stattest.Result{}, fmt.Errorf("%s is not an ARIMA model", m)
	}
	residuals, fitted, period := b.residuals(s)
	if period == 0 && s.Grid.Size().Months == 1 {
		period = 12
	}
	if lags == nil {
		lags = new(max(10, min(2*period, len(residuals)/4), fitted+3))
	}
	return stattest.LjungBox(residuals, *lags, fitted)
}

// ErrOverflow says that a forecast is not [Finite].
var ErrOverflow = errors.New("the forecast overflows: rescale the values or shorten the horizon")

// Path returns the next h slots of a model without inputs, or ErrOverflow.
func (m *Model) Path(h int, level float64) ([]forecast.Point, error) {
	path := m.Forecast(h, level, nil)
	if slices.ContainsFunc(path, func(p forecast.Point) bool { return !Finite(p) }) {
		return nil, ErrOverflow
	}
	return path, nil
}

// Finite reports whether a forecast may be shown. Values near the largest
// float64 can overflow on their way through a model.
func Finite(p forecast.Point) bool {
	return p.Mean-p.Mean == 0 && p.Lower-p.Lower == 0 && p.Upper-p.Upper == 0
}
