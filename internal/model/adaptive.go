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
		Lambda: lambda, Min: set.Min, Max: set.Max,
	}, err
}

// givenPeriods is season= in slots, or nil if it was not given.
func givenPeriods(size slot.Size, set option.Settings) []float64 {
	if set.Seasons == nil {
		return nil
	}
	periods := make([]float64, len(set.Seasons))
	for i, season := range set.Seasons {
		periods[i] = season.Period(size)
	}
	return periods
}

// Periods returns the seasons of a series in slots, strongest first: those given, or else those found.
func Periods(s slot.Series, set option.Settings) []float64 {
	if given := givenPeriods(s.Grid.Size(), set); given != nil {
		return given
	}
	return adaptive.Seasons(adaptiveData(s), s.Grid.Size().CalendarPeriods())
}

// MainPeriod is the one season that a statistic such as MASE goes by: the one
// given, or else the slot's natural one, or else the one found, or else 1.
func MainPeriod(s slot.Series, set option.Settings) int {
	if set.Order != nil && set.Order.Period > 0 {
		return set.Order.Period
	}
	if period := Period(s.Grid.Size(), set); period > 1 {
		return period
	}
	return max(1, WholePeriod(Periods(s, set)))
}

// WholePeriod turns the strongest of the periods into a whole number of slots, or
// gives 0 if there is none. A short one is repeated until it is whole: 2.4 gives 12.
func WholePeriod(periods []float64) int {
	if len(periods) == 0 {
		return 0
	}
	for whole := periods[0]; periods[0] < 12 && whole <= 6*periods[0]; whole += periods[0] {
		if math.Abs(whole-math.Round(whole)) < 0.05 {
			return int(math.Round(whole))
		}
	}
	return int(math.Round(periods[0]))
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
		return append(out, (&textbook{core}).stats()...)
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
