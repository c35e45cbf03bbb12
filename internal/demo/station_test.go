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
		result, err := db.Query(t.Context(), `station_temperature_celsius{simulated="true"}[1h]`, time.Now())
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
