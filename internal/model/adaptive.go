package model

import (
	"context"
	"encoding/gob"
	"fmt"
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/internal/model/adaptive"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("adaptive", &adapted{}) }

// adapted is the model for when no order is given.
type adapted struct{ Model *adaptive.Model }

func fitAdaptive(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	opts, err := adaptiveOptions(s, set)
	if err != nil {
		return nil, err
	}
	m, err := adaptive.Fit(ctx, adaptiveData(s), opts)
	return &adapted{m}, err
}

func (a *adapted) refit(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	opts, err := adaptiveOptions(s, set)
	if err != nil {
		return nil, err
	}
	m, err := a.Model.Refit(ctx, adaptiveData(s), opts)
	return &adapted{m}, err
}

func adaptiveOptions(s slot.Series, set option.Settings) (adaptive.Options, error) {
	size := s.Grid.Size()
	lambda, err := boxCox(s, set)
	return adaptive.Options{
		Periods: givenPeriods(size, set), Calendar: size.CalendarPeriods(),
		Sparse: size.Span() >= slot.Day, Natural: size.NaturalPeriod(),
		Lambda: lambda,
	}, err
}

func adaptiveData(s slot.Series) adaptive.Data {
	d := adaptive.Data{Slots: make([]adaptive.Slot, len(s.Slots)), Positions: make([]int64, len(s.Slots))}
	for i := range s.Slots {
		v := &s.Slots[i]
		d.Slots[i], d.Positions[i] = adaptive.Slot{Y: v.Y, Raw: v.Picks[:v.Picked]}, s.Grid.Position(s.First+int64(i))
	}
	return d
}

func (a *adapted) observe(g slot.Grid, i int64, v slot.Value, _ []float64) {
	a.Model.Observe(adaptive.Slot{Y: v.Y, Raw: v.Picks[:v.Picked]}, g.Position(i))
}

func (a *adapted) forecast(g slot.Grid, i int64, h int, level float64, _ [][]float64) []forecast.Point {
	return a.Model.Forecast(h, level, func(step int) int64 { return g.Position(i + int64(step)) })
}

func (a *adapted) clone() method      { return &adapted{a.Model.Clone()} }
func (a *adapted) String() string     { return a.Model.String() }
func (a *adapted) periods() []float64 { return a.Model.Periods }

func (a *adapted) order() arima.Order {
	if core := a.Model.Core(); core != nil {
		return core.Spec().Order
	}
	return arima.Order{P: len(a.Model.Subset().Lags), D: 1, Q: 1}
}

func (a *adapted) residuals(s slot.Series) (errors []float64, fitted, period int) {
	o := a.order()
	return a.Model.Residuals(adaptiveData(s)), o.P + o.Q + o.SeasonalP + o.SeasonalQ, o.Period
}

func (a *adapted) orders() []Stat { return orderStats(a.order()) }

func (a *adapted) stats() []Stat {
	var out []Stat
	for i, period := range a.Model.Periods {
		out = append(out, figure(fmt.Sprint("season", i+1), period))
	}
	if lambda := a.Model.Lambda(); lambda != 1 {
		out = append(out, figure("lambda", lambda))
	}
	if core := a.Model.Core(); core != nil {
		return append(out, (&textbook{ARIMA: core}).stats()...)
	}
	core := a.Model.Subset()
	for i, lag := range core.Lags {
		out = append(out, figure(fmt.Sprint("ar", lag), core.AR[i]))
	}
	n, k := float64(core.Observations), core.Terms+1
	loglik := -n / 2 * (math.Log(2*math.Pi*core.Sigma2) + 1)
	return append(out, figure("ma1", core.MA), figure("drift", core.Drift), figure("sigma2", core.Sigma2), figure("loglik", loglik),
		figure("aic", 2*k-2*loglik), figure("aicc", 2*k*n/max(n-k-1, 1)-2*loglik), figure("bic", k*math.Log(n)-2*loglik))
}
