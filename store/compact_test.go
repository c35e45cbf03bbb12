package store

import (
	"bytes"
	"context"
	"io/fs"
	"log/slog"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
)

func TestCompact(t *testing.T) {
	for _, closeFirst := range []bool{true, runtime.GOOS == "windows"} {
		s := openChecked(t, sealedFile(t))
		require.NoError(t, appendRange(s, named("big"), 0, 100_000))
		require.NoError(t, deleteAll(s, "big"))
		require.NoError(t, appendRange(s, named("a"), 1000, 1100))
		path := crashImage(t, s)
		require.NoError(t, os.Chmod(path, 0o640))
		require.NoError(t, os.WriteFile(path+compactSuffix, []byte("left by a crash"), 0o600))
		before, err := os.Stat(path)
		require.NoError(t, err)
		link := tempPath(t)
		if os.Symlink(path, link) != nil {
			link = path
		}

		require.NoError(t, compact(t.Context(), link, closeFirst))
		after, err := os.Stat(path)
		require.NoError(t, err)
		require.Less(t, after.Size(), before.Size()/10)
		require.Equal(t, before.Mode(), after.Mode())
		require.NoFileExists(t, path+compactSuffix)
		s = openChecked(t, path)
		require.NoError(t, appendRange(s, named("new"), 0, 5))
		requireRange(t, s, named("a"), 1100)
		require.Empty(t, times(t, s, "big"))
	}
}

func TestCompactRefusals(t *testing.T) {
	t.Parallel()
	absent := tempPath(t)
	require.ErrorIs(t, Compact(t.Context(), absent), fs.ErrNotExist)
	require.NoFileExists(t, absent)

	path := sealedFile(t)
	before := readFile(t, path)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, Compact(cancelled, path), context.Canceled)
	require.True(t, bytes.Equal(before, readFile(t, path)))

	openChecked(t, path)
	require.ErrorIs(t, Compact(t.Context(), path), ErrLocked)
	_, err := Open(path, Options{})
	require.ErrorIs(t, err, ErrLocked)
}

// Whoever waits for the lock while Compact renames must not write to the old file.
func TestOpenNoticesReplacement(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("an open file cannot be replaced")
	}
	path, replacement := tempPath(t), sealedFile(t)
	holder, done := openChecked(t, path), make(chan error)
	time.AfterFunc(lockTimeout/10, func() {
		err := os.Rename(replacement, path)
		_ = holder.Close()
		done <- err
	})
	f, _, err := openBolt(path, false, slog.New(slog.DiscardHandler))
	require.NoError(t, <-done)
	if err != nil {
		require.ErrorIs(t, err, ErrLocked)
		return
	}
	defer f.db.Close()
	require.NoError(t, f.view(func(tx *bolt.Tx) error {
		require.EqualValues(t, 3, tx.Bucket(bucketSeries).Sequence(), "the old file was opened")
		return nil
	}))
}
