package query

import (
	"cmp"
	"fmt"
	"math"
	"sync/atomic"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/store"
)

// A day's window has a fit every 140 minutes, which is prepared in the 35 before it takes effect.
var upkept = map[string]string{
	"selector":         `arima_upper(x[1d], 0)`,
	"subquery":         `arima_upper(abs(x)[1d:5m], 0)`,
	"subquery of many": `arima_upper((x * scalar(count(x)))[1d:5m], 0)`,
}

// step adds a sample to each of n series.
func (r *rig) step(n int, t int64) {
	app := r.store.Appender(r.Context())
	for i := range n {
		_, err := app.Append(0, numbered(i), t, 50+math.Sin(float64(t/minute*int64(i+1))))
		require.NoError(r, err)
	}
	require.NoError(r, app.Commit())
}

func TestRefitsAreSpreadAndLeaveTheQueryPath(t *testing.T) {
	const series = 20
	for name, expr := range upkept {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, Options{})
			now := r.appendFleet(series, 2400)
			r.vector(expr, now)
			var busiest float64
			for range 32 {
				before := r.fits()
				now += 5 * minute
				r.step(series, now)
				r.settle()
				busiest = max(busiest, r.fits()-before)
				require.Len(t, r.vector(expr, now), series)
			}
			require.EqualValues(t, series, r.queryFits())
			require.GreaterOrEqual(t, r.fits(), 2.0*series)
			if name != "subquery of many" { // which are evaluated, and so fitted, together
				require.LessOrEqual(t, busiest, series/2.0)
			}
			require.Equal(t, r.cold().vector(expr, now), r.vector(expr, now))
		})
	}
}

func TestSubqueryEvaluatesOnlyNewSteps(t *testing.T) {
	r := newRig(t, Options{})
	now := r.appendFleet(3, 2400)
	r.append(labels.FromStrings("__name__", "x", "state", "ended"), wander(1, origin, minute, 2000)...)
	evaluated := func(expr string) float64 {
		before := r.metric("prometheus_engine_query_samples_total")
		require.NotEmpty(t, r.vector(expr, now))
		return r.metric("prometheus_engine_query_samples_total") - before
	}
	exprs := []string{`arima_upper(abs(x)[1d:1m], 0)`, `arima_upper(abs(x)[1d:1m] offset 10m, 0)`, `arima_upper(sum(x)[1d:1m], 1h)`}
	for range 2 {
		for _, expr := range exprs {
			evaluated(expr)
		}
	}
	now += minute
	r.step(3, now)
	r.settle()
	// Those are the results themselves, and one step of the three series that go on.
	require.EqualValues(t, 4+3, evaluated(exprs[0]))
	require.EqualValues(t, 4, evaluated(exprs[1]))
	require.EqualValues(t, 1+3, evaluated(exprs[2]))

	fits := r.fits()
	r.append(numbered(0), promql.FPoint{T: now - 10*hour, F: 60})
	r.settle()
	require.Less(t, evaluated(exprs[0]), 2*1440.0, "a late write costs only its own series")
	require.LessOrEqual(t, r.fits()-fits, 4.0, "the present and next fits of that series and of the sum")
	require.Equal(t, r.cold().vector(exprs[0], now), r.vector(exprs[0], now))
}

// Each case has a series, or a second query, that could make an evaluation cost whole windows.
func TestSubqueriesStayCheap(t *testing.T) {
	const (
		series = 10
		model  = `, 0, "order=(1,0,0)")`
		share  = `(x / on () group_left sum(x))`
	)
	odd := labels.FromStrings("__name__", "x", "n", "odd")
	for name, c := range map[string]struct {
		exprs    []string
		oddOne   []promql.FPoint
		graph    int64 // how far ahead a graph goes that is drawn before each evaluation
		memory   int64
		mostWork float64
	}{
		"one sample":         {exprs: []string{`arima_upper(` + share + `[1d:5m]` + model}, oddOne: wander(1, origin+4000*minute, minute, 1)},
		"ended young":        {exprs: []string{`anomaly(` + share + `[7d:5m])`, `arima_upper(` + share + `[1d:5m]` + model}, oddOne: wander(1, origin+4000*minute, minute, 9)},
		"ended":              {exprs: []string{`anomaly(` + share + `[7d:5m])`}, oddOne: wander(1, origin, minute, 4000)},
		"young":              {exprs: []string{`anomaly(` + share + `[7d:5m])`}, oddOne: wander(1, origin+3000*minute, minute, 2000)},
		"always NaN":         {exprs: []string{`arima_upper((0 * x / 0)[1d:5m]` + model}},
		"NaN for hours":      {exprs: []string{fmt.Sprintf(`arima_upper((x * (time() < bool %[1]d) / (time() < bool %[1]d))[1d:5m]`, (origin+3900*minute)/1000) + model}},
		"yesterday too":      {exprs: []string{`arima_upper(abs(x)[1d:5m]` + model, `arima_upper(abs(x)[1d:5m] offset 1d` + model}},
		"a graph far ahead":  {exprs: []string{`arima_upper(abs(x)[1d:5m]` + model}, graph: 3 * day},
		"memory for a third": {exprs: []string{`arima_upper(abs(x)[1d:5m]` + model}, memory: 9_000, mostWork: 0.9 * series * 2 * 500},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, Options{ModelMemory: c.memory})
			now := r.appendFleet(series, 4400)
			if c.oddOne != nil {
				r.append(odd, c.oddOne...)
			}
			var least float64
			for round := range 5 {
				if c.graph > 0 {
					require.NoError(t, r.exec(c.exprs[0], now-hour, now+c.graph, hour).Err)
				}
				now += 5 * minute
				r.step(series, now)
				r.settle()
				before := r.metric("prometheus_engine_query_samples_total")
				for _, expr := range c.exprs {
					r.vector(expr, now)
				}
				// A fit may fall due in one round.
				if work := r.metric("prometheus_engine_query_samples_total") - before; round == 2 || round > 2 && work < least {
					least = work
				}
			}
			require.Less(t, least, cmp.Or(c.mostWork, 20*series))
			for _, expr := range c.exprs {
				require.Equal(t, r.cold().vector(expr, now), r.vector(expr, now))
			}
		})
	}
}

func TestSeasonalModelsSurviveARestart(t *testing.T) {
	r := newRig(t, Options{})
	now := r.appendFleet(1, 2400)
	want := r.value(`stl_trend(x[1d], "season=1h")`, now)
	r.value(`nsdiffs(x[1d])`, now)
	require.EqualValues(t, 1, r.metric("almanac_live_models"))
	r.restart()
	same(t, want, r.value(`stl_trend(x[1d], "season=1h")`, now), "after a restart")
	require.Zero(t, r.fits())
}

func TestSubqueryMayBeLargerThanTheLimitOnSamples(t *testing.T) {
	r := newRig(t, Options{MaxSamples: 20_000})
	now := r.appendFleet(30, 1500)
	const expr = `arima_upper(abs(x)[1d:1m], 0, "order=(1,0,0)")`
	require.Equal(t, r.cold().vector(expr, now), r.vector(expr, now))
	require.ErrorAs(t, r.exec(`arima_upper((x * scalar(count(x)))[1d:1m], 0)`, now, now, 0).Err, new(promql.ErrTooManySamples))
}

func TestSubqueryThatIsTooLargeEvenToStreamIsRefusedAtOnce(t *testing.T) {
	r := newRig(t, Options{MaxSamples: 5000})
	now := r.appendFleet(200, 10)
	require.ErrorAs(t, r.exec(`arima_upper(abs(x)[1d:1m], 0)`, now, now, 0).Err, new(promql.ErrTooManySamples))
	require.Zero(t, r.metric("prometheus_engine_query_samples_total"))
}

func TestCachedSubqueryKeepsItsAnnotations(t *testing.T) {
	r := newRig(t, Options{})
	now := r.appendFleet(1, 200)
	for range 2 {
		_, infos := r.exec(`arima_upper(rate(x[5m])[1d:1m], 0)`, now, now, 0).Warnings.AsStrings("", 10, 10)
		require.Len(t, infos, 1)
		require.Contains(t, infos[0], "metric might not be a counter")
	}
}

func TestRefitAlwaysCausesNoBackgroundFits(t *testing.T) {
	r := newRig(t, Options{})
	now := r.appendFleet(1, 200)
	r.vector(`arima_upper(x[1d], 0, "refit=always")`, now)
	for i := range int64(5) {
		r.step(1, now+(i+1)*minute)
		r.settle()
	}
	require.EqualValues(t, 1, r.fits())
}

func TestRepeatedLateWritesAreNotChased(t *testing.T) {
	for name, expr := range upkept {
		r := newRig(t, Options{})
		now := r.appendFleet(1, 2400)
		r.vector(expr, now)
		for i := range 20 {
			now += minute
			r.step(1, now)
			r.append(numbered(0), promql.FPoint{T: now - 10*hour, F: float64(40 + i)})
			r.settle()
		}
		require.LessOrEqual(t, r.fits(), 3.0, name)
		require.Equal(t, r.cold().vector(expr, now), r.vector(expr, now), name)
	}
}

// meteredStore counts the samples that live models read.
type meteredStore struct {
	*store.Store
	read atomic.Int64
}

func (s *meteredStore) Floats(lset labels.Labels, mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
	times, values, err := s.Store.Floats(lset, mint, maxt, times, values)
	s.read.Add(int64(len(times)))
	return times, values, err
}

func TestRetentionAndRepeatsMakeNoModelReadItsWindow(t *testing.T) {
	r := newRig(t, Options{})
	now := r.appendFleet(1, 5000) // no fit is about to fall due
	metered := &meteredStore{Store: r.store}
	watched := r.with(Options{Store: metered})
	watched.source = metered
	exprs := []string{bound, `arima_upper(abs(x)[1d:1m], 0)`}
	for _, expr := range exprs {
		watched.vector(expr, now)
	}
	read, evaluated := metered.read.Load(), watched.metric("prometheus_engine_query_samples_total")

	now += minute
	r.step(1, now)
	require.NoError(t, r.store.Delete(t.Context(), math.MinInt64, origin+hour, labels.MustNewMatcher(labels.MatchEqual, "n", "0")))
	r.append(numbered(0), wander(0, origin, minute, 5000)[4000])
	watched.settle()
	for _, expr := range exprs {
		watched.vector(expr, now)
	}
	require.Less(t, metered.read.Load()-read, int64(20))
	require.Less(t, watched.metric("prometheus_engine_query_samples_total")-evaluated, 20.0)
}

func TestFallbacksAreCounted(t *testing.T) {
	r := newRig(t, Options{})
	now := r.appendFleet(2, 200)
	require.Len(t, r.vector(`arima_forecast((-x)[1d:1m], 0, "lambda=0")`, now), 2)
	require.EqualValues(t, 2, r.metric("almanac_model_fallbacks_total"))
}
