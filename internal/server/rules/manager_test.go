package rules

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/rules"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/promql"
)

func ruleFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "rules.yml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestBadFileIsRefusedWithItsLine(t *testing.T) {
	const head = "groups:\n- name: g\n  rules:\n  - {record: fine, expr: x}\n"
	db := openDB(t)
	for tail, want := range map[string][]string{
		"  - alert: A\n    expr: x >":                               {"line 6", `rule "A"`, "parse error"},
		"  - alert: A\n    expr: arima_upper(x[1d], 0, 'level=99')": {"line 6", "arima_upper", "level"},
		"  - alert: A\n    expr: x[1d]":                             {"line 6", "range vector"},
		"  - alert: A":                                              {"line 5", "'expr' must be set"},
		"  - expr: x":                                               {"line 5", "'record' or 'alert'"},
		"  - alert: A\n    expr: x\n    labels: {a: '{{ $no }}'}":   {"line 5", "$no"},
		"  - alert: A\n    expr: x\n    fore: 1m":                   {"line 7", "fore"},
		"  - alert: A\n    expr: x\n    for: soon":                  {"line 7", "soon"},
		"  - alert: A\n    expr: x: y":                              {"line 6"},
		"  interval: 5":                                             {"line 5", `"5"`},
		"- name: g":                                                 {"line 5", "needs a name"},
		"  labels: {__name__: a}":                                   {"line 5", "__name__"},
		"  -\n  - alert: A\n    expr: x >":                          {"line 7", "parse error"},
		"---\ngroups: []":                                           {"line 5", "one document"},
	} {
		file := ruleFile(t, head+tail+"\n")
		_, err := Start(configFor(db, file))
		for _, part := range append(want, file) {
			require.ErrorContains(t, err, part, tail)
		}
	}
}

func TestGlobs(t *testing.T) {
	file := ruleFile(t, "")
	dir := filepath.Dir(file)
	names, err := match([]string{file, dir + "/./rules.yml", dir + "/*.yml"})
	require.NoError(t, err)
	require.Equal(t, []string{file}, names)
	_, err = match([]string{file, dir + "/*.yaml"})
	require.ErrorContains(t, err, "no rule file matches")
	_, err = Start(configFor(openDB(t), dir))
	require.ErrorContains(t, err, "name rule files")
}

func TestStateIsRestoredAtTheFirstEvaluation(t *testing.T) {
	for name, c := range map[string]struct{ ran, down, failing, firesAfter int }{ // in minutes
		"firing":                             {ran: 6, down: 30, firesAfter: 0},
		"firing, with data that is down too": {ran: 6, down: 3, failing: 7, firesAfter: 7},
		"pending":                            {ran: 3, down: 30, firesAfter: 2},
		"down for too long":                  {ran: 6, down: 90, firesAfter: 5},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := configFor(openDB(t), ruleFile(t, "groups: [{name: g, rules: [{alert: A, expr: vector(1), for: 5m}]}]"))
			// run is a process that evaluates for some minutes, and returns when it first notified.
			run := func(from, minutes int) (notified int) {
				files, evaluator, now := &loader{parser: cfg.Parser, logger: cfg.Logger}, &evaluator{}, 0
				_, err := files.read(cfg.Globs)
				require.NoError(t, err)
				flaky := cfg
				flaky.Data = storage.QueryableFunc(func(mint, maxt int64) (storage.Querier, error) {
					if from > 0 && now < c.failing {
						return nil, errors.New("down")
					}
					return cfg.Data.Querier(mint, maxt)
				})
				options := managerOptions(t.Context(), flaky, files)
				notified = -1
				options.NotifyFunc = func(_ context.Context, _ string, alerts ...*rules.Alert) {
					if len(alerts) > 0 && notified < 0 {
						notified = now
					}
				}
				evaluator.notify = options.NotifyFunc
				groups, errs := rules.NewManager(options).LoadGroups(defaultInterval, labels.EmptyLabels(), "", nil, false, cfg.Globs...)
				require.Empty(t, errs)
				for ; now <= minutes; now++ {
					evaluator.evaluate(t.Context(), groups[rules.GroupKey(cfg.Globs[0], "g")], epoch.Add(time.Duration(from+now)*time.Minute))
				}
				return notified
			}
			run(0, c.ran)
			require.Equal(t, c.firesAfter, run(c.ran+c.down, 10))
		})
	}
}

// Alertmanager calls an alert resolved once the end that it was last sent with has passed.
func TestAFailingRuleKeepsItsAlertsFiring(t *testing.T) {
	db := openDB(t)
	require.NoError(t, db.Append(t.Context(), almanac.Sample{Metric: "x", Time: epoch, Value: 1}))
	cfg, down := configFor(db, ruleFile(t, "groups: [{name: g, rules: [{alert: Firing, expr: x}, {alert: Pending, expr: x, for: 5m}]}]")), false
	cfg.Data = storage.QueryableFunc(func(mint, maxt int64) (storage.Querier, error) {
		if down {
			return nil, errors.New("down")
		}
		return db.Storage().Querier(mint, maxt)
	})
	files, ends := &loader{parser: cfg.Parser, logger: cfg.Logger}, map[string]time.Time{}
	_, err := files.read(cfg.Globs)
	require.NoError(t, err)
	options := managerOptions(t.Context(), cfg, files)
	options.NotifyFunc = func(_ context.Context, _ string, alerts ...*rules.Alert) {
		for _, alert := range alerts {
			ends[alert.Labels.Get("alertname")] = cmp.Or(alert.ResolvedAt, alert.ValidUntil)
		}
	}
	groups, errs := rules.NewManager(options).LoadGroups(defaultInterval, labels.EmptyLabels(), "", nil, false, cfg.Globs...)
	require.Empty(t, errs)
	evaluator := &evaluator{notify: options.NotifyFunc}
	for minute := range 31 {
		now := epoch.Add(time.Duration(minute) * time.Minute)
		down = minute > 0 && minute < 30
		evaluator.evaluate(t.Context(), groups[rules.GroupKey(cfg.Globs[0], "g")], now)
		require.Len(t, ends, 1)
		require.Equal(t, minute < 30, ends["Firing"].After(now.Add(2*time.Minute)), "minute %d", minute)
	}
}

func TestAnnotationsAreLoggedOnceAnHour(t *testing.T) {
	db, log := openDB(t), &bytes.Buffer{}
	require.NoError(t, db.Append(t.Context(), almanac.Sample{Metric: "young", Time: epoch, Value: 1}))
	cfg := configFor(db)
	cfg.Logger = slog.New(slog.NewTextHandler(log, nil))
	q, ctx := newQuerier(cfg), rules.NewOriginContext(t.Context(), rules.RuleDetail{Name: "Young"})
	for i := range 90 {
		_, err := q.query(ctx, "arima_upper(young[7d], 1h)", epoch.Add(time.Duration(i)*time.Minute))
		require.NoError(t, err)
	}
	require.Equal(t, 2, strings.Count(log.String(), "rule=Young"), log)
	require.Contains(t, log.String(), "young")
	require.Equal(t, 90.0, testutil.ToFloat64(q.annotated.WithLabelValues("Young")))
}

func TestStopFlushesToASlowAlertmanager(t *testing.T) {
	for _, count := range []int{1, 1000} { // one that is on its way, and several batches
		var received atomic.Int64
		slow := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			var batch []json.RawMessage
			user, password, _ := r.BasicAuth()
			if json.NewDecoder(r.Body).Decode(&batch) == nil && user+" "+password == "ann s/cret" && r.URL.Path == "/am/api/v2/alerts" {
				time.Sleep(3 * flushSettle)
				received.Add(int64(len(batch)))
			}
		}))
		t.Cleanup(slow.Close)
		s, err := startSender(Config{Alertmanagers: []string{strings.Replace(slow.URL, "//", "//ann:s%2Fcret@", 1) + "/am/"}})
		require.NoError(t, err)
		for i := range count {
			s.send([]*rules.Alert{{Labels: labels.FromStrings("n", strconv.Itoa(i))}}, func(labels.Labels, time.Time) string { return "" })
		}
		time.Sleep(flushSettle / 10)
		s.stop()
		require.EqualValues(t, count, received.Load())
	}
}

func TestBadAlertmanagerURLIsNotQuoted(t *testing.T) {
	for _, address := range []string{"", "ann:secret@127.0.0.1:9093", "http://ann:secret%@127.0.0.1", "http://ann:1/secret@127.0.0.1", "http://ann:1#secret@127.0.0.1", "ftp://127.0.0.1"} {
		_, _, err := parseAlertmanager(address)
		require.ErrorContains(t, err, "http://127.0.0.1:9093", address)
		require.NotContains(t, err.Error(), "secret")
	}
}

func FuzzParse(f *testing.F) {
	f.Add("groups:\n- name: g\n  rules:\n  - &a {alert: A, expr: x >, for: 1}\n  -\n  - *a\n-\n- name: g\n")
	f.Add("groups: [{name: g, rules: [{alert: A, expr: 'x[1d]'}]}]")
	files := &loader{parser: promql.NewParser(), logger: slog.New(slog.DiscardHandler)}
	f.Fuzz(func(t *testing.T, text string) {
		groups, errs := files.parse("file.yml", []byte(text))
		require.NotEqual(t, groups == nil, errs == nil)
	})
}
