package baseline_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/baseline"
	"github.com/almanac/almanac/forecast/internal/reference"
)

// The figures are those of snaive in R's forecast 8.20, at step 13.
func TestSeasonalNaiveAgreesWithR(t *testing.T) {
	all := reference.R(t).Series
	for name, want := range map[string][]float64{"rain": {153.1, 735.5875}, "sunspots": {8.6, 272.2224}, "m3_N2002": {2145, 4490.612}} {
		m, err := baseline.SeasonalNaive(all[name].Values, max(1, all[name].Period))
		require.NoError(t, err)
		p := m.Forecast(13, 0.95)[12]
		require.InEpsilonSlice(t, want, []float64{p.Mean, p.Upper}, 1e-6, name)
	}
}

func TestSeasonalNaiveReachesBackOverGaps(t *testing.T) {
	gap := math.NaN()
	m, err := baseline.SeasonalNaive([]float64{1, 5, gap, 2, gap, gap}, 3)
	require.NoError(t, err)
	path := m.Forecast(3, math.Erf(1/math.Sqrt2))
	require.Equal(t, []float64{2, 5, 5}, []float64{path[0].Mean, path[1].Mean, path[2].Mean})
	require.InDeltaSlice(t, []float64{3, 5 + math.Sqrt2}, []float64{path[0].Upper, path[1].Upper}, 1e-12)
}

// The figures are those of predict.lm in R 4.2, at step 5.
func TestTrendAgreesWithR(t *testing.T) {
	for name, c := range map[string]struct{ y, want []float64 }{
		"Linear trend":      {[]float64{3, 5, 4, 8, 9, 8, 12, 13, 12, 16}, []float64{21.781818, 17.485953, 26.077684}},
		"Quadratic trend":   {[]float64{21, 12, 7, 2, 1, 3, 4, 12, 19, 31}, []float64{120.807576, 112.829287, 128.785864}},
		"Exponential trend": {[]float64{2, 3.1, 4.4, 6.9, 10, 15.5, 22, 35, 51, 78}, []float64{584.72968, 539.22309, 634.07669}},
	} {
		m, err := baseline.Trend(c.y)
		require.NoError(t, err)
		require.Equal(t, name, m.String())
		m.Update(1000)
		p := m.Forecast(4, 0.95)[3]
		require.InEpsilonSlice(t, c.want, []float64{p.Mean, p.Lower, p.Upper}, 1e-7, name)
	}
}

func TestAWanderAboutALineIsSeldomTakenForABend(t *testing.T) {
	r, bent := rand.New(rand.NewPCG(1, 1)), 0
	for range 100 {
		y, wander := make([]float64, 200), 0.0
		for i := range y {
			wander = 0.9*wander + r.NormFloat64()
			y[i] = 100 + 0.2*float64(i) + wander
		}
		m, err := baseline.Trend(y)
		require.NoError(t, err)
		if m.String() != "Linear trend" {
			bent++
		}
	}
	require.LessOrEqual(t, bent, 5)
}
