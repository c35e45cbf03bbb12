package arima

import (
	"context"
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
)

func generate(n int, at func(t int) float64) []float64 {
	y := make([]float64, n)
	for t := range y {
		y[t] = at(t)
	}
	return y
}

// seasonalSeries is a simulated ARIMA(1,0,0)(0,1,1) with a share of values missing.
func seasonalSeries(n, period int, missing float64) ([]float64, Spec) {
	rng := rand.New(rand.NewPCG(7, 7))
	o := Order{P: 1, SeasonalD: 1, SeasonalQ: 1, Period: period}
	y := simulate(rng, o, []float64{0.6, -0.7}, n)
	for t := range y {
		if rng.Float64() < missing {
			y[t] = math.NaN()
		}
	}
	return y, Spec{Order: o}
}

func requireSane(t *testing.T, m *Model, label string) {
	t.Helper()
	for _, p := range m.Forecast(30, 0.95) {
		require.True(t, p.Lower <= p.Mean && p.Mean <= p.Upper && !math.IsInf(p.Upper-p.Lower, 0), "%s: %v gives %v", label, m, p)
	}
	values := []float64{m.LogLik(), m.AIC(), m.AICc(), m.BIC(), m.Sigma2()}
	for _, c := range m.Coefficients() {
		values = append(values, c.Value, c.StdErr)
	}
	require.False(t, slices.ContainsFunc(values, math.IsNaN), "%s: %v gives %v", label, m, values)
	data, err := m.MarshalBinary()
	require.NoError(t, err)
	require.NoError(t, new(Model).UnmarshalBinary(data), "%s: %v", label, m)
}

func TestFitRecoversASimulatedModel(t *testing.T) {
	for _, missing := range []float64{0, 0.2} {
		y, spec := seasonalSeries(2000, 12, missing)
		m, err := Fit(t.Context(), y[:1500], spec)
		require.NoError(t, err)
		before := m.Forecast(3, 0.9)
		refit, err := m.Refit(t.Context(), y)
		require.NoError(t, err)
		require.Equal(t, before, m.Forecast(3, 0.9))
		cold, err := Fit(t.Context(), y, spec)
		require.NoError(t, err)
		require.InDelta(t, cold.LogLik(), refit.LogLik(), 1e-4)
		require.InDeltaSlice(t, []float64{0.6, -0.7}, refit.coef, 0.06)
		require.InDelta(t, 1, refit.Sigma2(), 0.1)
		require.True(t, refit.Converged())
	}
}

func TestExactPatternsAreContinued(t *testing.T) {
	cycle := []float64{0.3, 1.7, -2.2, 9.1, 0.3, 4.4}
	patterns := map[string]func(t int) float64{
		"zero":           func(int) float64 { return 0 },
		"constant":       func(int) float64 { return 0.1 },
		"line":           func(t int) float64 { return 1e6 - 0.1*float64(t) },
		"cycle":          func(t int) float64 { return cycle[t%6] },
		"cycle and line": func(t int) float64 { return cycle[t%6] + 0.01*float64(t) },
		"sine":           func(t int) float64 { return math.Sin(2 * math.Pi * float64(t) / 6) },
	}
	for name, at := range patterns {
		for _, n := range []int{30, 2000} {
			for _, gaps := range []bool{false, true} {
				y := generate(n, at)
				if gaps {
					y[0], y[3], y[17], y[n-1] = math.NaN(), math.NaN(), math.Inf(1), math.NaN()
				}
				m, err := Search(t.Context(), y, SearchOptions{Period: 6})
				require.NoError(t, err)
				label := fmt.Sprint(name, " ", n, " ", gaps, " ", m)
				requireSane(t, m, label)
				for i, p := range m.Forecast(12, 0.95) {
					require.InDelta(t, at(n+i), p.Lower, 1e-6, label)
					require.InDelta(t, at(n+i), p.Upper, 1e-6, label)
				}
			}
		}
	}
}

func TestConstantSeriesUnderAnyOrder(t *testing.T) {
	y := generate(60, func(int) float64 { return 42 })
	for _, spec := range []Spec{
		{Order: Order{P: 2, Q: 1}, Constant: true}, {Order: Order{P: 1, D: 1, Q: 1}}, {Order: Order{1, 0, 0, 1, 1, 1, 12}}, {Order: Order{P: 1}},
	} {
		m, err := Fit(t.Context(), y, spec)
		require.NoError(t, err)
		p := m.Forecast(1, 0.95)[0]
		require.InDeltaSlice(t, []float64{42, 42}, []float64{p.Lower, p.Upper}, 0.01, m)
	}
}

func TestScaleAndShiftCarryThrough(t *testing.T) {
	for _, missing := range []float64{0, 0.1} {
		y, _ := seasonalSeries(150, 6, missing)
		want, err := Search(t.Context(), y, SearchOptions{Period: 6})
		require.NoError(t, err)
		for _, c := range [][2]float64{{1e-9, 0}, {1e12, 0}, {1e-250, 0}, {1e250, 0}, {1, 1e9}, {0.01, 1e9}} {
			m, err := Search(t.Context(), generate(len(y), func(i int) float64 { return y[i]*c[0] + c[1] }), SearchOptions{Period: 6})
			require.NoError(t, err)
			require.Equal(t, want.Spec(), m.Spec(), c)
			got := m.Forecast(12, 0.95)
			for i, p := range want.Forecast(12, 0.95) {
				require.InDelta(t, p.Upper, (got[i].Upper-c[1])/c[0], 1e-4*(p.Upper-p.Lower), c)
			}
		}
	}
}

func TestAwkwardSeriesGiveSaneModels(t *testing.T) {
	for seed := range uint64(240) {
		rng := rand.New(rand.NewPCG(seed, 5))
		n := 3 + rng.IntN([]int{8, 40, 100}[seed%3])
		shapes := []func(t int) float64{
			func(int) float64 { return rng.NormFloat64() },
			func(int) float64 { return float64(rng.IntN(20) / 19) },
			func(t int) float64 { return float64(2 * t / n) },
			func(t int) float64 { return math.Pow(1.5, float64(t)) },
			func(t int) float64 { return float64(t * t) },
			func(t int) float64 { return math.Sin(float64(t)) },
			func(t int) float64 { return float64(t % 2) },
			func(int) float64 { return math.Exp(20 * rng.NormFloat64()) },
		}
		y := generate(n, shapes[rng.IntN(len(shapes))])
		for _, i := range rng.Perm(n)[:rng.IntN(2)*rng.IntN(n-2)] {
			y[i] = math.NaN()
		}
		label := fmt.Sprint("seed ", seed)
		m, err := Search(t.Context(), y, SearchOptions{Period: rng.IntN(8), Constant: []*bool{nil, new(true), new(false)}[rng.IntN(3)]})
		require.NoError(t, err, label)
		requireSane(t, m, label)
		if m, err = Fit(t.Context(), y, randomSpec(rng)); err != nil {
			require.ErrorIs(t, err, forecast.ErrTooShort)
			continue
		}
		requireSane(t, m, label)
		for _, v := range []float64{math.NaN(), 1e300, math.Inf(-1), -1e300, 0} {
			m.Update(v)
		}
		requireSane(t, m, label)
	}
}

func TestVeryLongGap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 6))
	o := Order{D: 2, Q: 1}
	y := simulate(rng, o, []float64{-0.5}, 6000)
	copy(y[500:5500], slices.Repeat([]float64{math.NaN()}, 5000))
	m, err := Fit(t.Context(), y, Spec{Order: o})
	require.NoError(t, err)
	require.InDelta(t, -0.5, m.coef[0], 0.06)
	require.InDelta(t, 1, m.Sigma2(), 0.1)
}

func TestPhaseNeverObserved(t *testing.T) {
	y, spec := seasonalSeries(240, 6, 0)
	for i := 2; i < len(y); i += 6 {
		y[i] = math.NaN()
	}
	m, err := Fit(t.Context(), y, spec)
	require.NoError(t, err)
	_, variance := m.Moments(3)
	require.Less(t, variance[1], 3.0)
	require.Greater(t, variance[2], 1e5)
	for _, v := range []float64{0, 0, 50, 0, 0, 0} {
		m.Update(v)
	}
	mean, variance := m.Moments(3)
	require.InDelta(t, 50, mean[2], 20)
	require.Less(t, variance[2], 5.0)
}

func TestSameInputGivesSameBits(t *testing.T) {
	y, _ := seasonalSeries(100, 4, 0.05)
	var saved [2][]byte
	for i := range saved {
		m, err := Search(t.Context(), append(make([]float64, i), y...)[i:], SearchOptions{Period: 4})
		require.NoError(t, err)
		saved[i], err = m.MarshalBinary()
		require.NoError(t, err)
	}
	require.Equal(t, saved[0], saved[1])
}

func TestCopiesAreIndependentAndIdentical(t *testing.T) {
	y, spec := seasonalSeries(300, 24, 0.05)
	m, err := Fit(t.Context(), y[:200], spec)
	require.NoError(t, err)
	data, err := m.MarshalBinary()
	require.NoError(t, err)
	require.Less(t, len(data), 4000)
	restored := new(Model)
	require.NoError(t, restored.UnmarshalBinary(data))
	require.Equal(t, m.Coefficients(), restored.Coefficients())
	all := []forecast.Model{m, m.Clone(), restored}
	for _, each := range all {
		for _, v := range y[200:] {
			each.Update(v)
		}
	}
	for _, each := range all[1:] {
		require.Equal(t, m.Forecast(60, 0.9)[:40], each.Forecast(40, 0.9))
	}
	for n := range data {
		require.Error(t, restored.UnmarshalBinary(data[:n]))
	}
}

func TestVersion1StillOpens(t *testing.T) {
	saved, err := hex.DecodeString("01000101000000010101000000000000000000090000000000000000000000000024404c125509f294c03f00000000000030" +
		"40000000000000e43fe28e0868339b673f708b6eb9ddd726c06420cff9a1ffefbf1dfdab016588d23f61e643623e59753f00" +
		"5f05e329419e3f188a28515e96b93f")
	require.NoError(t, err)
	var m Model
	require.NoError(t, m.UnmarshalBinary(saved))
	require.Equal(t, "ARIMA(0,1,1) with drift", m.String())
	require.InDelta(t, 32.96552243386265, m.Forecast(1, 0.95)[0].Upper, 1e-12)
	again, err := m.MarshalBinary()
	require.NoError(t, err)
	require.Equal(t, saved, again)
}

func TestErrors(t *testing.T) {
	y, spec := seasonalSeries(600, 24, 0.05)
	_, err := Fit(t.Context(), y[:25], spec)
	require.ErrorIs(t, err, forecast.ErrTooShort)
	_, err = Search(t.Context(), []float64{1, math.NaN(), 2}, SearchOptions{})
	require.ErrorIs(t, err, forecast.ErrTooShort)
	_, err = Fit(t.Context(), y, Spec{Order: Order{D: 2}, Constant: true})
	require.ErrorContains(t, err, "drop the constant")
	_, err = Fit(t.Context(), y, Spec{Order: Order{P: -1}})
	require.ErrorContains(t, err, "p is -1")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Fit(ctx, y, spec)
	require.ErrorIs(t, err, context.Canceled)
	_, err = Search(ctx, y, SearchOptions{Period: 24})
	require.ErrorIs(t, err, context.Canceled)
}

func FuzzUnmarshalBinary(f *testing.F) {
	y, spec := seasonalSeries(40, 3, 0.1)
	m, err := Fit(f.Context(), y, spec)
	require.NoError(f, err)
	data, err := m.MarshalBinary()
	require.NoError(f, err)
	f.Add(data)
	spec.Lambda, spec.Lags = new(0.5), &Lags{AR: []int{}}
	m, err = Fit(f.Context(), y, spec, Regressor{Values: generate(len(y), func(t int) float64 { return math.Sin(float64(t)) })})
	require.NoError(f, err)
	data, err = m.MarshalBinary()
	require.NoError(f, err)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		var m Model
		if m.UnmarshalBinary(data) != nil {
			return
		}
		for _, v := range []float64{1, math.NaN(), 2, 3} {
			m.Update(v)
		}
		for _, p := range m.Clone().Forecast(8, 0.9) {
			require.True(t, p.Lower <= p.Mean && p.Mean <= p.Upper, p)
		}
	})
}

func TestWorkIsBounded(t *testing.T) {
	y, daily := seasonalSeries(6000, 288, 0.01)
	o, err := newOptimizer(t.Context(), y, daily, nil)
	require.NoError(t, err)
	require.Greater(t, o.affordable(), 200)
	y, _ = seasonalSeries(6000, 288, 0.05) // too many gaps for pulses
	o, err = newOptimizer(t.Context(), y, Spec{Order: Order{24, 0, 24, 2, 0, 2, 360}}, nil)
	require.NoError(t, err)
	require.Less(t, o.affordable(), 100)
}
