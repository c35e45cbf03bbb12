package decompose_test

import (
	"fmt"
	"log"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/decompose"
	"github.com/almanac/almanac/forecast/internal/reference"
)

func TestClassicalMatchesR(t *testing.T) {
	r := reference.R(t)
	for _, name := range []string{"rain", "m3_N2002"} {
		got, err := decompose.Classical(r.Series[name].Values, 12)
		require.NoError(t, err)
		require.InDeltaSlice(t, r.Statistics[name].ClassicalSeasonal, got.Seasonal[:12], 1e-7, name)
	}
}

func TestClassicalWithAnOddPeriodAndAGap(t *testing.T) {
	season, y := []float64{3, -1, -2}, make([]float64, 30)
	for i := range y {
		y[i] = 10 + season[i%3]
	}
	y[13] = math.NaN()
	got, err := decompose.Classical(y, 3)
	require.NoError(t, err)
	require.InDeltaSlice(t, season, got.Seasonal[:3], 1e-3)
	require.InDelta(t, 10, got.Trend[13], 1e-3)
	require.True(t, math.IsNaN(got.Remainder[13]))

	_, err = decompose.Classical(y, math.MaxInt)
	require.ErrorIs(t, err, forecast.ErrTooShort)
	_, err = decompose.Classical(y, 1)
	require.ErrorContains(t, err, "2 or more")
}

func ExampleClassical() {
	parts, err := decompose.Classical([]float64{12, 9, 14, 11, 16, 13}, 2)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(parts.Trend, parts.Seasonal[:2])
	// Output: [NaN 11 12 13 14 NaN] [2 -2]
}
