package analysis

import (
	"cmp"
	"context"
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
	"github.com/almanac/almanac/internal/present/text"
)

const (
	// leastValues is the size below which the tests say nothing.
	leastValues = 10
	// searchSlots is how many of the newest slots a search reads. With a given
	// order, the fit reads up to option.MaxChosenSlots.
	searchSlots = 4000
	// significance is the level of every verdict.
	significance = 0.05
)

// Input is one series with what is asked about it.
type Input struct {
	Labels   map[string]string
	Times    []int64 // ascending, distinct Unix milliseconds
	Values   []float64
	Settings option.Settings
	// Horizon is how many slots to forecast, up to option.MaxHorizon.
	Horizon int
	// Range is the subquery that gave the series, and Instant the expression in
	// it. Without them the report's PromQL selects the series by its labels.
	Range, Instant string
}

// Series analyzes one series. Whatever is wrong with it ends up in the report's
// Problem; the only error is that of ctx.
func Series(ctx context.Context, in Input) (Report, error) {
	a := analyst{in: in, Report: Report{
		Metric: in.Labels[prommodel.MetricNameLabel], Labels: map[string]string{},
		Name: text.Name(in.Labels), Location: in.Settings.Zone,
	}}
	maps.Copy(a.Labels, in.Labels)
	delete(a.Labels, prommodel.MetricNameLabel)
	if err := a.walk(ctx); err != nil {
		a.Problem = err.Error()
	}
	a.judge()
	return a.Report, ctx.Err()
}

// analyst fills in a report step by step.
type analyst struct {
	Report
	in     Input
	size   slot.Size
	future []int64
	y      []float64 // all slots
	recent []float64 // the modelled ones
	lambda *float64
	order  arima.Order
	cycle  int // the length of a swing that the model follows, or 0
}

func (a *analyst) walk(ctx context.Context) error {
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
	if err := a.chooseLambda(); err != nil {
		return err
	}
	a.identify()
	return a.estimate(ctx)
}

func (a *analyst) collect() error {
	series, future, err := model.Slots(a.in.Times, a.in.Values, a.in.Settings, max(a.in.Horizon, 1))
	if err != nil {
		return err
	}
	a.size, a.future, a.y = series.Grid.Size(), future, series.Floats()
	a.Slot, a.Values = a.size.String(), numbers(a.y)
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
	season := Season{Given: true, Strength: Number(math.NaN())}
	switch set := a.in.Settings; {
	case set.Order != nil && set.Order.Period > 1:
		season.Period = set.Order.Period
	case len(set.Seasons) > 0:
		season.Period = int(math.Round(set.Seasons[0].Period(a.size)))
	case set.Seasons == nil:
		season.Period, season.Given = findSeason(a.y, a.size), false
	}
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

func (a *analyst) chooseLambda() error {
	guerrero, err := explore.GuerreroLambda(a.recent, cmp.Or(a.period(), model.Period(a.size, a.in.Settings)))
	if err == nil {
		a.BoxCox = &BoxCox{Guerrero: Number(guerrero), Likelihood: Number(math.NaN())}
		if lambda, err := explore.LikelihoodLambda(a.recent, a.period()); err == nil {
			a.BoxCox.Likelihood = Number(lambda)
		}
	}
	a.lambda = a.in.Settings.Lambda
	if !a.in.Settings.AutoLambda {
		return nil
	}
	a.lambda = &guerrero
	if err != nil {
		return fmt.Errorf("--lambda auto does not suit this series: %w", err)
	}
	return nil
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

// outcome is nil for a test that the series is too short or too even for.
func outcome(r stattest.Result, err error) *Test {
	if err != nil {
		return nil
	}
	return &Test{Statistic: Number(r.Statistic), PValue: Number(r.PValue), Lags: r.Lags}
}

func (t *Test) rejects() bool { return t != nil && t.PValue < significance }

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
