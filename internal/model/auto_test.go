package model

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

var autoSettings = option.Settings{Model: "auto"}

func generated(size slot.Size, n int, value func(t int, r *rand.Rand) float64) slot.Series {
	s, r := slot.Series{Grid: slot.NewGrid(size, time.UTC), First: 100}, rand.New(rand.NewPCG(1, 2))
	for t := range n {
		s.Slots = append(s.Slots, slot.Value{Y: value(t, r)})
	}
	return s
}

func monthlySales() slot.Series {
	return generated(slot.Size{Months: 1}, 100, func(t int, r *rand.Rand) float64 {
		return 200 + float64(t) + 30*math.Sin(2*math.Pi*float64(t)/12) + 5*r.NormFloat64()
	})
}

// swelling has a daily season that grows, which a fixed profile cannot follow.
func swelling(period, n int) slot.Series {
	return generated(slot.Size{Millis: slot.Day / int64(period)}, n, func(t int, r *rand.Rand) float64 {
		return (10+40*float64(t)/float64(n))*math.Sin(2*math.Pi*float64(t)/float64(period)) + 0.3*r.NormFloat64()
	})
}

func steadyWeeks() slot.Series {
	return generated(slot.Size{Millis: slot.Day / 288}, 4000, func(t int, r *rand.Rand) float64 {
		return 50 + 10*math.Sin(2*math.Pi*float64(t)/288) + r.NormFloat64()
	})
}

func autoWeights(m *Model) map[string]float64 {
	weights := map[string]float64{}
	for _, s := range m.Stats() {
		if len(s.Name) > 7 && s.Name[:7] == "weight_" {
			weights[s.Name[7:]] = s.Value
		}
	}
	return weights
}

func TestAutoChoosesItsMembers(t *testing.T) {
	for name, c := range map[string]struct {
		s       slot.Series
		members []string
	}{
		"monthly":     {monthlySales(), []string{"arima", "ets", "theta", "drift"}},
		"swelling":    {swelling(24, 800), []string{"arima"}},
		"long season": {swelling(288, 4000), []string{"arima"}},
		"steady":      {steadyWeeks(), []string{"arima"}},
	} {
		t.Run(name, func(t *testing.T) {
			m, err := Fit(t.Context(), c.s, autoSettings)
			require.NoError(t, err)
			weights, sum := autoWeights(m), 0.0
			require.Len(t, weights, len(c.members), m.String())
			for _, member := range c.members {
				require.Greater(t, weights[member], 0.1, member)
				sum += weights[member]
			}
			require.InDelta(t, 1, sum, 1e-12)

			later := c.s
			later.First, later.Slots = later.First+10, later.Slots[10:]
			refitted, err := m.Refit(t.Context(), later, autoSettings)
			require.NoError(t, err)
			require.Equal(t, weights, autoWeights(refitted))

			data, err := m.Encode()
			require.NoError(t, err)
			require.Less(t, len(data), 32<<10)
			t.Log(len(data), "bytes:", m)
			restored, err := Decode(data, c.s.Grid)
			require.NoError(t, err)
			clone, before := m.Clone(), m.Forecast(30, 0.9, nil)
			require.Equal(t, before[:1], m.Forecast(1, 0.9, nil))
			require.Equal(t, before[29].Mean, m.Forecast(30, 0.5, nil)[29].Mean)
			for _, y := range []float64{before[0].Upper, math.NaN(), before[2].Lower} {
				m.Observe(slot.Value{Y: y}, nil)
				restored.Observe(slot.Value{Y: y}, nil)
			}
			require.Equal(t, m.Forecast(30, 0.9, nil), restored.Forecast(30, 0.9, nil))
			require.Equal(t, before, clone.Forecast(30, 0.9, nil))
		})
	}
}

func TestAutoIsNotThrownByASpike(t *testing.T) {
	for _, s := range []slot.Series{monthlySales(), swelling(24, 800)} {
		m, err := Fit(t.Context(), s, autoSettings)
		require.NoError(t, err)
		before := m.Forecast(50, 0.95, nil)
		m.Observe(slot.Value{Y: 1e5}, nil)
		m.Observe(slot.Value{Y: before[1].Mean}, nil)
		for k, p := range m.Forecast(48, 0.95, nil) {
			want := before[k+2]
			require.InDelta(t, want.Mean, p.Mean, want.Upper-want.Lower, "%s, step %d", m, k)
		}
	}
}

func TestAutoGivesOrderedBoundsOnAwkwardSeries(t *testing.T) {
	for name, value := range map[string]func(int, *rand.Rand) float64{
		"constant": func(int, *rand.Rand) float64 { return 3 },
		"exact":    func(t int, _ *rand.Rand) float64 { return float64(t % 4) },
		"counts":   func(_ int, r *rand.Rand) float64 { return float64(r.IntN(6) / 4) },
		"huge":     func(t int, r *rand.Rand) float64 { return 1e100 * (float64(t%4) + r.Float64()) },
		"gaps":     func(t int, r *rand.Rand) float64 { return float64(t%4) + math.Sqrt(r.Float64()-0.4) },
	} {
		for _, size := range []slot.Size{{Months: 3}, {Millis: slot.Hour}} {
			for _, n := range []int{12, 17, 90} {
				m, err := Fit(t.Context(), generated(size, n, value), autoSettings)
				require.NoError(t, err, name)
				require.False(t, m.Fallback, name)
				for _, p := range m.Forecast(12, 0.95, nil) {
					require.True(t, Finite(p) && p.Lower <= p.Mean && p.Mean <= p.Upper, "%s, %s: %v", name, m, p)
				}
			}
		}
	}
}

// BenchmarkAutoFit sets auto's cost against that of its base, on 4,000 slots.
func BenchmarkAutoFit(b *testing.B) {
	s := swelling(288, 4000)
	for _, name := range []string{"arima", "auto"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				_, err := Fit(b.Context(), s, option.Settings{Model: name})
				require.NoError(b, err)
			}
		})
	}
}

func TestAutoLeavesADriftingCycleToARIMA(t *testing.T) {
	var last, before float64
	s := generated(slot.Size{Months: 12}, 300, func(_ int, r *rand.Rand) float64 {
		last, before = 2*0.92*math.Cos(2*math.Pi/9)*last-0.92*0.92*before+r.NormFloat64(), last
		return 100 + last
	})
	m, err := Fit(t.Context(), s, autoSettings)
	require.NoError(t, err)
	require.Equal(t, map[string]float64{"arima": 1}, autoWeights(m), m.String())
}
