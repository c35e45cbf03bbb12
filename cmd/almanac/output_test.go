package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func contentOf(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

func TestPicturesLeaveTheOutputAlone(t *testing.T) {
	for name, c := range map[string]struct{ command, flag, start string }{
		"a.PNG": {"forecast", "--plot", "^.PNG"}, "a.svg": {"forecast", "--plot", "^<svg"}, "a.html": {"analyze", "--report", "^<!doctype html>"},
	} {
		args, path := []string{c.command, rainfallFile, "--horizon=12", "--order=(1,0,0)", "--format=json"}, writeFile(t, name, "old")
		want, _ := succeed(t, args...)
		got, notes := succeed(t, append(args, c.flag, path)...)
		require.Equal(t, want, got)
		require.Empty(t, notes)
		require.Regexp(t, c.start, contentOf(t, path)[:20])
	}
}

func TestPlotWarnsOfItsCap(t *testing.T) {
	text := "time,shop,sales\n"
	for i := range 13 * 9 {
		text += fmt.Sprintf("2024-01-0%d,s%d,%d\n", 1+i%9, i/9, i*i%11)
	}
	_, notes := succeed(t, "forecast", writeFile(t, "sales.csv", text), "--horizon=2", "--model=naive", "--plot", writeFile(t, "a.svg", ""))
	require.Contains(t, notes, "the first 12 of the 13 series")
}

func TestBadPictureNamesAreRefusedFirst(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "dir.png")
	require.NoError(t, os.Mkdir(dir, 0o700))
	for path, cure := range map[string]string{"a.jpg": ".png or .svg", "": ".png or .svg", dir: "not an ordinary file", dir + "/no/a.png": "directory that you can write to"} {
		require.Contains(t, fail(t, "forecast", "absent.csv", "--horizon=1", "--plot", path), cure)
	}
	require.Contains(t, fail(t, "analyze", "absent.csv", "--report=absent.csv"), "ends in .html")
}

func TestReplaceFileIsAllOrNothing(t *testing.T) {
	path := writeFile(t, "a.svg", "old")
	link := filepath.Join(t.TempDir(), "link.svg")
	require.NoError(t, os.Symlink(path, link))
	for _, fault := range []error{errors.New("disk full"), nil} {
		require.ErrorIs(t, replaceFile(link, func(w io.Writer) error {
			fmt.Fprint(w, "new")
			require.Equal(t, "old", contentOf(t, path))
			return fault
		}), fault)
		left, err := os.ReadDir(filepath.Dir(path))
		require.NoError(t, err)
		require.Len(t, left, 1)
	}
	require.Equal(t, "new", contentOf(t, path))
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode())
}
