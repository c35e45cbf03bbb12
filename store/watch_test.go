package store

import (
	"math"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/tsdbutil"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/almanac/almanac/store/internal/codec"
)

func TestWatchReportsExactlyTheChanges(t *testing.T) {
	s := openChecked(t, tempPath(t))
	var reported []codec.Span
	s.Watch(func(_ labels.Labels, mint, maxt int64) { reported = append(reported, codec.Span{Min: mint, Max: maxt}) })
	rng := rand.New(rand.NewPCG(1, 1))
	values := []uint64{0, 1 << 63, math.Float64bits(0.1), value.NormalNaN, value.StaleNaN}
	stored, newest, quiet := map[int64]uint64{}, int64(-1), 0
	for range 300 {
		app := s.Appender(t.Context())
		fresh, changed, written := codec.Never(), codec.Never(), map[int64]uint64{}
		for range 1 + rng.IntN([]int{2, 200}[rng.IntN(2)]) {
			at := rng.Int64N(newest + 2)
			if rng.IntN(4) == 0 && newest < 2000 {
				at = newest + 1 + rng.Int64N(50)
			}
			old, known := stored[at]
			bits := old
			if !known || rng.IntN(50) == 0 {
				bits = values[rng.IntN(len(values))]
			}
			if at > newest {
				fresh = fresh.With(at)
			} else if !known || bits != old {
				changed = changed.With(at)
			}
			written[at] = bits
			_, err := app.Append(0, named("x"), at, math.Float64frombits(bits))
			require.NoError(t, err)
		}
		reported = nil
		require.NoError(t, app.Commit())

		var want []codec.Span
		for _, span := range []codec.Span{fresh, changed} {
			if !span.Empty() {
				want = append(want, span)
			}
		}
		require.Equal(t, want, reported)
		if want == nil {
			quiet++
		}
		for at, bits := range written {
			stored[at] = bits
			newest = max(newest, at)
		}
		if rng.IntN(5) == 0 {
			seal(t, s)
		}
	}
	require.Greater(t, quiet, 50)
}

func TestWatchComparesHistogramsAndStartTimes(t *testing.T) {
	s := openChecked(t, tempPath(t))
	calls := 0
	s.Watch(func(labels.Labels, int64, int64) { calls++ })
	for i, c := range []struct {
		start, histogram int64 // 0 is a float
		calls            int
	}{{0, 0, 1}, {5, 0, 2}, {5, 0, 2}, {5, 1, 3}, {5, 1, 3}, {5, 2, 4}, {5, 0, 5}} {
		h := tsdbutil.GenerateTestHistogram(c.histogram)
		if c.histogram == 0 {
			h = nil
		}
		app := s.AppenderV2(t.Context())
		_, err := app.Append(0, named("x"), c.start, 10, 0, h, nil, storage.AppendV2Options{})
		require.NoError(t, err)
		require.NoError(t, app.Commit())
		require.Equal(t, c.calls, calls, "write %d", i)
	}
}

// Whoever is told that a sample is stored may expect the watchers to know of it.
func TestARepeatWaitsForTheReportOfTheOriginal(t *testing.T) {
	s := openChecked(t, tempPath(t))
	called, proceed := make(chan struct{}), make(chan struct{})
	var reported, acknowledged atomic.Bool
	s.Watch(func(labels.Labels, int64, int64) {
		close(called)
		<-proceed
		reported.Store(true)
	})
	var commits errgroup.Group
	commits.Go(func() error { return appendRange(s, named("x"), 0, 3) })
	<-called
	var reportedInTime bool
	commits.Go(func() error {
		defer acknowledged.Store(true)
		err := appendRange(s, named("x"), 0, 3)
		reportedInTime = reported.Load()
		return err
	})
	// The repeat gets a hundred chances to return after it has been applied.
	for chances := 0; chances < 100 && !acknowledged.Load(); runtime.Gosched() {
		s.unreported.mu.Lock()
		if len(s.unreported.batches) == 2 {
			chances++
		}
		s.unreported.mu.Unlock()
	}
	close(proceed)
	require.NoError(t, commits.Wait())
	require.True(t, reportedInTime)
}

// One operation writes a series that is already stored, in commits of 10,000 samples.
func BenchmarkReimport(b *testing.B) {
	for name, n := range map[string]int64{"500000": 500_000, "2000000": 2_000_000} {
		b.Run(name, func(b *testing.B) {
			s := openChecked(b, tempPath(b))
			write := func() {
				for from := int64(0); from < n; from += 10_000 {
					require.NoError(b, appendRange(s, named("x"), from, from+10_000))
				}
			}
			write()
			for b.Loop() {
				write()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(int64(b.N)*n), "ns/sample")
		})
	}
}
