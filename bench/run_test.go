package bench

import (
	"bytes"
	"os/exec"
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/shared"
)

// result is a CSV table of forecasts, and the CPU seconds that it took.
type result struct {
	table []byte
	cpu   float64
}

// run returns a command's output and standard error, with its user and system time.
func run(tb testing.TB, name string, args ...string) (result, []byte) {
	tb.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(tb.Context(), name, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(tb, err, "%v: %s", cmd, &stderr)
	return result{out, (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()}, stderr.Bytes()
}

// almanac is the path of a built binary.
type almanac string

// forecast counts the whole process's time, start-up and reading included.
func (a almanac) forecast(tb testing.TB, file string, horizon int, flags ...string) result {
	tb.Helper()
	r, _ := run(tb, string(a), append([]string{"forecast", file, "--horizon", strconv.Itoa(horizon), "--format", "csv"}, flags...)...)
	return r
}

func requireR(tb testing.TB) {
	tb.Helper()
	if err := exec.CommandContext(tb.Context(), "Rscript", "-e", "library(forecast)").Run(); err != nil {
		tb.Skipf("needs Rscript and R's forecast package (Debian's r-cran-forecast): %v", err)
	}
}

// forecastInR counts only the time that R spends forecasting.
func forecastInR(tb testing.TB, file string, horizon int, method, periods string) result {
	tb.Helper()
	r, stderr := run(tb, "Rscript", shared.Path(tb, "peers/forecast.R"), method, periods, strconv.Itoa(horizon), file)
	match := regexp.MustCompile(`cpu_seconds (\S+)`).FindSubmatch(stderr)
	require.NotNil(tb, match, "%s", stderr)
	var err error
	r.cpu, err = strconv.ParseFloat(string(match[1]), 64)
	require.NoError(tb, err)
	return r
}

// comparison sets one of almanac's methods against one of R's.
type comparison struct {
	data    dataset
	flags   []string // of almanac forecast
	method  string   // of peers/forecast.R
	periods string   // of peers/forecast.R, such as "24,168"
	series  int      // in the sample that both are timed on
}

// benchmark reports CPU time and MASE of both sides on the sample, and almanac's
// CPU time and scores on the whole file.
func (c comparison) benchmark(b *testing.B) {
	sample := c.data.sample(b, c.series)
	requireR(b)
	binary := sharedBinary(b)
	var ours, theirs, whole result
	for b.Loop() {
		theirs = forecastInR(b, sample, c.data.horizon, c.method, c.periods)
		ours = binary.forecast(b, sample, c.data.horizon, c.flags...)
		whole = binary.forecast(b, c.data.train(b), c.data.horizon, c.flags...)
	}
	all := c.data.scoreAll(b, whole.table)
	for unit, value := range map[string]float64{
		"ns/op":            0, // hides it
		"sample-cpu-ratio": theirs.cpu / ours.cpu,
		"sample-cpu-s":     ours.cpu,
		"sample-cpu-s-R":   theirs.cpu,
		"sample-MASE":      c.data.score(b, ours.table, c.series).mase,
		"sample-MASE-R":    c.data.score(b, theirs.table, c.series).mase,
		"all-cpu-s":        whole.cpu,
		"all-sMAPE":        all.sMAPE,
		"all-MASE":         all.mase,
		"all-MSIS":         all.msis,
		"all-coverage":     all.coverage,
	} {
		b.ReportMetric(value, unit)
	}
}
