package stattest_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/reference"
	"github.com/almanac/almanac/forecast/stattest"
)

func TestMatchesR(t *testing.T) {
	r := reference.R(t)
	require.NotEmpty(t, r.Statistics)
	for name, want := range r.Statistics {
		y := r.Series[name].Values
		acf, err := stattest.ACF(y, 24)
		require.NoError(t, err)
		require.InDeltaSlice(t, want.ACF, acf, 1e-9, name)

		for trend, eta := range map[stattest.Trend]float64{stattest.Constant: want.KPSS.Level, stattest.LinearTrend: want.KPSS.Trend} {
			got, err := stattest.KPSS(y, stattest.KPSSOptions{Trend: trend})
			require.NoError(t, err)
			require.Equal(t, want.KPSS.Lags, got.Lags, name)
			require.InDelta(t, eta, got.Statistic, 1e-9, name)
		}
		require.Equal(t, want.NDiffs, stattest.NDiffs(y), name)
		require.Equal(t, want.NSDiffs, stattest.NSDiffs(y, r.Series[name].Period), name)
	}
}

func TestADFMatchesStatsmodels(t *testing.T) {
	r := reference.R(t)
	cases := reference.Load[struct {
		ADF []struct {
			Series, Trend string
			Rule          string `json:"lag_rule"`
			Lags          int
			Statistic, P  float64
		}
	}](t, "reference/statsmodels.json").ADF
	require.NotEmpty(t, cases)
	trends := map[string]stattest.Trend{"none": stattest.NoTrend, "constant": stattest.Constant, "trend": stattest.LinearTrend}
	for _, want := range cases {
		opts := stattest.ADFOptions{Trend: trends[want.Trend]}
		if want.Rule == "fixed" {
			opts.Lags = &want.Lags
		}
		got, err := stattest.ADF(r.Series[want.Series].Values, opts)
		require.NoError(t, err)
		require.Equal(t, want.Lags, got.Lags, want)
		require.InDelta(t, want.Statistic, got.Statistic, 1e-6, want)
		require.InDelta(t, want.P, got.PValue, 1e-6, want)
	}
}

func TestACFWithAGap(t *testing.T) {
	// The deviations are -2, -1, NaN, 1, 2, with variance 10/4.
	acf, err := stattest.ACF([]float64{1, 2, math.Inf(1), 4, 5}, 2)
	require.NoError(t, err)
	require.InDeltaSlice(t, []float64{1, 4.0 / 3 / 2.5, -1.0 / 3 / 2.5}, acf, 1e-15)
}

func autoregression(n int, phi, missing float64) []float64 {
	rng := rand.New(rand.NewPCG(1, 2))
	y, level := make([]float64, n), 0.0
	for t := range y {
		level = phi*level + rng.NormFloat64()
		if y[t] = level; rng.Float64() < missing {
			y[t] = math.NaN()
		}
	}
	return y
}

func TestUnitRootsAreFoundAtAnyScale(t *testing.T) {
	for _, missing := range []float64{0, 0.2} {
		for _, phi := range []float64{0.3, 1} {
			y := autoregression(1000, phi, missing)
			want, err := stattest.ADF(y, stattest.ADFOptions{})
			require.NoError(t, err)
			require.Equal(t, phi < 1, want.PValue < 0.01)
			require.Equal(t, int(phi), stattest.NDiffs(y))
			for _, change := range [][2]float64{{1e-200, 0}, {1e200, 0}, {1, 1e9}} {
				z := make([]float64, len(y))
				for i, v := range y {
					z[i] = v*change[0] + change[1]
				}
				got, err := stattest.ADF(z, stattest.ADFOptions{})
				require.NoError(t, err)
				require.InDelta(t, want.Statistic, got.Statistic, 1e-5)
				require.Equal(t, int(phi), stattest.NDiffs(z))
			}
		}
	}
}

func TestDegenerateSeries(t *testing.T) {
	flat, line, cycle := make([]float64, 60), make([]float64, 60), make([]float64, 60)
	for i := range flat {
		flat[i], line[i], cycle[i] = 0.1, 0.1*float64(i), float64(i%4)
	}
	_, err := stattest.ACF(flat, 1)
	require.ErrorIs(t, err, stattest.ErrConstant)
	_, err = stattest.ADF(flat, stattest.ADFOptions{})
	require.ErrorIs(t, err, stattest.ErrConstant)
	_, err = stattest.ACF(line, 60)
	require.ErrorIs(t, err, forecast.ErrTooShort)
	_, err = stattest.ADF(line, stattest.ADFOptions{Lags: new(40)})
	require.ErrorIs(t, err, forecast.ErrTooShort)
	_, err = stattest.ADF(line, stattest.ADFOptions{Lags: new(-1)})
	require.ErrorContains(t, err, "0 to 400")

	got, err := stattest.ADF(line, stattest.ADFOptions{})
	require.NoError(t, err)
	require.Greater(t, got.PValue, 0.5)
	got, err = stattest.ADF(cycle, stattest.ADFOptions{})
	require.NoError(t, err)
	require.Less(t, got.PValue, 0.01)

	require.Equal(t, []int{0, 0, 1}, []int{stattest.NDiffs(nil), stattest.NDiffs(flat), stattest.NDiffs(line)})
	require.Equal(t, []int{0, 0, 1}, []int{stattest.NSDiffs(flat, 4), stattest.NSDiffs(line, 4), stattest.NSDiffs(cycle, 4)})
}

func BenchmarkADF(b *testing.B) {
	y := autoregression(4000, 0.9, 0)
	for b.Loop() {
		_, err := stattest.ADF(y, stattest.ADFOptions{})
		require.NoError(b, err)
	}
}
