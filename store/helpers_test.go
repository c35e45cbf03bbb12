package store

import (
	"bytes"
	"context"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
)

// tinyLimits makes checkpoints frequent and spreads each over several steps.
var tinyLimits = limits{minLog: 2 << 10, maxLog: 2 << 10, stepSeries: 2, stepBytes: 1 << 20, copyBytes: 2 << 10}

func tempPath(tb testing.TB) string { return filepath.Join(tb.TempDir(), "almanac.db") }

func named(name string) labels.Labels { return labels.FromStrings("__name__", name) }

// openChecked opens a store that is checked and closed when the test ends.
func openChecked(tb testing.TB, path string) *Store {
	tb.Helper()
	s, err := Open(path, Options{})
	require.NoError(tb, err)
	tb.Cleanup(func() {
		if !s.closed.Load() {
			require.NoError(tb, s.Check(context.Background()))
			require.NoError(tb, s.Close())
		}
	})
	return s
}

// locked runs fn while the writer is idle.
func (s *Store) locked(fn func()) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	fn()
}

func (s *Store) withLimits(l limits) *Store {
	s.locked(func() { s.limits = l })
	return s
}

func seal(tb testing.TB, s *Store) {
	tb.Helper()
	s.locked(func() { require.NoError(tb, s.sealAll()) })
}

// crashImage returns a copy of the file as a crash would leave it now.
func crashImage(tb testing.TB, s *Store) string {
	tb.Helper()
	path := tempPath(tb)
	s.locked(func() { require.NoError(tb, os.WriteFile(path, readFile(tb, s.file.db.Path()), 0o600)) })
	return path
}

func backUp(tb testing.TB, s *Store) string {
	tb.Helper()
	var image bytes.Buffer
	require.NoError(tb, s.Backup(context.Background(), &image))
	return writeFile(tb, image.Bytes())
}

func writeFile(tb testing.TB, content []byte) string {
	tb.Helper()
	path := tempPath(tb)
	require.NoError(tb, os.WriteFile(path, content, 0o600))
	return path
}

func nameIs(pattern string) *labels.Matcher {
	return labels.MustNewMatcher(labels.MatchRegexp, "__name__", pattern)
}

func deleteAll(s *Store, pattern string) error {
	return s.Delete(context.Background(), math.MinInt64, math.MaxInt64, nameIs(pattern))
}

func times(tb testing.TB, s *Store, name string) []int64 {
	tb.Helper()
	ts, _, err := s.Floats(named(name), math.MinInt64, math.MaxInt64, nil, nil)
	require.NoError(tb, err)
	return ts
}

func readFile(tb testing.TB, path string) []byte {
	tb.Helper()
	b, err := os.ReadFile(path)
	require.NoError(tb, err)
	return b
}

// editFile changes a closed file behind the store's back.
func editFile(tb testing.TB, path string, fn func(*bolt.Tx) error) {
	tb.Helper()
	db, err := bolt.Open(path, 0o600, nil)
	require.NoError(tb, err)
	require.NoError(tb, db.Update(fn))
	require.NoError(tb, db.Close())
}

// wave is the value that appendRange gives to time t. It compresses poorly.
func wave(t int64) float64 { return math.Sin(float64(t)) }

// appendRange commits a sample at each time from <= t < to.
func appendRange(s *Store, lset labels.Labels, from, to int64) error {
	app := s.Appender(context.Background())
	defer func() { _ = app.Rollback() }()
	for t := from; t < to; t++ {
		if _, err := app.Append(0, lset, t, wave(t)); err != nil {
			return err
		}
	}
	return app.Commit()
}

// requireRange asserts that a series holds just what appendRange gives from 0 to end.
func requireRange(tb testing.TB, s *Store, lset labels.Labels, end int64) {
	tb.Helper()
	ts, vs, err := s.Floats(lset, math.MinInt64, math.MaxInt64, nil, nil)
	require.NoError(tb, err)
	require.Equal(tb, int(end), len(ts))
	for i, t := range ts {
		if t != int64(i) || vs[i] != wave(t) {
			tb.Fatalf("sample %d of %s is %v at %d", i, lset, vs[i], t)
		}
	}
}
