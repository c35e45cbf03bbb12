package query

import (
	"math/rand/v2"
	"runtime/metrics"
	"slices"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/store"
)

// everyMinute gives x a daily cycle with noise for some days, and returns the newest time.
func (r *rig) everyMinute(days int) int64 {
	rng := rand.New(rand.NewPCG(1, 1))
	points := make([]promql.FPoint, days*1440)
	for i := range points {
		points[i] = promql.FPoint{T: origin + int64(i)*minute, F: float64(int(100*(50+wave(i, 1440)+rng.NormFloat64()))) / 100}
	}
	for batch := range slices.Chunk(points, 100_000) {
		r.append(x, batch...)
	}
	return points[len(points)-1].T
}

// countedStore has a Floats of its own, so it is not read in pages.
type countedStore struct {
	*store.Store
	most int // samples in one read
}

func (s *countedStore) Floats(lset labels.Labels, mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
	times, values, err := s.Store.Floats(lset, mint, maxt, times, values)
	s.most = max(s.most, len(times))
	return times, values, err
}

// The limit on samples lets a query hold a page, but not the window.
func TestLongWindowStreams(t *testing.T) {
	r := newRig(t, Options{MaxSamples: 100_000})
	now := r.everyMinute(450)
	counted := &countedStore{Store: r.store}
	engine, err := NewEngine(Options{Store: counted})
	require.NoError(t, err)
	whole := &rig{TB: t, engine: engine, source: counted}
	for _, expr := range []string{
		`arima_upper(x[400d], 1h, "slot=1d")`,
		`arima_upper(x[400d], 1h, "order=(1,0,0)", "slot=1d", "agg=sum")`,
		`forecast_upper(x[400d], 1h, "model=naive", "agg=hold", "wrap=360")`,
		`anomaly_expected(x[400d], "slot=12h")`,
		`ndiffs(x[400d])`,
	} {
		want := whole.graph(expr, now-20*day, now, 5*day)
		require.Equal(t, want, r.graph(expr, now-20*day, now, 5*day), expr)
		require.Equal(t, want[4], r.value(expr, now), expr)
	}
	require.NoError(t, engine.Close())
	require.Greater(t, counted.most, 400_000)
}

// peakHeap runs work, and returns by how many bytes the heap grew at most, garbage included.
func peakHeap(work func()) float64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	before, peak := heap(), uint64(0)
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for {
		select {
		case <-done:
			return float64(peak) - before
		case <-time.After(time.Millisecond):
			metrics.Read(sample)
			peak = max(peak, sample[0].Value.Uint64())
		}
	}
}

// BenchmarkLongWindow measures first queries over ten years of one-minute samples. Run it
// with -benchtime 1x.
func BenchmarkLongWindow(b *testing.B) {
	r := newRig(b, Options{Timeout: time.Hour})
	now := r.everyMinute(3650)
	for _, c := range []struct {
		name, expr string
		graph      int64 // its length
	}{
		{"forecast", `arima_upper(x[10y], 1h)`, 0},
		{"anomaly", `anomaly(x[10y])`, 0},
		{"sum", `arima_upper(x[10y], 1d, "slot=1d", "agg=sum")`, 0},
		{"hold", `arima_upper(x[10y], 1h, "agg=hold")`, 0},
		{"wrap", `arima_upper(x[10y], 1h, "slot=1d", "wrap=360")`, 0},
		{"statistic", `adf_pvalue(x[10y])`, 0},
		{"graph", `arima_upper(x[9y], 1h)`, 365 * day},
		{"statistic-graph", `ndiffs(x[9y])`, 365 * day},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				r.restart()
				var result *promql.Result
				start := cpu()
				peak := peakHeap(func() { result = r.exec(c.expr, now-c.graph, now, c.graph/365) })
				require.NoError(b, result.Err)
				require.NotEmpty(b, result.Value)
				b.ReportMetric(peak/1e6, "peak-MB")
				b.ReportMetric(cpu()-start, "cpu-s")
			}
		})
	}
}
