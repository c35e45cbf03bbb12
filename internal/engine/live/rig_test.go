package live

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// origin is Monday 2024-01-01.
const origin = 1_704_067_200 * slot.Second

var x = labels.FromStrings("__name__", "x")

// samples is one series in memory.
type samples struct {
	times  []int64
	values []float64
}

// regular returns n samples of noise around 50, from origin on.
func regular(n int, spacing int64) samples {
	rng := rand.New(rand.NewPCG(1, 0))
	var s samples
	for i := range int64(n) {
		s.times = append(s.times, origin+i*spacing)
		s.values = append(s.values, 50+rng.NormFloat64())
	}
	return s
}

func (s samples) read(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
	i, j := bounds(s.times, mint, maxt+1)
	return append(times, s.times[i:j]...), append(values, s.values[i:j]...), nil
}

func (s samples) last() int64 { return s.times[len(s.times)-1] }

func (s samples) history() *History { return NewHistory(s.read, s.last()) }

func newJob(t *testing.T, window int64, options ...string) Job {
	set, err := option.Parse(options, option.Live)
	require.NoError(t, err)
	return Job{Window: window, Settings: set}
}

func newRegistry(t *testing.T, store Store) *Registry {
	r, err := NewRegistry(Options{Store: store, Memory: 1 << 20, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	t.Cleanup(r.stop)
	return r
}

// nextSlot forecasts x from its samples up to end. It fails if the model stays locked.
func nextSlot(t *testing.T, r *Registry, job Job, read Reader, end int64) float64 {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	w, err := r.Walk(ctx, &Call{Job: job, End: end}, Series{Labels: x, Read: read, Watched: true})
	require.NoError(t, err)
	defer w.Close()
	p, err := w.Forecast(ctx, Request{Cut: Cut{End: end, Through: end}, Target: end + 5*slot.Minute})
	require.NoError(t, err)
	return p.Mean
}
