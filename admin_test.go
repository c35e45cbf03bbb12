package almanac_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/store"
)

func TestDeleteAndBackup(t *testing.T) {
	ctx, dir, noon := t.Context(), t.TempDir(), time.Date(1960, 1, 1, 12, 0, 0, 0, time.UTC)
	db, err := almanac.Open(filepath.Join(dir, "live.db"), nil)
	require.NoError(t, err)
	defer db.Close()
	for _, room := range []string{"attic", "hall"} {
		for i := range 10 {
			at := noon.Add(time.Duration(i) * time.Minute)
			require.NoError(t, db.Append(ctx, almanac.Sample{Metric: "heat", Labels: map[string]string{"room": room}, Time: at, Value: 1}))
		}
	}
	count := func(db *almanac.DB) float64 {
		result, err := db.Query(ctx, "sum(count_over_time(heat[1d]))", noon.Add(time.Hour))
		require.NoError(t, err)
		return result.Series[0].Points[0].Value
	}
	var image bytes.Buffer
	require.NoError(t, db.Backup(ctx, &image))

	var unbounded time.Time
	for _, selector := range []string{"", "{}", `{room=~".*"}`, `{room!="hall"}`, "rate(heat[5m])"} {
		require.Error(t, db.Delete(ctx, selector, unbounded, unbounded), selector)
	}
	require.NoError(t, db.Delete(ctx, `heat{room="hall"}`, unbounded, unbounded))
	require.Equal(t, 10.0, count(db))
	require.NoError(t, db.Delete(ctx, "heat", unbounded, noon.Add(time.Minute)))
	require.NoError(t, db.Delete(ctx, "heat", noon.Add(7*time.Minute), unbounded))
	require.Equal(t, 5.0, count(db))
	require.NoError(t, db.Check(ctx))

	path := filepath.Join(dir, "backup.db")
	require.NoError(t, os.WriteFile(path, image.Bytes(), 0o600))
	restored, err := almanac.Open(path, nil)
	require.NoError(t, err)
	defer restored.Close()
	require.Equal(t, 20.0, count(restored))
}

func TestStoreOptions(t *testing.T) {
	db, err := almanac.Open(filepath.Join(t.TempDir(), "a.db"), &almanac.Options{Retention: time.Hour, MaxSeries: 1, MaxLabelBytes: 20})
	require.NoError(t, err)
	defer db.Close()
	add := func(metric string, age time.Duration) error {
		return db.Append(t.Context(), almanac.Sample{Metric: metric, Time: time.Now().Add(-age)})
	}
	require.ErrorIs(t, add("a", 2*time.Hour), storage.ErrTooOldSample)
	require.ErrorContains(t, add(strings.Repeat("a", 20), 0), "label size")
	require.NoError(t, add("a", 0))
	require.ErrorIs(t, add("b", 0), store.ErrLimit)
}
