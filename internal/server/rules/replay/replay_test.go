package replay

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/server/rules"
	almanacql "github.com/almanac/almanac/promql"
	"github.com/almanac/almanac/query"
)

var start = time.Date(2027, 1, 4, 0, 0, 0, 0, time.UTC)

const oneGroup = "groups:\n- name: g\n  rules:\n"

func newEngine(t *testing.T, opts query.Options) *query.Engine {
	engine, err := query.NewEngine(opts)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, engine.Close()) })
	return engine
}

func newReplay(t *testing.T, text string, data storage.Queryable) *Replay {
	file := filepath.Join(t.TempDir(), "rules.yml")
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	groups, faults := rules.Read(file, almanacql.NewParser())
	require.Empty(t, faults, text)
	r, err := New(Config{Groups: Order(groups), Start: start, Engine: newEngine(t, query.Options{}), Lookback: 5 * time.Minute, Data: data})
	require.NoError(t, err)
	return r
}

// addMinutes adds a sample for each minute from first to last, counted from start.
func addMinutes(m *Memory, lset labels.Labels, first, last int, at func(minute int) float64) {
	for i := first; i <= last; i++ {
		m.Append(promql.Sample{Metric: lset, T: minute(i).UnixMilli(), F: at(i)})
	}
}

func minute(i int) time.Time { return start.Add(time.Duration(i) * time.Minute) }

func named(metric string) labels.Labels { return labels.FromStrings("__name__", metric) }

func ramp(minute int) float64 { return float64(minute) }

type countingEngine struct {
	promql.QueryEngine
	queries int
}

func (e *countingEngine) NewRangeQuery(ctx context.Context, q storage.Queryable, opts promql.QueryOpts, expr string, from, to time.Time, step time.Duration) (promql.Query, error) {
	e.queries++
	return e.QueryEngine.NewRangeQuery(ctx, q, opts, expr, from, to, step)
}

func TestALongReplayTakesFewQueriesAndKeepsLittle(t *testing.T) {
	const last = 10*pieceSteps - 1
	data := &Memory{}
	addMinutes(data, named("x"), 0, last, ramp)
	r := newReplay(t, `
groups:
- name: reads the next group
  rules:
  - {alert: A, expr: 'min_over_time(y[10m]) == 2 * 9000'}
- name: records
  rules:
  - {record: y, expr: 2 * x}
`, data)
	engine := &countingEngine{QueryEngine: r.config.Engine}
	r.config.Engine = engine
	var shares []float64
	require.NoError(t, r.Advance(t.Context(), minute(last), func(done, total int64) { shares = append(shares, float64(done)/float64(total)) }))
	require.Equal(t, []string{describe(labels.FromStrings("alertname", "A"), minute(9009), minute(9010))}, outcomeOf(r).Alerts)
	require.Equal(t, 2*10, engine.queries)
	require.Equal(t, 31, r.rules[0].written.samples(), "twice the range and the lookback")
	require.Nil(t, r.rules[1].written)
	require.IsNonDecreasing(t, shares)
	require.Equal(t, 1.0, shares[len(shares)-1])
}

func TestAQueryThatIsTooLargeIsSplit(t *testing.T) {
	data := &Memory{}
	addMinutes(data, named("x"), 0, 1000, ramp)
	r := newReplay(t, oneGroup+"  - {alert: A, expr: x > 700}", data)
	r.config.Engine = newEngine(t, query.Options{MaxSamples: 100})
	require.NoError(t, r.Advance(t.Context(), minute(1000), nil))
	require.Equal(t, outcome{[]string{`{alertname="A"} from 11h41m0s on`}, map[string]int{}}, outcomeOf(r))
}

func TestStoredResultsAreReadOnlyBeforeTheStart(t *testing.T) {
	data := &Memory{}
	addMinutes(data, named("x"), 0, 60, func(int) float64 { return 1 })
	addMinutes(data, named("y"), -60, 60, func(int) float64 { return 9 })
	for _, name := range []string{"High", "Other"} {
		addMinutes(data, labels.FromStrings("__name__", "ALERTS", "alertname", name, "alertstate", "firing"), 30, 39, func(int) float64 { return 1 })
	}
	r := newReplay(t, oneGroup+`
  - {record: y, expr: x}
  - {alert: High, expr: 'max_over_time(y[10m]) > 5'}
  - {alert: Echo, expr: 'count(ALERTS{alertname="High"})'}
  - {alert: EchoOther, expr: 'count(ALERTS{alertname="Other"})'}
`, data)
	require.NoError(t, r.Advance(t.Context(), minute(60), nil))
	require.Equal(t, []string{
		`{alertname="High"} from 0s to 9m0s`, `{alertname="Echo"} from 0s to 9m0s`, `{alertname="EchoOther"} from 30m0s to 44m0s`,
	}, outcomeOf(r).Alerts)
}

func TestDataThatCannotBeReadEndsTheReplay(t *testing.T) {
	broken := storage.QueryableFunc(func(int64, int64) (storage.Querier, error) {
		return nil, promql.ErrStorage{Err: errors.New("the disk is gone")}
	})
	err := newReplay(t, oneGroup+"  - {alert: A, expr: x}", broken).Advance(t.Context(), minute(60), nil)
	require.ErrorContains(t, err, `line 4 (group "g", rule "A"): the disk is gone`)
}

func TestTracesFollowTheSeriesOfTheAlerts(t *testing.T) {
	data := &Memory{}
	for host := range 3 {
		addMinutes(data, labels.FromStrings("__name__", "x", "host", fmt.Sprint(host)), 0, 9, func(i int) float64 { return float64(host * i) })
	}
	r := newReplay(t, oneGroup+`
  - {alert: Quiet, expr: x < 0}
  - {record: y, expr: x + 1}
  - {alert: High, expr: y > 15, labels: {host: hidden}}
`, data)
	require.NoError(t, r.Advance(t.Context(), minute(9), nil))
	traces, total, err := r.Traces(t.Context(), 1, nil)
	require.NoError(t, err)
	require.Equal(t, 2, total)
	require.Len(t, traces, 1)
	require.Equal(t, labels.FromStrings("__name__", "y", "host", "2"), traces[0].Series)
	require.Equal(t, []float64{1, 3, 5, 7, 9, 11, 13, 15, 17, 19}, traces[0].Line.Values)
	require.Equal(t, minute(8), traces[0].Alerts[0].Start)
}

func TestWatched(t *testing.T) {
	for text, want := range map[string]string{
		`(a / b > 0.1) and c`:                      `a / b`,
		`5 < x`:                                    `x`,
		`absent_over_time(x{a="b"}[1h])`:           `x{a="b"}`,
		`abs(anomaly_score(x[7d] offset 1h)) > 1`:  `x`,
		`time_until(rate(x[5m])[7d:1m], 0) < 3600`: `rate(x[5m])`,
		`x > arima_upper(y[7d], 0)`:                `x`,
	} {
		expr, err := almanacql.NewParser().ParseExpr(text)
		require.NoError(t, err)
		require.Equal(t, want, watched(expr).String(), text)
	}
}
