package upstream

import (
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
)

func (r *rig) awaitAudits() { r.upstream.cache.auditor.running.Wait() }

// evaluateFor runs a rule every five minutes of the clock *now, and lets each audit finish.
func (r *rig) evaluateFor(duration int64, now *int64, expr string) {
	r.Helper()
	for end := *now + duration; *now < end; {
		*now += 5 * minute
		r.matrix(expr, at(*now))
		r.awaitAudits()
	}
}

// ids returns the CacheID of each series that is cached for the selector load.
func (r *rig) ids() (ids []uint64) {
	for _, s := range r.upstream.cache.byKey[`{__name__="load"}`][0].content.series {
		ids = append(ids, s.id)
	}
	return ids
}

func TestMissingHistoryHeals(t *testing.T) {
	// The load is 14 in the first hour of every two, and else 7, so a gap over it shows.
	shifts := func(from int64) promql.Series {
		s := wave(1, from, present, minute, "load")
		for i, p := range s.Floats {
			s.Floats[i].F = float64(14 - 7*((present-p.T)/hour%2))
		}
		return s
	}
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		const start = -4 * hour
		appendAll(t, r.embedded.store, promql.Matrix{shifts(present - day)})
		r.send(append(renamed("recent", shifts(present+start-30*minute)), shifts(present-day))...)
		for _, expr := range []string{`forecast(load[8h], 1h, "model=trend")`, `forecast(avg(load)[8h:5m], 1h, "model=trend")`} {
			for _, c := range []struct{ missing, healsIn int64 }{{0, 5 * minute}, {20 * minute, 20 * minute}, {165 * minute, hour}} {
				now := present + start
				r.withMemory(1<<30, &now)
				r.misbehave(showing("recent"))
				r.matrix(expr, at(now))
				r.evaluateFor(c.missing, &now, expr)
				r.misbehave(nil)
				require.NotEqual(t, r.embedded.matrix(expr, at(now)), r.matrix(expr, at(now)))
				r.evaluateFor(c.healsIn, &now, expr)
				require.Equal(t, 1, r.agree(expr, at(now)))
			}
		}
	})
}

// One of three clusters has no history at first, so that their total of 14 looks like 9.3.
func TestATotalHeals(t *testing.T) {
	clusters := func(thirdFrom int64) promql.Matrix {
		all := hosts(3, present-day, present)
		all[2] = without(all[2], present-day, thirdFrom-1, false)
		for _, s := range all {
			for i := range s.Floats {
				s.Floats[i].F = 14.0 / 3
			}
		}
		return all
	}
	r, now := newRig(t, debianPrometheus, plenty), present-2*hour
	r.send(append(renamed("partly", clusters(now-20*minute)...), clusters(present-day)...)...)
	const expr = `forecast(sum(load)[6h:5m], 1h, "model=snaive", "season=3h")`
	forecast := func() float64 { return r.matrix(expr, at(now))[0].Floats[0].F }
	r.withMemory(1<<30, &now)
	r.misbehave(showing("partly"))
	forecast()
	r.evaluateFor(10*minute, &now, expr)
	r.misbehave(nil)
	require.InDelta(t, 9.3, forecast(), 0.05)
	r.evaluateFor(10*minute, &now, expr)
	require.InDelta(t, 14, forecast(), 1e-9)

	r.misbehave(showing("partly"))
	r.evaluateFor(30*minute, &now, expr)
	require.InDelta(t, 14, forecast(), 1e-9, "a total that shrinks may be an outage")
}

func TestOnlyAHealedSeriesIsFittedAgain(t *testing.T) {
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		all := append(hosts(3, present-day, present), without(wave(9, present-day, present, minute, "load", "host", "removed"), present-9*hour, present, true))
		all[1] = without(all[1], present-8*hour, present-7*hour, false)
		r.write(all...)
		// Only the clock moves, so no fit comes due.
		const expr = `arima_forecast(load[8h], 1h, "order=(1,0,0)", "refit=always")`
		now := present
		registry := r.withMemory(1<<30, &now)
		evaluate := func() (fits float64) {
			now += hour
			r.matrix(expr, at(present))
			r.awaitAudits()
			r.matrix(expr, at(present))
			return metric(t, r.registry, "almanac_model_fits_total")
		}
		whole := r.cost(expr, at(present))
		fits, ids := metric(t, r.registry, "almanac_model_fits_total"), r.ids()
		r.sent.Store(0)
		require.Equal(t, fits, evaluate())
		require.Equal(t, ids, r.ids())
		require.Equal(t, 1.0, metric(t, registry, "almanac_upstream_window_audits_total"))
		t.Logf("%.0f bytes at first, and %d with an audit", whole, r.sent.Load())
		require.Less(t, float64(r.sent.Load()), whole/4)

		r.write(hosts(2, present-8*hour, present-7*hour)[1])
		require.Equal(t, fits+1, evaluate())
		require.Equal(t, 3, r.agree(expr, at(present)))
		require.Equal(t, slices.Delete(ids, 1, 2), slices.Delete(r.ids(), 1, 2))
	})
}

func TestLostHistoryIsKeptForAnHour(t *testing.T) {
	r := newRig(t, debianPrometheus, plenty)
	const start = -3 * hour
	appendAll(t, r.embedded.store, hosts(2, present-day, present))
	r.send(append(renamed("recent", hosts(2, present+start-hour, present)...), hosts(2, present-day, present)...)...)
	for _, expr := range []string{`forecast(load[8h], 1h, "model=trend")`, `forecast(sum(load)[8h:5m], 1h, "model=trend")`} {
		now := present + start
		r.misbehave(nil)
		r.withMemory(1<<30, &now)
		r.agree(expr, at(now))
		r.misbehave(showing("recent"))
		r.evaluateFor(hour, &now, expr)
		r.agree(expr, at(now))

		r.evaluateFor(5*minute, &now, expr)
		healed := r.matrix(expr, at(now))
		require.NotEqual(t, r.embedded.matrix(expr, at(now)), healed)
		r.withMemory(1<<30, &now)
		require.Equal(t, r.matrix(expr, at(now)), healed, "a new replica agrees")
	}
}

func TestAFaultBringsTheNextAuditForward(t *testing.T) {
	r, now := newRig(t, debianPrometheus, plenty), present-4*hour
	r.write(hosts(1, present-10*hour, present)...)
	const expr, audits = `forecast(load[2h], 0, "model=naive")`, "almanac_upstream_window_audits_total"
	registry := r.withMemory(1<<30, &now)
	r.matrix(expr, at(now))
	r.evaluateFor(210*minute, &now, expr)
	require.Equal(t, 7.0, metric(t, registry, audits), "after 5, 10, 20, 40, 80, 140 and 200 minutes")

	r.misbehave(adding(`"warnings":["store down"]`))
	r.evaluateFor(5*minute, &now, expr)
	require.Equal(t, 7.0, metric(t, registry, audits))
	r.misbehave(nil)
	r.evaluateFor(5*minute, &now, expr)
	require.Equal(t, 8.0, metric(t, registry, audits))
}

func TestAnAuditHoldsUpNoQuery(t *testing.T) {
	r, now := newRig(t, debianPrometheus, plenty), present-hour
	r.write(hosts(1, present-10*hour, present)...)
	const expr = `forecast(load[2h], 0, "model=naive")`
	r.withMemory(1<<30, &now)
	r.agree(expr, at(now))
	counting := make(chan struct{})
	r.misbehave(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
		if strings.Contains(req.Form.Get("query"), "count_over_time") {
			close(counting)
			hanging(w, req, next)
		} else {
			next.ServeHTTP(w, req)
		}
	})
	now += 10 * minute
	r.agree(expr, at(now))
	<-counting
	now += 10 * minute
	r.agree(expr, at(now))
	r.upstream.Close()
}

// Prometheus cannot count these, as their labels are equal but for the name.
func TestSeveralMetricsHeal(t *testing.T) {
	r, now := newRig(t, debianPrometheus, plenty), present
	r.write(wave(1, present-10*hour, present, minute, "a"), without(wave(2, present-10*hour, present, minute, "b"), present-3*hour, present-2*hour, false))
	r.withMemory(1<<30, &now)
	samplesOfB := func() int {
		both := []*labels.Matcher{labels.MustNewMatcher(labels.MatchRegexp, "__name__", "a|b")}
		result, err := r.upstream.Session(5*time.Minute).Samples(t.Context(), both, present-5*hour, present)
		require.NoError(t, err)
		times, _, err := result.Series[1].Read.All(present-5*hour, present, nil, nil)
		require.NoError(t, err)
		r.awaitAudits()
		return len(times)
	}
	require.Equal(t, 240, samplesOfB())
	r.write(wave(2, present-3*hour, present-2*hour, minute, "b"))
	now += 5 * minute
	samplesOfB()
	require.Equal(t, 301, samplesOfB())
	require.Positive(t, counted422(t, r))
}

func TestPatchesEqualEditsOfAList(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	lset := labels.FromStrings("__name__", "x")
	const end, final = 2000, 1900
	want := wave(0, 0, end, 1, "x").Floats
	c := &content{steps: plan.Steps{End: end, Step: 1}, final: final}
	c.series = []series{series{labels: lset}.withOpen(slices.Clone(want), final)}
	for round := range uint64(300) {
		from := rng.Int64N(final)
		span := slot.Span{From: from, To: min(from+1+rng.Int64N(500), final+1)}
		points := wave(round, span.From, span.To-1, 1+rng.Int64N(4), "x").Floats
		points = points[:len(points)*rng.IntN(3)/2]
		var ps patches
		ps.add(lset, span, points)
		c = c.patched(ps)
		want = slices.Replace(want, plan.SearchPoints(want, span.From), plan.SearchPoints(want, span.To), points...)

		var got []promql.FPoint
		var size int64
		c.series[0].each(0, end, func(p promql.FPoint) { got = append(got, p) })
		for _, sealed := range c.series[0].sealed {
			size += sealed.size()
		}
		require.True(t, slices.Equal(want, got), "round %d", round)
		require.Equal(t, size, c.series[0].bytes)
	}
}
