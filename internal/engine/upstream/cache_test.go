package upstream

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/query"
)

func hosts(n int, from, to int64) (all promql.Matrix) {
	for i := range n {
		all = append(all, wave(uint64(i), from, to, minute, "load", "host", fmt.Sprint("h", i)))
	}
	return all
}

// cost is the bytes that the upstream sends for a query, with HTTP's headers.
func (r *rig) cost(expr string, steps plan.Steps) float64 {
	r.Helper()
	before := r.sent.Load()
	require.Positive(r, r.agree(expr, steps))
	return float64(r.sent.Load() - before)
}

func TestASecondEvaluationFetchesLittle(t *testing.T) {
	const order = `"order=(1,0,0)"`
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		r.write(hosts(3, present-3*day, present)...)
		now := present
		for _, c := range []struct {
			expr  string
			graph bool
		}{
			{`load - arima_upper(load[1d], 0, ` + order + `)`, false},
			{`arima_forecast(sum(load)[1d:5m], 1h, ` + order + `)`, false},
			{`arima_forecast(max_over_time(load[5m])[1d:5m], 0, ` + order + `)`, true},
			{`load - arima_upper(load[1d], 0, ` + order + `)`, true},
		} {
			r.connect(func(*Config, *query.Options) {})
			_, err := r.upstream.Describe(t.Context()) // or its bytes would flatter the ratio
			require.NoError(t, err)
			steps := func() plan.Steps {
				if c.graph {
					return plan.Steps{Start: now - 6*hour, End: now + hour, Step: minute}
				}
				return at(now)
			}
			first := r.cost(c.expr, steps())
			now += minute
			r.write(hosts(3, now, now)...)
			again := r.cost(c.expr, steps())
			t.Logf("%s, graph=%t: %.0f bytes and then %.0f, or %.2f%%", c.expr, c.graph, first, again, 100*again/first)
			require.Less(t, again/first, 0.05, c.expr)
		}
	})
}

func TestAggregationsStayUpstream(t *testing.T) {
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		r.write(hosts(100, present-8*hour, present)...)
		const expr = `sum(load%[1]s) - forecast(sum(load%[1]s)[3h:5m], 0, "model=trend")`
		steps := plan.Steps{Start: present - hour, End: present + hour, Step: 5 * minute}
		one, all := r.cost(fmt.Sprintf(expr, `{host="h1"}`), steps), r.cost(fmt.Sprintf(expr, ""), steps)
		require.Less(t, all, 1.2*one, "a total of 100 series should cost about what that of one does")
		require.False(t, slices.ContainsFunc(r.asked(), func(q string) bool { return strings.Contains(q, "forecast") || strings.HasSuffix(q, "]") }))
	})
}

func TestPiecesFitTheUpstreamsLimits(t *testing.T) {
	eachBrand(t, 3000, func(t *testing.T, r *rig) {
		r.write(hosts(10, present-12*hour, present)...)
		for _, expr := range []string{`forecast(load[5h], 1h, "model=trend")`, `forecast(load[5h:1m], 1h, "model=trend")`} {
			require.Equal(t, 10, r.agree(expr, at(present)))
		}
		require.Equal(t, 7210, r.agree(`load`, plan.Steps{Start: present - 12*hour, End: present, Step: minute}))
		// More steps than any engine takes at once.
		require.Equal(t, 36001, r.agree(`load{host="h1"}`, plan.Steps{Start: present - 10*hour, End: present, Step: second}))
		require.Positive(t, counted422(t, r), "the limit was never met")

		err := r.exec(`sum_over_time(load[12h:1s])`, at(present)).Err
		require.ErrorContains(t, err, "the upstream "+r.proxied+" answered 422")
	})
}

func counted422(t *testing.T, r *rig) float64 {
	registry := prometheus.NewRegistry()
	registry.MustRegister(r.upstream.client.requests.WithLabelValues("422"))
	return metric(t, registry, "almanac_upstream_requests_total")
}

func TestLateSamples(t *testing.T) {
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		whole := func() promql.Series { return wave(1, present-6*hour, present, minute, "x") }
		late := func(at int64) promql.Series {
			s := wave(1, at, at, minute, "x")
			s.Floats[0].F = 90
			return s
		}
		r.write(without(without(whole(), present-5*minute, present-5*minute, false), present-20*minute, present-20*minute, false))
		raw, sub := `arima_upper(x[2h], 5m, "order=(1,0,0)", "refit=always")`, `arima_upper(x[2h:1m], 5m, "order=(1,0,0)", "refit=always")`
		before := r.matrix(raw, at(present))
		r.agree(sub, at(present))

		r.write(late(present - 5*minute))
		r.agree(raw, at(present))
		r.agree(sub, at(present))
		within := r.matrix(raw, at(present))
		require.NotEqual(t, before, within)

		// One that is later than the overlap is seen by a new replica, but here only after an audit.
		r.write(late(present - 20*minute))
		require.Equal(t, within, r.matrix(raw, at(present)))
		r.connect(func(*Config, *query.Options) {})
		r.agree(raw, at(present))
		require.NotEqual(t, within, r.matrix(raw, at(present)))
	})
}

// An upstream whose writers were cut off gets their samples all at once, later than any overlap.
func TestAnUpstreamThatLagsIsWaitedFor(t *testing.T) {
	for _, stall := range []int64{25 * minute, 100 * minute} {
		r := newRig(t, prometheus3, plenty)
		evaluate := func(now int64) (points int) {
			for _, cacheEntry := range []string{`load[3h]`, `sum(avg_over_time(load[30m]))[3h:5m]`, `avg_over_time(load[10m])[3h:1m]`} {
				points += r.agree(`arima_upper(`+cacheEntry+`, 0, "order=(1,0,0)", "refit=always")`, at(now))
			}
			return points
		}
		require.Zero(t, evaluate(present-stall))
		r.write(hosts(1, present-9*hour, present-stall)...)
		for now := present - stall; now < present; now += 4 * minute {
			require.Equal(t, 3, evaluate(now))
		}
		r.write(hosts(1, present-stall+minute, present)...)
		require.Equal(t, 3, evaluate(present))
	}
}

func TestALargeQueryLeavesARulesEntryAlone(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(3, present-10*day, present)...)
	r.connect(func(cfg *Config, _ *query.Options) { cfg.Limits.Memory = 50_000 })
	const rule = `forecast(load[4h], 0, "model=naive")`
	first := r.cost(rule, at(present))
	held, release := make(chan struct{}), make(chan struct{})
	var once atomic.Bool
	r.misbehave(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
		if !once.Swap(true) {
			close(held)
			<-release
		}
		next.ServeHTTP(w, req)
	})
	failed := make(chan error)
	go func() { failed <- r.exec(`forecast(load[30d], 0, "model=naive")`, at(present)).Err }()
	<-held
	r.agree(rule, at(present))
	close(release)
	require.ErrorIs(t, <-failed, errTooLarge)
	require.Less(t, r.cost(rule, at(present)), first/20)
}

func TestPiecesGrowAgainWhereThereAreNoSamples(t *testing.T) {
	r := newRig(t, prometheus3, 5000)
	r.write(hosts(10, present-day, present)...)
	require.Equal(t, 10, r.agree(`forecast(load[1y], 0, "model=naive")`, at(present)))
	require.Less(t, len(r.asked()), 30)
}

// Mimir can limit the length of a query, whatever it holds.
func TestPiecesFitALimitOnTheirLength(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(1, present-day, present)...)
	var refused atomic.Int64
	r.misbehave(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
		if expr, err := parse(req.Form.Get("query")); err == nil {
			if selector, ok := expr.(*parser.MatrixSelector); ok && selector.Range > 50*time.Hour {
				refused.Add(1)
				http.Error(w, "the query time range exceeds the limit", http.StatusBadRequest)
				return
			}
		}
		next.ServeHTTP(w, req)
	})
	require.Equal(t, 1, r.agree(`forecast(load[30d], 0, "model=naive")`, at(present)))
	require.InDelta(t, 3, refused.Load(), 2)
}

var seeds = flag.Uint64("seeds", 3, "how many histories TestOneAnswer draws")

// TestOneAnswer takes a replica through appends, removals, jumps in time and evictions.
func TestOneAnswer(t *testing.T) {
	expressions := []string{
		`forecast(load[1h], 0, "model=trend")`, `arima_upper(load[3h] offset 10m, 0, "order=(1,0,0)")`, `anomaly_score(load{host="h0"}[2h])`,
		`forecast(sum(load)[2h:2m], 10m, "model=trend")`, `load - forecast(max_over_time(load[3m])[1h:1m], 0, "model=theta")`,
		`forecast((load offset -8m)[1h:1m], 0, "model=trend")`, `arimax_forecast(load{host="h0"}[1h], sum(load{host!="h0"})[4h:1m], 30m, "order=(1,0,0)")`,
	}
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			rng := rand.New(rand.NewPCG(seed, 1))
			r := newRig(t, prometheus3, plenty)
			r.connect(func(cfg *Config, _ *query.Options) { cfg.Limits.Memory = 150_000 << (10 * (seed % 2)) })
			clock, now := time.Now(), present-12*hour
			r.upstream.cache.now = func() time.Time { return clock }
			r.write(hosts(3, now-10*hour, now)...)
			points := 0
			for range 150 {
				clock = clock.Add(time.Duration(1+rng.IntN(20)) * time.Minute)
				if n := rng.Int64N(12) - 3; n > 0 {
					news := hosts(3, now+minute, now+n*minute)
					if rng.IntN(6) == 0 {
						news[2] = without(news[2], now+minute, now+n*minute, true)
					}
					r.write(news...)
					now += n * minute
				}
				steps := at(now - []int64{0, 0, 0, rng.Int64N(20 * minute), rng.Int64N(6 * hour)}[rng.IntN(5)])
				if rng.IntN(4) == 0 {
					steps = plan.Steps{Start: steps.Start/minute*minute - hour, End: steps.End + 20*minute, Step: 7 * minute}
				}
				points += r.agree(expressions[rng.IntN(len(expressions))], steps)
			}
			require.Greater(t, points, 500)
		})
	}
}

func TestConcurrentQueriesFetchAnEntryOnce(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(3, present-day, present)...)
	const expr = `forecast(load[8h], 1h, "model=trend")`
	alone, want := r.cost(expr, at(present)), r.matrix(expr, at(present))
	r.connect(func(*Config, *query.Options) {})
	r.sent.Store(0)
	var queries sync.WaitGroup
	results := make([]promql.Matrix, 8)
	for i := range results {
		queries.Go(func() { results[i] = r.matrix(expr, at(present)) })
	}
	queries.Wait()
	require.Equal(t, slices.Repeat([]promql.Matrix{want}, 8), results)
	require.Less(t, float64(r.sent.Load()), 1.3*alone)
}

func TestTheCacheKeepsToItsMemory(t *testing.T) {
	const limit = 40_000
	r, registry := newRig(t, prometheus3, plenty), prometheus.NewRegistry()
	r.write(hosts(20, present-day, present)...)
	r.connect(func(cfg *Config, _ *query.Options) { cfg.Limits.Memory, cfg.Registerer = limit, registry })
	for i := range 20 {
		require.Equal(t, 1, r.agree(fmt.Sprintf(`forecast(load{host="h%d"}[8h], 1h, "model=naive")`, i), at(present)))
		require.InDelta(t, limit/2, metric(t, registry, "almanac_upstream_window_bytes"), limit/2)
	}
	require.ErrorIs(t, r.exec(`forecast(load[8h], 1h, "model=naive")`, at(present)).Err, errTooLarge)
	require.LessOrEqual(t, metric(t, registry, "almanac_upstream_window_bytes"), float64(limit))
}

func TestAnEntrySlides(t *testing.T) {
	r, registry := newRig(t, prometheus3, plenty), prometheus.NewRegistry()
	r.write(hosts(1, present-4*day, present)...)
	r.connect(func(cfg *Config, _ *query.Options) { cfg.Registerer = registry })
	var now int64
	r.upstream.cache.now = func() time.Time { return time.UnixMilli(now) }
	var sizes []float64
	for now = present - 3*day; now <= present; now += 30 * minute {
		r.agree(`forecast(load[8h], 1h, "model=naive")`, at(now))
		sizes = append(sizes, metric(t, registry, "almanac_upstream_window_bytes"))
	}
	require.Less(t, slices.Max(sizes), 1.6*sizes[0])
}

// A rule that waited for all its series' estimates at each estimation would time out.
func TestEstimatesAreMadeBetweenQueries(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(2, present-4*day, present)...)
	r.connect(func(_ *Config, opts *query.Options) { opts.MaxFits = 1 })
	const expr = `arima_forecast(load%s[1d], 1h, "order=(1,0,0)")`
	start := present - day
	for _, one := range []string{`{host="h0"}`, `{host="h1"}`} {
		r.matrix(fmt.Sprintf(expr, one), at(start))
	}
	// Both series reach each estimation together, which no query may fit both for.
	for now := start; now <= present; now += 10 * minute {
		require.Eventually(t, func() bool { return metric(t, r.registry, "almanac_live_models_queued") == 0 }, time.Minute, time.Millisecond)
		require.Equal(t, 2, r.agree(fmt.Sprintf(expr, ""), at(now)))
	}
	require.Greater(t, metric(t, r.registry, "almanac_model_fits_total"), 16.0)
}

// A query that finds no use for a model must not pass its own, far-off samples to the workers.
func TestWorkersReadOnlyWhatAQueryHasUsed(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	r.write(hosts(1, present-day, present)...)
	const expr = `forecast(load[1h], %s, "model=trend")`
	for now := present - 40*minute; now < present-30*minute; now += minute {
		r.connect(func(*Config, *query.Options) {})
		r.matrix(fmt.Sprintf(expr, "0"), at(now))
		r.matrix(fmt.Sprintf(expr, "NaN"), at(present+hour))
		require.Eventually(t, func() bool { return metric(t, r.registry, "almanac_live_models_queued") == 0 }, time.Minute, time.Millisecond)
		r.agree(fmt.Sprintf(expr, "0"), plan.Steps{Start: now, End: now + 5*minute, Step: minute})
	}
}
