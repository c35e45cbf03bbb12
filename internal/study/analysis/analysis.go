package analysis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	prommodel "github.com/prometheus/common/model"

	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/decompose"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

const (
	// leastValues is the size below which the tests say nothing.
	leastValues = 10
	// searchSlots is how many of the newest slots the search for a textbook model reads,
	// which bounds its time. With a given order, the fit reads up to option.MaxChosenSlots.
	searchSlots = 4000
	// significance is the level of every verdict.
	significance = 0.05
)

// Input is one series with what is asked about it.
type Input struct {
	Name   string // the series as a selector
	Labels map[string]string
	model.History
	Settings option.Settings
	// Horizon is how many slots to forecast, up to option.MaxHorizon.
	Horizon int
	// Range is the subquery that gave the series, and Instant the expression in
	// it. Without them the report's PromQL selects the series by its labels.
	Range, Instant string
}

// Series analyzes one series. Whatever goes wrong, even a panic, ends up in the
// report's Problem; the only error is that of ctx.
func Series(ctx context.Context, in Input) (Report, error) {
	a := analyst{in: in, Report: Report{
		Metric: in.Labels[prommodel.MetricNameLabel], Labels: map[string]string{},
		Name: in.Name, Location: in.Settings.Zone,
	}}
	maps.Copy(a.Labels, in.Labels)
	delete(a.Labels, prommodel.MetricNameLabel)
	unstudied := a.Report
	err := model.CatchPanic(func() error {
		if err := a.runSteps(ctx); err != nil {
			a.Problem = err.Error()
		}
		a.judge()
		return nil
	})
	if bug, ok := errors.AsType[*model.PanicError](err); ok {
		// The parts that were filled in before the panic may not fit together.
		a.Report = unstudied
		a.Problem, a.Panic = bug.Error(), bug
		a.judge()
	}
	return a.Report, ctx.Err()
}

// analyst fills in a report step by step.
type analyst struct {
	Report
	in         Input
	series     slot.Series
	size       slot.Size
	future     []int64   // the times of the forecast
	y          []float64 // all slots
	recent     []float64 // those that the textbook model is fitted to
	lambda     *float64
	order      arima.Order
	cycleSlots int // the length of a swing that the model follows, or 0
}

func (a *analyst) runSteps(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := a.collect(); err != nil {
		return err
	}
	switch s := a.Summary; {
	case s.Count < leastValues:
		return fmt.Errorf("too little data: an analysis needs %d values, and there are %d", leastValues, s.Count)
	case s.Min == s.Max:
		return fmt.Errorf("the series is constant at %g, so there is nothing to model", s.Min)
	}
	a.fitTrends()
	a.describeSeason()
	a.suggestLambda()
	textbook, err := a.fitTextbook(ctx)
	a.identify() // which says something even of a series that has no model
	if err != nil {
		return err
	}
	if err := a.forecast(ctx, textbook); err != nil {
		return err
	}
	a.describeModel(textbook)
	return a.suggestQueries(ctx)
}

func (a *analyst) collect() error {
	series, future, err := a.in.Slots(a.in.Settings, max(a.in.Horizon, 1))
	if err != nil {
		return err
	}
	a.series, a.future = series, future
	a.size = series.Grid.Size()
	a.y = series.Floats()
	a.Slot = a.size.String()
	a.Values = numbers(a.y)
	// The past keeps the same place in its slots as the future does.
	into := future[0] - series.Grid.Start(series.End())
	for i := series.First; i < series.End(); i++ {
		a.Times = append(a.Times, min(series.Grid.Start(i)+into, series.Grid.Start(i+1)-1))
	}
	limit := searchSlots
	if a.in.Settings.Order != nil {
		limit = option.MaxChosenSlots
	}
	a.ModelledFrom = max(0, len(a.y)-limit)
	a.recent = a.y[a.ModelledFrom:]
	s := explore.Summarize(a.y)
	a.Summary = &Summary{
		Count: s.Count, Missing: s.Missing, Mean: Number(s.Mean), StdDev: Number(s.StdDev),
		Min: Number(s.Min), Q1: Number(s.Q1), Median: Number(s.Median), Q3: Number(s.Q3), Max: Number(s.Max),
	}
	return nil
}

func (a *analyst) fitTrends() {
	add := func(shape string, fit func([]float64) (explore.Trend, error)) {
		if t, err := fit(a.y); err == nil {
			a.Trends = append(a.Trends, Trend{shape, Number(t.Intercept), Number(t.Slope), Number(t.Curvature), Number(t.R2)})
		}
	}
	add("linear", explore.LinearTrend)
	add("quadratic", explore.QuadraticTrend)
	add("exponential", explore.ExponentialTrend)
}

func (a *analyst) describeSeason() {
	if frequencies, power, err := explore.Periodogram(a.y); err == nil {
		a.Periodogram = &Periodogram{numbers(frequencies), numbers(power)}
	}
	season := Season{Strength: Number(math.NaN())}
	season.Period, season.Given = model.StrongestPeriod(a.series, a.in.Settings)
	if season.Period < 2 {
		return
	}
	a.Season = &season
	parts, err := decompose.STL(a.y, season.Period, decompose.STLOptions{})
	if err != nil {
		return
	}
	a.Decomposition = &Decomposition{numbers(parts.Trend), numbers(parts.Seasonal), numbers(parts.Remainder)}
	detrended := slices.Clone(parts.Remainder)
	for t, v := range parts.Seasonal {
		detrended[t] += v
	}
	left := explore.Summarize(parts.Remainder).StdDev / explore.Summarize(detrended).StdDev
	season.Strength = Number(max(0, 1-left*left))
}

// period is the season's length, or 0.
func (a *analyst) period() int {
	if a.Season == nil {
		return 0
	}
	return a.Season.Period
}

func (a *analyst) suggestLambda() {
	guerrero, err := explore.GuerreroLambda(a.recent, cmp.Or(a.period(), model.TextbookPeriod(a.size, a.in.Settings)))
	if err == nil {
		a.BoxCox = &BoxCox{Guerrero: Number(guerrero), Likelihood: Number(math.NaN())}
		if lambda, err := explore.LikelihoodLambda(a.recent, a.period()); err == nil {
			a.BoxCox.Likelihood = Number(lambda)
		}
	}
}

func (a *analyst) identify() {
	y, period := a.recent, a.period()
	if a.lambda != nil {
		y = explore.BoxCox(y, *a.lambda)
	}
	s := &Stationarity{
		ADF:                 outcome(stattest.ADF(y, stattest.ADFOptions{})),
		KPSS:                outcome(stattest.KPSS(y, stattest.KPSSOptions{})),
		PhillipsPerron:      outcome(stattest.PhillipsPerron(y, stattest.PhillipsPerronOptions{})),
		SeasonalDifferences: stattest.NSDiffs(y, period),
	}
	a.Stationarity, a.Correlations = s, correlate(y, period)
	if s.SeasonalDifferences > 0 {
		y = explore.Difference(y, period)
	}
	s.Differences = stattest.NDiffs(y)
	for range s.Differences {
		y = explore.Difference(y, 1)
	}
	if s.Differences+s.SeasonalDifferences > 0 {
		a.Differenced = correlate(y, period)
	}
	if table, err := stattest.EACF(y, 5, 7); err == nil {
		a.EACF = &EACF{Significant: table.Significant}
		for _, row := range table.Values {
			a.EACF.Values = append(a.EACF.Values, numbers(row))
		}
		if p, q, ok := table.Order(); ok {
			a.EACF.Suggested = &[2]int{p, q}
		}
	}
}

// outcome is nil for a test that the series is too short or too nearly constant for.
func outcome(r stattest.Result, err error) *Test {
	if err != nil {
		return nil
	}
	return &Test{Statistic: Number(r.Statistic), PValue: Number(r.PValue), Lags: r.Lags}
}

// Rejects reports whether the test was made, and is significant at the 5% level.
func (t *Test) Rejects() bool { return t != nil && t.PValue < significance }

func correlate(y []float64, period int) *Correlations {
	const mostLags = 1500
	lags := min(max(24, 2*period), len(y)/2, mostLags)
	acf, err := stattest.ACF(y, lags)
	if err != nil {
		return nil
	}
	pacf, err := stattest.PACF(y, lags)
	if err != nil {
		return nil
	}
	n := explore.Summarize(y).Count
	return &Correlations{
		ACF: numbers(acf), PACF: numbers(pacf), Band: Number(stattest.WhiteNoiseBand(n, 1-significance)),
		BartlettBands: numbers(stattest.BartlettBands(acf, n, 1-significance)),
	}
}
