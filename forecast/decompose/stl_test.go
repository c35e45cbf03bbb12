package decompose_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/decompose"
	"github.com/almanac/almanac/forecast/internal/reference"
)

func TestSTLMatchesR(t *testing.T) {
	r := reference.R(t)
	for _, name := range []string{"rain", "m3_N2002"} {
		got, err := decompose.STL(r.Series[name].Values, 12, decompose.STLOptions{})
		require.NoError(t, err)
		want := r.Statistics[name].STL
		require.InDeltaSlice(t, want.Seasonal, got.Seasonal, 1e-6, name)
		require.InDeltaSlice(t, want.Trend, got.Trend, 1e-6, name)
		require.InDeltaSlice(t, want.Remainder, got.Remainder, 1e-6, name)
	}
}

func TestSTLRecoversASeasonAcrossGaps(t *testing.T) {
	season := []float64{3, -1, -4, 2}
	y := make([]float64, 120)
	for i := range y {
		y[i] = 50 + season[i%4]
		if i%13 == 0 || i > 40 && i < 60 {
			y[i] = math.NaN()
		}
	}
	got, err := decompose.STL(y, 4, decompose.STLOptions{})
	require.NoError(t, err)
	for i := range y {
		require.InDelta(t, season[i%4], got.Seasonal[i], 0.01)
		require.InDelta(t, 50, got.Trend[i], 0.01)
		require.Equal(t, math.IsNaN(y[i]), math.IsNaN(got.Remainder[i]))
	}
}

func TestSTLRefusesBadInput(t *testing.T) {
	y := make([]float64, 24)
	_, err := decompose.STL(y, 12, decompose.STLOptions{})
	require.ErrorIs(t, err, forecast.ErrTooShort)
	_, err = decompose.STL(y, 1, decompose.STLOptions{})
	require.ErrorContains(t, err, "2 or more")
	_, err = decompose.STL(y, 4, decompose.STLOptions{SeasonalWindow: 4})
	require.ErrorContains(t, err, "odd")
}
