package stattest_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/stattest"
)

func arma(rng *rand.Rand, n int, ar, ma []float64) []float64 {
	const burn = 100
	y, e := make([]float64, n+burn), make([]float64, n+burn)
	for t := len(ar) + len(ma); t < len(y); t++ {
		e[t] = rng.NormFloat64()
		y[t] = e[t]
		for i, c := range ar {
			y[t] += c * y[t-1-i]
		}
		for i, c := range ma {
			y[t] += c * e[t-1-i]
		}
	}
	return y[burn:]
}

func TestCorrelationsFollowTheory(t *testing.T) {
	y := arma(rand.New(rand.NewPCG(3, 4)), 20_000, []float64{0.5, 0.3}, nil)
	require.InDeltaSlice(t, []float64{1, 0.5 / 0.7, 0.3, 0, 0}, must(stattest.PACF(y, 4)), 0.02)
	leader, follower := y[3:], y[:len(y)-3]
	ccf := must(stattest.CCF(leader, follower, 5))
	require.Equal(t, -3, slices.Index(ccf, slices.Max(ccf))-5)

	white := stattest.WhiteNoiseBand(100, 0.95)
	require.InDelta(t, 0.1959963985, white, 1e-9)
	require.InDeltaSlice(t, []float64{0, white, white * math.Sqrt(1.5)}, stattest.BartlettBands([]float64{1, 0.5, 0.1}, 100, 0.95), 1e-12)
}

func TestTrueHypothesesAreRejectedOneTimeInTwenty(t *testing.T) {
	const trials = 2000
	rng, rejected := rand.New(rand.NewPCG(5, 6)), map[string]float64{}
	for range trials {
		noise, walk := arma(rng, 300, nil, nil), arma(rng, 300, []float64{1}, []float64{0.3})
		outlier := 1.0
		if len(must(stattest.Outliers(noise, 0.05))) > 0 {
			outlier = 0
		}
		for name, p := range map[string]float64{
			"Ljung-Box": must(stattest.LjungBox(noise, 10, 0)).PValue, "Shapiro-Wilk": must(stattest.ShapiroWilk(noise)).PValue,
			"Jarque-Bera": must(stattest.JarqueBera(noise)).PValue, "runs": must(stattest.Runs(noise)).PValue, "outliers": outlier,
			"Phillips-Perron":       must(stattest.PhillipsPerron(walk, stattest.PhillipsPerronOptions{})).PValue,
			"Phillips-Perron, none": must(stattest.PhillipsPerron(walk, stattest.PhillipsPerronOptions{Trend: stattest.NoTrend})).PValue,
		} {
			if p < 0.05 {
				rejected[name]++
			}
		}
	}
	require.Len(t, rejected, 7)
	for name, count := range rejected {
		require.InDelta(t, 0.05, count/trials, 0.02, name)
	}
}

func TestOutliersDoNotHideThemselves(t *testing.T) {
	e := []float64{1, -1, math.NaN(), 1, -1, -20, 1, -1}
	found := must(stattest.Outliers(e, 0.05))
	require.Len(t, found, 1)
	require.Equal(t, 5, found[0].Index)
	require.InDelta(t, -20, found[0].Score, 1e-12)
}

func TestEACFSuggestsTheTrueOrderMostOften(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	for _, model := range []struct{ ar, ma []float64 }{
		{}, {ar: []float64{0.7}}, {ma: []float64{0.6, 0.5}}, {ar: []float64{1.2, -0.6}},
		{[]float64{0.7}, []float64{0.5}}, {[]float64{1}, []float64{0.5}}, {[]float64{1.2, -0.6}, []float64{0.6}},
	} {
		votes := map[[2]int]int{}
		for range 40 {
			if p, q, ok := must(stattest.EACF(arma(rng, 1000, model.ar, model.ma), 5, 7)).Order(); ok {
				votes[[2]int{p, q}]++
			}
		}
		truth := [2]int{len(model.ar), len(model.ma)}
		require.NotEmpty(t, votes)
		for order, count := range votes {
			require.True(t, order == truth || count < votes[truth], "%v: %v", model, votes)
		}
	}
}

func TestOddInputGivesAnErrorOrANumber(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 10))
	pool := []float64{0, 1, 1, -1, 2, math.MaxFloat64, -math.MaxFloat64, 5e-324, math.NaN(), math.Inf(1)}
	for range 5000 {
		y, from := make([]float64, rng.IntN(16)), rng.IntN(len(pool))
		choices := pool[from : from+1+rng.IntN(len(pool)-from)]
		for i := range y {
			y[i] = choices[rng.IntN(len(choices))]
		}
		lag := rng.IntN(5) - 1
		numbers := func(values []float64, _ error) {
			require.False(t, slices.ContainsFunc(values, func(v float64) bool { return v-v != 0 }), "%v gives %v", y, values)
		}
		result := func(r stattest.Result, err error) { numbers([]float64{r.Statistic, r.PValue}, err) }
		numbers(stattest.PACF(y, lag))
		numbers(stattest.CCF(y, y, lag))
		result(stattest.PhillipsPerron(y, stattest.PhillipsPerronOptions{Trend: stattest.Trend(lag)}))
		result(stattest.LjungBox(y, lag, 0))
		result(stattest.ShapiroWilk(y))
		result(stattest.JarqueBera(y))
		result(stattest.Runs(y))
		table, err := stattest.EACF(y, lag, 1)
		numbers(slices.Concat(table.Values...), err)
		found, err := stattest.Outliers(y, 0.05)
		for _, o := range found {
			numbers([]float64{o.Score, o.PValue}, err)
		}
	}
}
