package demo

import (
	"context"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
)

func TestStationBackFillsThenKeepsAppending(t *testing.T) {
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

	station, err := NewStation(t.Context(), db, interval, 100*interval)
	require.NoError(t, err)
	backFilled := len(stored())
	require.GreaterOrEqual(t, backFilled, 100)

	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- station.Run(ctx) }()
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
	station := &Station{db: db, interval: time.Minute, next: midnight.AddDate(0, 0, -7)}
	require.NoError(t, station.catchUp(t.Context(), midnight))

	result, err := db.QueryRange(t.Context(), Examples()[1].Expr, midnight.Add(3*time.Hour), midnight.Add(27*time.Hour), 12*time.Hour)
	require.NoError(t, err)
	require.Len(t, result.Series, 1)
	p := result.Series[0].Points
	require.InDelta(t, 8, p[1].Value-(p[0].Value+p[2].Value)/2, 1, "15:00 is 8 degrees warmer than 03:00")
}
