package smooth_test

import (
	"context"
	"encoding"
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/baseline"
	"github.com/almanac/almanac/forecast/ets"
	"github.com/almanac/almanac/forecast/theta"
)

type model interface {
	forecast.Model
	encoding.BinaryUnmarshaler
	Parameters() []forecast.Parameter
}

type kind struct {
	fit   func(y []float64, period int) (model, error)
	empty func() model
}

func emptyBaseline() model { return &baseline.Model{} }

var kinds = map[string]kind{
	"ets": {
		func(y []float64, p int) (model, error) {
			return ets.Fit(context.Background(), y, ets.Options{Period: p})
		},
		func() model { return &ets.Model{} },
	},
	"theta": {
		func(y []float64, p int) (model, error) {
			return theta.Fit(context.Background(), y, theta.Options{Period: p})
		},
		func() model { return &theta.Model{} },
	},
	"naive":  {func(y []float64, _ int) (model, error) { return baseline.Naive(y) }, emptyBaseline},
	"snaive": {func(y []float64, p int) (model, error) { return baseline.SeasonalNaive(y, p) }, emptyBaseline},
	"trend":  {func(y []float64, _ int) (model, error) { return baseline.Trend(y) }, emptyBaseline},
}

// growing has a multiplicative season of 4, and gaps at both ends and inside.
func growing() []float64 {
	r, y := rand.New(rand.NewPCG(1, 2)), make([]float64, 80)
	for t := range y {
		y[t] = math.Exp(0.03*float64(t)+0.03*r.NormFloat64()) * []float64{1, 1.4, 0.7, 0.9}[t%4]
	}
	y[0], y[30], y[31], y[79] = math.NaN(), math.Inf(1), math.NaN(), math.NaN()
	return y
}

func requireSound(t *testing.T, m model) {
	t.Helper()
	for _, p := range m.Forecast(20, 0.95) {
		require.True(t, -math.MaxFloat64 <= p.Lower && p.Lower <= p.Mean && p.Mean <= p.Upper && p.Upper <= math.MaxFloat64, "%s: %v", m, p)
	}
	for _, p := range m.Parameters() {
		require.Zero(t, p.Value-p.Value, "%s: %s", m, p.Name)
	}
}

func TestCopiesBehaveAlike(t *testing.T) {
	for name, k := range kinds {
		m, err := k.fit(growing(), 4)
		require.NoError(t, err)
		again, err := k.fit(growing(), 4)
		require.NoError(t, err)
		data, err := m.MarshalBinary()
		require.NoError(t, err)
		restored, clone, before := k.empty(), m.Clone(), m.Forecast(9, 0.9)
		require.NoError(t, restored.UnmarshalBinary(data))
		require.Equal(t, before[:3], m.Forecast(3, 0.9), name)
		for _, v := range []float64{9, math.NaN(), 14} {
			m.Update(v)
			again.Update(v)
			restored.Update(v)
		}
		require.Equal(t, m.Forecast(9, 0.9), again.Forecast(9, 0.9), name)
		require.Equal(t, m.Forecast(9, 0.9), restored.Forecast(9, 0.9), name)
		require.Equal(t, before, clone.Forecast(9, 0.9), name)
		for i := range data {
			damaged := slices.Clone(data)
			damaged[i] ^= 4
			require.Error(t, restored.UnmarshalBinary(damaged), name)
			require.Error(t, restored.UnmarshalBinary(data[:i]), name)
		}
	}
}

func TestAMissingValueMovesTheForecastOn(t *testing.T) {
	for name, k := range kinds {
		m, err := k.fit(growing(), 4)
		require.NoError(t, err)
		want := m.Forecast(3, 0.9)[2]
		m.Update(math.NaN())
		m.Update(math.Inf(-1))
		got := m.Forecast(1, 0.9)[0]
		require.InEpsilon(t, want.Mean, got.Mean, 1e-12, name)
		require.InEpsilon(t, want.Upper-want.Mean, got.Upper-got.Mean, 0.02, name)
	}
}

func TestTheUnitDoesNotMatter(t *testing.T) {
	for name, k := range kinds {
		m, err := k.fit(growing(), 4)
		require.NoError(t, err)
		for _, unit := range []float64{1e-200, 0.3, 7e250} {
			y := growing()
			for i := range y {
				y[i] *= unit
			}
			scaled, err := k.fit(y, 4)
			require.NoError(t, err)
			require.Equal(t, m.String(), scaled.String())
			want, got := m.Forecast(6, 0.9)[5], scaled.Forecast(6, 0.9)[5]
			require.InEpsilonSlice(t, []float64{want.Mean, want.Upper}, []float64{got.Mean / unit, got.Upper / unit}, 1e-6, name)
		}
	}
}

func TestAwkwardValuesGiveSoundForecasts(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	awkward := []float64{1, 2, 1e-300, math.MaxFloat64, math.NaN(), 0, -3, -math.MaxFloat64, 5e-324}
	for name, k := range kinds {
		for round := range 300 {
			y, choice := make([]float64, r.IntN(40)), []float64{awkward[r.IntN(9)], awkward[r.IntN(9)], awkward[r.IntN(5)]}[:1+r.IntN(3)]
			for i := range y {
				y[i] = choice[r.IntN(len(choice))]
			}
			if round%30 == 0 {
				y = growing()
			}
			m, err := k.fit(y, []int{4, 1, 2}[round%3])
			if err != nil {
				require.ErrorIs(t, err, forecast.ErrTooShort, name)
				continue
			}
			for range 12 {
				requireSound(t, m)
				m.Update(awkward[r.IntN(len(awkward))])
			}
			data, err := m.MarshalBinary()
			require.NoError(t, err)
			require.NoError(t, k.empty().UnmarshalBinary(data), "%s %v", m, y)
		}
	}
}

func TestThreeEqualValuesAreEnough(t *testing.T) {
	for name, k := range kinds {
		m, err := k.fit([]float64{7, 7, 7}, 1)
		require.NoError(t, err, name)
		p := m.Forecast(5, 0.95)[4]
		require.InDeltaSlice(t, []float64{7, 7, 7}, []float64{p.Lower, p.Mean, p.Upper}, 1e-9, name)
		_, err = k.fit([]float64{7, math.NaN()}, 1)
		require.ErrorIs(t, err, forecast.ErrTooShort, name)
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	for _, k := range kinds {
		m, err := k.fit(growing(), 4)
		require.NoError(f, err)
		data, err := m.MarshalBinary()
		require.NoError(f, err)
		f.Add(data[:len(data)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = binary.LittleEndian.AppendUint32(slices.Clone(data), crc32.ChecksumIEEE(data))
		for _, k := range kinds {
			if m := k.empty(); m.UnmarshalBinary(data) == nil {
				m.Update(1)
				require.Len(t, m.Forecast(6, 0.9), 6, m.String())
			}
		}
	})
}
