package live

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/prometheus/prometheus/model/value"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

// paged returns the history of s, read in pages of size samples or one more.
func (s *samples) paged(size int) *History {
	h := NewHistory(func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
		i, j := bounds(s.times, mint, maxt+1)
		j = min(j, i+size+i%2)
		return append(times, s.times[i:j]...), append(values, s.values[i:j]...), nil
	}, s.last())
	h.pageSamples = size
	h.room = keptPages * size
	return h
}

// within returns the samples in [from, to), as the functions of package slot take them.
func (s samples) within(from, to int64, job Job) slot.Samples {
	out := slot.Samples{Wrap: job.Settings.Wrap}
	i, j := bounds(s.times, from, to)
	for k := i; k < j; k++ {
		if v := s.values[k]; v-v == 0 {
			out.Times = append(out.Times, s.times[k])
			out.Values = append(out.Values, v)
		} else if job.Settings.Hold || !value.IsStaleNaN(v) {
			out.Holes = append(out.Holes, s.times[k])
		}
	}
	return out
}

// ragged returns samples about a minute apart, with gaps, stale markers and runs of NaN.
func ragged(rng *rand.Rand, n int) samples {
	var s samples
	for t, broken := origin, 0; len(s.times) < n; broken-- {
		t += slot.Minute + rng.Int64N(slot.Second)
		v := 360 * rng.Float64()
		switch rng.IntN(150) {
		case 0:
			t += rng.Int64N(5 * slot.Hour)
		case 1:
			broken = rng.IntN(30)
		case 2:
			v = math.Float64frombits(value.StaleNaN)
		}
		if broken > 0 {
			v = math.NaN()
		}
		s.times = append(s.times, t)
		s.values = append(s.values, v)
	}
	return s
}

func TestPagesChangeNoResult(t *testing.T) {
	options := [][]string{
		{}, {"slot=7m"}, {"slot=6h", "tz=Europe/Berlin"}, {"slot=10m", "agg=sum"}, {"slot=10m", "wrap=360"},
		{"slot=10m", "agg=hold"}, {"slot=3h", "agg=hold", "wrap=360"},
	}
	for seed := range uint64(28) {
		rng := rand.New(rand.NewPCG(seed, 0))
		s := ragged(rng, 1500)
		job := newJob(t, slot.Day, options[int(seed)%len(options)]...)
		pages := s.paged(2 + rng.IntN(20))
		for range 25 {
			to := origin + rng.Int64N(s.last()-origin+slot.Hour)
			from := to - rng.Int64N([]int64{slot.Hour, slot.Day}[rng.IntN(2)])
			whole := s.history()
			whole.reach(origin)
			require.Equal(t, describe(job, whole, from, to), describe(job, pages, from, to), "seed %d", seed)

			g, direct := slot.NewGrid(slot.Size{Millis: 10 * slot.Minute}, job.Settings.Zone), s.within(from, to, job)
			want := g.Collect(direct, job.Settings.Sum)
			if job.Settings.Hold {
				want = g.CollectHeld(direct, to)
				require.Equal(t, direct.HeldFor(from, to), pages.heldFor(from, to), "seed %d", seed)
			}
			require.Equal(t, fmt.Sprint(want), fmt.Sprint(pages.collect(job.aggregation(g), from, to)), "seed %d", seed)
		}
		require.True(t, pages.overflowed)
		require.False(t, pages.changed)
	}
}

// describe prints all that a history gives for [from, to), with every digit.
func describe(job Job, h *History, from, to int64) []string {
	facts := []string{
		fmt.Sprint(h.newest(from, to)), fmt.Sprint(job.newest(h, from, to)), fmt.Sprint(h.alive(to, to-from)),
		fmt.Sprint(h.fingerprint(from, to), h.outline(from, to), h.latest(from, to, 50), h.held(from, to)),
	}
	l, ok := job.chooseGrid(h, from, to)
	if !ok {
		return facts
	}
	g := l.grid
	first, end := g.Index(from)+1, g.Index(to)+2
	regressor := &Regressor{History: h, Through: to}
	return append(facts,
		fmt.Sprint(l),
		fmt.Sprint(job.slots(h, g, from, to)),
		fmt.Sprint(job.slots(h, g, from+slot.Hour/3, to+slot.Hour/3)),
		fmt.Sprint(slices.Collect(job.values(h, g, first, end, from-slot.Hour, to))),
		fmt.Sprint(job.input(regressor, g, first, end, from, to-slot.Hour)))
}

func TestHistoryKeepsFewPages(t *testing.T) {
	const size = 100
	s := regular(100*size, slot.Minute)
	h, job := s.paged(size), newJob(t, slot.Week, "slot=10m")
	h.reach(origin)
	require.Len(t, h.pages, 1)
	job.slots(h, slot.NewGrid(job.Settings.Slot, job.Settings.Zone), origin, s.last())
	kept := 0
	for _, p := range h.pages {
		kept += p.size()
	}
	require.LessOrEqual(t, kept, keptPages*size)
}

func TestHistoryReadsLittle(t *testing.T) {
	s := regular(14*288, 5*slot.Minute)
	end, job := s.last(), newJob(t, slot.Week)
	var calls, read int
	fresh := func() *History {
		calls, read = 0, 0
		return NewHistory(func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
			i, j := bounds(s.times, mint, maxt+1)
			calls++
			read += j - i
			return s.read(mint, maxt, times, values)
		}, end)
	}

	h := fresh()
	h.newest(origin, origin)
	require.Zero(t, calls, "an empty span")
	h.reach(end - 10*slot.Minute)
	h.alive(end, slot.Week)
	h.between(end-slot.Week, end-slot.Week+10*slot.Minute)
	require.Equal(t, 2, calls, "both ends of a window")
	require.LessOrEqual(t, read, 10)

	h = fresh()
	for at := end - 6*slot.Day; at <= end; at += 10 * slot.Minute {
		extent, err := job.Extent(h, Cut{End: at, Through: at})
		require.NoError(t, err)
		job.Slots(h, extent)
	}
	require.LessOrEqual(t, calls, 3, "a graph")
	require.LessOrEqual(t, read, 13*288+1)
}

func TestWriteBetweenPassesVoidsFingerprints(t *testing.T) {
	s := regular(1000, slot.Minute)
	h := s.paged(10)
	before := h.fingerprint(origin, s.last())
	s.values[0]++
	h.between(origin, origin+1)
	require.NotContains(t, []uint64{before, s.history().fingerprint(origin, s.last())}, h.fingerprint(origin, s.last()))
}

func TestFailedReadEndsAStream(t *testing.T) {
	s, failure := regular(1000, slot.Minute), errors.New("no disk")
	h, job := s.paged(10), newJob(t, slot.Day, "agg=hold")
	l, _ := job.chooseGrid(h, origin, s.last())
	h.read = func(int64, int64, []int64, []float64) ([]int64, []float64, error) { return nil, nil, failure }
	job.slots(h, l.grid, origin, s.last())
	job.newest(h, origin, origin+slot.Hour)
	require.ErrorIs(t, h.Err(), failure)
}
