package text

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

func TestThinKeepsSpikesAndWideGaps(t *testing.T) {
	const columns = 50
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		n := 5000 + rng.IntN(5000)
		var full Trace
		for i := range n {
			v := rng.Float64()
			if i%7 == 3 {
				v = math.NaN() // too narrow to show
			}
			full.add(int64(i), v)
		}
		gap, up, down := 1+rng.IntN(1000), 2000+rng.IntN(1000), 3000+rng.IntN(1000)
		for i := range n/columns + 1 {
			full.Values[gap+i] = math.NaN()
		}
		full.Values[up], full.Values[down] = 9, -9

		thin := full.Thin(columns)
		require.LessOrEqual(t, len(thin.Times), 5*columns, "seed %d", seed)
		require.True(t, slices.IsSorted(thin.Times), "seed %d", seed)
		require.Equal(t, 9.0, thin.Since(int64(up)).Values[0], "seed %d", seed)
		require.Equal(t, -9.0, thin.Since(int64(down)).Values[0], "seed %d", seed)
		breaks := slices.IndexFunc(thin.Values, math.IsNaN)
		require.InDelta(t, gap, thin.Times[breaks], 1, "seed %d", seed)
		require.False(t, slices.ContainsFunc(thin.Values[breaks+1:], math.IsNaN), "seed %d", seed)
	}
}

func TestHistoryHasOneBreakForARunOfEmptySlots(t *testing.T) {
	samples := slot.Samples{Times: []int64{1100, 2100, 9100}, Values: []float64{1, 2, 3}}
	h := History(slot.NewGrid(slot.Size{Millis: 1000}, time.UTC).Collect(samples, false), 10100)
	require.Equal(t, []int64{1100, 2100, 3100, 9100}, h.Times)
	require.True(t, math.IsNaN(h.Values[2]))
}

func chartOf(t *testing.T, count int, values map[int]float64) string {
	t.Helper()
	var s Series
	for i := range 100 {
		if v, ok := values[i]; ok {
			s.add(newYear.AddDate(0, 0, i).UnixMilli(), v)
		}
	}
	var out strings.Builder
	require.NoError(t, QueryCharts(&out, slices.Repeat([]Series{s}, count), 24*time.Hour))
	return out.String()
}

func TestQueryChartLeavesMissingStepsEmpty(t *testing.T) {
	lines := strings.Split(chartOf(t, 1, map[int]float64{0: 0, 1: 0, 3: 100, 4: 100}), "\n")[2:]
	require.Equal(t, "100 ┤"+strings.Repeat(" ", 47)+"⠈"+strings.Repeat("⠉", 16), lines[0])
	require.Equal(t, slices.Repeat([]string{"    │"}, 6), lines[1:7])
	require.Equal(t, "  0 ┤"+strings.Repeat("⣀", 16)+"⡀", lines[7])
	require.Regexp(t, "^ +2020-01-01 +2020-01-05$", lines[9])
}

func TestQueryChartsOfOddValues(t *testing.T) {
	require.Empty(t, chartOf(t, 1, map[int]float64{0: math.NaN(), 1: math.Inf(1), 2: math.NaN()}))
	require.Contains(t, chartOf(t, 1, map[int]float64{0: 7, 1: 7, 2: 7}), "7 ┤⠉⠉")
	require.Contains(t, chartOf(t, 1, map[int]float64{0: -math.MaxFloat64, 1: math.Inf(1), 2: math.MaxFloat64}), "e+308 ┤")
	many := chartOf(t, 9, map[int]float64{0: 1, 1: 2, 2: 3})
	require.Equal(t, 6, strings.Count(many, "└"))
	require.Contains(t, many, "6 of the 9 series")
}

func TestOnlyTheForecastTableHasAChart(t *testing.T) {
	f := Forecast{History: Trace{[]int64{0, 1}, []float64{1, 2}}, Prediction: model.Prediction{
		Times: []int64{2}, Points: []forecast.Point{{Mean: 2, Lower: 0, Upper: 4}}, Location: time.UTC,
	}}
	// The band spans all rows, and the forecast covers it in one.
	for format, shaded := range map[Format]int{Table: chartRows - 1, CSV: 0, JSON: 0} {
		var out strings.Builder
		require.NoError(t, Forecasts(&out, format, []Forecast{f}))
		require.Equal(t, shaded, strings.Count(out.String(), "░"), format)
	}
}
