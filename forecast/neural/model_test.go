package neural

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
)

type model interface {
	forecast.Model
	encoding.BinaryUnmarshaler
	Parameters() []forecast.Parameter
}

type kind struct {
	fit   func(context.Context, []float64) (model, error)
	empty func() model
}

var kinds = map[string]kind{
	"NNAR": {
		func(ctx context.Context, y []float64) (model, error) {
			return FitNNAR(ctx, y, NNAROptions{Period: 12, Lags: 2})
		},
		func() model { return new(NNAR) },
	},
	"LSTM": {
		func(ctx context.Context, y []float64) (model, error) {
			return FitLSTM(ctx, y, LSTMOptions{Units: 6, Epochs: 40})
		},
		func() model { return new(LSTM) },
	},
}

func eachKind(t *testing.T, test func(t *testing.T, k kind, fit func([]float64) model)) {
	for name, k := range kinds {
		t.Run(name, func(t *testing.T) {
			test(t, k, func(y []float64) model {
				m, err := k.fit(t.Context(), y)
				require.NoError(t, err)
				return m
			})
		})
	}
}

// wave is a season of amplitude 10 around 50, in noise of deviation 1.
func wave(n, period int) []float64 {
	rng, y := rand.New(rand.NewPCG(1, 2)), make([]float64, n)
	for t := range y {
		y[t] = 50 + 10*math.Sin(2*math.Pi*float64(t)/float64(period)) + rng.NormFloat64()
	}
	return y
}

func requireSound(t *testing.T, m model) {
	t.Helper()
	for _, p := range m.Forecast(15, 0.95) {
		require.True(t, -math.MaxFloat64 <= p.Lower && p.Lower <= p.Mean && p.Mean <= p.Upper && p.Upper <= math.MaxFloat64, "%+v", p)
	}
	for _, p := range m.Parameters() {
		require.LessOrEqual(t, math.Abs(p.Value), math.MaxFloat64, p.Name)
	}
}

func TestOneAnswer(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind, fit func([]float64) model) {
		y := wave(100, 12)
		m := fit(y)
		require.Equal(t, wave(100, 12), y)
		want := m.Forecast(40, 0.9)
		require.Equal(t, want, fit(append([]float64{math.NaN()}, y...)).Forecast(40, 0.9))
		for _, h := range []int{1, 2, 12, 13} {
			require.Equal(t, want[:h], m.Forecast(h, 0.9))
		}
		require.Empty(t, m.Forecast(0, 0.9))

		clone := m.Clone()
		clone.Update(70)
		clone.Update(math.NaN())
		require.Equal(t, want, m.Forecast(40, 0.9))
		data, err := clone.MarshalBinary()
		require.NoError(t, err)
		restored := k.empty()
		require.NoError(t, restored.UnmarshalBinary(data))
		require.Equal(t, clone.Forecast(20, 0.9), restored.Forecast(20, 0.9))
		clone.Update(40)
		restored.Update(40)
		require.Equal(t, clone.Forecast(20, 0.9), restored.Forecast(20, 0.9))
		for _, bad := range [][]byte{nil, data[:20], data[:len(data)-1], append(slices.Clone(data), 0)} {
			require.ErrorContains(t, restored.UnmarshalBinary(bad), "fit it again")
		}
	})
}

func TestAMissingValueIsAStepOfTheForecast(t *testing.T) {
	eachKind(t, func(t *testing.T, _ kind, fit func([]float64) model) {
		m := fit(wave(100, 12))
		want := m.Forecast(20, 0.95)
		m.Update(math.NaN())
		m.Update(math.Inf(1))
		require.Equal(t, want[2:], m.Forecast(18, 0.95))
	})
}

func TestASeasonIsLearntThroughGaps(t *testing.T) {
	eachKind(t, func(t *testing.T, _ kind, fit func([]float64) model) {
		y := wave(312, 12)
		past := slices.Clone(y[:300])
		for _, at := range []int{0, 1, 40, 77, 150, 151, 152, 153, 154, 230, 295, 299} {
			past[at] = math.NaN()
		}
		for i, p := range fit(past).Forecast(12, 0.95) {
			require.InDelta(t, y[300+i], p.Mean, 4)
		}
	})
}

func TestAwkwardSeries(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind, fit func([]float64) model) {
		for name, value := range map[string]func(t float64) float64{
			"zero":   func(float64) float64 { return 0 },
			"line":   func(t float64) float64 { return t },
			"huge":   func(t float64) float64 { return math.MaxFloat64 * math.Sin(t) },
			"tiny":   func(t float64) float64 { return 1e-320 * t },
			"spike":  func(t float64) float64 { return 1e9 * max(0, t-58) },
			"sparse": func(t float64) float64 { return t / math.Mod(t, 2) },
		} {
			t.Run(name, func(t *testing.T) {
				y := make([]float64, 60)
				for i := range y {
					y[i] = value(float64(i))
				}
				m := fit(y)
				requireSound(t, m)
				m.Update(-math.MaxFloat64)
				m.Update(math.NaN())
				requireSound(t, m)
				data, err := m.MarshalBinary()
				require.NoError(t, err)
				require.NoError(t, k.empty().UnmarshalBinary(data))
			})
		}
		require.Equal(t, forecast.Point{Mean: 0.1, Lower: 0.1, Upper: 0.1}, fit(slices.Repeat([]float64{0.1}, 30)).Forecast(3, 0.95)[2])
		for n := range 25 {
			if m, err := k.fit(t.Context(), wave(n, 12)); n < 10 {
				require.ErrorIs(t, err, forecast.ErrTooShort)
			} else {
				require.NoError(t, err)
				requireSound(t, m)
			}
		}
		_, err := k.fit(t.Context(), slices.Repeat([]float64{math.NaN()}, 50))
		require.ErrorIs(t, err, forecast.ErrTooShort)
	})
}

// countdown is cancelled once it has been asked a number of times.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestCancelling(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind, _ func([]float64) model) {
		for _, calls := range []int{0, 5, 500} {
			ctx := &countdown{t.Context(), calls}
			_, err := k.fit(ctx, wave(100, 12))
			require.ErrorIs(t, err, context.Canceled)
			require.Equal(t, -1, ctx.left)
		}
	})
}

func TestLimits(t *testing.T) {
	y := wave(4000, 12)
	for _, o := range []NNAROptions{
		{Period: -1}, {Period: maxPeriod + 1}, {Lags: 101}, {Period: 4, SeasonalLags: 11}, {Units: 101}, {Decay: -1}, {Decay: math.NaN()},
	} {
		_, err := FitNNAR(t.Context(), y, o)
		require.ErrorContains(t, err, "must be from", "%+v", o)
	}
	_, err := FitNNAR(t.Context(), y, NNAROptions{SeasonalLags: 1})
	require.ErrorContains(t, err, "need a season")
	for _, o := range []LSTMOptions{{Units: 257}, {LookBack: 1025}, {Epochs: 10_001}, {BatchSize: -1}} {
		_, err := FitLSTM(t.Context(), y, o)
		require.ErrorContains(t, err, "must be from", "%+v", o)
	}
	_, err = FitLSTM(t.Context(), y, LSTMOptions{Epochs: 10_000})
	require.ErrorContains(t, err, "limit of work")
}

func FuzzUnmarshalBinary(f *testing.F) {
	for _, k := range kinds {
		m, err := k.fit(f.Context(), wave(40, 12))
		require.NoError(f, err)
		data, err := m.MarshalBinary()
		require.NoError(f, err)
		f.Add(data[:len(data)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		// With a checksum that fits, the values themselves are checked.
		data = binary.LittleEndian.AppendUint32(slices.Clip(data), crc32.ChecksumIEEE(data))
		for _, k := range kinds {
			if m := k.empty(); m.UnmarshalBinary(data) == nil {
				m.Update(math.NaN())
				requireSound(t, m)
			}
		}
	})
}
