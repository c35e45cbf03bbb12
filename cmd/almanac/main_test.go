package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// asProgram makes the test binary act as almanac, for tests that need a process.
const asProgram = "ALMANAC_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
	}
	os.Exit(m.Run())
}

const (
	rainfallFile = "internal/demo/rainfall.csv"
	anyPort      = "127.0.0.1:0"
)

// succeed runs a command line that must work.
func succeed(t *testing.T, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	require.Zero(t, run(t.Context(), args, &out, &errs), "%q: %s", args, &errs)
	return out.String(), errs.String()
}

// fail runs a command line that must fail without a result, and returns its message.
func fail(t *testing.T, args ...string) string {
	t.Helper()
	var out, errs bytes.Buffer
	require.NotZero(t, run(t.Context(), args, &out, &errs), "%q: %s", args, &out)
	require.Empty(t, out.String(), args)
	return errs.String()
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func newPath(t *testing.T) string { return filepath.Join(t.TempDir(), "test.db") }

// transcript is output that is read while it is being written.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *transcript) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// await returns the first match of pattern, once there is one.
func (s *transcript) await(t *testing.T, pattern string) string {
	t.Helper()
	re := regexp.MustCompile(pattern)
	require.Eventually(t, func() bool { return re.MatchString(s.String()) }, time.Minute, 5*time.Millisecond, "no %s in: %s", pattern, s)
	return re.FindString(s.String())
}

const urlPattern = `https?://127\.0\.0\.1:\d+`

// start runs a command until stop is called or the test ends. It must exit cleanly.
func start(t *testing.T, args ...string) (output *transcript, stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	output, status := &transcript{}, make(chan int, 1)
	go func() { status <- run(ctx, args, output, output) }()
	stop = sync.OnceFunc(func() {
		cancel()
		require.Zero(t, <-status, output)
	})
	t.Cleanup(stop)
	return output, stop
}

// serve starts a server on a new database, and returns its address.
func serve(t *testing.T, flags ...string) string {
	t.Helper()
	output, _ := start(t, append([]string{"serve", "--db", newPath(t), "--listen", anyPort}, flags...)...)
	return output.await(t, urlPattern)
}

// bothWays runs test against a file and against a server. where is the flag for it.
func bothWays(t *testing.T, test func(t *testing.T, where string)) {
	t.Run("db", func(t *testing.T) { test(t, "--db="+newPath(t)) })
	t.Run("url", func(t *testing.T) { test(t, "--url="+serve(t)) })
}

// column returns the numbers under a header of CSV text.
func column(t *testing.T, text, header string) []float64 {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	var values []float64
	for i, name := range rows[0] {
		if name != header {
			continue
		}
		for _, row := range rows[1:] {
			v, err := strconv.ParseFloat(row[i], 64)
			require.NoError(t, err)
			values = append(values, v)
		}
	}
	return values
}

func TestEveryCommandHasExamples(t *testing.T) {
	for _, name := range []string{"demo", "serve", "import", "export", "query", "forecast", "backup", "compact", "check"} {
		out, _ := succeed(t, name, "--help")
		require.Contains(t, out, "Examples:\n  almanac "+name)
	}
}

func TestBadCommandLinesNameTheCure(t *testing.T) {
	db := newPath(t)
	forecast := func(flags ...string) []string {
		return append([]string{"forecast", rainfallFile, "--horizon=1"}, flags...)
	}
	for _, c := range []struct {
		args []string
		want string
	}{
		{[]string{"forcast"}, "forecast"},
		{[]string{"serve"}, "--db FILE"},
		{[]string{"serve", "--db", db, "--retention", "90"}, "90d"},
		{[]string{"serve", "--db", db, "--max-series", "0"}, "1 or more"},
		{[]string{"serve", "--db", db, "--max-body-size", "lots"}, "16MiB"},
		{[]string{"serve", "--db", db, "--token-file", writeFile(t, "token", "\n")}, "is empty"},
		{[]string{"serve", "--db", db, "--web-config", writeFile(t, "web.yml", "users: {}")}, "has an example"},
		{[]string{"export", "--db", db}, "there is no database"},
		{[]string{"export", "sum(a)", "--db", db}, "takes a selector"},
		{[]string{"export", "--db", db, "--format", "xml"}, "csv or line"},
		{[]string{"backup", "--db", db}, "the file to write"},
		{[]string{"check", "--db", db}, "there is no database"},
		{[]string{"check", "--db", writeFile(t, "empty.db", "")}, "is empty"},
		{[]string{"compact"}, "--db FILE"},
		{[]string{"import", rainfallFile}, "--db FILE"},
		{[]string{"import", "--db", db}, "one or more files"},
		{[]string{"import", rainfallFile, "--db", db, "--url", "x"}, "not both"},
		{[]string{"import", rainfallFile, "--db", db, "--input-tz", "Mars"}, "IANA"},
		{[]string{"import", rainfallFile, "--db", db, "--agg", "median"}, "mean or sum"},
		{[]string{"import", rainfallFile, "--db", db, "--label-column", "site"}, `choose from "date", "rainfall_mm"`},
		{[]string{"import", t.TempDir(), "--db", db}, "name the files in it"},
		{[]string{"query", "a", "+", "b", "--db", db}, "single quotes"},
		{[]string{"query", "1", "--db", db}, "there is no database"},
		{[]string{"query", "1", "--url", "no scheme"}, "such as http://"},
		{[]string{"query", "1", "--db", db, "--format", "xml"}, "table, csv or json"},
		{[]string{"query", "1", "--db", db, "--time", "soon"}, `--time: "soon" is not a time; write it like`},
		{[]string{"query", "1", "--db", db, "--time", "now+"}, "now+7d"},
		{[]string{"query", "1", "--db", db, "--time", "1500-01-01"}, "1678 to 2261"},
		{[]string{"query", "1", "--db", db, "--start", "now-1h"}, "needs --start and --step"},
		{[]string{"query", "1", "--db", db, "--start", "now+1h", "--step", "1m"}, "give a later --end"},
		{[]string{"query", "1", "--db", db, "--start", "now-1y", "--step", "1s"}, "give a larger --step"},
		{[]string{"query", "1", "--db", db, "--start", "now-1h", "--step", "0"}, "positive duration"},
		{[]string{"forecast", rainfallFile}, "give --horizon"},
		{[]string{"forecast", "rainfall_mm", "--horizon=1"}, "add --db or --url"},
		{[]string{"forecast", "rainfall_mm", "--horizon=1", "--db", db}, "there is no database"},
		{forecast("--level=95"), `--level: bad value "95" for option level: give a share between 0 and 1`},
		{forecast("--order=(1,0"), "--order: "},
		{forecast("--order=(1,0"), "(p,d,q)(P,D,Q)[period]"},
		{forecast("--horizon=1y"), `--horizon "1y": give a whole number of slots`},
		{forecast("--end=2017"), "written like 2024-03-31"},
		{forecast("--model=lstm", "--lookback=9"), "the slots that lstm reads are --look-back"},
		{forecast("--refit=always"), "almanac forecast --help"},
	} {
		require.Contains(t, fail(t, c.args...), c.want, c.args)
	}
	require.NoFileExists(t, db)
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, io.ErrShortWrite }

func TestLostOutputIsAnError(t *testing.T) {
	for _, format := range []string{"table", "csv", "json"} {
		args := []string{"forecast", rainfallFile, "--horizon=1", "--order=(0,0,0)", "--format", format}
		require.NotZero(t, run(t.Context(), args, fullDisk{}, io.Discard), format)
	}
}
