package store

import (
	"bytes"
	"context"
	"log/slog"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
)

// brokenContext stands for a caller's code that runs inside a transaction.
type brokenContext struct{ context.Context }

func (brokenContext) Err() error { panic("mmap is not to blame") }

func TestBugIsNotCalledCorruption(t *testing.T) {
	s := openChecked(t, sealedFile(t))
	var log bytes.Buffer
	s.file.logger = slog.New(slog.NewTextHandler(&log, nil))
	var missing *series
	for name, c := range map[string]struct {
		run   func() error
		frame string
	}{
		"nil pointer under bbolt's ForEach": {func() error {
			return s.file.view(func(tx *bolt.Tx) error {
				return tx.Bucket(bucketSeries).ForEach(func(_, _ []byte) error { missing.dirty(); return nil })
			})
		}, "(*series).dirty"},
		"write": {func() (err error) {
			s.locked(func() { err = s.file.update(func(*bolt.Tx) error { return brokenContext{}.Err() }) })
			return err
		}, "brokenContext.Err"},
		"caller's code": {func() error { return s.Check(brokenContext{t.Context()}) }, "brokenContext.Err"},
	} {
		log.Reset()
		err := c.run()
		require.ErrorIs(t, err, errBug, name)
		require.NotErrorIs(t, err, ErrCorrupt, name)
		require.NotErrorIs(t, err, errTooBig, name)
		require.Contains(t, log.String(), c.frame, name)
		require.NotContains(t, err.Error(), c.frame, name)
	}
	require.NoError(t, appendRange(s, named("a"), 1000, 1010), "the store goes on")
	requireRange(t, s, named("a"), 1010)
}

func TestDamagedPageIsCorruptionAndItsStackIsLogged(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a mapped file cannot be changed")
	}
	for name, c := range map[string]struct {
		read  func(tx *bolt.Tx, handle *os.File) error
		frame string
	}{
		"bbolt panics": {func(tx *bolt.Tx, handle *os.File) error {
			chunks := tx.Bucket(bucketChunks)
			_, err := handle.WriteAt(bytes.Repeat([]byte{0xff}, 16), int64(chunks.Root())*pageSize)
			chunks.Cursor().First()
			return err
		}, "go.etcd.io/bbolt"},
		"our code reads past the file's end": {func(tx *bolt.Tx, handle *os.File) error {
			_, value := tx.Bucket(bucketChunks).Cursor().First()
			if err := handle.Truncate(2 * pageSize); err != nil {
				return err
			}
			_, _, err := parseSeries(1, nil, value)
			return err
		}, "parseSeries"},
	} {
		t.Run(name, func(t *testing.T) {
			var log bytes.Buffer
			path := sealedFile(t)
			f, err := openFile(path, slog.New(slog.NewTextHandler(&log, nil)))
			require.NoError(t, err)
			defer f.db.Close()
			handle, err := os.OpenFile(path, os.O_RDWR, 0)
			require.NoError(t, err)
			defer handle.Close()

			err = f.view(func(tx *bolt.Tx) error { return c.read(tx, handle) })
			require.ErrorIs(t, err, ErrCorrupt)
			require.ErrorContains(t, err, "unreadable page")
			require.Contains(t, log.String(), c.frame)
		})
	}
}
