package upstream

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/plan"
)

// showing has the real engine answer for the metric load from another one, as a querier does
// from whichever stores it has. There is nothing to say so in the answer.
func showing(name string) interceptor {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		body := strings.ReplaceAll(r.Form.Encode(), "load", name)
		r.Body, r.ContentLength = io.NopCloser(strings.NewReader(body)), int64(len(body))
		r.Header.Del("Accept-Encoding")
		answer := httptest.NewRecorder()
		next.ServeHTTP(answer, r)
		w.WriteHeader(answer.Code)
		_, _ = w.Write(bytes.ReplaceAll(answer.Body.Bytes(), []byte(name), []byte("load")))
	}
}

func renamed(name string, all ...promql.Series) promql.Matrix {
	for i, s := range all {
		all[i].Metric = labels.NewBuilder(s.Metric).Set("__name__", name).Labels()
	}
	return all
}

const outages = "almanac_upstream_window_outages_total"

func TestAnEmptyAnswerIsAnOutage(t *testing.T) {
	eachBrand(t, plenty, func(t *testing.T, r *rig) {
		r.write(hosts(2, present-16*hour, present)...)
		for _, c := range []struct {
			expr  string
			graph bool
		}{
			{expr: `load > arima_upper(load[4h], 0, "order=(1,0,0)") - 100`},
			{expr: `anomaly(load[4h]) != 0`},
			{expr: `forecast(sum(load)[4h:5m], 0, "model=trend")`},
			{expr: `forecast((load > 55)[4h:5m], 0, "model=trend")`},
			{expr: `forecast((sum(load) or vector(0))[4h:5m], 0, "model=trend")`},
			{expr: `load - forecast(load[4h], 0, "model=trend")`, graph: true},
			{expr: `forecast(sum(load)[6h:1h], 0, "model=naive")`, graph: true},
		} {
			now := present - 40*minute
			registry := r.withMemory(1<<30, &now)
			steps := func() plan.Steps {
				if c.graph {
					return plan.Steps{Start: now - hour, End: now, Step: 5 * minute}
				}
				return at(now)
			}
			r.agree(c.expr, steps())
			held := metric(t, registry, "almanac_upstream_window_bytes")

			r.misbehave(showing("nothing"))
			for range 3 {
				now += 10 * minute
				err := r.exec(c.expr, steps()).Err
				require.ErrorContains(t, err, "has lost the latest samples", c.expr)
				require.ErrorAs(t, err, new(promql.ErrStorage))
			}
			require.GreaterOrEqual(t, metric(t, registry, outages), 3.0)
			require.Equal(t, held, metric(t, registry, "almanac_upstream_window_bytes"), c.expr)

			r.misbehave(nil)
			now += 10 * minute
			r.agree(c.expr, steps())
			r.awaitAudits()
		}
	})
}

func TestSeriesThatEndAreNoOutage(t *testing.T) {
	r, now := newRig(t, debianPrometheus, plenty), present-3*hour
	r.write(
		without(wave(1, present-12*hour, present, minute, "load", "host", "removed"), present-150*minute, present, true),
		without(wave(2, present-12*hour, present, minute, "load", "host", "silent"), present-140*minute, present, false),
	)
	registry := r.withMemory(1<<30, &now)
	for ; now <= present; now += 9 * minute {
		for _, window := range []string{`load[1h]`, `sum(load)[1h:5m]`, `(load > 55)[3h:5m]`, `(sum(load) or vector(0))[1h:5m]`, `absent(load)[1h:5m]`} {
			r.agree(`forecast(`+window+`, 0, "model=naive")`, at(now))
		}
	}
	require.Zero(t, metric(t, registry, outages))
}

func TestAPointThatALateSampleRemovesIsNoOutage(t *testing.T) {
	r := newRig(t, debianPrometheus, plenty)
	const expr = `forecast((load > 100)[1h:5m], 0, "model=naive")`
	s := wave(1, present-3*hour, present, minute, "load")
	last := len(s.Floats) - 1
	s.Floats[last-1].F = 200
	r.write(promql.Series{Metric: s.Metric, Floats: s.Floats[:last]})
	r.agree(expr, at(present))
	r.write(promql.Series{Metric: s.Metric, Floats: s.Floats[last:]})
	r.agree(expr, at(present))
}

// A query of a time just after the final one leaves the entry no point that a renewal asks for.
func TestAnOutageAfterALookAtThePast(t *testing.T) {
	r, now := newRig(t, debianPrometheus, plenty), present
	r.write(wave(1, present-3*hour+30*second, present, minute, "load"))
	r.withMemory(1<<30, &now)
	const expr = `forecast(load[1h], 0, "model=naive")`
	r.agree(expr, at(now))
	now += second
	r.agree(expr, at(present-6*minute+10*second))
	now += second
	r.agree(expr, at(present-6*minute+10*second))
	r.misbehave(showing("nothing"))
	require.ErrorContains(t, r.exec(expr, at(now)).Err, "has lost the latest samples")
}

func TestADeletionStopsBeingAnOutage(t *testing.T) {
	r, now := newRig(t, debianPrometheus, plenty), present-2*hour
	r.write(hosts(2, present-12*hour, present)...)
	r.withMemory(1<<30, &now)
	// Each of its windows has an entry of its own, and all give up together.
	const rule = `forecast(load[2h], 0, "model=trend") + forecast(load[2h:5m], 0, "model=trend") + forecast(load[10m], 0, "model=trend")`
	require.Equal(t, 2, r.agree(rule, at(now)))

	r.misbehave(showing("nothing"))
	for range 6 {
		now += 10 * minute
		require.ErrorContains(t, r.exec(rule, at(now)).Err, "if they stay away for 1h")
	}
	now += 10 * minute
	require.Empty(t, r.matrix(rule, at(now)))

	r.misbehave(nil)
	now += minute
	require.Equal(t, 2, r.agree(rule, at(now)), "it was an outage after all")
}

func TestARestartDuringAnOutageRecovers(t *testing.T) {
	r := newRig(t, debianPrometheus, plenty)
	r.write(hosts(2, present-6*hour, present)...)
	for _, expr := range []string{`forecast(load[2h], 0, "model=trend")`, `forecast(load[2h:5m], 0, "model=trend")`} {
		r.misbehave(showing("nothing"))
		require.Empty(t, r.matrix(expr, at(present-minute)), "it knows of no series to miss")
		r.misbehave(nil)
		require.Equal(t, 2, r.agree(expr, at(present)))
	}
}
