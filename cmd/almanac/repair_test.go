package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const damagedFileSamples = 3 * 2000

// damagedFile returns a database of the series a, b and c, of which one chunk of b is damaged.
func damagedFile(t *testing.T) (path string, content []byte) {
	var table strings.Builder
	table.WriteString("time,a,b,c\n")
	for i := range damagedFileSamples / 3 {
		v := math.Sin(float64(i))
		fmt.Fprintf(&table, "%d,%v,%v,%v\n", 1_700_000_000+60*i, v, v, v)
	}
	path = newPath(t)
	succeed(t, "import", writeFile(t, "abc.csv", table.String()), "--db", path)
	succeed(t, "compact", "--db", path)
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	chunkOfSecondSeries := []byte{0, 0, 0, 0, 0, 0, 0, 2, 0x80, 0}
	page := 2
	for bytes.Count(content[page*4096:][:4096], chunkOfSecondSeries) != 4 {
		page++
	}
	content[page*4096+1500] ^= 1
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path, content
}

// failWithResult runs a command line that must do part of its work.
func failWithResult(t *testing.T, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	require.Equal(t, 1, run(t.Context(), args, &out, &errs), "%q: %s", args, &errs)
	return out.String(), errs.String()
}

func TestCommandsOnADamagedFile(t *testing.T) {
	path, content := damagedFile(t)
	hint := "almanac repair NEW --db " + path
	require.Contains(t, fail(t, "check", "--db", path), hint)
	require.Contains(t, fail(t, "compact", "--db", path), hint)
	require.Contains(t, fail(t, "query", "count_over_time(b[100y])", "--db", path), hint)

	exported, notes := failWithResult(t, "export", "--db", path)
	require.Contains(t, notes, `skipped series {__name__="b"}: the samples from 2023-11-`)
	require.Contains(t, notes, hint)
	require.InDelta(t, damagedFileSamples-120, len(column(t, exported, "value")), 119)

	repaired := newPath(t)
	out, _ := succeed(t, "repair", repaired, "--db", path)
	require.Contains(t, out, `Lost: {__name__="b"} from 2023-11-`)
	out, _ = succeed(t, "export", "--db", repaired)
	require.Equal(t, exported, out)
	require.Contains(t, fail(t, "repair", repaired, "--db", path), "exists")
	out, _ = succeed(t, "repair", newPath(t), "--db", repaired)
	require.Contains(t, out, "Nothing was lost")

	requireRestCopied := func(where string) {
		backup := newPath(t)
		_, notes := failWithResult(t, "backup", backup, where)
		require.Contains(t, notes, "lacks damaged samples")
		out, _ := succeed(t, "export", "--db", backup)
		require.Equal(t, exported, out)
	}
	requireRestCopied("--db=" + path)
	now, err := os.ReadFile(path)
	require.NoError(t, err)
	require.True(t, bytes.Equal(content, now), "the file has changed")

	output, _ := start(t, "serve", "--db", path, "--listen", anyPort)
	url := "--url=" + output.await(t, urlPattern)
	requireRestCopied(url)
	_, notes = failWithResult(t, "export", url)
	require.Contains(t, notes, "almanac backup --url")
	require.Contains(t, fail(t, "repair", newPath(t), "--db", path), "stop the server")
}

func TestReadingCommandsChangeNoByte(t *testing.T) {
	path := newPath(t)
	succeed(t, "import", rainfallFile, "--db", path)
	before, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.Chmod(path, 0o400))
	require.NoError(t, os.Chmod(filepath.Dir(path), 0o500))
	defer func() { require.NoError(t, os.Chmod(filepath.Dir(path), 0o700)) }()
	const all = `{__name__=~".+"}`
	for _, args := range [][]string{
		{"check"}, {"export"}, {"backup", newPath(t)}, {"repair", newPath(t)}, {"query", all},
		{"forecast", all, "--horizon=1"}, {"analyze", all},
	} {
		_, notes := succeed(t, append(args, "--db", path)...)
		require.NotContains(t, notes, "level=", args)
	}
	after, err := os.ReadFile(path)
	require.NoError(t, err)
	require.True(t, bytes.Equal(before, after), "the file has changed")
}
