package server

import (
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/store"
)

func TestHealthFollowsTheCheckpoints(t *testing.T) {
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=32m"); err != nil {
		t.Skipf("mounting a small file system needs root: %v", err)
	}
	t.Cleanup(func() { require.NoError(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	// That leaves room for a log of 4 MiB, and not for its chunks as well.
	ballast := filepath.Join(dir, "ballast")
	require.NoError(t, os.WriteFile(ballast, make([]byte, 26<<20), 0o600))
	db, err := store.Open(filepath.Join(dir, "full.db"), store.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	s := serve(t, func(cfg *Config) { cfg.Store = db })
	s.get(http.StatusOK, "/-/healthy")

	app := db.Appender(t.Context())
	for i := range int64(450_000) {
		_, err := app.Append(0, labels.FromStrings("__name__", "noise"), i, rand.Float64())
		require.NoError(t, err)
	}
	require.NoError(t, app.Commit())
	require.Eventually(t, func() bool { return db.Health() != nil }, time.Minute, 10*time.Millisecond)
	for _, path := range []string{"/-/healthy", "/-/ready", "/ping"} {
		require.Contains(t, s.get(http.StatusServiceUnavailable, path), "checkpoints are failing")
	}

	require.NoError(t, os.Remove(ballast))
	require.Eventually(t, func() bool { return db.Health() == nil }, time.Minute, 10*time.Millisecond)
	s.get(http.StatusOK, "/-/healthy")
	s.get(http.StatusOK, "/-/ready")
	s.get(http.StatusNoContent, "/ping")
}
