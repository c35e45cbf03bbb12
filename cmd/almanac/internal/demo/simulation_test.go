package demo

import (
	"context"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
)

func TestSimulationBackFillsThenKeepsAppending(t *testing.T) {
	db, err := almanac.Open(filepath.Join(t.TempDir(), "test.db"), nil)
	require.NoError(t, err)
	defer db.Close()
	const interval = 20 * time.Millisecond
	stored := func() []almanac.Point {
		result, err := db.Query(t.Context(), `temperature_celsius{simulated="true"}[1h]`, time.Now())
		require.NoError(t, err)
		require.Len(t, result.Series, 1)
		return result.Series[0].Points
	}

	simulation, err := Simulate(t.Context(), db, interval, 100*interval)
	require.NoError(t, err)
	backFilled := len(stored())
	require.GreaterOrEqual(t, backFilled, 100)

	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- simulation.Run(ctx) }()
	require.Eventually(t, func() bool { return len(stored()) > backFilled+2 }, time.Minute, interval)
	cancel()
	require.NoError(t, <-done)

	points := stored()
	for i, p := range points[1:] {
		require.Equal(t, interval, p.Time.Sub(points[i].Time))
	}
}

func TestSuggestedForecastShowsTheDailyCycle(t *testing.T) {
	db, err := almanac.Open(filepath.Join(t.TempDir(), "test.db"), nil)
	require.NoError(t, err)
	defer db.Close()
	midnight := time.Date(2024, 3, 31, 0, 0, 0, 0, time.UTC)
	simulation := &Simulation{db: db, interval: time.Minute, start: midnight, next: midnight.AddDate(0, 0, -7)}
	require.NoError(t, simulation.catchUp(t.Context(), midnight))

	result, err := db.QueryRange(t.Context(), Examples()[1].Expr, midnight.Add(3*time.Hour), midnight.Add(27*time.Hour), 12*time.Hour)
	require.NoError(t, err)
	require.Len(t, result.Series, 1)
	p := result.Series[0].Points
	require.InDelta(t, 8, p[1].Value-(p[0].Value+p[2].Value)/2, 1, "15:00 is 8 degrees warmer than 03:00")
}

func TestTheServiceHasItsFaultsAndNoOthers(t *testing.T) {
	db, err := almanac.Open(filepath.Join(t.TempDir(), "test.db"), nil)
	require.NoError(t, err)
	defer db.Close()
	start := time.Date(2024, 3, 27, 9, 30, 0, 0, time.UTC)
	simulation := &Simulation{db: db, interval: time.Minute, start: start, next: start.Add(-28 * day)}
	require.NoError(t, simulation.catchUp(t.Context(), start))
	valueAt := func(expr string, since time.Duration) float64 {
		result, err := db.Query(t.Context(), expr, start.Add(since))
		require.NoError(t, err)
		require.Len(t, result.Series, 1, expr)
		return result.Series[0].Points[0].Value
	}
	require.Greater(t, valueAt(`anomaly(latency_seconds[4w])`, slowFrom+slowFor/2), 1.0)
	require.Zero(t, valueAt(`anomaly(latency_seconds[4w])`, 0))
	require.Greater(t, valueAt(`anomaly(queue_length[4w])`, 0), 1.0)
	require.Zero(t, valueAt(`anomaly(rate(requests_total[5m])[4w:1m])`, 0))
	require.InEpsilon(t, diskFullIn.Seconds(), valueAt(`time_until(disk_free_bytes[1w], 0, "within=3d")`, 0), 0.1)
}
