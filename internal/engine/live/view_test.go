package live

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/sliding"
	"github.com/almanac/almanac/internal/model/slot"
)

// Extent is View.Extent by a pass over the window.
func (j *Job) Extent(h *History, cut Cut) (Extent, error) {
	if _, ok := h.alive(cut.End, j.MaxAge()); !ok {
		return Extent{}, ErrEnded
	}
	return j.extent(h, cut, slot.MaxTime, func(newest int64) (layout, bool) {
		return j.chooseGrid(h, newest-j.Window+1, newest+1)
	})
}

// otherSlots gives a pair's other series in the slots s of an extent, by a pass over the window.
func otherSlots(j *Job, other *Regressor, e Extent, s slot.Series) []float64 {
	if j.Settings.Hold {
		return other.heldColumn(s.Grid, s.First, s.End(), e.newest-j.Window+1, e.limit)
	}
	return padded(s, other.collect(j.aggregation(s.Grid), s.Grid.Start(s.First), other.within(s.Grid.Start(s.End()))))
}

// padded returns the values of part in the slots of s.
func padded(s, part slot.Series) []float64 {
	y := slices.Repeat([]float64{math.NaN()}, len(s.Slots))
	for i, v := range part.Slots {
		y[part.First-s.First+int64(i)] = v.Y
	}
	return y
}

// rough returns samples about a minute apart, with gaps, NaN and stale markers.
func rough(rng *rand.Rand, jitter int64) (s samples) {
	for t := origin + rng.Int64N(100)*slot.Minute; t < origin+2*slot.Day; t += slot.Minute {
		v := rng.NormFloat64()
		switch rng.IntN(200) {
		case 0:
			t += rng.Int64N(90) * slot.Minute
		case 1, 2:
			v = math.NaN()
		case 3:
			v = math.Float64frombits(value.StaleNaN)
		}
		s.times = append(s.times, t+rng.Int64N(jitter))
		s.values = append(s.values, v)
	}
	return s
}

// unsettled is a cache's series whose samples after a time differ from query to query.
func (s samples) unsettled(rng *rand.Rand, lset labels.Labels, final int64) Series {
	now := samples{s.times, slices.Clone(s.values)}
	i, _ := slices.BinarySearch(s.times, final+1)
	for ; i < len(s.times); i++ {
		if !math.IsNaN(now.values[i]) {
			now.values[i] = rng.NormFloat64()
		}
	}
	return Series{Labels: lset, Read: now.read, CacheID: 1, Final: final}
}

func TestViewsHoldTheSlotsOfTheirWindows(t *testing.T) {
	for k, options := range [][]string{
		{}, {"slot=7m"}, {"slot=20s"}, {"slot=90m"}, {"slot=2h", "tz=Europe/Berlin"},
		{"agg=sum"}, {"agg=sum", "slot=7m"}, {"agg=sum", "slot=90m"},
		{"agg=hold", "slot=20s"}, {"agg=hold", "slot=7m"}, {"agg=hold", "slot=90m"},
		{"slot=5m", "wrap=2", "exclude=2024-01-01T10:00Z/2024-01-01T11:00Z"},
	} {
		for seed := range uint64(4) {
			t.Run(fmt.Sprint(options, " seed ", seed), func(t *testing.T) {
				t.Parallel()
				job, jitter := newJob(t, 5*slot.Hour, options...), 3*slot.Second
				job.Statistic = true
				if seed%2 == 1 {
					job.Step, jitter = slot.Minute, 1
				}
				playViews(t, rand.New(rand.NewPCG(seed, uint64(k))), job, jitter)
			})
		}
	}
}

func playViews(t *testing.T, rng *rand.Rand, job Job, jitter int64) {
	r := newRegistry(t, nil)
	v, other := rough(rng, jitter), rough(rng, jitter)
	for now := origin; now < origin+2*slot.Day; now += rng.Int64N([]int64{3, 3, 3, 40}[rng.IntN(4)] * slot.Minute) {
		end, steps := now, 1+rng.Int64N(3)
		if rng.IntN(10) == 0 {
			end -= rng.Int64N(6 * slot.Hour)
		}
		series := v.unsettled(rng, x, now-10*slot.Minute)
		otherSeries := other.unsettled(rng, labels.FromStrings("__name__", "other"), now-20*slot.Minute)
		mark, err := r.Mark(t.Context(), &Call{Job: job, End: end}, otherSeries, end-slot.Hour-job.Reach())
		require.NoError(t, err)
		w, err := r.Walk(t.Context(), &Call{Job: job, End: end}, series)
		require.NoError(t, err)
		regressor := &Regressor{History: NewHistory(otherSeries.Read, end)}
		view, pair := w.View(0), w.Pair(0, "other", regressor, mark)
		for at := end - (steps-1)*70*slot.Second; at <= end; at += 70 * slot.Second {
			h := NewHistory(series.Read, end)
			want, wantErr := job.Extent(h, Cut{End: at, Through: at})
			extent, err := view.Extent(Cut{End: at, Through: at})
			require.Equal(t, wantErr, err, "at %d", at)
			if err != nil {
				continue
			}
			require.Equal(t, want, extent, "at %d", at)
			s := job.Slots(h, extent)
			sameFloats(t, s.Floats(), view.Slots(extent).Floats(), at)
			if job.Settings.Wrap > 0 || len(s.Slots) == 0 {
				continue
			}
			regressor.Through = at - rng.Int64N(2)*rng.Int64N(30*slot.Minute)
			_, _ = pair.CCF(extent, 1)
			kept := &pair.view.other.window
			sameFloats(t, otherSlots(&job, regressor, extent, s), padded(s, slot.SeriesOf(s.Grid, kept.First(), kept.Values())), at)
		}
		w.Close()
	}
}

func sameFloats(t *testing.T, want, got []float64, at int64) {
	t.Helper()
	if !slices.EqualFunc(want, got, func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }) {
		t.Fatalf("at %d\nwant %v\ngot  %v", at, want, got)
	}
}

// firstLag returns the autocorrelation of a cache's series up to end, which measure may precede.
func firstLag(t *testing.T, r *Registry, job Job, read Reader, end int64, before func(*sliding.Window)) float64 {
	w, err := r.Walk(t.Context(), &Call{Job: job, End: end}, Series{Labels: x, Read: read, CacheID: 1, Final: end})
	require.NoError(t, err)
	defer w.Close()
	view := w.View(0)
	extent, err := view.Extent(Cut{End: end, Through: end})
	require.NoError(t, err)
	acf, err := view.Measure(extent, func(window *sliding.Window) (float64, error) {
		if before != nil {
			before(window)
		}
		return window.ACF(1)
	})
	require.NoError(t, err)
	return acf
}

func TestAWarmViewReadsLittle(t *testing.T) {
	const spacing, week, queries = 5 * slot.Minute, 2016, 1000
	s := regular(2*week+queries, spacing)
	for _, step := range []int64{0, spacing} {
		r, job := newRegistry(t, nil), newJob(t, slot.Week)
		job.Statistic, job.Step = true, step
		firstLag(t, r, job, s.read, s.times[2*week-1], nil)
		oldReads := 0
		for _, end := range s.times[2*week:] {
			firstLag(t, r, job, func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
				if mint < end-3*spacing {
					oldReads++
				}
				return s.read(mint, maxt, times, values)
			}, end, nil)
		}
		if step > 0 {
			require.Zero(t, oldReads, "a subquery's old steps are in the slots")
		}
		require.Less(t, oldReads, queries/40)
	}
}

func TestAPanicLeavesNoHalfUpdatedView(t *testing.T) {
	s, r, job := regular(500, slot.Minute), newRegistry(t, nil), newJob(t, 5*slot.Hour)
	job.Statistic = true
	want := firstLag(t, r, job, s.read, s.last(), nil)
	require.Panics(t, func() {
		firstLag(t, r, job, s.read, s.last(), func(w *sliding.Window) {
			w.Slide(nil, w.First(), w.First(), make([]float64, 300))
			panic("half way")
		})
	})
	require.Equal(t, want, firstLag(t, r, job, s.read, s.last(), nil))
}
