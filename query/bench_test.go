package query

import (
	"flag"
	"math/rand/v2"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

var fleetSize = flag.Int("series", 10_000, "how many series BenchmarkFleet holds")

const (
	cadence = 5 * minute
	week    = 2016 // samples
)

// fleet is a rig whose series each have a daily cycle and noise, at the cadence.
type fleet struct {
	*rig
	series []labels.Labels
	noise  []float64
	rng    *rand.Rand
	next   int // sample
}

func newFleet(b *testing.B, size, samples int) *fleet {
	f := &fleet{rig: newRig(b, Options{Timeout: time.Hour}), noise: make([]float64, size), rng: rand.New(rand.NewPCG(1, 1))}
	for n := range size {
		f.series = append(f.series, numbered(n))
	}
	f.scrape(samples)
	return f
}

func (f *fleet) now() int64 { return origin + int64(f.next-1)*cadence }

// scrape appends rounds of samples in commits of 2,000, and returns the time that took.
func (f *fleet) scrape(rounds int) time.Duration {
	start := time.Now()
	app, pending := f.store.Appender(f.Context()), 0
	for range rounds {
		f.next++
		for n, lset := range f.series {
			f.noise[n] = 0.7*f.noise[n] + f.rng.NormFloat64()
			if _, err := app.Append(0, lset, f.now(), float64(int(100*(50+wave(f.next+n, 288)+f.noise[n])))/100); err != nil {
				f.Fatal(err)
			}
			if pending++; pending%2000 == 0 {
				require.NoError(f, app.Commit())
				app = f.store.Appender(f.Context())
			}
		}
	}
	require.NoError(f, app.Commit())
	return time.Since(start)
}

// timed returns the least time of a few runs of a query, instant if step is 0.
func (f *fleet) timed(runs int, expr string, start, step int64) time.Duration {
	least := time.Duration(1 << 62)
	for range runs {
		began := time.Now()
		result := f.exec(expr, start, f.now(), step)
		least = min(least, time.Since(began))
		require.NoError(f, result.Err)
		if v, ok := result.Value.(promql.Vector); ok {
			require.Len(f, v, len(f.series))
		}
	}
	return least
}

// settle waits for the background work.
func (f *fleet) settle() {
	for f.metric("almanac_live_models_queued") > 0 {
		time.Sleep(5 * time.Millisecond)
	}
}

func heap() float64 {
	runtime.GC()
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

// cpu is the time that the process has spent running Go code and collecting garbage.
func cpu() float64 {
	runtime.GC() // which brings the metrics up to date
	samples := []metrics.Sample{{Name: "/cpu/classes/total:cpu-seconds"}, {Name: "/cpu/classes/idle:cpu-seconds"}}
	metrics.Read(samples)
	return samples[0].Value.Float64() - samples[1].Value.Float64()
}

// BenchmarkFleet measures live models over a week of five-minute data. Run it with -benchtime 1x.
func BenchmarkFleet(b *testing.B) {
	const expr, burst = "arima_upper(x[7d], 1h)", 200
	for b.Loop() {
		f := newFleet(b, *fleetSize, week+week/2)
		plain := newFleet(b, *fleetSize, week+week/2)
		before := heap()
		b.ReportMetric(f.timed(1, expr, f.now(), 0).Seconds(), "cold-s")
		// The fleets take turns, so that other load on the machine hits both alike.
		var without, with time.Duration
		for range 3 {
			without += plain.scrape(burst)
			with += f.scrape(burst)
			f.settle()
			time.Sleep(3 * time.Second) // for the models to be saved
		}
		b.ReportMetric(without.Seconds()/with.Seconds(), "ingest-ratio")

		live, linear := f.timed(5, expr, f.now(), 0), f.timed(5, "predict_linear(x[7d], 1h)", f.now(), 0)
		b.ReportMetric(live.Seconds()/linear.Seconds(), "query-ratio")
		b.ReportMetric(live.Seconds(), "query-s")

		f.timed(1, expr, f.now(), 0)
		b.ReportMetric((heap()-before)/float64(len(f.series)), "B/model")

		f.restart()
		f.timed(1, expr, f.now(), 0)
		b.ReportMetric(f.fits(), "fits-after-restart")
	}
}

// BenchmarkUpkeep measures the share of a core that appends and live models take at the
// real cadence, scaled from a tenth of the fleet. Run it with -benchtime 1x.
func BenchmarkUpkeep(b *testing.B) {
	const period = 895 // samples, in which the schedule has a search and three refits
	for b.Loop() {
		f := newFleet(b, *fleetSize/10, week+week/2)
		f.timed(1, "arima_upper(x[7d], 1h)", f.now(), 0)
		start, fits := cpu(), f.fits()
		for range period {
			f.scrape(1)
			f.settle()
		}
		b.ReportMetric(10*(cpu()-start)/(period*300), "cores")
		b.ReportMetric((f.fits()-fits)/float64(len(f.series)), "fits/series")
	}
}

// BenchmarkGraph compares a graph of 1,000 slots with an instant query, on a series without a model.
func BenchmarkGraph(b *testing.B) {
	const expr = "arima_upper(x[7d], 1h)"
	f := newFleet(b, 1, 3*week)
	var instant, graph, refresh time.Duration
	for b.Loop() {
		f.scrape(97) // to cover all phases of the schedule
		first, second := &fleet{rig: f.cold(), series: f.series, next: f.next}, &fleet{rig: f.cold(), series: f.series, next: f.next}
		instant += first.timed(1, expr, f.now(), 0)
		graph += second.timed(1, expr, f.now()-999*cadence, cadence)
		refresh += second.timed(1, expr, f.now()-999*cadence, cadence)
	}
	b.ReportMetric(graph.Seconds()/instant.Seconds(), "graph/instant")
	b.ReportMetric(refresh.Seconds()/graph.Seconds(), "refresh/graph")
	b.ReportMetric(refresh.Seconds()*1000/float64(b.N), "refresh-ms")
}
