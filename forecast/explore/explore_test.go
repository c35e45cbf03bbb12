package explore_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/internal/reference"
)

// The values expected of this series are from R 4.2.2 and forecast 8.20.
var sales = []float64{12, 15, 11, 19, 14, 18, 13, 24, 17, 22, 15, 31, 20, 27, 19, 38, 25, 33, 22, 47, 29, 41, 28}

// must unwraps the result of a call that the test expects to succeed.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestGuerreroMatchesR(t *testing.T) {
	r := reference.R(t)
	require.InDelta(t, *r.Statistics["m3_N2002"].Guerrero, must(explore.GuerreroLambda(r.Series["m3_N2002"].Values, 12)), 1e-6)
}

func TestSalesMatchR(t *testing.T) {
	s := explore.Summarize(append([]float64{math.NaN()}, sales...))
	require.InDeltaSlice(t, []float64{23, 1, 9.638321077946, 11, 16, 22, 28.5, 47},
		[]float64{float64(s.Count), float64(s.Missing), s.StdDev, s.Min, s.Q1, s.Median, s.Q3, s.Max}, 1e-9)
	tr := must(explore.QuadraticTrend(sales))
	require.InDeltaSlice(t, []float64{11.991304347826, 0.942207792208, 0.0068040654997, 0.5911645984956},
		[]float64{tr.Intercept, tr.Slope, tr.Curvature, tr.R2}, 1e-9)
	frequencies, power, err := explore.Periodogram(sales)
	require.NoError(t, err)
	require.InDeltaSlice(t, []float64{1.0 / 24, 0.5, 4.259876404389, 51.723069514002, 559.883290868743},
		[]float64{frequencies[0], frequencies[11], power[0], power[5], power[11]}, 1e-9)
	require.InDelta(t, -0.3901238852714, must(explore.GuerreroLambda(sales, 4)), 1e-6)
	require.InDelta(t, -0.3588742430605, must(explore.GuerreroLambda(sales, 1)), 1e-6)
	require.InDelta(t, -0.3, must(explore.LikelihoodLambda(sales, 4)), 0.025) // half a step of R's grid
}

func TestLambdaIsRecovered(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, lambda := range []float64{0, 0.5, 1} {
		z := make([]float64, 1200)
		for i := range z {
			z[i] = 2 + float64(i)/200 + 0.3*math.Sin(float64(i)*math.Pi/6) + 0.1*rng.NormFloat64()
		}
		y := explore.InverseBoxCox(z, lambda)
		require.InDeltaSlice(t, z, explore.BoxCox(y, lambda), 1e-12)
		y[100] = math.NaN()
		require.InDelta(t, lambda, must(explore.GuerreroLambda(y, 12)), 0.1)
		require.InDelta(t, lambda, must(explore.LikelihoodLambda(y, 12)), 0.05)
	}
	_, err := explore.GuerreroLambda([]float64{1, -2, 3, 4}, 1)
	require.ErrorContains(t, err, "value 2 is -2")
	_, err = explore.GuerreroLambda(sales, math.MaxInt)
	require.ErrorIs(t, err, forecast.ErrTooShort)
	require.Positive(t, must(explore.GuerreroLambda(append([]float64{0}, sales...), 4)))
}

func TestExactTrendsWithGaps(t *testing.T) {
	for _, c := range []struct {
		fit  func([]float64) (explore.Trend, error)
		want explore.Trend
	}{
		{explore.LinearTrend, explore.Trend{Intercept: 5, Slope: -2}},
		{explore.QuadraticTrend, explore.Trend{Intercept: 5, Slope: -2, Curvature: 0.25}},
		{explore.ExponentialTrend, explore.Trend{Intercept: 1, Slope: 0.1, Exponential: true}},
	} {
		y := make([]float64, 20)
		for i := range y {
			y[i] = c.want.At(float64(i))
		}
		y[0], y[3] = math.NaN(), math.Inf(-1)
		got := must(c.fit(y))
		require.InEpsilon(t, c.want.At(40), got.At(40), 1e-10)
		require.InDelta(t, 1, got.R2, 1e-12)
	}
}

func TestPrecisionFarFromZero(t *testing.T) {
	var r explore.Running
	for _, v := range []float64{4, 7, math.NaN(), 13, 16} {
		r.Add(1e12 + v)
	}
	require.InDelta(t, 30, r.Variance(), 1e-9)
	require.InDeltaSlice(t, []float64{-1, 0, 1}, explore.ZScores([]float64{1e300, 2e300, 3e300}), 1e-12)
	require.Equal(t, []float64{0, 0}, explore.ZScores([]float64{7, 7}))
}

func TestOddInputGivesAnErrorOrANumber(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	pool := []float64{-1e300, 0, 1, 1, 2, 1e300, 1e-300, math.NaN(), math.Inf(1)}
	for range 5000 {
		y, from := make([]float64, rng.IntN(12)), rng.IntN(len(pool))
		choices := pool[from : from+1+rng.IntN(len(pool)-from)]
		for i := range y {
			y[i] = choices[rng.IntN(len(choices))]
		}
		period := rng.IntN(5) - 1
		for _, find := range []func([]float64, int) (float64, error){explore.GuerreroLambda, explore.LikelihoodLambda} {
			lambda, _ := find(y, period)
			require.True(t, lambda >= -1 && lambda <= 2, y)
		}
		tr, _ := explore.QuadraticTrend(y)
		_, power, _ := explore.Periodogram(y)
		require.False(t, slices.ContainsFunc(append(power, tr.At(1), tr.R2), math.IsNaN), y)
		missing := explore.Summarize(y).Missing
		require.Equal(t, missing, explore.Summarize(explore.ZScores(y)).Missing, y)
		require.Equal(t, missing, explore.Summarize(explore.ClipIQR(y)).Missing, y)
		require.LessOrEqual(t, len(explore.Difference(y, period)), max(len(y)-1, 0))
	}
}
