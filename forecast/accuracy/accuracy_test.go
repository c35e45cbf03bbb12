package accuracy_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/accuracy"
)

// points gives each forecast bounds of ±1.
func points(means ...float64) []forecast.Point {
	path := make([]forecast.Point, len(means))
	for i, m := range means {
		path[i] = forecast.Point{Mean: m, Lower: m - 1, Upper: m + 1}
	}
	return path
}

func ExampleCase_Score() {
	c := accuracy.Case{Actual: []float64{0, 10}, Forecast: []forecast.Point{{Mean: 1}, {Mean: 8}}}
	fmt.Println(c.Score("wape"))
	fmt.Println(c.Score("mape"))
	// Output:
	// 30 <nil>
	// 0 mape is undefined: an actual value is zero; use wape or mase
}

func TestMeasuresFollowTheirFormulas(t *testing.T) {
	// The errors are 1, -2, 0 and 3.
	c := accuracy.Case{
		Actual: []float64{2, 4, 5, math.NaN(), 10}, Forecast: points(1, 6, 5, math.NaN(), 7),
		Level: 0.8, History: []float64{1, 5, 3, math.NaN(), 7}, Period: 2,
	}
	want := map[string]float64{
		"me": 0.5, "mse": 3.5, "rmse": math.Sqrt(3.5), "mae": 1.5, "mape": 32.5, "wape": 600.0 / 21,
		"smape": 50 * (1.0/3 + 0.2 + 3.0/17), "mase": 0.5, "correlation": 21.25 / math.Sqrt(34.75*20.75),
		"increment_correlation": 1, "coverage": 0.5, "interval_score": 2 + 10*3.0/4,
	}
	require.Len(t, accuracy.Measures(), len(want))
	for name, value := range want {
		got, err := c.Score(name)
		require.NoError(t, err)
		require.InDelta(t, value, got, 1e-12, name)
	}
	c.History, c.Period = []float64{1, 7}, 12
	got, err := c.Score("mase")
	require.NoError(t, err)
	require.InDelta(t, 0.25, got, 1e-12, "a history shorter than a season")
}

func TestZerosAndFaults(t *testing.T) {
	zeros := []float64{0, 0, 0}
	for _, name := range []string{"mape", "wape", "smape", "mase"} {
		got, err := accuracy.Case{Actual: zeros, Forecast: points(0, 0, 0), History: zeros}.Score(name)
		require.NoError(t, err)
		require.Zero(t, got, name)
	}
	missed := accuracy.Case{Actual: zeros, Forecast: points(1, 2, 4), History: zeros}
	line := accuracy.Case{Actual: []float64{1, 5, 2, 3}, Forecast: points(0.1, 0.2, 0.3, 0.4)}
	for _, c := range []struct {
		accuracy.Case
		measure, want string
	}{
		{missed, "mape", "an actual value is zero"},
		{missed, "wape", "every actual value is zero"},
		{missed, "mase", "no scale"},
		{missed, "correlation", "actual values are constant"},
		{missed, "interval_score", "level"},
		{missed, "r2", "choose from me, mse"},
		{line, "increment_correlation", "forecast increments are constant"},
		{line, "mase", "too little data"},
		{accuracy.Case{}, "mae", "no actual value"},
		{accuracy.Case{Actual: zeros}, "mae", "0 forecasts for 3"},
		{accuracy.Case{Actual: zeros, Forecast: points(0, math.NaN(), 0)}, "mae", "forecast 2 is NaN"},
		{accuracy.Case{Actual: zeros, Forecast: points(1e200, 0, 0)}, "mse", "overflows"},
	} {
		_, err := c.Score(c.measure)
		require.ErrorContains(t, err, c.want)
	}
}

func TestResultsAreFiniteOrErrors(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	awkward := []float64{0, 0, 1, -1, 3, 5e-324, 1e-200, 1e200, math.MaxFloat64, -math.MaxFloat64, math.NaN(), math.Inf(1)}
	draw := func(n int) []float64 {
		x := make([]float64, n)
		for i := range x {
			x[i] = awkward[random.IntN(len(awkward))]
		}
		return x
	}
	for i := range 3000 {
		n := random.IntN(5)
		c := accuracy.Case{Actual: draw(n), Forecast: points(draw(n)...), Level: 0.9, History: draw(4), Period: n - 1}
		for _, name := range accuracy.Measures() {
			got, _ := c.Score(name)
			require.Zero(t, got-got, "%s of %v", name, c)
		}
		if i%30 == 0 {
			e, _ := accuracy.RelativeEfficiency(draw(14), draw(14), accuracy.EfficiencyOptions{})
			require.Zero(t, 0*e.Ratio+0*e.Lower+0*e.Upper, e)
		}
	}
}

// Both error series are AR(1), and the baseline's have four times the variance.
func TestEfficiencyIntervalCoversTheTruth(t *testing.T) {
	const trials, n = 200, 300
	random := rand.New(rand.NewPCG(3, 4))
	covered := map[float64]float64{}
	for trial := range uint64(trials) {
		model, baseline := make([]float64, n), make([]float64, n)
		for i := 1; i < n; i++ {
			model[i], baseline[i] = 0.7*model[i-1]+random.NormFloat64(), 0.7*baseline[i-1]+2*random.NormFloat64()
		}
		for _, block := range []float64{0, 1} {
			e, err := accuracy.RelativeEfficiency(model, baseline, accuracy.EfficiencyOptions{BlockLength: block, Seed: trial})
			require.NoError(t, err)
			if e.Lower <= 4 && 4 <= e.Upper {
				covered[block] += 1.0 / trials
			}
		}
	}
	t.Log("coverage by block length:", covered)
	require.InDelta(t, 0.93, covered[0], 0.05)
	require.Less(t, covered[1], 0.85, "blocks of one ignore the dependence")
}

func TestEfficiencyEdges(t *testing.T) {
	e := []float64{1, -2, 3, math.NaN(), 1, 5, -1, 2, 4}
	twice := []float64{2, -4, 6, 100, 2, 10, -2, 4, 8}
	got, err := accuracy.RelativeEfficiency(e, twice, accuracy.EfficiencyOptions{})
	require.NoError(t, err)
	require.Equal(t, accuracy.Efficiency{Ratio: 4, Lower: 4, Upper: 4}, got)

	seeded := func(seed uint64) accuracy.Efficiency {
		got, err := accuracy.RelativeEfficiency(twice, []float64{1, 2, 3, 4, 5, 6, 7, 8, 9}, accuracy.EfficiencyOptions{Seed: seed})
		require.NoError(t, err)
		return got
	}
	first := seeded(1)
	require.Equal(t, first, seeded(1))
	require.NotEqual(t, first, seeded(2))

	_, err = accuracy.RelativeEfficiency(e[:8], twice[:8], accuracy.EfficiencyOptions{})
	require.ErrorIs(t, err, forecast.ErrTooShort)
	_, err = accuracy.RelativeEfficiency(make([]float64, 9), twice, accuracy.EfficiencyOptions{})
	require.ErrorContains(t, err, "made no error")
	_, err = accuracy.RelativeEfficiency(e, twice[1:], accuracy.EfficiencyOptions{})
	require.ErrorContains(t, err, "9 errors")
}
