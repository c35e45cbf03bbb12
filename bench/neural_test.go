package bench

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/shared"
)

var nnar = comparison{data: m3Monthly, flags: []string{"--model", "nnar", "--season", "12"}, method: "nnar", periods: "12", series: 357}

func BenchmarkNNAR(b *testing.B) { nnar.benchmark(b) }

func TestNNARIsAsAccurateAsR(t *testing.T) {
	const maseOfR = 1.090 // nnetar of forecast 8.20
	d := nnar.data
	file := d.train(t)
	got := d.scoreAll(t, sharedBinary(t).forecast(t, file, d.horizon, nnar.flags...).table)
	t.Logf("%+v", got)
	require.LessOrEqual(t, got.mase, 1.05*maseOfR)
}

// BenchmarkARGO refits and nowcasts each week of the flu data. Our side is the argo
// package's TestFlu in a process of its own, start-up and reading included; R's
// side counts only its fits. RMSEs are ratios to that of last week's value.
func BenchmarkARGO(b *testing.B) {
	script, folder := shared.Path(b, "peers/argo.R"), filepath.Dir(shared.Path(b, "data/flu/ili.csv"))
	if err := exec.CommandContext(b.Context(), "Rscript", "-e", "library(glmnet)").Run(); err != nil {
		b.Skipf("needs Rscript and R's glmnet package (Debian's r-cran-glmnet): %v", err)
	}
	tests := filepath.Join(b.TempDir(), "argo.exe")
	run(b, "go", "test", "-c", "-o", tests, "../forecast/argo")
	var ours, theirs result
	for b.Loop() {
		theirs, _ = run(b, "Rscript", script, folder)
		ours, _ = run(b, tests, "-test.run", "^TestFlu$", "-test.v")
	}
	cpuOfR := numberAfter(b, "argo_cpu_seconds", theirs.table)
	b.ReportMetric(0, "ns/op") // hides it
	b.ReportMetric(cpuOfR/ours.cpu, "cpu-ratio")
	b.ReportMetric(ours.cpu, "cpu-s")
	b.ReportMetric(cpuOfR, "cpu-s-R")
	b.ReportMetric(numberAfter(b, "RMSE", ours.table), "RMSE")
	b.ReportMetric(numberAfter(b, "argo_ratio", theirs.table), "RMSE-R")
}

func numberAfter(tb testing.TB, word string, output []byte) float64 {
	tb.Helper()
	match := regexp.MustCompile(word + ` (\S+)`).FindSubmatch(output)
	require.NotNil(tb, match, "%s", output)
	v, err := strconv.ParseFloat(string(match[1]), 64)
	require.NoError(tb, err)
	return v
}
