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

var fleetSize = flag.Int("series", 10_000, "how many series the benchmarks of a fleet hold")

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
