package query

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

func degrees(v float64) float64 { return math.Mod(v+3600, 360) }

// The wind is north, give or take 16 degrees.
func TestNorthWind(t *testing.T) {
	rng, drift := rand.New(rand.NewPCG(1, 2)), 0.0
	r, end := drawn(t, minute, 8*1440, func(_ int, noise float64) float64 {
		drift = 0.995*drift + 1.2*rng.NormFloat64()
		return degrees(math.Round(drift + 10*noise))
	})
	require.InDelta(t, 0, math.Remainder(r.value(`arima_forecast(x[7d], 6h, "wrap=360")`, end), 360), 30)
	require.InDelta(t, 325, r.value(`arima_lower(x[7d], 6h, "wrap=360")`, end), 25)
	require.InDelta(t, 35, r.value(`arima_upper(x[7d], 6h, "wrap=360")`, end), 25)
	require.Less(t, r.value(`forecast_error(x[1d], 5m, "wrap=360")`, end), 15.0)
	require.Positive(t, r.value(`ljung_box_pvalue(x[7d], "wrap=360")`, end))

	for angle, want := range map[float64]float64{100: 1, 260: -1} {
		r.append(x, promql.FPoint{T: end + minute, F: angle})
		require.Greater(t, want*r.value(`anomaly_score(x[7d], "wrap=360")`, end+minute), 2.0)
	}
	for _, angle := range []float64{359, 1} {
		r.append(x, promql.FPoint{T: end + minute, F: angle})
		require.Less(t, math.Abs(r.value(`anomaly_score(x[7d], "wrap=360")`, end+minute)), 1.5)
	}
}

// It turns once a day, by 15 degrees an hour, and ends at 330.
func TestTimeUntilAnAngleCrossesNorth(t *testing.T) {
	r, end := drawn(t, hour, 10*24+23, func(i int, noise float64) float64 { return degrees(15*float64(i) + noise) })
	require.InDelta(t, 4*3600, r.value(`time_until(x[7d], 22, "wrap=360")`, end), 0)
	require.InDelta(t, 22*3600, r.value(`time_until(x[7d], -68, "wrap=360")`, end), 0)
	require.True(t, math.IsInf(r.value(`time_until(x[7d], 180, "wrap=360", "within=6h")`, end), 1))
}

func TestASteadyAngleIsNoAnomaly(t *testing.T) {
	r, end := drawn(t, minute, 200, func(i int, _ float64) float64 { return float64(i % 2 * 360) })
	require.Zero(t, r.value(`anomaly_score(x[2h], "wrap=360")`, end))
}
