package upstream

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/catalog"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/query"
)

// fleet has series on whole minutes, where the left edge of a range matters, and
// others that are off them, pause, end or are removed.
func fleet() promql.Matrix {
	from := present - 30*hour
	load := func(seed uint64, host string) promql.Series {
		return wave(seed, from, present, minute, "load", "host", host, "team", host[:1])
	}
	odd := load(9, "odd \"quoted\"\n\\ name é")
	odd.Floats[len(odd.Floats)-30].F = math.Inf(1)
	return promql.Matrix{
		load(1, "a1"), load(2, "a2"), odd,
		without(load(3, "b-paused"), present-2*hour, present-100*minute, false),
		without(load(4, "c-restarted"), present-90*minute, present-80*minute, true),
		without(load(5, "d-removed"), present-40*minute, present, true),
		without(load(6, "e-silent"), present-40*minute, present, false),
		without(load(7, "f-removed-long-ago"), present-7*hour, present, true),
		jittered(load(8, "g-irregular"), 50*second),
		wave(10, from, present, minute, "heat", "host", "d-removed", "team", "d"),
		wave(11, present-6*hour+7013, present, 15*second, "fast", "host", "a1"),
		wave(15, from, present, minute, "mix", "kind", "dense"), wave(16, from, present, minute, "mix", "kind", "dense too"),
		wave(17, from, present, 30*minute, "mix", "kind", "sparse"),
		wave(18, from, present, minute, "keywords", "without", "a", "nan", "b"), wave(19, from, present, minute, "dotted", "host.name", "a"),
		wave(12, present-10*day, present, hour, "rain", "site", "roof"),
		counter(wave(13, from, present, minute, "requests_total", "host", "a1")),
		counter(wave(14, from, present, minute, "requests_total", "host", "a2")),
	}
}

func TestResultsEqualTheEmbeddedStores(t *testing.T) {
	const order = `"order=(1,0,1)"`
	expressions := []string{
		`load`, `load offset 7m`, `timestamp(load)`, `sum by (team) (load) / 2`, `scalar(count(load))`, `absent(load{host="none"}) or vector(2)`,
		`sum_over_time(load[5m])`, `sum_over_time(sum(load{team="a"})[20m:])`, `count_over_time(load[2m+3m])`, `load @ end() - load @ start()`,
		`arima_forecast(load[12h], 1h)`, `arima_upper(load[12h] offset 15m, 0, ` + order + `)`, `load - arima_lower(load[12h], 0, ` + order + `)`,
		`anomaly_score(fast[2h])`, `forecast(rain[4d], 3h)`, `acf(load[1h], 1)`, `acf(heat[5m], 1)`,
		`arima_forecast(sum by (team) (load)[12h:5m], 0, ` + order + `)`,
		`arima_forecast(avg_over_time(load{team=~"[a-g]"}[8m])[12h:10m], 0, "order=(1,0,0)")`,
		`arima_forecast((load{team="g"} offset 7m)[3h:1m], 0, ` + order + `)`,
		`arima_forecast(sum(last_over_time(rain[3h]))[4d:1h], 0, ` + order + `)`,
		`arima_upper(last_over_time(mix[2h])[12h:10m], 0, ` + order + `)`, `forecast(sum(rain)[4d:1h], 0, "model=trend")`, `forecast(mix[6h:5m], 0, "model=trend")`,
		`forecast(keywords[2h:5m], 0, "model=trend")`, `forecast(dotted[2h:5m], 0, "model=trend")`,
		`forecast({__name__=~"load|heat|fast", team=~"|c"}[1h] @ end(), 0, "model=naive", "max_age=10m") > 0 or vector(0)`,
		`forecast(sum by (team) ({__name__=~"load|heat", team=~"d|f"})[12h:5m], 0, "model=trend")`,
		`forecast(load{host="a1"}[1h], scalar(count(load)) * 60, "model=trend") - on () group_left sum(heat)`,
		`max_over_time(forecast(load{host="a1"}[1h], 0, "model=trend")[10m:2m])`,
		`forecast((load{team="a"} - forecast(load{team="a"}[10m], 0, "model=naive"))[1h:5m], 0, "model=trend")`,
		`arimax_forecast(load{team="d"}[6h], heat[6h], 10m, "order=(1,0,0)", "max_age=3h") or ccf(load{host="a1"}[2h], fast[2h], 1)`,
	}
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		r.write(fleet()...)
		all := expressions
		if r.brand.name != victoria { // whose rate is another function
			all = append(all[:len(all):len(all)], `increase(requests_total[5m] offset 3h)`, `rate(requests_total[10m] offset 3h)`)
		}
		for _, expr := range all {
			points := r.agree(expr, at(present))
			for _, steps := range []plan.Steps{
				at(present - 85*minute), at(present - 39*minute - 59*second), at(present - 36*minute + 1234), at(present + 5*minute), at(present + hour),
				{Start: present - 130*minute, End: present + 20*minute, Step: 5 * minute},
				{Start: present - 45*minute + 1500, End: present - 30*minute, Step: 47 * second},
			} {
				points += r.agree(expr, steps)
			}
			require.Positive(t, points, expr)
		}
		for _, expr := range []string{`load[10m]`, `sum(load)[10m:1m]`, `forecast({__name__=~"load|heat", team="d"}[1h], 0, "model=naive")`} {
			require.Positive(t, r.agree(expr, at(present-35*minute)))
		}
	})
}

// VictoriaMetrics loses a sample at the midnight that a range ends on, and any range from before 1970.
func TestOldDailySamples(t *testing.T) {
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		last := (present/day - 700) * day
		r.write(wave(1, last-40*day, last, day, "x"))
		for _, expr := range []string{
			`x`, `x offset 1h`, `count_over_time(x[1h])`, `forecast(x[30d], 1d, "model=trend")`, `forecast(x[60y], 1d, "model=trend")`,
			`forecast(last_over_time(x[1h])[30d:1d], 1d, "model=trend")`,
		} {
			points := 0
			for _, later := range []int64{0, hour, 9 * hour, 73 * hour} {
				points += r.agree(expr, at(last+later))
			}
			require.Positive(t, points, expr)
		}
		require.Equal(t, 1, r.agree(`count_over_time(x[91d])`, plan.Steps{Start: last - 200*365*day, End: last, Step: 365 * day}))
		require.Equal(t, 41, r.agree(`x[100y]`, at(last)))
	})
}

func TestEveryFunctionAgrees(t *testing.T) {
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		r.write(wave(1, present-4*day, present, 10*minute, "y"), wave(2, present-2*day, present+hour, 10*minute, "x"))
		for _, f := range catalog.Functions {
			args := []string{"y[1d]"}
			if f.Scope&(option.Incident|option.Expected) != 0 {
				args[0] = "y[3d]" // a detector needs over two days
			}
			if f.Paired {
				args = append(args, "x[1d]")
			}
			if f.Scalar != "" {
				args = append(args, "2")
			}
			expr := fmt.Sprintf("%s(%s)", f.Name, strings.Join(args, ", "))
			require.Positive(t, r.agree(expr, at(present)), expr)
		}
	})
}

// Rates that an engine works out differ from ours in the last digits, which a fit
// may magnify. The promise is 1e-6 of the interval's width.
func TestForecastOfARate(t *testing.T) {
	for _, b := range []brand{debianPrometheus, prometheus3} {
		t.Run(b.name, func(t *testing.T) {
			r := newRig(t, b, plenty)
			r.write(fleet()...)
			const args = `(sum(rate(requests_total[5m]))[12h:5m], 0, "order=(2,0,0)")`
			steps := plan.Steps{Start: present - hour, End: present + hour, Step: 5 * minute}
			lower, upper := r.embedded.matrix("arima_lower"+args, steps)[0].Floats, r.embedded.matrix("arima_upper"+args, steps)[0].Floats
			got := r.matrix("arima_upper"+args, steps)[0].Floats
			require.Len(t, got, 25)
			for i, p := range upper {
				require.InDelta(t, p.F, got[i].F, 1e-6*(p.F-lower[i].F))
			}
		})
	}
}

func TestLookback(t *testing.T) {
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		r.write(wave(1, present-hour, present, 10*minute, "x"))
		steps := plan.Steps{Start: present - 20*minute, End: present + 30*minute, Step: minute}
		for _, lookback := range []time.Duration{2 * time.Minute, 20 * time.Minute} {
			r.connect(func(_ *Config, opts *query.Options) { opts.Lookback = lookback })
			r.embedded = newAsker(t, r.embedded.source, query.Options{Lookback: lookback})
			e, err := r.upstream.engine(t.Context())
			require.NoError(t, err)
			if e.fixedLookback == 0 || lookback < 5*time.Minute {
				require.Positive(t, r.agree("x", steps))
			} else {
				require.Contains(t, r.exec("x", steps).Warnings, "the upstream's lookback is fixed at 5m; for 20m, set its --query.lookback-delta or use last_over_time")
			}
		}
	})
}

// The last half minute is where VictoriaMetrics would otherwise repeat older points.
func TestTheLatestSamplesAreSeen(t *testing.T) {
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		now := time.Now().UnixMilli() / second * second
		r.write(without(wave(1, now-hour, now, 2*second, "x", "i", "gone"), now-10*second, now, true), wave(2, now-hour, now, 2*second, "x", "i", "here"))
		for _, expr := range []string{`x`, `forecast(x[10m], 0, "model=naive")`, `forecast(sum by (i) (x)[10m:2s], 0, "model=naive")`} {
			require.Equal(t, 1, r.agree(expr, at(now)))
			require.Positive(t, r.agree(expr, plan.Steps{Start: now - minute, End: now, Step: 2 * second}))
		}
	})
}

func TestOrderOfAnInstantResultIsKept(t *testing.T) {
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		r.write(fleet()...)
		got, err := r.exec("sort_desc(load)", at(present)).Vector()
		require.NoError(t, err)
		require.Len(t, got, 6)
		for i := range got[1:] {
			require.GreaterOrEqual(t, got[i].F, got[i+1].F)
		}
	})
}

func TestLocalSeriesAreReadWithTheUpstreams(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	local := openStore(t)
	r.connect(func(cfg *Config, opts *query.Options) { cfg.Local, opts.Store = local, local })
	r.write(wave(1, present-day, present, minute, "x", "at", "far"), wave(2, present-day, present-hour, minute, "x", "at", "both"), wave(3, present-day, present, minute, "y"))
	own := promql.Matrix{wave(2, present-2*hour, present, minute, "x", "at", "both"), wave(4, present-day, present, minute, "x", "at", "here")}
	appendAll(t, local, own)
	appendAll(t, r.embedded.store, own)
	for _, expr := range []string{`x`, `sum(x) / sum(y)`, `arima_forecast(x[6h], 1h)`, `forecast(sum(x)[6h:5m], 1h, "model=trend")`} {
		require.Positive(t, r.agree(expr, plan.Steps{Start: present - 10*minute, End: present + 10*minute, Step: 5 * minute}))
	}
	require.Contains(t, r.asked(), "sum(y)")
	// A local sample from long before the query does not keep it from the upstream.
	appendAll(t, local, promql.Matrix{wave(5, present-20*day, present-20*day, minute, "y", "at", "here")})
	r.agree(`sum(y)`, at(present))
	require.Equal(t, []string{"sum(y)"}, r.asked())

	querier, err := r.upstream.Querier(math.MinInt64, math.MaxInt64)
	require.NoError(t, err)
	defer querier.Close()
	places, _, err := querier.LabelValues(t.Context(), "at", nil, labels.MustNewMatcher(labels.MatchEqual, "__name__", "x"))
	require.NoError(t, err)
	require.Equal(t, []string{"both", "far", "here"}, places)
}

// No upstream here has these functions, so they must be worked out from its samples.
func TestExperimentalFunctionsAgree(t *testing.T) {
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		r.embedded = newEmbedded(t, query.Options{ExperimentalFunctions: true})
		r.connect(func(_ *Config, opts *query.Options) { opts.ExperimentalFunctions = true })
		from := present - 3*hour
		r.write(
			wave(1, from, present, minute, "load", "job", "node", "instance", "a"),
			wave(2, from, present, minute, "load", "job", "node", "instance", "b"),
			wave(3, from, present, minute, "target_info", "job", "node", "instance", "a", "rack", "7"),
		)
		for _, expr := range []string{
			`mad_over_time(load[10m]) / load`, `count(limitk(1, load))`, `info(load offset 5m, {rack="7"})`,
			`info(forecast(load[1h], 0, "model=trend"))`, `forecast(mad_over_time(load[10m])[1h:5m], 0, "model=trend")`,
		} {
			require.Positive(t, r.agree(expr, at(present)), expr)
			require.Positive(t, r.agree(expr, plan.Steps{Start: present - 30*minute, End: present, Step: 5 * minute}), expr)
		}
	})
}
