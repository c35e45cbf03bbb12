package theta_test

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/internal/reference"
	"github.com/almanac/almanac/forecast/theta"
)

// The figures are those of thetaf in R's forecast 8.20, at step 12. R does not scale
// its bounds by the season, so those of seasonal series are not compared.
func TestFitAgreesWithR(t *testing.T) {
	all := reference.R(t).Series
	for name, want := range map[string]struct{ alpha, drift, mean, upper float64 }{
		"us_cases":     {0.9998999, 100.4509, 27539.88, 36243.96},
		"italy_deaths": {0.5666113, 5.991633, 840.4382, 1171.265},
		"sunspots":     {0.9999, 0.0371951, 9.045845, 262.9154},
		"m3_N2002":     {0.07634337, -2.538687, 2140.612, 0},
	} {
		m, err := theta.Fit(t.Context(), all[name].Values, theta.Options{Period: all[name].Period})
		require.NoError(t, err)
		require.InDelta(t, want.alpha, m.Parameters()[0].Value, 1e-3, name)
		require.InEpsilon(t, want.drift, m.Parameters()[1].Value, 1e-5, name)
		p := m.Forecast(12, 0.95)[11]
		require.InEpsilon(t, want.mean, p.Mean, 1e-4, name)
		if want.upper > 0 {
			require.InEpsilon(t, want.upper, p.Upper, 1e-3, name)
		}
	}
}

func TestALineGoesOnAtHalfItsSlopeUnderAnAdditiveSeason(t *testing.T) {
	season, y := []float64{30, -10, -40, 20}, make([]float64, 42)
	for i := range y {
		y[i] = 0.5*float64(i) + season[i%4]
	}
	m, err := theta.Fit(t.Context(), y, theta.Options{Period: 4})
	require.NoError(t, err)
	require.Equal(t, "Theta[4]", m.String())
	for i, p := range m.Forecast(6, 0.95) {
		require.InDelta(t, 20.5+0.25*float64(i+1)+season[(42+i)%4], p.Mean, 1e-3)
	}
}

func TestALongSmoothSeasonIsSeen(t *testing.T) {
	y := make([]float64, 3*288)
	for i := range y {
		y[i] = 5 + math.Sin(2*math.Pi*float64(i)/288)
	}
	m, err := theta.Fit(t.Context(), y, theta.Options{Period: 288})
	require.NoError(t, err)
	require.InDelta(t, 6, m.Forecast(73, 0.95)[72].Mean, 1e-6)
}

func TestFitStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := theta.Fit(ctx, []float64{1, 3, 2, 4}, theta.Options{})
	require.ErrorIs(t, err, context.Canceled)
}
