package argo

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/reference"
)

// simulate returns 20 helpers, and a series whose logarithm is 1 + 0.5·lag1 +
// 0.8·log(x0 + 0.5) - 0.004·x1, in noise of deviation 0.02. Only x1 has negative values.
func simulate(n int) ([]float64, []Helper) {
	rng, helpers := rand.New(rand.NewPCG(5, 6)), make([]Helper, 20)
	for i := range helpers {
		helpers[i].Name = fmt.Sprint("x", i)
		for range n {
			x := 10 * rng.Float64()
			if i == 1 {
				x = 100 * rng.NormFloat64()
			}
			helpers[i].Values = append(helpers[i].Values, x)
		}
	}
	y, z := make([]float64, n), 4.0
	for t := range y {
		z = 1 + 0.5*z + 0.8*math.Log(helpers[0].Values[t]+0.5) - 0.004*helpers[1].Values[t] + 0.02*rng.NormFloat64()
		y[t] = math.Exp(z)
	}
	return y, helpers
}

func window(helpers []Helper, from, to int) (out []Helper) {
	for _, h := range helpers {
		out = append(out, Helper{h.Name, h.Values[from:to]})
	}
	return out
}

func rowAt(helpers []Helper, t int) (row []float64) {
	for _, h := range helpers {
		row = append(row, h.Values[t])
	}
	return row
}

func byName(parameters []forecast.Parameter) map[string]float64 {
	values := map[string]float64{}
	for _, p := range parameters {
		values[p.Name] = p.Value
	}
	return values
}

func TestEveryPenaltyFindsTheWeights(t *testing.T) {
	y, helpers := simulate(200)
	for _, penalty := range []Penalty{L1, L2, ElasticNet} {
		for _, separate := range []bool{false, true} {
			m, err := Fit(t.Context(), y[:156], window(helpers, 0, 156), Options{Lags: 12, Penalty: penalty, SeparatePenalties: separate})
			require.NoError(t, err)
			require.Equal(t, "ARGO(12 lags, 20 helpers, log)", m.String())
			w := byName(m.Weights())
			require.InEpsilonSlice(t, []float64{0.5, 0.8, -0.004}, []float64{w["lag1"], w["x0"], w["x1"]}, 0.05)
			switch penalty {
			case L1:
				require.Less(t, len(w), 16)
			case L2:
				require.Len(t, w, 32)
			}
			for at := 156; at < len(y); at++ {
				require.InEpsilon(t, y[at], m.Nowcast(rowAt(helpers, at)), 0.12)
				m.Update(y[at], rowAt(helpers, at))
			}
		}
	}
}

func TestFlu(t *testing.T) {
	y := reference.Table(t, "data/flu/ili.csv")[0]
	var helpers []Helper
	for _, values := range reference.Table(t, "data/flu/searches.csv") {
		helpers = append(helpers, Helper{Values: values})
	}
	const first = 333 // 2010-05-23
	require.Len(t, y[first:], 251)
	var ours, naive float64
	for at := first; at < len(y); at++ {
		m, err := Fit(t.Context(), y[at-156:at], window(helpers, at-156, at), Options{})
		require.NoError(t, err)
		ours += math.Pow(m.Nowcast(rowAt(helpers, at))-y[at], 2)
		naive += (y[at-1] - y[at]) * (y[at-1] - y[at])
	}
	t.Logf("RMSE %.3f of last week's value", math.Sqrt(ours/naive))
	require.LessOrEqual(t, math.Sqrt(ours/naive), 0.62)
}

func TestShortSeries(t *testing.T) {
	y, helpers := simulate(300)
	for n, want := range map[int][2]float64{300: {52, 104}, 156: {52, 104}, 60: {20, 40}, 14: {4, 10}} {
		m, err := Fit(t.Context(), y[:n], window(helpers, 0, n), Options{})
		require.NoError(t, err)
		p := byName(m.Parameters())
		require.Equal(t, want, [2]float64{p["lags"], p["training"]})
	}
	for n := range 14 {
		_, err := Fit(t.Context(), y[:n], window(helpers, 0, n), Options{})
		require.ErrorIs(t, err, forecast.ErrTooShort)
	}
}

func TestMissingValues(t *testing.T) {
	y, helpers := simulate(157)
	want, row := y[156], rowAt(helpers, 156)
	y[0], y[90], y[154], y[155] = math.NaN(), math.Inf(-1), math.NaN(), math.NaN()
	helpers[0].Values[0], helpers[0].Values[70] = math.NaN(), math.NaN()
	helpers[5].Values = slices.Repeat([]float64{math.NaN()}, 157)
	m, err := Fit(t.Context(), y[:156], window(helpers, 0, 156), Options{})
	require.NoError(t, err)
	require.InEpsilon(t, want, m.Nowcast(row), 0.25)
	require.Equal(t, m.Nowcast(rowAt(helpers, 155)), m.Nowcast(nil))

	filled := m.Clone()
	filled.Update(m.Nowcast(row), row)
	require.NotEqual(t, m.Nowcast(row), filled.Nowcast(row))
	m.Update(math.NaN(), row)
	require.InEpsilon(t, filled.Nowcast(row), m.Nowcast(nil), 1e-12)
}

func TestAwkwardSeries(t *testing.T) {
	for name, c := range map[string]struct {
		value     func(t float64) float64
		transform Transform
	}{
		"zero":     {func(float64) float64 { return 0 }, NoTransform},
		"constant": {func(float64) float64 { return 0.3 }, Logit},
		"line":     {func(t float64) float64 { return t + 1 }, Log},
		"cycle":    {func(t float64) float64 { return math.Mod(t, 4) }, NoTransform},
		"huge":     {func(t float64) float64 { return math.MaxFloat64 * math.Sin(t) }, NoTransform},
		"tiny":     {func(t float64) float64 { return 1e-300 * math.Sin(t) }, NoTransform},
	} {
		y := make([]float64, 61)
		for i := range y {
			y[i] = c.value(float64(i))
		}
		for _, penalty := range []Penalty{L1, L2, ElasticNet} {
			for _, helpers := range [][]Helper{nil, {{"a", y[:60]}, {"b", y[:60]}}} {
				m, err := Fit(t.Context(), y[:60], helpers, Options{Penalty: penalty})
				require.NoError(t, err, name)
				require.EqualValues(t, c.transform, m.head.Transform, name)
				require.InDelta(t, y[60], m.Nowcast([]float64{y[60], y[60]}), 0.05*slices.Max(y), name)
				m.Update(-math.MaxFloat64, []float64{-math.MaxFloat64, math.MaxFloat64})
				require.LessOrEqual(t, math.Abs(m.Nowcast(nil)), math.MaxFloat64, name)
				data, err := m.MarshalBinary()
				require.NoError(t, err)
				require.NoError(t, new(Model).UnmarshalBinary(data), name)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	y, helpers := simulate(60)
	for want, opts := range map[string]Options{
		"lags must be": {Lags: 1001}, "slots must be": {Training: 9}, "unknown transform": {Transform: 9},
		"unknown penalty": {Penalty: -1}, "has no logit": {Transform: Logit},
	} {
		_, err := Fit(t.Context(), y, helpers, opts)
		require.ErrorContains(t, err, want)
	}
	_, err := Fit(t.Context(), y[1:], helpers, Options{})
	require.ErrorContains(t, err, `helper "x0" has 60 values for 59 slots`)
	_, err = Fit(t.Context(), y, make([]Helper, maxHelpers+1), Options{})
	require.ErrorContains(t, err, "limit of 2000")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Fit(ctx, y, helpers, Options{})
	require.ErrorIs(t, err, context.Canceled)
	for _, l2 := range []float64{0, tieBreak} {
		_, _, _, err = newPath(alike(rand.New(rand.NewPCG(1, 1)), 20, 10), l2).validate(ctx)
		require.ErrorIs(t, err, context.Canceled)
	}
}

func TestOneAnswer(t *testing.T) {
	y, helpers := simulate(200)
	m, err := Fit(t.Context(), y, helpers, Options{})
	require.NoError(t, err)
	again, err := Fit(t.Context(), y[44:], window(helpers, 44, 200), Options{})
	require.NoError(t, err)
	require.Equal(t, m, again)

	data, err := m.MarshalBinary()
	require.NoError(t, err)
	var restored Model
	require.NoError(t, restored.UnmarshalBinary(data))
	require.Equal(t, m, &restored)
	for n := range data {
		require.Error(t, restored.UnmarshalBinary(data[:n]))
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	y, helpers := simulate(20)
	m, err := Fit(f.Context(), y, helpers[:2], Options{})
	require.NoError(f, err)
	data, err := m.MarshalBinary()
	require.NoError(f, err)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		var m Model
		if m.UnmarshalBinary(data) == nil {
			m.Update(math.NaN(), []float64{1, -1})
			for _, p := range append(m.Weights(), forecast.Parameter{Value: m.Nowcast(nil)}) {
				require.LessOrEqual(t, math.Abs(p.Value), math.MaxFloat64)
			}
		}
	})
}
