package upstream

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/query"
)

// daily is a fleet with a cycle of a day, whose values use all their digits and so compress badly.
func daily(n int, from, to int64) promql.Matrix {
	all := hosts(n, from, to)
	for i, s := range all {
		rng := rand.New(rand.NewPCG(uint64(i), 0))
		for k, p := range s.Floats {
			s.Floats[k].F = 50 + 10*math.Sin(2*math.Pi*float64(p.T%day)/float64(day)+float64(i)) + rng.NormFloat64()
		}
	}
	return all
}

// usage is what has been spent so far.
type usage struct{ wall, own, far, bytes float64 }

func (r *rig) usage(registry *prometheus.Registry) usage {
	require.Eventually(r, func() bool { return metric(r, r.registry, "almanac_live_models_queued") == 0 }, time.Hour, time.Millisecond)
	response, err := r.upstream.client.http.Get(r.direct + "/metrics")
	require.NoError(r, err)
	defer response.Body.Close()
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(response.Body)
	require.NoError(r, err)
	const cpu = "process_cpu_seconds_total"
	return usage{
		float64(time.Now().UnixNano()) / 1e9, metric(r, registry, cpu), families[cpu].Metric[0].GetCounter().GetValue(),
		metric(r, registry, "almanac_upstream_received_bytes_total"),
	}
}

func liveHeap() float64 {
	runtime.GC()
	runtime.GC() // for the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkFleet runs a rule over Debian's Prometheus. The peer is that Prometheus's own
// predict_linear on the same window.
func BenchmarkFleet(b *testing.B) {
	const series, rounds = 1000, 30
	// A cycle of the estimation schedule for a week's window is 2^28 ms.
	const cycle = 75 * hour
	start := present - cycle - rounds*minute
	r := newRig(b, debianPrometheus, plenty)
	fleet := daily(series+1, start-18*day, present)
	fleet[series] = without(fleet[series], start-3*day, present, true) // as any real fleet has lost some
	r.send(fleet...)
	for _, c := range [][2]string{{"samples", "load[7d]"}, {"subquery", "avg_over_time(load[5m])[7d:5m]"}} {
		b.Run(c[0], func(b *testing.B) {
			registry, now := prometheus.NewRegistry(), start
			registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
			r.connect(func(cfg *Config, opts *query.Options) {
				cfg.URL, cfg.Registerer, opts.Timeout = r.direct, registry, time.Hour
			})
			r.upstream.cache.now = func() time.Time { return time.UnixMilli(now) }
			r.upstream.cache.auditor.close() // BenchmarkAudit measures those
			// each is what one series costs in one of n evaluations.
			each := func(expr string, results, n int, step int64) usage {
				before := r.usage(registry)
				for range n {
					now += step
					require.Equal(b, results, r.matrix(expr, at(now)).Len())
				}
				after, count := r.usage(registry), float64(n*series)
				return usage{(after.wall - before.wall) / count, (after.own - before.own) / count, (after.far - before.far) / count, (after.bytes - before.bytes) / count}
			}
			expr, heap := fmt.Sprintf("arima_upper(%s, 0)", c[1]), liveHeap()
			first := each(expr, series, 1, 0)
			steady := each(expr, series, rounds, minute)
			heap = liveHeap() - heap
			peer := each(fmt.Sprintf("predict_linear(%s, 0)", c[1]), series+1, 2, 0) // it goes on with the removed one
			hourly := each(expr, series, int(cycle/hour), hour)
			for name, v := range map[string]float64{
				"first-cpu-ms/series": 1e3 * first.own, "first-upstream-cpu-ms/series": 1e3 * first.far, "first-kB/series": first.bytes / 1e3, "heap-kB/series": heap / series / 1e3,
				"cpu-µs/series": 1e6 * steady.own, "upstream-cpu-µs/series": 1e6 * steady.far, "B/series": steady.bytes,
				"time/predict_linear": steady.wall / peer.wall, "upstream-cpu/predict_linear": steady.far / peer.far,
				"hourly-cpu-ms/series": 1e3 * hourly.own,
			} {
				b.ReportMetric(v, name)
			}
		})
	}
}

// BenchmarkAudit gives what an audit of a week's window costs Debian's Prometheus when nothing
// has changed, with the renewal that starts it. A thorough one costs what the first does.
func BenchmarkAudit(b *testing.B) {
	const series, rounds = 50, 10
	r := newRig(b, debianPrometheus, plenty)
	start := present - (rounds+1)*hour
	r.send(daily(series, start-18*day, present)...)
	for _, c := range [][2]string{{"samples", "load[7d]"}, {"subquery", "avg_over_time(load[5m])[7d:5m]"}} {
		b.Run(c[0], func(b *testing.B) {
			now := start
			registry := r.withMemory(1<<30, &now)
			expr := fmt.Sprintf(`forecast(%s, 0, "model=naive")`, c[1])
			r.matrix(expr, at(now))
			measure := func(name string, audits int) {
				before := r.usage(registry)
				for range audits {
					now += hour
					r.matrix(expr, at(now))
					r.awaitAudits()
				}
				after, count := r.usage(registry), float64(audits*series)
				b.ReportMetric(1e3*(after.far-before.far)/count, name+"-upstream-cpu-ms/series")
				b.ReportMetric((after.bytes-before.bytes)/count/1e3, name+"-kB/series")
			}
			measure("first", 1)
			measure("later", rounds)
		})
	}
}
