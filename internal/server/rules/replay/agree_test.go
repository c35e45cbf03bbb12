package replay

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	prometheus "github.com/prometheus/prometheus/rules"
	"github.com/prometheus/prometheus/util/teststorage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/server/rules"
)

const (
	tick  = 30 * time.Second // of the random samples; every interval is a multiple
	ticks = 160
)

// randomSamples returns, for each tick, samples of three series that wander, pause and end.
func randomSamples(random *rand.Rand) [][]promql.Sample {
	all := make([][]promql.Sample, ticks)
	for host := range 3 {
		lset := labels.FromStrings("__name__", "x", "host", fmt.Sprint(host), "zone", fmt.Sprint(host/2))
		level, pause := 5.0, 0
		for i := range all {
			level = max(0, min(10, level+float64(random.IntN(5)-2)))
			sample := promql.Sample{Metric: lset, T: start.Add(time.Duration(i) * tick).UnixMilli(), F: level}
			switch {
			case pause > 0:
				pause--
				continue
			case random.IntN(40) == 0:
				pause = random.IntN(20)
			case random.IntN(40) == 0:
				pause = random.IntN(6)
				sample.F = math.Float64frombits(value.StaleNaN)
			}
			all[i] = append(all[i], sample)
		}
	}
	return all
}

func inMemory(samples [][]promql.Sample) *Memory {
	data := &Memory{}
	for _, arriving := range samples {
		for _, s := range arriving {
			data.Append(s)
		}
	}
	return data
}

// randomRules returns a rule file whose rules read the samples, each other and themselves.
func randomRules(random *rand.Rand) string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	const groups, perGroup = 3, 3
	var text strings.Builder
	text.WriteString("groups:\n")
	for g := range groups {
		fmt.Fprintf(&text, "- name: g%d\n  interval: %s\n  query_offset: %s\n  limit: %s\n  labels: %s\n  rules:\n",
			g, pick("30s", "1m", "1m", "90s", "5m"), pick("0s", "0s", "0s", "45s", "2m"), pick("0", "0", "0", "2"), pick("{}", "{team: a}"))
		for i := range perGroup {
			// Each group has a recording rule and then alerts.
			recorded := fmt.Sprintf("r%d", random.IntN(groups))
			alert := fmt.Sprintf(`{alertname="a%d_%d"}`, random.IntN(groups), 1+random.IntN(perGroup-1))
			series := pick("x", "x", recorded)
			expr := pick(
				series, series+" > 5", series+" < 4", "max by (zone) ("+series+") > 6", "max_over_time("+series+"[4m]) > 7",
				series+" > "+series+" offset 7m", series+" offset -1m > 5", series+" @ end() > 5", "absent("+series+`{host="1"})`,
				"min_over_time(("+series+" + 1)[5m:1m]) > 4", "scalar(count("+series+"))", "(x > 6) + on (zone) (x > 3)",
				"ALERTS"+alert, "count by (alertstate) (ALERTS"+alert+")", "time() - ALERTS_FOR_STATE"+alert+" > 100",
				"x > 7 or x > 3 and on (host) ALERTS"+alert,
			)
			if i == 0 {
				fmt.Fprintf(&text, "  - record: r%d\n    expr: '%s'\n    labels: %s\n", g, expr, pick("{}", "{}", "{host: one}"))
				continue
			}
			fmt.Fprintf(&text, "  - alert: a%d_%d\n    expr: '%s'\n    for: %s\n    keep_firing_for: %s\n    labels: %s\n", g, i, expr,
				pick("0s", "0s", "1m", "100s", "5m"), pick("0s", "0s", "1m", "200s"),
				pick("{}", "{}", "{severity: page}", "{host: ''}", "{where: 'z{{ $labels.zone }}'}", "{none: '{{ $labels.none }}'}",
					"{size: '{{ if gt $value 7.0 }}big{{ else }}small{{ end }}'}", `{n: '{{ query "count(r0)" | len }}'}`))
		}
	}
	return text.String()
}

// outcome is what the two engines must agree on.
type outcome struct {
	Alerts   []string
	Failures map[string]int // by rule
}

func describe(lset labels.Labels, from, to time.Time) string {
	if to.IsZero() {
		return fmt.Sprintf("%s from %s on", lset, from.Sub(start))
	}
	return fmt.Sprintf("%s from %s to %s", lset, from.Sub(start), to.Sub(start))
}

// realOutcome has Prometheus's rule engine, query engine and storage run the rules while the samples arrive.
func realOutcome(t *testing.T, file string, order []rules.Group, samples [][]promql.Sample) outcome {
	db := teststorage.New(t)
	stock := parser.NewParser(parser.Options{})
	engine := promql.NewEngine(promql.EngineOpts{Parser: stock, MaxSamples: 1e6, Timeout: time.Minute, EnableAtModifier: true, EnableNegativeOffset: true})
	manager := prometheus.NewManager(&prometheus.ManagerOptions{
		Context: t.Context(), Parser: stock, QueryFunc: prometheus.EngineQueryFunc(engine, db), Queryable: db, AppendableV2: db,
		NotifyFunc: func(context.Context, string, ...*prometheus.Alert) {}, Logger: slog.New(slog.DiscardHandler), NameValidationScheme: model.UTF8Validation,
	})
	groups, errs := manager.LoadGroups(time.Minute, labels.EmptyLabels(), "", nil, false, file)
	require.Empty(t, errs)
	result := outcome{Failures: map[string]int{}}
	firing := map[string]*prometheus.Alert{}
	for i, arriving := range samples {
		app := db.Appender(t.Context())
		for _, s := range arriving {
			_, err := app.Append(0, s.Metric, s.T, s.F)
			require.NoError(t, err)
		}
		require.NoError(t, app.Commit())
		now := start.Add(time.Duration(i) * tick)
		current := map[string]*prometheus.Alert{}
		for _, next := range order {
			group := groups[prometheus.GroupKey(file, next.Name)]
			for _, rule := range group.AlertingRules() {
				rule.SetRestored(true)
			}
			if now.Sub(start)%group.Interval() == 0 {
				group.Eval(t.Context(), now)
				for _, rule := range group.Rules() {
					if rule.LastError() != nil {
						result.Failures[rule.Name()]++
					}
				}
			}
			for _, rule := range group.AlertingRules() {
				for _, alert := range rule.ActiveAlerts() {
					if alert.State == prometheus.StateFiring {
						current[alert.Labels.String()] = alert
					}
				}
			}
		}
		for key, alert := range firing {
			if current[key] == nil {
				result.Alerts = append(result.Alerts, describe(alert.Labels, alert.FiredAt, now))
			}
		}
		firing = current
	}
	for _, alert := range firing {
		result.Alerts = append(result.Alerts, describe(alert.Labels, alert.FiredAt, time.Time{}))
	}
	return result
}

func outcomeOf(r *Replay) outcome {
	result := outcome{Failures: map[string]int{}}
	for _, s := range r.Summaries() {
		if s.Failures > 0 {
			result.Failures[s.Rule.Name] = s.Failures
		}
		for _, alert := range s.Alerts {
			if alert.Open {
				alert.End = time.Time{}
			}
			result.Alerts = append(result.Alerts, describe(alert.Labels, alert.Start, alert.End))
		}
	}
	return result
}

func TestReplayEqualsPrometheusRuleEngine(t *testing.T) {
	var alerts, failures, stepped, rangesOverResults int
	for seed := range uint64(40) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			samples, text := randomSamples(random), randomRules(random)
			r := newReplay(t, text, inMemory(samples))
			for _, rule := range r.rules {
				rule.maxSteps = 5 + random.IntN(60) // so that there are many pieces
				if rule.stepped {
					stepped++
				} else if !rule.isolated {
					rangesOverResults++
				}
			}
			require.NoError(t, r.Advance(t.Context(), start.Add((ticks-1)*tick), nil))
			want, got := realOutcome(t, r.rules[0].File, r.config.Groups, samples), outcomeOf(r)
			require.Equal(t, want.Failures, got.Failures, text)
			require.ElementsMatch(t, want.Alerts, got.Alerts, text)
			alerts += len(want.Alerts)
			failures += len(want.Failures)
		})
	}
	t.Logf("%d alerts; of the rules, %d failed at times, %d were stepped and %d read results by range", alerts, failures, stepped, rangesOverResults)
	require.Positive(t, min(alerts, failures, stepped, rangesOverResults), "the random rules must take every path")
}
