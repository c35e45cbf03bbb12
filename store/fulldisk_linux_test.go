package store

import (
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFullDisk(t *testing.T) {
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=4m"); err != nil {
		t.Skipf("mounting a small file system needs root: %v", err)
	}
	t.Cleanup(func() { require.NoError(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	path, ballast := filepath.Join(dir, "almanac.db"), filepath.Join(dir, "ballast")
	leave := func(room int) { require.NoError(t, os.WriteFile(ballast, make([]byte, 4<<20-room), 0o600)) }

	leave(pageSize)
	_, err := Open(path, Options{})
	require.ErrorIs(t, err, syscall.ENOSPC)

	leave(512 << 10)
	s := openChecked(t, path).withLimits(tinyLimits)
	end := int64(-500)
	for err = nil; err == nil; err = appendRange(s, named("x"), end, end+500) {
		end += 500
	}
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.ErrorContains(t, err, "free some disk space")
	require.Greater(t, end, int64(10_000))
	require.ErrorIs(t, appendRange(s, named("new"), 0, 50_000), syscall.ENOSPC)
	require.ErrorIs(t, s.Backup(t.Context(), io.Discard), syscall.ENOSPC)
	requireRange(t, s, named("x"), end)
	require.NoError(t, s.Close())
	require.ErrorIs(t, Compact(t.Context(), path), syscall.ENOSPC)
	require.NoFileExists(t, path+compactSuffix)

	s = openChecked(t, path)
	require.NoError(t, s.Check(t.Context()))
	require.ErrorIs(t, appendRange(s, named("x"), end, end+50_000), syscall.ENOSPC)
	require.NoError(t, os.Remove(ballast))
	require.NoError(t, appendRange(s, named("x"), end, end+50_000))
	requireRange(t, s, named("x"), end+50_000)
	requireRange(t, openChecked(t, crashImage(t, s)), named("x"), end+50_000)
}
