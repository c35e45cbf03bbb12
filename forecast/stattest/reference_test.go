package stattest_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/internal/reference"
	"github.com/almanac/almanac/forecast/stattest"
)

// must unwraps the result of a call that the test expects to succeed.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestIdentificationMatchesR(t *testing.T) {
	r := reference.R(t)
	require.NotEmpty(t, r.Statistics)
	for name, want := range r.Statistics {
		y := r.Series[name].Values
		require.InDeltaSlice(t, want.PACF, must(stattest.PACF(y, 24))[1:], 1e-9, name)
		for trend, tau := range map[stattest.Trend]float64{
			stattest.NoTrend: want.ADF.None, stattest.Constant: want.ADF.Constant, stattest.LinearTrend: want.ADF.Trend,
		} {
			require.InDelta(t, tau, must(stattest.ADF(y, stattest.ADFOptions{Trend: trend, Lags: &want.ADF.Lags})).Statistic, 1e-8, name)
		}
		table := must(stattest.ADF(y, stattest.ADFOptions{Trend: stattest.LinearTrend, Lags: &want.ADF.Lags, FullerTable: true}))
		require.InDelta(t, want.ADF.TrendTableP, table.PValue, 1e-9, name)
		pp := must(stattest.PhillipsPerron(y, stattest.PhillipsPerronOptions{Trend: stattest.LinearTrend}))
		require.Equal(t, want.PhillipsPerron.Lags, pp.Lags, name)
		require.InDelta(t, want.PhillipsPerron.ZTau, pp.Statistic, 1e-8, name)
	}
	us := r.Series["us_cases"].Values
	require.InDeltaSlice(t, r.CCF.Values, must(stattest.CCF(us, r.Series["italy_deaths"].Values[:len(us)], 10)), 1e-9)
}

func TestResidualChecksMatchR(t *testing.T) {
	r := reference.R(t)
	require.NotEmpty(t, r.Statistics)
	for name, want := range r.Statistics {
		y := r.Series[name].Values
		sw, runs, jb := must(stattest.ShapiroWilk(y)), must(stattest.Runs(y)), must(stattest.JarqueBera(y))
		require.InDelta(t, want.ShapiroWilk.W, sw.Statistic, 1e-9, name)
		require.InEpsilon(t, want.ShapiroWilk.P, sw.PValue, 1e-6, name)
		require.InDelta(t, want.Runs.Z, runs.Statistic, 1e-9, name)
		require.InEpsilon(t, want.Runs.P, runs.PValue, 1e-6, name)
		require.InDelta(t, want.JarqueBera.Statistic, jb.Statistic, 1e-8, name)
		require.InDelta(t, want.JarqueBera.P, jb.PValue, 1e-9, name)
	}
}

func TestPublishedRainfallADF(t *testing.T) {
	y := explore.Difference(reference.R(t).Series["rain"].Values, 12)
	got := must(stattest.ADF(y, stattest.ADFOptions{Trend: stattest.LinearTrend, Lags: new(5)}))
	require.InDelta(t, -5.5754, got.Statistic, 5e-5)
}

// The expected values are from R 4.2.2's shapiro.test, Box.test and qqnorm.
func TestSmallSamplesMatchR(t *testing.T) {
	y := []float64{12, 15, 11, 19, 14, 18, 13, 24, 17, 22, 15, 31, 20, 27, 19, 38, 25, 33, 22, 47, 29, 41, 28}
	for n, want := range map[int][]float64{
		3: {0.9230769230769, 0.4632628749338}, 4: {0.928141689906, 0.5835205793144},
		5: {0.9406192331534, 0.6703195618179}, 6: {0.9410196832293, 0.6674256128829},
		11: {0.9515460013746, 0.6637616625163}, 12: {0.90599453307, 0.1895107208184},
	} {
		got := must(stattest.ShapiroWilk(y[:n]))
		require.InDeltaSlice(t, want, []float64{got.Statistic, got.PValue}, 1e-9, n)
	}
	normal, sample := stattest.QQ(y[:5])
	require.InDeltaSlice(t, []float64{-1.1797611176119, -0.4972005706816, 0, 0.4972005706816, 1.1797611176119}, normal, 1e-9)
	require.Equal(t, []float64{11, 12, 14, 15, 19}, sample)
	normal, _ = stattest.QQ(y)
	require.InDelta(t, -2.019086200583, normal[0], 1e-9)

	y[4], y[8] = math.NaN(), math.NaN()
	got := must(stattest.LjungBox(y, 6, 2))
	require.InDeltaSlice(t, []float64{20.93144009608, 0.0003267359094633}, []float64{got.Statistic, got.PValue}, 1e-9)
}
