package unittest

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/promtest"
	"github.com/almanac/almanac/promql"
	"github.com/almanac/almanac/query"
)

const ruleFile = `
groups:
- name: alerts
  interval: 1h
  rules:
  - alert: Down
    expr: up == 0
    for: 2m
    keep_firing_for: 2m
    labels: {severity: page, site: '{{ $externalLabels.site }}'}
    annotations: {text: '{{ $labels.job }} is {{ $value }} of {{ query "count(up)" | first | value }}, see {{ $externalURL }}'}
  - alert: Few
    expr: all:up < 2
  - record: clash
    expr: a + on () b
- name: records
  rules:
  - record: all:up
    expr: sum(up)
`

// passing is a test file that the cases below each change in one place.
const passing = `rule_files: ['rules*.yml']
evaluation_interval: 1m
group_eval_order: [records, alerts]
tests:
- name: outage
  interval: 1m
  external_labels: {site: roof}
  external_url: http://almanac.example
  input_series:
  - {series: 'up{job="a"}', values: '1 1 0x3 1+0x9'}
  - {series: 'up{job="b"}', values: '1x9 stale'}
  - {series: 'a{n="1"}', values: '-2+4x3 _x2 9-1.5x1'}
  alert_rule_test:
  - {eval_time: 3m59s, alertname: Down}
  - eval_time: 7m
    alertname: Down
    exp_alerts:
    - exp_labels: {job: a, severity: page, site: roof}
      exp_annotations: {text: 'a is 0 of 2, see http://almanac.example'}
  - {eval_time: 8m, alertname: Down, exp_alerts: []}
  - {eval_time: 2m, alertname: Few, exp_alerts: [{}]}
  promql_expr_test:
  - {expr: 'all:up', eval_time: 10m, exp_samples: [{labels: 'all:up', value: 1}]}
  - {expr: 'sum_over_time(a[1h])', eval_time: 9m, exp_samples: [{labels: '{n="1"}', value: 32.5}]}
  - {expr: 'count by (alertstate) (ALERTS{job="a"})', eval_time: 3m, exp_samples: [{labels: '{alertstate="pending"}', value: 1}]}
  - {expr: '0.1 + 0.2', exp_samples: [{value: 0.30000000000000004}]}
  - {expr: 'count_over_time(vector(1)[150s:])', eval_time: 10m, exp_samples: [{value: 3}]}
- input_series:
  - {series: z, values: '7 7 7 7'}
  - {series: z, values: '0+1x9'}
  interval: 30s
  promql_expr_test:
  - {expr: z, eval_time: 90s, exp_samples: [{labels: z, value: 2}]}
`

// change replaces a part of the passing file. want is in the failure, or empty if it still passes.
type change struct{ old, replacement, want string }

// sharedChanges use only what every promtool since 2.42 knows.
var sharedChanges = []change{
	{"", "", ""},
	{"'1 1 0x3 1+0x9'", "'1 1 0 0 0 0 1x9'", ""},
	{"eval_time: 7m", "eval_time: 4m", ""},
	{"'rules*.yml'", "'rules*.yml', absent.yml", ""},
	{"eval_time: 3m59s", "eval_time: 4m", `line 14 (test "outage", alert "Down" at 4m): the result differs` + "\n  expected: nothing"},
	{"eval_time: 7m", "eval_time: 8m", "got: nothing"},
	{"severity: page", "severity: mail", `severity="mail"`},
	{"is 0 of 2", "is 1 of 2", "is 0 of 2"},
	{"external_labels: {site: roof}", "external_labels: {site: yard}", `site="yard"`},
	{"[records, alerts]", "[alerts, records]", `alert "Few" at 2m`},
	{"[records, alerts]", "[records, records]", "line 3: group_eval_order names the group records twice"},
	{"1x9 stale", "1x9 _", `got: {__name__="all:up"} 2`},
	{"_x2", "_x5", "got: {n=\"1\"} 25"},
	{"0.30000000000000004", "0.3", "got: {} 0.30000000000000004"},
	{"labels: 'all:up'", "labels: 'all'", `expected: {__name__="all"} 1`},
	{"labels: 'all:up'", "labels: 'all{'", `line 23 (test "outage", expression "all:up" at 10m): labels "all{"`},
	{"evaluation_interval: 1m", "evaluation_interval: 30s", "got: {} 5"},
	{"expr: z,", "expr: 'z +',", "parse error"},
	{"expr: z,", "expr: 'z[1m]',", "not a vector"},
	{"0x3", "0y3", `line 10: the values of up{job="a"}`},
	{"series: z,", "series: 'z}',", `line 29: series "z}"`},
	{"alertname: Few,", "", "line 21: an alert_rule_test needs an alertname"},
	{"  interval: 30s", "  intervall: 30s", `line 31: a test file has no field "intervall"`},
	{"  interval: 30s", "  interval: soon", `line 31: not a valid duration string: "soon"`},
	{"  - {series: z, values: '7 7 7 7'}", "  - {series: b, values: 1}\n  - {series: 'a{n=\"1\"}', values: 1}\n  - {series: 'a{n=\"2\"}', values: _ 1}", `at 1m, `},
}

var ownChanges = []change{
	{"0x3", "0x99999999999999999999", "line 10: the input of this test expands to more than 10000000 values"},
	{"0x3", "0x6000000 _x6000000", "more than 10000000 values"},
	{"0x3", "{{count:1 sum:1}}+{{count:1 sum:1}}x900000", "more than 10000000 values"},
	{"eval_time: 8m", "eval_time: 200y", "line 20: eval_time 200y takes more than 2000000 evaluations"},
	{"name: outage", "start_timestamp: someday", `line 5: start_timestamp "someday" is not a time`},
	{"tests:", "tests: 5\nother:", "line 4: a YAML int `5` is the wrong kind of value here"},
	{"rule_files:", "groups:", "give it to almanac rules check"},
}

func writeTest(t *testing.T, rules, text string) string {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "rules.yml"), []byte(rules), 0o600))
	name := filepath.Join(dir, "test.yml")
	require.NoError(t, os.WriteFile(name, []byte(text), 0o600))
	return name
}

func (c change) write(t *testing.T) string {
	require.Contains(t, passing, c.old)
	return writeTest(t, ruleFile, strings.Replace(passing, c.old, c.replacement, 1))
}

func runFile(t *testing.T, name string) Report {
	engine, err := query.NewEngine(query.Options{})
	require.NoError(t, err)
	defer engine.Close()
	return Run(t.Context(), name, promql.NewParser(), engine)
}

func TestVerdicts(t *testing.T) {
	for _, c := range append(ownChanges, sharedChanges...) {
		name := c.write(t)
		report := runFile(t, name)
		if c.want == "" {
			require.Empty(t, report.Failures, c)
			require.Equal(t, 10, report.Cases)
			continue
		}
		require.ErrorContains(t, errors.Join(report.Failures...), c.want, c)
		require.ErrorContains(t, report.Failures[0], name+", line ")
	}
}

func TestPromtoolGivesTheSameVerdicts(t *testing.T) {
	promtest.Promtool(t, "--version") // skips without it
	for _, c := range sharedChanges {
		name := c.write(t)
		out, err := exec.CommandContext(t.Context(), "promtool", "test", "rules", name).CombinedOutput()
		require.Equal(t, err == nil, len(runFile(t, name).Failures) == 0, "%v: %s", c, out)
	}
}

func TestWhatNewerPromtoolsKnow(t *testing.T) {
	const text = `
fuzzy_compare: true
tests:
- start_timestamp: 2021-01-01T00:00:00Z
  input_series:
  - {series: h, values: '{{count:2 sum:3 buckets:[1 1]}}+{{count:1 sum:1 buckets:[1]}}x3'}
  promql_expr_test:
  - {expr: '0.1 + 0.2', exp_samples: [{value: 0.3}]}
  - {expr: time(), eval_time: 1m, exp_samples: [{value: 1609459260}]}
  - {expr: twice, eval_time: 1m, exp_samples: [{labels: twice, histogram: '{{count:6 sum:8 buckets:[4 2]}}'}]}
rule_files: [rules.yml]
`
	const rules = "groups: [{name: g, rules: [{record: twice, expr: h * 2}]}]"
	require.Equal(t, Report{Cases: 3}, runFile(t, writeTest(t, rules, text)))
	wrong := strings.NewReplacer("value: 0.3", "value: 0.3000000000000002", "2021-01-01T00:00:00Z", "1609459201", "[4 2]", "[3 3]")
	require.Len(t, runFile(t, writeTest(t, rules, wrong.Replace(text))).Failures, 3)
}

func TestTheClockIsUsedToItsEnd(t *testing.T) {
	const text = "evaluation_interval: 100d\ntests: [{promql_expr_test: [{expr: 1, eval_time: 106700d, exp_samples: [{value: 1}]}]"
	require.Equal(t, Report{Cases: 1}, runFile(t, writeTest(t, "", text+"}]")))
	report := runFile(t, writeTest(t, "", text+", start_timestamp: 1609459200}]"))
	require.ErrorContains(t, errors.Join(report.Failures...), "past April 2262")
}

func TestATestThatChecksNothingIsPointedOut(t *testing.T) {
	report := runFile(t, writeTest(t, "", "rule_files: [absent.yml]\ntests: [{alert_rule_test: [{alertname: Dwon}]}]"))
	require.Len(t, report.Warnings, 2)
	require.Contains(t, report.Warnings[0], "line 1: no rule file matches")
	require.Contains(t, report.Warnings[1], `line 2: no rule has the alert "Dwon"`)
	require.Contains(t, runFile(t, writeTest(t, "", "")).Warnings[0], "has no alert_rule_test")
}

func TestWeeksOfInputWithAForecast(t *testing.T) {
	const rules = `groups: [{name: g, rules: [{alert: Full, expr: 'time_until(free[7d], 0, "within=2d") < 1d', for: 1h}]}]`
	const text = `
rule_files: [rules.yml]
tests:
- input_series: [{series: free, values: '30240-1x30240'}]
  alert_rule_test:
  - {eval_time: 19d22h, alertname: Full}
  - {eval_time: 20d3h, alertname: Full, exp_alerts: [{}]}
`
	require.Equal(t, Report{Cases: 2}, runFile(t, writeTest(t, rules, text)))
}

func FuzzExpandedSize(f *testing.F) {
	for _, seed := range []string{"1 _x3 stale", "-2+4x3", "0x10", "1e3x2\n5", "{{count:1}}x2", "{{sum:1}}-{{sum:1}}x4 Inf"} {
		f.Add(seed)
	}
	p := promql.NewParser()
	f.Fuzz(func(t *testing.T, values string) {
		size := expandedSize(values)
		require.GreaterOrEqual(t, size, int64(0))
		if size > 10_000 {
			return
		}
		if sequence, err := parseValues(p, values); err == nil {
			require.LessOrEqual(t, int64(len(sequence)), size)
		}
	})
}

func FuzzParseFile(f *testing.F) {
	f.Add([]byte(passing))
	f.Add([]byte("tests: [&a {start_timestamp: 1.5}, *a, ~]"))
	f.Fuzz(func(t *testing.T, text []byte) {
		parsed, _ := parseFile(text)
		for _, test := range parsed.Tests {
			require.GreaterOrEqual(t, int64(test.value.latest().value), int64(0))
		}
	})
}
