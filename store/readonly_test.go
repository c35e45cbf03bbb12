package store

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"
)

func TestReadOnlyChangesNoByte(t *testing.T) {
	dir, lset := t.TempDir(), labels.FromStrings("__name__", "x")
	write := func(s *Store, at int64) error {
		app := s.Appender(t.Context())
		_, err := app.Append(0, lset, at, 7)
		require.NoError(t, err)
		return app.Commit()
	}
	writer, err := Open(filepath.Join(dir, "live.db"), Options{})
	require.NoError(t, err)
	defer writer.Close()
	require.NoError(t, write(writer, 1000))
	_, err = Open(filepath.Join(dir, "live.db"), Options{ReadOnly: true})
	require.ErrorIs(t, err, ErrLocked)

	// As after a crash, the copy has its sample in the log, which Close would seal.
	before, err := os.ReadFile(filepath.Join(dir, "live.db"))
	require.NoError(t, err)
	path := filepath.Join(dir, "crashed.db")
	require.NoError(t, os.WriteFile(path, before, 0o600))
	reader, err := Open(path, Options{ReadOnly: true, Retention: time.Hour})
	require.NoError(t, err)
	_, values, err := reader.Floats(lset, 0, 2000, nil, nil)
	require.NoError(t, err)
	require.Equal(t, []float64{7}, values)
	require.ErrorContains(t, write(reader, time.Now().UnixMilli()), "read-only")
	require.ErrorContains(t, reader.SaveState(map[string][]byte{"k": {1}}), "read-only")
	require.NoError(t, reader.Close())
	after, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, before, after)

	_, err = Open(filepath.Join(dir, "absent.db"), Options{ReadOnly: true})
	require.ErrorIs(t, err, os.ErrNotExist)
	require.NoFileExists(t, filepath.Join(dir, "absent.db"))
}
