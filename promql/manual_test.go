package promql_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/promql"
)

var update = flag.Bool("update", false, "rewrite the generated part of docs/functions.md from the tables")

const (
	manualPath = "../docs/functions.md"
	// marker ends the part of the page that is written by hand.
	marker = "<!-- The rest is generated from internal/engine/catalog and internal/model/option by: go test ./promql -update -->\n"
)

// universal are the options that the page gives once, as every function takes them.
var universal = []string{"slot", "agg", "tz", "max_age"}

// readManual returns the page's text before the marker, and after it.
func readManual(t *testing.T) (written, generated string) {
	t.Helper()
	page, err := os.ReadFile(manualPath)
	require.NoError(t, err)
	written, generated, found := strings.Cut(strings.ReplaceAll(string(page), "\r\n", "\n"), marker)
	require.True(t, found, "the page lacks the line %s", marker)
	return written, generated
}

// reference describes every function and option.
func reference(t *testing.T) string {
	t.Helper()
	functions := promql.Functions()
	for i, f := range functions {
		require.Subset(t, f.Options, universal, f.Name)
		functions[i].Options = slices.DeleteFunc(f.Options, func(name string) bool { return slices.Contains(universal, name) })
	}
	var b strings.Builder
	fmt.Fprintf(&b, "\nEvery function takes the options %s. Its entry lists any others.\n", codeList(universal))
	for i, f := range functions {
		fmt.Fprintf(&b, "\n### `%s`\n\n%s", f.Signature, f.Help)
		if len(f.Options) > 0 {
			fmt.Fprintf(&b, " Options: %s.", optionsOf(f, functions[:i]))
		}
		fmt.Fprintf(&b, "\n\n```promql\n%s\n```\n", f.Example)
	}
	b.WriteString("\n## Options\n\n| Option | Meaning | Values | Default |\n|---|---|---|---|\n")
	for _, o := range promql.Options() {
		fmt.Fprintf(&b, "| `%s` | %s | %s | %s |\n", o.Name, o.Help, strings.ReplaceAll(o.Values, "[", `\[`), o.Default)
	}
	return b.String()
}

func codeList(names []string) string { return "`" + strings.Join(names, "`, `") + "`" }

// optionsOf lists a function's options, by way of an earlier function where that saves a long list.
func optionsOf(f promql.Function, earlier []promql.Function) string {
	const longest = 6
	text, left := codeList(f.Options), len(f.Options)
	for _, e := range earlier {
		more := slices.DeleteFunc(slices.Clone(f.Options), func(name string) bool { return slices.Contains(e.Options, name) })
		if len(e.Options) > longest && len(e.Options)+len(more) == len(f.Options) && len(more) < left {
			if text, left = "those of `"+e.Name+"`", len(more); left > 0 {
				text += ", and " + codeList(more)
			}
		}
	}
	return text
}

func TestManualIsCurrent(t *testing.T) {
	if *update {
		written, _ := readManual(t)
		require.NoError(t, os.WriteFile(manualPath, []byte(written+marker+reference(t)), 0o644))
	}
	_, generated := readManual(t)
	require.Equal(t, reference(t), generated, "run: go test ./promql -update")
}

// answer finds the expression in a row of the table "Which function do I want?".
var answer = regexp.MustCompile("(?m)\\? \\| `(.+)` \\|$")

// TestExamplesGiveResults runs each function's example, and the answer to each of the page's questions.
func TestExamplesGiveResults(t *testing.T) {
	db, err := almanac.Open(filepath.Join(t.TempDir(), "examples.db"), nil)
	require.NoError(t, err)
	defer db.Close()
	now, rng := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC), rand.New(rand.NewPCG(1, 1))
	var samples []almanac.Sample
	for ago := range 10 * 48 {
		at, celsius := now.Add(-time.Duration(ago)*30*time.Minute), 8+5*math.Sin(2*math.Pi*float64(ago)/48)+rng.NormFloat64()/2
		samples = append(samples, almanac.Sample{Metric: "temperature_celsius", Time: at, Value: celsius},
			almanac.Sample{Metric: "heating_watts", Time: at, Value: 2000 - 100*celsius + 20*rng.NormFloat64()},
			almanac.Sample{Metric: "disk_free_bytes", Time: at, Value: 1e9 + 1e7*float64(ago)})
	}
	requests := 0.0
	for at := now.Add(-3 * 24 * time.Hour); !at.After(now); at = at.Add(time.Minute) {
		requests += float64(50 + rng.IntN(20))
		samples = append(samples, almanac.Sample{Metric: "requests_total", Time: at, Value: requests})
	}
	require.NoError(t, db.Append(t.Context(), samples...))

	var examples []string
	for _, f := range promql.Functions() {
		require.Regexp(t, `\b`+f.Name+`\(`, f.Example)
		examples = append(examples, f.Example)
	}
	written, _ := readManual(t)
	answers := answer.FindAllStringSubmatch(written, -1)
	require.NotEmpty(t, answers)
	require.Len(t, answers, strings.Count(written, "? |"))
	for _, row := range answers {
		// With bool, an alert's condition gives a result while all is normal too.
		examples = append(examples, strings.Replace(row[1], " != ", " != bool ", 1))
	}
	for _, example := range examples {
		result, err := db.Query(t.Context(), example, now)
		require.NoError(t, err, example)
		require.NotEmpty(t, result.Series, example)
		require.Empty(t, result.Warnings, example)
		for _, series := range result.Series {
			require.False(t, math.IsNaN(series.Points[0].Value), example)
		}
	}
}
