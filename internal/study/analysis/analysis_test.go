package analysis

import (
	"context"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// simulate returns an AR(1) about 50, plus a wave if period is not 0.
func simulate(seed uint64, n int, phi, period float64) []float64 {
	rng, y, e := rand.New(rand.NewPCG(seed, 1)), make([]float64, n), 0.0
	for t := range y {
		e = phi*e + rng.NormFloat64()
		if y[t] = 50 + e; period > 0 {
			y[t] += 4 * math.Sin(2*math.Pi*float64(t)/period)
		}
	}
	return y
}

func hourly(tb testing.TB, y []float64, options ...string) Input {
	tb.Helper()
	set, err := option.Parse(options, option.CommandLine)
	require.NoError(tb, err)
	in := Input{Name: "load", History: model.History{Values: y}, Settings: set, Horizon: 3}
	for t := range y {
		in.Times = append(in.Times, int64(t)*slot.Hour)
	}
	return in
}

// analyze returns a report, and its verdicts by topic.
func analyze(t *testing.T, y []float64, options ...string) (Report, map[string]string) {
	t.Helper()
	r, err := Series(t.Context(), hourly(t, y, options...))
	require.NoError(t, err)
	require.Nil(t, r.Panic)
	verdicts := map[string]string{}
	for _, v := range r.Verdicts {
		verdicts[v.Topic] = v.Text + " " + v.Advice
		require.NotContains(t, verdicts[v.Topic], "%!")
	}
	return r, verdicts
}

func TestVerdictsOnKnownProcesses(t *testing.T) {
	r, says := analyze(t, simulate(1, 500, 0.6, 0))
	require.Regexp(t, "^Yes", says["Stationary?"])
	require.Regexp(t, "^None found", says["Season"])
	require.Equal(t, r.Model.Name, r.Model.Candidates[0].Name)

	_, says = analyze(t, simulate(1, 500, 1, 0))
	require.Regexp(t, "^No.*1 difference", says["Stationary?"])

	r, says = analyze(t, simulate(1, 500, 0.3, 24))
	require.Contains(t, says["Season"], "every 24 hours")
	require.Len(t, r.Decomposition.Seasonal, 500)

	_, says = analyze(t, simulate(1, 500, 0.6, 0), "order=(0,0,0)")
	require.Regexp(t, "^Not clean.*1 hour apart.*Leave out --order", says["Residuals"])
}

func TestADriftingCycleIsToldFromASeason(t *testing.T) {
	// An AR(2) whose roots swing every 9 slots, and fade by 0.88 in each.
	y := simulate(2, 600, 0, 0)
	for i := 2; i < len(y); i++ {
		y[i] += 2*0.88*math.Cos(2*math.Pi/9)*(y[i-1]-50) - 0.88*0.88*(y[i-2]-50)
	}
	_, says := analyze(t, y)
	require.Contains(t, says["Season"], "a cycle of about 9 hours")

	for seed := range uint64(20) {
		_, says = analyze(t, simulate(seed, 200, float64(seed%5)/4, 0))
		require.NotContains(t, says["Season"], "cycle", seed)
	}
}

func TestARightModelIsSeldomFaulted(t *testing.T) {
	clean := 0
	for seed := range uint64(100) {
		if _, says := analyze(t, simulate(seed, 200, 0.6, 0), "order=(1,0,0)"); strings.HasPrefix(says["Residuals"], "Clean") {
			clean++
		}
	}
	require.GreaterOrEqual(t, clean, 88) // 95 are expected, give or take 2.2
}

func TestALongSeriesKeepsItsTimes(t *testing.T) {
	y := simulate(2, 6000, 0.5, 0)
	y[5000], y[5500] = 80, math.NaN()
	r, says := analyze(t, y)
	require.Equal(t, 2000, r.ModelledFrom)
	require.Len(t, r.Residuals.Values, 4000)
	require.False(t, r.Residuals.Values[3500].finite())
	require.Equal(t, 5000*slot.Hour, r.Residuals.Outliers[0].Time)
	require.Equal(t, 6000*slot.Hour, r.Forecast.Times[0])
	require.Contains(t, says["Model"], "newest 4000 slots")
}

func TestSeasonsAreFoundAndSeldomInvented(t *testing.T) {
	findSeason := func(y []float64, size slot.Size) int {
		s := slot.Series{Grid: slot.NewGrid(size, time.UTC)}
		for _, v := range y {
			s.Slots = append(s.Slots, slot.Value{Y: v})
		}
		period, _ := model.StrongestPeriod(s, option.Settings{})
		return period
	}
	hour, minutes := slot.Size{Millis: slot.Hour}, slot.Size{Millis: 5 * slot.Minute}
	require.Equal(t, 17, findSeason(simulate(3, 600, 0.5, 17), hour))
	require.Equal(t, 288, findSeason(simulate(3, 3000, 0.5, 288), minutes))
	require.Equal(t, 12, findSeason(simulate(3, 3000, 0.5, 2.4), minutes))
	for _, phi := range []float64{0, 0.7, 1} {
		invented := 0
		for seed := range uint64(300) {
			if findSeason(simulate(seed, 200, phi, 0), hour) > 0 {
				invented++
			}
		}
		require.Less(t, invented, 15, phi)
	}
}

func TestOddSeriesGetAReport(t *testing.T) {
	r, _ := analyze(t, []float64{1, 2, 3})
	require.Contains(t, r.Problem, "needs 10 values")
	r, _ = analyze(t, make([]float64, 50))
	require.Contains(t, r.Problem, "constant at 0")

	rng := rand.New(rand.NewPCG(4, 5))
	pool := []float64{-1, 0, 0, 1, 2, math.NaN(), 1e300, 1e-300}
	options := []string{"level=0.8", "lambda=auto", "lambda=-1", "season=4", "season=1000", "order=(1,1,1)(0,1,1)[12]", "slot=1d"}
	for range 400 {
		y, from := make([]float64, rng.IntN(40)), rng.IntN(len(pool))
		for i := range y {
			y[i] = pool[(from+rng.IntN(3))%len(pool)]
		}
		r, says := analyze(t, y, options[rng.IntN(len(options))])
		require.NotEmpty(t, says["Model"], y)
		require.Equal(t, r.Problem == "", r.Forecast != nil, y)
	}
}

func TestTheForecastIsThatOfPredict(t *testing.T) {
	for name, c := range map[string]struct {
		slots   int
		options []string
	}{
		"no options":                      {300, nil},
		"a search":                        {300, []string{"order=auto"}},
		"more slots than a search reads":  {searchSlots + 500, []string{"order=auto", "season=none"}},
		"a power that the data rules out": {300, []string{"order=(1,0,0)", "lambda=0"}},
	} {
		y := simulate(1, c.slots, 0.6, 0)
		y[7] = -1
		r, says := analyze(t, y, c.options...)
		in := hourly(t, y, c.options...)
		want, _, err := model.Predict(t.Context(), in.History, in.Settings, in.Horizon)
		require.NoError(t, err)
		require.Equal(t, want.Model, r.Forecast.Model, name)
		for i, p := range want.Points {
			require.Equal(t, numbers([]float64{p.Mean, p.Lower, p.Upper}), []Number{r.Forecast.Mean[i], r.Forecast.Lower[i], r.Forecast.Upper[i]}, name)
		}
		for _, note := range want.Notes {
			require.Contains(t, says["Model"]+says["Next"], note, name)
		}
	}
}

func TestAPanicBecomesTheReportsProblem(t *testing.T) {
	in := hourly(t, simulate(1, 100, 0, 0))
	in.Settings.Model = "unknown" // which model.Fit panics on
	r, err := Series(t.Context(), in)
	require.NoError(t, err)
	require.Contains(t, r.Problem, "internal error")
	require.Contains(t, r.Panic.Stack, "model.Fit")
	require.Nil(t, r.Forecast)
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Series(ctx, hourly(t, simulate(1, 100, 0, 0)))
	require.ErrorIs(t, err, context.Canceled)
}

func BenchmarkLongSeries(b *testing.B) {
	in := hourly(b, simulate(1, 50_000, 0.7, 24))
	for b.Loop() {
		_, err := Series(b.Context(), in)
		require.NoError(b, err)
	}
}
