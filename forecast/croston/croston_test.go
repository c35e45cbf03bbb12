package croston_test

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/croston"
)

func Example() {
	m, err := croston.Fit([]float64{0, 0, 2, 0, 0, 0, 1, 0, 3, 0, 0, 0, 0, 2, 0, 0, 1, 0})
	if err != nil {
		panic(err)
	}
	next := m.Forecast(1, 0.95)[0]
	fmt.Printf("%.1f a month, and from %g to %g in any one\n", next.Mean, next.Lower, next.Upper)
	// Output: 0.5 a month, and from 0 to 3 in any one
}

// demand comes with probability p, in sizes of 1 to 12.
func demand(r *rand.Rand, n int, p float64) []float64 {
	y := make([]float64, n)
	for i := range y {
		if r.Float64() < p {
			y[i] = float64(1 + r.IntN(12))
		}
	}
	return y
}

func fit(tb testing.TB, y []float64) *croston.Model {
	tb.Helper()
	m, err := croston.Fit(y)
	require.NoError(tb, err)
	return m
}

func TestSteadyDemandGetsItsMeanAndItsQuantiles(t *testing.T) {
	const trials, level = 400, 0.9
	r := rand.New(rand.NewPCG(1, 2))
	for _, p := range []float64{0.1, 0.4, 0.8} {
		var mean, above float64
		for range trials {
			point := fit(t, demand(r, 365, p)).Forecast(1, level)[0]
			mean += point.Mean / trials
			above += p * max(0, 12-point.Upper) / 12 / trials
			require.Zero(t, point.Lower)
			require.Contains(t, []float64{math.Round(point.Upper), point.Mean}, point.Upper)
		}
		require.InEpsilon(t, 6.5*p, mean, 0.05, p)
		require.InDelta(t, (1-level)/2, above, 0.025, p)
	}
}

func TestTheForecastFadesOnceDemandStops(t *testing.T) {
	m := fit(t, demand(rand.New(rand.NewPCG(3, 4)), 300, 0.5))
	before := m.Forecast(1, 0.95)[0]
	for range 60 {
		m.Update(math.NaN())
	}
	require.Equal(t, before, m.Forecast(1, 0.95)[0], "a missing slot is not one without demand")
	for range 60 {
		m.Update(0)
	}
	require.Less(t, m.Forecast(1, 0.95)[0].Mean, before.Mean/10)
}

func TestRefusals(t *testing.T) {
	_, err := croston.Fit([]float64{1, math.NaN(), 0})
	require.ErrorIs(t, err, forecast.ErrTooShort)
	_, err = croston.Fit([]float64{1, -2, 0})
	require.ErrorContains(t, err, "values of 0 or more")
}

func TestAwkwardValuesGiveSoundForecastsAndCopies(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	awkward := []float64{0, 0, 1, 0.3, 1e-300, 5e-324, math.MaxFloat64, math.NaN(), math.Inf(1), -3}
	for range 500 {
		m := fit(t, []float64{awkward[r.IntN(7)], awkward[r.IntN(7)], awkward[r.IntN(7)]})
		for range r.IntN(12) {
			m.Update(awkward[r.IntN(len(awkward))])
		}
		level := []float64{1e-9, 0.5, 0.95, 1}[r.IntN(4)]
		p, clone := m.Forecast(1, level)[0], m.Clone()
		require.True(t, 0 <= p.Lower && p.Lower <= p.Mean && p.Mean <= p.Upper && p.Upper <= math.MaxFloat64, p)

		data, err := m.MarshalBinary()
		require.NoError(t, err)
		var restored croston.Model
		require.Error(t, restored.UnmarshalBinary(data[1:]))
		require.NoError(t, restored.UnmarshalBinary(data))
		m.Update(2)
		restored.Update(2)
		require.Equal(t, m.Forecast(2, level), restored.Forecast(2, level))
		require.Equal(t, p, clone.Forecast(1, level)[0])
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	data, err := fit(f, []float64{0, 2, 0, 5}).MarshalBinary()
	require.NoError(f, err)
	f.Add(data[:len(data)-crc32.Size])
	f.Fuzz(func(t *testing.T, data []byte) {
		var m croston.Model
		if m.UnmarshalBinary(binary.LittleEndian.AppendUint32(slices.Clone(data), crc32.ChecksumIEEE(data))) == nil {
			m.Update(1)
			require.Len(t, m.Forecast(6, 0.9), 6)
		}
	})
}
