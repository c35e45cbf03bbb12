package model

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/internal/model/slot"
)

func TestFloorNeedsValuesThatSitOnZero(t *testing.T) {
	for name, c := range map[string]struct {
		f    func(i int) float64
		want bool
	}{
		"showers":                {func(i int) float64 { return max(0, 9*math.Sin(float64(i))) }, true},
		"nights at zero degrees": {func(i int) float64 { return math.Round(50+50*math.Cos(math.Pi*float64(i)/12)) / 10 }, false},
		"never zero":             {func(i int) float64 { return 0.1 + float64(i%9/8) }, false},
	} {
		y := generated(slot.Size{Millis: slot.Hour}, 300, func(i int, _ *rand.Rand) float64 { return c.f(i) }).Floats()
		require.Equal(t, c.want, explore.FindRange(y, nil, nil).MinFound, name)
	}
}

func TestEveryModelLosesAFoundFloorThatTheDataCrosses(t *testing.T) {
	showers := generated(slot.Size{Millis: slot.Hour}, 120, func(_ int, r *rand.Rand) float64 { return max(0, 9*r.NormFloat64()) })
	for _, name := range []string{"auto", "arima", "ets", "naive"} {
		set := parsed(t, "model="+name)
		m, err := Fit(t.Context(), showers, set)
		require.NoError(t, err)
		require.Zero(t, m.Forecast(1, 0.999, nil)[0].Lower, name)
		m.Observe(slot.Value{Y: -5}, nil)
		require.Negative(t, m.Forecast(1, 0.999, nil)[0].Lower, name)

		// Once the negative value has left the window, a refit finds the floor again.
		m, err = m.Refit(t.Context(), showers, set)
		require.NoError(t, err)
		require.Zero(t, m.Forecast(1, 0.999, nil)[0].Lower, name)
	}
}
