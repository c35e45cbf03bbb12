package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }

// The destination takes nothing until the file has been remapped, sealed, deleted
// from and closed, so a backup that held any of those up would hang.
func TestBackupToStalledWriter(t *testing.T) {
	path := sealedFile(t)
	s := openChecked(t, path)
	require.NoError(t, appendRange(s, named("a"), 1000, 1100))
	require.NoError(t, s.SaveState(map[string][]byte{"model": {1}}))
	var image bytes.Buffer
	require.NoError(t, s.Backup(t.Context(), writerFunc(func(b []byte) (int, error) {
		if image.Len() == 0 {
			require.NoError(t, errors.Join(appendRange(s, named("a"), 1100, 200_000), deleteAll(s, "b"), s.Close()))
		}
		return image.Write(b)
	})))
	s = openChecked(t, writeFile(t, image.Bytes()))
	requireRange(t, s, named("a"), 1100)
	requireRange(t, s, named("b"), 1000)
	var keys []string
	require.NoError(t, s.LoadState(func(key string, _ []byte) { keys = append(keys, key) }))
	require.Equal(t, []string{"model"}, keys)
	files, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, files, 1)
}

func TestBackupFailures(t *testing.T) {
	s := openChecked(t, sealedFile(t))
	require.ErrorIs(t, s.Backup(t.Context(), writerFunc(func([]byte) (int, error) { return 0, io.ErrClosedPipe })), io.ErrClosedPipe)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	require.ErrorIs(t, s.Backup(ctx, writerFunc(func(b []byte) (int, error) { cancel(); return len(b), nil })), context.Canceled)
	require.ErrorIs(t, s.Backup(ctx, io.Discard), context.Canceled)
	require.NoError(t, deleteAll(s, "a"))
	s.locked(func() { require.False(t, s.checkpoint.paused) })
}

// Backups are taken among commits, checkpoints, deletions and reads.
func TestMixedLoad(t *testing.T) {
	t.Parallel()
	s := openChecked(t, tempPath(t)).withLimits(tinyLimits)
	ctx, stop := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	repeat := func(fn func(i int64) error) {
		workers.Go(func() {
			for i := int64(0); ctx.Err() == nil; i++ {
				if err := fn(i); err != nil {
					t.Error(err)
					stop()
				}
			}
		})
	}
	var acknowledged atomic.Int64
	repeat(func(i int64) error {
		defer acknowledged.Store(i*50 + 50)
		return appendRange(s, named("kept"), i*50, i*50+50)
	})
	repeat(func(i int64) error { return appendRange(s, named(fmt.Sprint("churn", i%3)), i*50, i*50+300) })
	repeat(func(i int64) error {
		time.Sleep(time.Millisecond)
		return s.Delete(t.Context(), i%2*acknowledged.Load(), math.MaxInt64, nameIs(fmt.Sprint("churn", i%3)))
	})
	repeat(func(i int64) error {
		runtime.Gosched()
		_, _, err := s.Floats(named(fmt.Sprint("churn", i%3)), 0, math.MaxInt64, nil, nil)
		return err
	})
	for i := 0; ctx.Err() == nil && (i < 10 || acknowledged.Load() < 5000); i++ {
		before := acknowledged.Load()
		restored := openChecked(t, backUp(t, s))
		end := int64(len(times(t, restored, "kept")))
		require.GreaterOrEqual(t, end, before)
		require.Zero(t, end%50)
		requireRange(t, restored, named("kept"), end)
		require.NoError(t, errors.Join(restored.Check(t.Context()), restored.Close()))
	}
}
