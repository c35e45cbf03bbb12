//go:build unix

package query

import (
	"context"
	"fmt"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"
)

// These benchmarks measure live models over a fleet. Run them with -benchtime 1x.

const (
	hourAhead = "arima_upper(x[7d], 1h)"
	linear    = "predict_linear(x[7d], 1h)"
)

// cpuTime is the processor time that the process has used. Unlike cpu, it does not collect garbage first.
func cpuTime() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		panic(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// cost is the time and the CPU time of some work, in seconds.
type cost struct{ wall, cpu float64 }

// add runs work. Its CPU time includes whatever the process does meanwhile.
func (c *cost) add(work func()) {
	cpuBefore, began := cpuTime(), time.Now()
	work()
	c.wall += time.Since(began).Seconds()
	c.cpu += (cpuTime() - cpuBefore).Seconds()
}

func (c cost) report(b *testing.B, name string, peer cost) {
	b.ReportMetric(c.wall/peer.wall, name+"-ratio")
	b.ReportMetric(c.cpu/peer.cpu, name+"-cpu-ratio")
}

// afterEachScrape runs a query and its peer after each of a few scrapes.
func (f *fleet) afterEachScrape(scrape func(), expr, peerExpr string) (own, peer cost) {
	for range 5 {
		scrape()
		f.settle()
		own.add(func() { f.timed(1, expr, f.now(), 0) })
		peer.add(func() { f.timed(1, peerExpr, f.now(), 0) })
	}
	return own, peer
}

// BenchmarkSelector measures a forecast of a plain selector: its first query, the ones after
// a new sample, a graph, and a restart.
func BenchmarkSelector(b *testing.B) {
	for b.Loop() {
		f := newFleet(b, *fleetSize, week+week/2)
		before := heap()
		var cold, coldPeer cost
		for range 3 {
			coldPeer.add(func() { f.timed(1, linear, f.now(), 0) })
		}
		cold.add(func() { f.timed(1, hourAhead, f.now(), 0) })
		b.ReportMetric(3*cold.cpu/coldPeer.cpu, "first-cpu-ratio")
		b.ReportMetric(cold.wall, "first-s")

		own, peer := f.afterEachScrape(func() { f.scrape(1) }, hourAhead, linear)
		own.report(b, "query", peer)
		b.ReportMetric(own.cpu/5*1e6/float64(len(f.series)), "query-cpu-µs/series")
		b.ReportMetric((heap()-before)/float64(len(f.series)), "B/model")

		f.restart()
		f.timed(1, hourAhead, f.now(), 0)
		b.ReportMetric(f.fits(), "fits-after-restart")
	}
}

// BenchmarkFarGraph compares a day's graph of the forecast for a day ahead with that for h = 0.
func BenchmarkFarGraph(b *testing.B) {
	for b.Loop() {
		f := newFleet(b, *fleetSize, week+week/2)
		graph := func(h string) { f.timed(1, "arima_upper(x[7d], "+h+")", f.now()-day, cadence) }
		graph("0")
		graph("1d")
		var far, near cost
		for range 2 {
			far.add(func() { graph("1d") })
			near.add(func() { graph("0") })
		}
		far.report(b, "graph", near)
	}
}

// BenchmarkPaging repeats a query with half the memory that its models need.
func BenchmarkPaging(b *testing.B) {
	for b.Loop() {
		f := newFleet(b, *fleetSize, week+week/2)
		f.timed(1, hourAhead, f.now(), 0)
		f.restart()
		f.timed(1, hourAhead, f.now(), 0)
		f.opts.ModelMemory = int64(f.metric("almanac_live_model_bytes")) / 2
		f.restart()
		f.timed(1, hourAhead, f.now(), 0)
		f.timed(2, hourAhead, f.now(), 0)
		b.ReportMetric(f.fits(), "fits")
		own, peer := f.afterEachScrape(func() { f.scrape(1) }, hourAhead, linear)
		own.report(b, "query", peer)
		b.ReportMetric(f.metric("almanac_live_models_evicted")/float64(len(f.series)), "evicted-share")
	}
}

// BenchmarkIngest compares the rate of a burst of appends with models to that without.
func BenchmarkIngest(b *testing.B) {
	const burst = 200
	for b.Loop() {
		f, plain := newFleet(b, *fleetSize, week+week/2), newFleet(b, *fleetSize, week+week/2)
		f.timed(1, hourAhead, f.now(), 0)
		// The fleets take turns, so that other load on the machine hits both alike.
		var without, with time.Duration
		for range 5 {
			f.settle()
			time.Sleep(3 * time.Second) // for the models to be saved
			without += plain.scrape(burst)
			with += f.scrape(burst)
		}
		b.ReportMetric(without.Seconds()/with.Seconds(), "ingest-ratio")
	}
}

// newCounters returns a fleet of counters named c with a week of one-minute samples, and a
// function that adds five more: one step of the subqueries.
func newCounters(b *testing.B, size int) (*fleet, func()) {
	f := newFleet(b, 0, 0)
	counts, noise := make([]float64, size), make([]float64, size)
	for n := range size {
		f.series = append(f.series, labels.FromStrings("__name__", "c", "n", fmt.Sprint(n)))
	}
	scrape := func(steps int) {
		for n, lset := range f.series {
			app := f.store.Appender(f.Context())
			for i := range 5 * steps {
				noise[n] = 0.9*noise[n] + f.rng.NormFloat64()
				counts[n] += float64(int(100 + 5*wave(5*f.next+i+n, 1440) + 3*noise[n]))
				if _, err := app.Append(0, lset, f.now()+int64(i+1)*minute, counts[n]); err != nil {
					b.Fatal(err)
				}
			}
			require.NoError(b, app.Commit())
		}
		f.next += steps
	}
	scrape(week)
	f.restart() // which seals the samples
	return f, func() { scrape(1) }
}

// BenchmarkSubquery measures a forecast of a counter's rate, each time that it has a new step.
func BenchmarkSubquery(b *testing.B) {
	const expr = "arima_upper(rate(c[5m])[7d:5m], 0)"
	for b.Loop() {
		f, scrape := newCounters(b, *fleetSize)
		before := heap()
		b.ReportMetric(f.timed(1, expr, f.now(), 0).Seconds(), "first-s")
		own, peer := f.afterEachScrape(scrape, expr, "predict_linear(rate(c[5m])[7d:5m], 0)")
		own.report(b, "query", peer)
		b.ReportMetric(own.cpu/5*1e6/float64(len(f.series)), "query-cpu-µs/series")
		b.ReportMetric((heap()-before)/float64(len(f.series)), "B/model")
		f.restart()
		f.timed(1, expr, f.now(), 0)
		b.ReportMetric(f.fits(), "fits-after-restart")
	}
}

// BenchmarkUpkeep follows a tenth of the fleet, as a selector and as a subquery, through a
// whole period of the schedule, with a query after each scrape.
func BenchmarkUpkeep(b *testing.B) {
	const period = 895 // samples
	for name, expr := range map[string]string{"selector": "anomaly(x[7d])", "subquery": "anomaly(avg_over_time(x[10m])[7d:5m])"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				f := newFleet(b, *fleetSize/10, week+week/2)
				f.timed(1, expr, f.now(), 0)
				f.scrape(1) // which brings on the fits that fell due before the models were live
				f.settle()
				start, fits, queryFits := cpu(), f.fits(), f.metric("almanac_model_query_fits_total")
				var busiest float64
				var slowest, all time.Duration
				for range period {
					before := f.fits()
					f.scrape(1)
					f.settle()
					busiest = max(busiest, f.fits()-before)
					took := f.timed(1, expr, f.now(), 0)
					slowest, all = max(slowest, took), all+took
				}
				size := float64(len(f.series))
				b.ReportMetric((cpu()-start)/(period*300)*100_000/size, "cores/100k-series")
				b.ReportMetric((f.fits()-fits)/size, "fits/series")
				b.ReportMetric(f.metric("almanac_model_query_fits_total")-queryFits, "fits-in-queries")
				b.ReportMetric(busiest/size, "most-fitted-at-once")
				b.ReportMetric(slowest.Seconds()*period/all.Seconds(), "slowest/mean")
			}
		})
	}
}

// BenchmarkColdFleet measures how long cheap queries wait while 20 others fit the whole fleet.
func BenchmarkColdFleet(b *testing.B) {
	for b.Loop() {
		f := newFleet(b, *fleetSize, week)
		ctx, cancel := context.WithCancel(b.Context())
		var cold sync.WaitGroup
		for i := range 20 {
			q, err := f.engine.NewInstantQuery(ctx, f.source, nil, fmt.Sprintf("arima_upper(x[%dh], 1h)", 168-i), time.UnixMilli(f.now()))
			require.NoError(b, err)
			cold.Go(func() { q.Exec(ctx) })
		}
		var plain, oneFit time.Duration
		for i := range 20 {
			time.Sleep(50 * time.Millisecond)
			began := time.Now()
			f.value(`x{n="0"}`, f.now())
			plain = max(plain, time.Since(began))
			began = time.Now()
			f.value(fmt.Sprintf(`arima_upper(x{n="%d"}[6d], 1h)`, i), f.now())
			oneFit = max(oneFit, time.Since(began))
		}
		cancel()
		cold.Wait()
		b.ReportMetric(plain.Seconds()*1000, "slowest-selector-ms")
		b.ReportMetric(oneFit.Seconds()*1000, "slowest-single-fit-ms")
	}
}

// BenchmarkGraph compares a graph of 1,000 slots with an instant query, on a series without a model.
func BenchmarkGraph(b *testing.B) {
	f := newFleet(b, 1, 3*week)
	var instant, graph, refresh time.Duration
	for b.Loop() {
		f.scrape(97) // to cover all phases of the schedule
		first, second := &fleet{rig: f.cold(), series: f.series, next: f.next}, &fleet{rig: f.cold(), series: f.series, next: f.next}
		instant += first.timed(1, hourAhead, f.now(), 0)
		graph += second.timed(1, hourAhead, f.now()-999*cadence, cadence)
		refresh += second.timed(1, hourAhead, f.now()-999*cadence, cadence)
	}
	b.ReportMetric(graph.Seconds()/instant.Seconds(), "graph/instant")
	b.ReportMetric(refresh.Seconds()/graph.Seconds(), "refresh/graph")
	b.ReportMetric(refresh.Seconds()*1000/float64(b.N), "refresh-ms")
}
