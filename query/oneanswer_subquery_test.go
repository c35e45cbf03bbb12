package query

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

// The expressions split their series into groups in every way that plan.PartitionOf knows.
var oneAnswerSubqueries = []string{
	`rate(c[3m])`,
	`c offset 7m`,
	`sum by (job) (rate(c[4m]))`,
	`max without (job) (irate(c[5m]))`,
	`max(c) - min(c)`,
	`rate(c[3m]) / on (job) group_left max by (job) (g)`,
	`g - g offset 20m`,
	`g > 20`,
	`g unless rate(c[3m]) > 0.08`,
	`max(g{job="b"}) or vector(20)`,
	`g * scalar(count(c))`,
	`label_replace(g{job="a"}, "job", "$1", "host", "(.*)")`,
	`max_over_time(rate(c[2m])[6m:2m])`,
	`topk by (job) (1, g)`,
	`g * (time() % 9000 > bool 5000) / (time() % 9000 > bool 5000)`,
}

var oneAnswerCalls = []string{
	`arima_upper((%s)[2h:1m], 0, "order=(1,0,0)")`,
	`arima_lower((%s)[2h:1m] offset 9m, 5m)`,
	`forecast_upper((%s)[3h:2m], 0, "model=naive", "slot=4m", "max_age=30m")`,
	`anomaly_score((%s)[90m:1m], "order=(0,1,1)")`,
	`arima_upper((%s)[2h:1m] offset 1m, 0, "order=(1,0,0)")`,
	`acf((%s)[2h:1m], 2)`,
	`kpss_pvalue((%s)[1h:30s])`,
}

// TestOneAnswerOverSubqueries plays random histories of several series, which start, pause
// and end, and are written to late and deleted from. The engine that evaluates only new steps
// must agree exactly with one that evaluates the whole subquery each time.
func TestOneAnswerOverSubqueries(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			playFleet(t, rand.New(rand.NewPCG(seed, 8)))
		})
	}
}

// host reports a counter c and a gauge g, a few seconds into each minute.
type host struct {
	job, name string
	delay     int64
	count     float64
	silentFor int
}

func (h *host) series(metric string) labels.Labels {
	return labels.FromStrings("__name__", metric, "job", h.job, "host", h.name)
}

func playFleet(t *testing.T, rng *rand.Rand) {
	r := newRig(t, Options{ModelMemory: []int64{0, 0, 80_000}[rng.IntN(3)]})
	hosts := []*host{{job: "a", name: "1"}, {job: "a", name: "2", delay: 20 * second}, {job: "b", name: "1", delay: 41 * second}, {job: "b", name: "3", silentFor: 150}}
	var exprs []string
	for range 3 {
		inner := oneAnswerSubqueries[rng.IntN(len(oneAnswerSubqueries))]
		for range 2 {
			exprs = append(exprs, fmt.Sprintf(oneAnswerCalls[rng.IntN(len(oneAnswerCalls))], inner))
		}
	}
	now, results := origin, 0
	scrape := func(minutes int) {
		app := r.store.Appender(t.Context())
		for range minutes {
			now += minute
			for _, h := range hosts {
				if h.silentFor--; h.silentFor < 0 {
					h.count += float64(rng.IntN(10))
					_, err := app.Append(0, h.series("c"), now+h.delay, h.count)
					require.NoError(t, err)
					_, err = app.Append(0, h.series("g"), now+h.delay, 20+rng.NormFloat64())
					require.NoError(t, err)
				}
			}
		}
		require.NoError(t, app.Commit())
	}
	scrape(100)
	for range 50 {
		h, past := hosts[rng.IntN(len(hosts))], now-rng.Int64N([]int64{5 * minute, 4 * hour}[rng.IntN(2)])
		switch op := rng.IntN(20); {
		case op < 11:
			scrape(1 + rng.IntN([]int{2, 45}[rng.IntN(2)]))
		case op < 14:
			r.append(h.series([]string{"c", "g"}[rng.IntN(2)]), promql.FPoint{T: past, F: 25})
		case op < 15:
			require.NoError(t, r.store.Delete(t.Context(), past-rng.Int64N(hour), past, labels.MustNewMatcher(labels.MatchEqual, "host", h.name)))
		case op < 16: // as retention does
			require.NoError(t, r.store.Delete(t.Context(), math.MinInt64, now-hour-rng.Int64N(3*hour), labels.MustNewMatcher(labels.MatchNotEqual, "host", "")))
		case op < 18:
			h.silentFor = rng.IntN(200)
		case op < 19:
			h.silentFor = rng.IntN(200)
			for _, metric := range []string{"c", "g"} {
				r.append(h.series(metric), promql.FPoint{T: now + 59*second, F: math.Float64frombits(value.StaleNaN)})
			}
		default:
			r.restart()
		}
		cold := r.cold()
		for range 3 {
			expr, end, step := exprs[rng.IntN(len(exprs))], now+rng.Int64N(2*minute), int64(0)
			if rng.IntN(6) == 0 {
				end += rng.Int64N(5*hour) - 4*hour
			}
			start := end
			if rng.IntN(5) == 0 {
				step = 1 + rng.Int64N(20*minute)
				start -= 4 * step
			}
			want, got := cold.exec(expr, start, end, step), r.exec(expr, start, end, step)
			require.NoError(t, want.Err, expr)
			require.NoError(t, got.Err, expr)
			require.Equal(t, want.String(), got.String(), "%s from %d to %d", expr, start, end)
			if got.String() != "" {
				results++
			}
		}
	}
	require.Greater(t, results, 75, "most queries should have had a result")
}
