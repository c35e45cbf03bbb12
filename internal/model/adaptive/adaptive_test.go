package adaptive

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// Package query tests whole forecasts. These test the parts, and rates over many series.

func series(n int, f func(i int) float64) Data {
	var d Data
	for i := range n {
		d.Slots, d.Positions = append(d.Slots, Slot{Y: f(i)}), append(d.Positions, int64(i))
	}
	return d
}

func autoregression(rng *rand.Rand, phi float64) func(int) float64 {
	y := 0.0
	return func(int) float64 { y = phi*y + rng.NormFloat64(); return y }
}

func TestAFewValuesAreNotForecastAsZero(t *testing.T) {
	for _, y := range [][]float64{{3, 4, 5, 7}, {10, 30, 20, 40}, {1, 9, 2, 14, 3}, {1, 0, 5, 0, 2, 9, 0}, {-3, -9, -4, -12}} {
		for _, sparse := range []bool{false, true} {
			m, err := Fit(t.Context(), series(len(y), func(i int) float64 { return y[i] }), Options{Sparse: sparse})
			require.NoError(t, err)
			mean, _ := meanAndSpread(y)
			require.InEpsilon(t, mean, m.Filter.ARIMA.Forecast(1, 0.95)[0].Mean, 0.5, y)
		}
	}
}

func TestOrderStatistics(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		y := make([]float64, 1+rng.IntN(40))
		for i := range y {
			if y[i] = float64(rng.IntN(9)); rng.IntN(5) == 0 {
				y[i] = math.NaN()
			}
		}
		for i, got := range runningMedian(y, 3) {
			from := max(0, min(i-3, len(y)-7))
			sorted := slices.Sorted(slices.Values(present(nil, y[from:min(from+7, len(y))])))
			if n := len(sorted); n == 0 {
				require.True(t, missing(got))
			} else {
				require.Equal(t, (sorted[(n-1)/2]+sorted[n/2])/2, got)
				rng.Shuffle(n, func(a, b int) { sorted[a], sorted[b] = sorted[b], sorted[a] })
				require.Equal(t, got, median(sorted))
			}
		}
	}
}

func TestTransformRoundTrips(t *testing.T) {
	for _, lambda := range []float64{-1, 0, 0.5, 1, 2} {
		tr := newTransform([]float64{2, 5, 9, 30}, lambda)
		for _, v := range []float64{-50, 0, 0.9, 3, 30, 500} {
			require.InDelta(t, v, tr.invert(tr.apply(v)), 1e-9, "lambda %v", lambda)
		}
	}
}

func TestCleanTellsSpikesFromSteps(t *testing.T) {
	y := slices.Concat(slices.Repeat([]float64{1}, 30), []float64{90, 80}, slices.Repeat([]float64{1}, 30), slices.Repeat([]float64{7}, 30), []float64{50})
	c := clean(y)
	require.Equal(t, 1, c.open)
	require.Equal(t, slices.Repeat([]float64{7}, 90), present(nil, c.y))
}

func TestNoiseSeldomShowsASeasonOrATrend(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, phi := range []float64{0, 0.9, 1} {
		seasons, trends := 0, 0
		for range 100 {
			m, err := Fit(t.Context(), series(600, autoregression(rng, phi)), Options{Calendar: []float64{12, 288}})
			require.NoError(t, err)
			seasons += min(1, len(m.Periods))
			if m.Filter.Trend.Slope != 0 {
				trends++
			}
		}
		require.LessOrEqual(t, seasons, 3, "phi %v", phi)
		require.LessOrEqual(t, trends, 5, "phi %v", phi)
	}
}

func TestBoundsCoverAtEveryHorizon(t *testing.T) {
	const n, trials = 400, 200
	rng := rand.New(rand.NewPCG(3, 3))
	for _, phi := range []float64{0, 0.9, 1} {
		covered := map[int]float64{1: 0, 5: 0, 25: 0}
		for range trials {
			d := series(n+25, autoregression(rng, phi))
			m, err := Fit(t.Context(), Data{d.Slots[:n], d.Positions[:n]}, Options{})
			require.NoError(t, err)
			path := m.Forecast(25, 0.9, func(step int) int64 { return int64(n + step) })
			for h := range covered {
				if y := d.Slots[n+h-1].Y; path[h-1].Lower <= y && y <= path[h-1].Upper {
					covered[h] += 1.0 / trials
				}
			}
		}
		for h, share := range covered {
			require.InDelta(t, 0.91, share, 0.07, "phi %v, step %d", phi, h)
		}
	}
}

// TestAnySeriesGetsOrderedFiniteBounds mixes gaps, ties, spikes and extreme units.
func TestAnySeriesGetsOrderedFiniteBounds(t *testing.T) {
	for seed := range uint64(1500) {
		rng := rand.New(rand.NewPCG(seed, 4))
		n, unit := 3+rng.IntN([]int{10, 60, 400}[rng.IntN(3)]), math.Pow(10, float64(rng.IntN(61)-30))
		gaps, spikes, grain, period := rng.Float64()*float64(rng.IntN(2)), rng.Float64()/8, math.Pow(10, float64(rng.IntN(4)-2)), 2+rng.IntN(30)
		noise, amplitude, shift := autoregression(rng, float64(rng.IntN(3))/2), float64(10*rng.IntN(2)), float64(30*rng.IntN(2))
		d := series(n+20, func(i int) float64 {
			v := shift + math.Round((noise(i)+amplitude*float64(i%period)/float64(period))/grain)*grain
			if rng.Float64() < spikes {
				v *= 1e4
			}
			if rng.Float64() < gaps && i > 1 && i != n-1 {
				v = math.NaN()
			}
			return v * unit
		})
		past, opts := Data{d.Slots[:n], d.Positions[:n]}, Options{Calendar: []float64{7, 24}, Sparse: rng.IntN(8) == 0, Natural: 7}
		if rng.IntN(4) == 0 {
			opts.Periods = []float64{float64(period) + float64(rng.IntN(2))/3}
		}
		m, err := Fit(t.Context(), past, opts)
		require.NoError(t, err, "seed %d", seed)
		m, err = m.Refit(t.Context(), past, opts)
		require.NoError(t, err, "seed %d", seed)
		require.Len(t, m.Residuals(past), n)
		for i := n; i < n+20; i++ {
			path := m.Forecast(30, 0.95, func(step int) int64 { return int64(i + step) })
			require.Equal(t, path[:3], m.Forecast(3, 0.95, func(step int) int64 { return int64(i + step) }), "seed %d", seed)
			for _, p := range path {
				if !(p.Lower <= p.Mean && p.Mean <= p.Upper && p.Upper-p.Lower < math.Inf(1)) {
					t.Fatalf("seed %d: %+v from %s", seed, p, m)
				}
			}
			m.Observe(d.Slots[i], int64(i))
		}
	}
}
