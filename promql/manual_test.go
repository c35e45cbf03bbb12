package promql_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/promql"
)

var update = flag.Bool("update", false, "rewrite docs/functions.md from the table")

func manual() string {
	var b strings.Builder
	b.WriteString("# Functions\n\n" +
		"<!-- Generated from internal/engine/catalog and internal/model/option by: go test ./promql -update -->\n\n" +
		"almanac speaks all of PromQL, plus these. `v` and `x` are range vectors: selectors or subqueries. Each series of\n" +
		"`v` takes every series of `x` that agrees with it on the label names that both have. `h` is seconds\n" +
		"ahead, so `3600`, `1h` and `4*3600` all work. [Options](#options) are trailing `\"key=value\"` strings. Results keep\n" +
		"the labels and drop the metric name. [What a forecast means](forecasts.md) has the rules that they all follow.\n\n" +
		"The examples run in `almanac demo`, but for those with `heating_watts`. For the result of another function, such as a\n" +
		"counter's `rate`, write a subquery: `arima_forecast(rate(requests_total[5m])[7d:5m], 1h)`.\n")
	functions := promql.Functions()
	for i, f := range functions {
		fmt.Fprintf(&b, "\n## `%s`\n\n%s Options: %s.\n\n```promql\n%s\n```\n", f.Signature, f.Help, optionsOf(f, functions[:i]), f.Example)
	}
	b.WriteString("\n## Options\n\nThe [command line](command-line.md#forecast) has those for forecasts as flags, such as `--level 0.99`.\n\n| Option | Meaning | Values | Default |\n|---|---|---|---|\n")
	for _, o := range promql.Options() {
		fmt.Fprintf(&b, "| `%s` | %s | %s | %s |\n", o.Name, o.Help, strings.ReplaceAll(o.Values, "[", `\[`), o.Default)
	}
	return b.String()
}

// optionsOf lists a function's options, by way of an earlier function where that saves a long list.
func optionsOf(f promql.Function, earlier []promql.Function) string {
	const longest = 6
	list := func(names []string) string { return "`" + strings.Join(names, "`, `") + "`" }
	text, left := list(f.Options), len(f.Options)
	for _, e := range earlier {
		more := slices.DeleteFunc(slices.Clone(f.Options), func(name string) bool { return slices.Contains(e.Options, name) })
		if len(e.Options) > longest && len(e.Options)+len(more) == len(f.Options) && len(more) < left {
			if text, left = "those of `"+e.Name+"`", len(more); left > 0 {
				text += ", and " + list(more)
			}
		}
	}
	return text
}

func TestManualIsCurrent(t *testing.T) {
	const path = "../docs/functions.md"
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(manual()), 0o644))
	}
	saved, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, manual(), strings.ReplaceAll(string(saved), "\r\n", "\n"), "run: go test ./promql -update")
}

// TestExamplesGiveResults runs every example of the manual, which has no others.
func TestExamplesGiveResults(t *testing.T) {
	db, err := almanac.Open(filepath.Join(t.TempDir(), "examples.db"), nil)
	require.NoError(t, err)
	defer db.Close()
	now, rng := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC), rand.New(rand.NewPCG(1, 1))
	var samples []almanac.Sample
	for ago := range 10 * 48 {
		at, celsius := now.Add(-time.Duration(ago)*30*time.Minute), 8+5*math.Sin(2*math.Pi*float64(ago)/48)+rng.NormFloat64()/2
		samples = append(samples, almanac.Sample{Metric: "temperature_celsius", Time: at, Value: celsius},
			almanac.Sample{Metric: "heating_watts", Time: at, Value: 2000 - 100*celsius + 20*rng.NormFloat64()})
	}
	require.NoError(t, db.Append(t.Context(), samples...))
	for _, f := range promql.Functions() {
		result, err := db.Query(t.Context(), f.Example, now)
		require.NoError(t, err, f.Example)
		require.NotEmpty(t, result.Series, f.Example)
		require.Empty(t, result.Warnings, f.Example)
		require.Regexp(t, `\b`+f.Name+`\(`, f.Example)
		for _, series := range result.Series {
			require.False(t, math.IsNaN(series.Points[0].Value), f.Example)
		}
	}
}
