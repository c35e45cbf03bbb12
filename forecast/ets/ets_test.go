package ets

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/reference"
)

// The figures are those of ets in R's forecast 8.20, with the constant that it leaves
// out of the likelihood put back. R also optimises the first season.
func TestFitAgreesWithR(t *testing.T) {
	all := reference.R(t).Series
	for name, want := range map[string]struct {
		form                       string
		alpha, loglik, mean, upper float64 // the last two at step 12
	}{
		"us_cases":     {"ETS(A,A,N)", 0.2060323, -570.0984, 45644.92, 55761.84},
		"italy_deaths": {"ETS(A,A,N)", 0.1451203, -399.4217, 431.7339, 950.5081},
		"rain":         {"ETS(A,N,A)[12]", 0.0001004, -1375.987, 216.7569, 503.2759},
		"m3_N2002":     {"ETS(A,N,A)[12]", 0.0730162, -995.7747, 2240.389, 3640.567},
	} {
		m, err := Fit(t.Context(), all[name].Values, Options{Period: all[name].Period})
		require.NoError(t, err)
		require.Equal(t, want.form, m.String())
		require.InDelta(t, want.alpha, m.state.Alpha, 0.002, name)
		require.InDelta(t, want.loglik, m.state.LogLik, 0.1, name)
		p, half := m.Forecast(12, 0.95)[11], want.upper-want.mean
		require.InDelta(t, want.mean, p.Mean, 0.05*half, name)
		require.InEpsilon(t, half, p.Upper-p.Mean, 0.002, name)
	}
}

func example(f form) *Model {
	m := &Model{state: state{Form: f, Alpha: 0.3, Phi: 1, Level: 100, Unit: 1, Floor: 1, Sigma2: 4}}
	if f.Error == multiplicative {
		m.state.Sigma2 = 4e-4
	}
	if f.Trend != none {
		m.state.Beta, m.state.Slope = 0.05, 1
	}
	if f.Trend == damped {
		m.state.Phi = 0.9
	}
	if f.Season != none {
		m.state.Gamma, m.season = 0.4, map[kind][]float64{additive: {20, -5, -15}, multiplicative: {1.3, 0.9, 0.8}}[f.Season]
	}
	return m
}

func simulate(m *Model, r *rand.Rand, n int) []float64 {
	m, y := m.Clone().(*Model), make([]float64, n)
	for t := range y {
		mean, e := m.Forecast(1, 0)[0].Mean, r.NormFloat64()*math.Sqrt(m.state.Sigma2)
		if m.state.Form.Error == multiplicative {
			e *= mean
		}
		y[t] = mean + e
		m.Update(y[t])
	}
	return y
}

func TestVariancesAreThoseOfSimulatedPaths(t *testing.T) {
	const h, paths = 11, 5000
	r := rand.New(rand.NewPCG(1, 1))
	for _, f := range forms() {
		m := example(f)
		p, squares := m.Forecast(h, math.Erf(1/math.Sqrt2))[h-1], 0.0
		for range paths {
			e := simulate(m, r, h)[h-1] - p.Mean
			squares += e * e / paths
		}
		require.InEpsilon(t, p.Upper-p.Mean, math.Sqrt(squares), 0.035, m.String())
	}
}

func TestRefitRecoversTheWeightsAndKeepsTheForm(t *testing.T) {
	truth := example(form{multiplicative, none, multiplicative})
	y := simulate(truth, rand.New(rand.NewPCG(2, 2)), 2000)
	m, err := truth.Refit(t.Context(), y)
	require.NoError(t, err)
	require.Equal(t, "ETS(M,N,M)[3]", m.String())
	require.InDeltaSlice(t, []float64{0.3, 0.4}, []float64{m.state.Alpha, m.state.Gamma}, 0.1)

	_, err = truth.Refit(t.Context(), y[:5])
	require.ErrorIs(t, err, forecast.ErrTooShort)
	y[7] = 0
	_, err = truth.Refit(t.Context(), y)
	require.ErrorContains(t, err, "above zero")
}

func daily(t int) float64 { return 50 + 20*math.Sin(2*math.Pi*float64(t)/288) }

func noisyDays(n int) []float64 {
	r, y := rand.New(rand.NewPCG(3, 3)), make([]float64, n)
	for t := range y {
		y[t] = daily(t) + r.NormFloat64()
	}
	return y
}

func TestALongPeriod(t *testing.T) {
	m, err := Fit(t.Context(), noisyDays(4000), Options{Period: 288})
	require.NoError(t, err)
	for i, p := range m.Forecast(288, 0.95) {
		require.InDelta(t, daily(4000+i), p.Mean, 1.2)
	}
}

func TestFitStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Fit(ctx, noisyDays(100), Options{})
	require.ErrorIs(t, err, context.Canceled)
}

func BenchmarkFitLongPeriod(b *testing.B) {
	y := noisyDays(4000)
	for b.Loop() {
		_, err := Fit(b.Context(), y, Options{Period: 288})
		require.NoError(b, err)
	}
}
