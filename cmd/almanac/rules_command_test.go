package main

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/store"
)

const oneRuleGroup = "groups:\n- name: g\n  rules:\n"

func TestRulesCheck(t *testing.T) {
	out, _ := succeed(t, "rules", "check", "../../examples/rules/*.yml")
	require.Contains(t, out, "frost.yml: ok, ")
	for rules, want := range map[string]string{
		"  - alert: A\n    expr: arima_upper(x[1d], 0, 'level=99')": `line 5 (group "g", rule "A"): `,
		"  - {alert: A, expr: x, annotations: {a: '{{ no }}'}}":     `line 4 (group "g", rule "A"): annotation "a"`,
		"  - {record: r, expr: x}\n  - {alert: A, expr: x, for: 5}": `line 5 (group "g", rule "A"): "5" is not a duration`,
		"  - {alert: A, expr: x>1}\n  - {alert: A, expr: x > 1}":    `line 5 (group "g", rule "A"): a duplicate of the rule at line 4`,
	} {
		file := writeFile(t, "rules.yml", oneRuleGroup+rules)
		require.Contains(t, fail(t, "rules", "check", file), file+", "+want)
	}
	out, notes := succeed(t, "rules", "check", writeFile(t, "rules.yml", oneRuleGroup+`
  - {alert: A, expr: x}
  - {alert: A, expr: y}
  - {alert: A, expr: x, labels: {severity: page}}`))
	require.Contains(t, out, "ok, 3 rules")
	require.Equal(t, 1, strings.Count(notes, "warning: "), notes)
	require.Contains(t, notes, "a duplicate of the name and labels at line 5")
}

func TestExampleRulesPassTheirTests(t *testing.T) {
	files, err := filepath.Glob("../../examples/rules/tests/*.yml")
	require.NoError(t, err)
	out, notes := succeed(t, append([]string{"rules", "test"}, files...)...)
	require.Contains(t, out, "load_test.yml: ok, ")
	require.Empty(t, notes)
}

func TestRulesTest(t *testing.T) {
	const text = "tests: [{promql_expr_test: [{expr: 1 + 1, exp_samples: [{value: %d}]}]}]"
	out, _ := succeed(t, "rules", "test", writeFile(t, "test.yml", fmt.Sprintf(text, 2)))
	require.Contains(t, out, "test.yml: ok, 1 case\n")
	require.Contains(t, fail(t, "rules", "test", writeFile(t, "test.yml", fmt.Sprintf(text, 3))), "expected: {} 3\n       got: {} 2\n")
}

var replayStart = time.Date(2025, 1, 6, 0, 0, 0, 0, time.UTC)

// minuteSeries returns a database with the series x{host="0"} and so on, from replayStart.
func minuteSeries(tb testing.TB, hosts, minutes int, at func(host, minute int) float64) string {
	path := filepath.Join(tb.TempDir(), "past.db")
	db, err := store.Open(path, store.Options{})
	require.NoError(tb, err)
	for host := range hosts {
		app, lset := db.Appender(tb.Context()), labels.FromStrings("__name__", "x", "host", fmt.Sprint(host))
		for i := range minutes {
			if _, err := app.Append(0, lset, replayStart.UnixMilli()+int64(i)*60_000, at(host, i)); err != nil {
				tb.Fatal(err)
			}
		}
		require.NoError(tb, app.Commit())
	}
	require.NoError(tb, db.Close())
	return path
}

func TestRulesReplay(t *testing.T) {
	db := minuteSeries(t, 2, 3000, func(host, i int) float64 {
		if host == 1 && i >= 2040 && i < 2060 || host == 0 && i >= 2990 {
			return 100
		}
		return float64(i * i % 7)
	})
	rules := writeFile(t, "rules.yml", oneRuleGroup+`
  - {record: twice, expr: 2 * x}
  - {alert: '=High', expr: twice > 100, for: 5m, keep_firing_for: 10m, labels: {to: "{{ $externalLabels.escape }}{{ $labels.host }}"}}
  - {alert: Odd, expr: 'x > 50 + arima_upper(x[6h] offset 1h, 0, "order=(0,0,0)", "slot=5m") and x{host="1"}'}
  - {alert: Typo, expr: xx > 0}
`)
	replay := func(flags ...string) (string, string) {
		return succeed(t, append([]string{"rules", "replay", rules, "--start=2025-01-06", "--end=2025-01-08T01:59:00Z", "--external-label=escape=\x1b"}, flags...)...)
	}
	const want = `alert,labels,start,end
Odd,"{host=""1""}",2025-01-07T10:00:00Z,2025-01-07T10:20:00Z
'=High,"{host=""1"", to=""\x1b1""}",2025-01-07T10:05:00Z,2025-01-07T10:30:00Z
'=High,"{host=""0"", to=""\x1b0""}",2025-01-08T01:55:00Z,
`
	before, err := os.ReadFile(db)
	require.NoError(t, err)
	out, notes := replay("--db", db, "--format=csv")
	require.Equal(t, want, out)
	require.Contains(t, notes, `(group "g", rule "Typo"): no series matches {__name__="xx"}`)
	picture := filepath.Join(t.TempDir(), "alerts.svg")
	out, _ = replay("--db", db, "--plot", picture)
	require.Regexp(t, `2025-01-08T01:55:00Z +still firing +4m\n`, out)
	require.Regexp(t, `\n=High +g +2 +2 +29m\nOdd +g +1 +1 +20m\nTypo +g +0 +0 +0s\n$`, out)
	drawn, err := os.ReadFile(picture)
	require.NoError(t, err)
	require.Contains(t, string(drawn), "twice{host=&#34;1&#34;}")
	out, _ = replay("--db", db, "--format=json")
	require.Contains(t, out, `"end": null`)
	require.Contains(t, out, `"firing_seconds": 1740`)
	after, err := os.ReadFile(db)
	require.NoError(t, err)
	require.True(t, bytes.Equal(before, after), "the file has changed")

	output, _ := start(t, "serve", "--db", db, "--listen", anyPort)
	address := output.await(t, urlPattern)
	require.Contains(t, fail(t, "rules", "replay", rules, "--start=now", "--db", db), "replace --db with --url")
	for _, source := range []string{"--url", "--upstream"} {
		out, notes = replay(source, address, "--format=csv")
		require.Equal(t, want, out, source)
		require.Contains(t, notes, `no series matches {__name__="xx"}`, source)
	}
	response, err := http.Get(address + "/metrics")
	require.NoError(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Contains(t, string(metrics), "\nalmanac_live_models 0\n")
}

func TestRulesReplayFaults(t *testing.T) {
	db := minuteSeries(t, 2, 10, func(host, i int) float64 { return float64(host * i) })
	rules := writeFile(t, "rules.yml", oneRuleGroup+"  - {alert: A, expr: x > 0}")
	refusing := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }))
	defer refusing.Close()
	for want, flags := range map[string][]string{
		"or a Prometheus with --upstream": {"--start=now"},
		"such as --start now-30d":         {"--db", db},
		"give an earlier --start":         {"--db", db, "--start=now+1d"},
		"only one of":                     {"--db", db, "--upstream", refusing.URL, "--start=now"},
		"there is no database":            {"--db", newPath(t), "--start=now"},
		".png or .svg":                    {"--db", db, "--start=now", "--plot=alerts.gif"},
		"give its token":                  {"--url", refusing.URL, "--start=now-30d"},
		"check the login":                 {"--upstream", refusing.URL, "--start=now-30d"},
	} {
		require.Contains(t, fail(t, append([]string{"rules", "replay", rules}, flags...)...), want)
	}
	require.Contains(t, fail(t, "rules", "replya"), "check, test or replay")

	clash := writeFile(t, "rules.yml", oneRuleGroup+"  - {alert: A, expr: x < 4, labels: {host: any}}")
	_, notes := succeed(t, "rules", "replay", clash, "--db", db, "--start=2025-01-06", "--end=2025-01-06T00:09:00Z")
	require.Contains(t, notes, "4 of 10 evaluations failed, the first at 2025-01-06T00:00:00Z: vector contains metrics with the same labelset")
	var errs bytes.Buffer
	require.Equal(t, 1, run(t.Context(), []string{"rules", "replay", clash, "--db", db, "--start=2025-01-06", "--end=2025-01-06T00:03:00Z"}, io.Discard, &errs))
	require.Contains(t, errs.String(), "every evaluation failed")
}

// BenchmarkRulesReplay replays a month of 100 one-minute series, which have four weeks of history before it.
func BenchmarkRulesReplay(b *testing.B) {
	const day, history, month = 1440, 28, 30
	random := rand.New(rand.NewPCG(1, 2))
	db := minuteSeries(b, 100, (history+month)*day, func(host, i int) float64 {
		level := 100 + 30*math.Sin(2*math.Pi*float64(i+10*host)/day) + 3*random.NormFloat64()
		if (i+97*host)%(9*day) < 40 {
			level += 60
		}
		return math.Round(10*level) / 10
	})
	for _, c := range []struct{ name, rules string }{
		{"threshold", "  - {alert: A, expr: x > 120, for: 5m, labels: {to: 'team-{{ $labels.host }}'}}"},
		{"recorded", "  - {record: r, expr: 'avg_over_time(x[10m])'}\n  - {alert: A, expr: r > 1.2 * r offset 1d}"},
		{"anomaly", "  - {alert: A, expr: 'anomaly(x[28d]) != 0'}"},
	} {
		b.Run(c.name, func(b *testing.B) {
			rules := filepath.Join(b.TempDir(), "rules.yml")
			require.NoError(b, os.WriteFile(rules, []byte(oneRuleGroup+c.rules), 0o600))
			args := []string{
				"rules", "replay", rules, "--db", db, "--format=csv",
				"--start", replayStart.AddDate(0, 0, history).Format(time.DateOnly), "--end", replayStart.AddDate(0, 0, history+month).Format(time.DateOnly),
			}
			for b.Loop() {
				var out, errs bytes.Buffer
				require.Zero(b, run(b.Context(), args, &out, &errs), &errs)
				b.ReportMetric(float64(bytes.Count(out.Bytes(), []byte("\n"))-1), "alerts")
			}
		})
	}
}
