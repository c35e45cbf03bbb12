package model

import (
	"context"
	"encoding/gob"
	"math"
	"slices"
	"time"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/adaptive"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("adaptive", &adapted{}) }

// adapted is the default forecast: the model for when no order is given.
type adapted struct{ Model *adaptive.Model }

// holidayYears is how many years past the data a model knows the holidays of.
const holidayYears = 10

func fitAdaptive(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	lambda, err := boxCox(s, set)
	if err != nil {
		return nil, err
	}
	opts := adaptiveOptions(s, set)
	opts.Lambda = lambda
	m, err := adaptive.Fit(ctx, s.Floats(), opts)
	return &adapted{m}, err
}

// adaptiveOptions are those that the default forecast and the detector share.
func adaptiveOptions(s slot.Series, set option.Settings) adaptive.Options {
	opts := calendarOf(s)
	opts.Periods = givenPeriods(s.Grid.Size(), set)
	opts.Min, opts.Max = new(math.Inf(-1)), new(math.Inf(1)) // Model applies the range, for all methods alike
	if opts.Step <= 24*time.Hour {
		last := time.UnixMilli(s.Grid.Start(s.End())).Year()
		opts.Holidays = set.Holidays.Dates(opts.Start.Year(), last+holidayYears)
	}
	if slices.ContainsFunc(s.Slots, func(v slot.Value) bool { return v.Picked > 0 }) {
		opts.Samples = make([][]float64, len(s.Slots))
		for i := range s.Slots {
			opts.Samples[i] = s.Slots[i].Picks[:s.Slots[i].Picked]
		}
	}
	return opts
}

// calendarOf returns the options that place a series' slots in time.
func calendarOf(s slot.Series) adaptive.Options {
	return adaptive.Options{
		Start: time.UnixMilli(s.Grid.Start(s.First)).In(s.Grid.Zone()),
		Step:  time.Duration(s.Grid.Size().Span()) * time.Millisecond,
	}
}

func (*adapted) refit(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	return fitAdaptive(ctx, s, set)
}

func (a *adapted) observe(_ slot.Grid, _ int64, v slot.Value, _ []float64) { a.Model.Update(v.Y) }

func (a *adapted) forecast(_ slot.Grid, _ int64, h int, level float64, _ [][]float64) []forecast.Point {
	return a.Model.Forecast(h, level)
}

func (a *adapted) isDirect() bool { return a.Model.ARIMA() == nil }

func (a *adapted) forecastSteps(steps []int, level float64) []forecast.Point {
	return a.Model.ForecastSteps(steps, level)
}

func (a *adapted) clone() method      { return &adapted{a.Model.Clone().(*adaptive.Model)} }
func (a *adapted) String() string     { return a.Model.String() }
func (a *adapted) periods() []float64 { return a.Model.Periods() }

// parameter is one of the model's figures, or 0 if it has none of that name.
func (a *adapted) parameter(name string) float64 {
	for _, p := range a.Model.Parameters() {
		if p.Name == name {
			return p.Value
		}
	}
	return 0
}

func (a *adapted) order() arima.Order {
	if core := a.Model.ARIMA(); core != nil {
		return core.Spec().Order
	}
	return arima.Order{P: int(a.parameter("p")), D: int(a.parameter("d")), Q: int(a.parameter("q"))}
}

func (a *adapted) residuals(s slot.Series) (errors []float64, fitted, period int) {
	o := a.order()
	fitted = o.P + o.Q + o.SeasonalP + o.SeasonalQ
	if a.Model.ARIMA() == nil {
		fitted = o.P // the other terms are the levels' speeds, which are not fitted
	}
	return a.Model.Residuals(s.Floats()), fitted, o.Period
}

func (a *adapted) orders() []Stat { return orderStats(a.order()) }

func (a *adapted) stats() []Stat {
	out := slices.DeleteFunc(figures(a.Model.Parameters()), func(s Stat) bool { return s.Name == "p" || s.Name == "d" || s.Name == "q" })
	if core := a.Model.ARIMA(); core != nil {
		out = append(out, (&textbook{ARIMA: core}).stats()...)
	}
	return out
}
