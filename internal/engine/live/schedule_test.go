package live

import (
	"math/rand"
	"testing"
	"testing/quick"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

func TestCadence(t *testing.T) {
	for _, c := range []struct {
		window                int64
		options               []string
		period, fitsPerSearch int64
	}{
		{slot.Day, nil, 1 << 25, 4},     // 9.3 hours
		{7 * slot.Day, nil, 1 << 28, 4}, // 3.1 days
		{slot.Day, []string{"refit=3h"}, 12 * slot.Hour, 4},
		{slot.Day, []string{"refit=4h"}, 4 * slot.Hour, 1},
		{slot.Day, []string{"refit=30d"}, 12 * slot.Hour, 1},
		{slot.Day, []string{"refit=always"}, 0, 1},
	} {
		job := newJob(t, c.window, c.options...)
		period, fitsPerSearch := job.cadence()
		require.Equal(t, [2]int64{c.period, c.fitsPerSearch}, [2]int64{period, fitsPerSearch}, "%v", c)
	}
}

func TestMatureSeriesIsRefittedOnTheClock(t *testing.T) {
	job, h := newJob(t, slot.Day, "refit=2h"), regular(1200, 5*slot.Minute).history()
	const midnight, delay = origin + 3*slot.Day, 30 * slot.Minute // searches are 8 hours apart
	for newest, want := range map[int64]estimation{
		midnight + delay - 1:               {Search: midnight - 8*slot.Hour, Fit: midnight - 2*slot.Hour},
		midnight + delay:                   {Search: midnight, Fit: midnight},
		midnight + delay + 2*slot.Hour - 1: {Search: midnight, Fit: midnight},
		midnight + delay + 2*slot.Hour:     {Search: midnight, Fit: midnight + 2*slot.Hour},
		midnight + delay + 8*slot.Hour:     {Search: midnight + 8*slot.Hour, Fit: midnight + 8*slot.Hour},
	} {
		e, ok := job.schedule(h, newest)
		require.True(t, ok)
		require.Equal(t, want, e.estimation, "%d ms after midnight", newest-midnight)
		require.Equal(t, 5*slot.Minute, e.grid.Size().Span())
	}
}

func TestYoungSeriesIsRefittedOftenButNotForGood(t *testing.T) {
	data, job := regular(2000, slot.Minute), newJob(t, 7*slot.Day)
	h := data.history()
	_, ok := job.schedule(h, data.times[0])
	require.False(t, ok, "one sample has no spacing")

	estimations := map[estimation]bool{}
	for i, newest := range data.times[1:] {
		e, ok := job.schedule(h, newest)
		require.True(t, ok)
		switch count := i + 2; {
		case count <= 32:
			require.Equal(t, estimation{Search: newest + 1, Fit: newest + 1, Exact: true}, e.estimation)
		case count >= 100:
			require.False(t, e.Exact, "sample %d", count)
			require.Less(t, 5*(newest-e.Search), 3*(e.Search-origin), "sample %d: grown by three fifths", count)
			estimations[e.estimation] = true
		}
	}
	// The series doubles 4.3 times, and a doubling takes a few searches of four fits.
	require.Less(t, len(estimations), 60)
}

func TestRefitAlwaysIsExact(t *testing.T) {
	data, job := regular(1000, 5*slot.Minute), newJob(t, slot.Day, "refit=always")
	e, ok := job.schedule(data.history(), data.last())
	require.True(t, ok)
	require.True(t, e.Exact)
	require.Len(t, job.sample(data.history(), e.estimation, e.grid).Slots, 288)
}

// irregular returns a series with jitter and a few long gaps, some of it before 1970.
func irregular(rng *rand.Rand, spacing int64) samples {
	var s samples
	now := (rng.Int63n(3) - 1) * origin
	for range 2 + rng.Intn(600) {
		now += spacing + rng.Int63n(spacing/10)
		if rng.Intn(150) == 0 {
			now += rng.Int63n(400) * spacing
		}
		s.times = append(s.times, now)
		s.values = append(s.values, rng.NormFloat64())
	}
	return s
}

// These properties are what lets a live model, a graph and a restart give one answer.
func TestScheduleProperties(t *testing.T) {
	scheduled := 0
	holds := func(seed int64) bool {
		rng := rand.New(rand.NewSource(seed))
		spacing := []int64{slot.Second, slot.Minute, slot.Hour}[rng.Intn(3)]
		window := spacing * (20 + rng.Int63n(300))
		options := [][]string{nil, {"refit=" + slot.FormatDuration(window/10)}, {"refit=" + slot.FormatDuration(window)}}[rng.Intn(3)]
		if rng.Intn(4) > 0 {
			options = append(options, "order=auto") // it needs fewer slots than the default forecast to keep a fit
		}
		data, job := irregular(rng, spacing), newJob(t, window, options...)
		n := 1 + rng.Intn(len(data.times))
		newest := data.times[n-1]
		e, ok := job.schedule(data.history(), newest)

		past := samples{data.times[:n], data.values[:n]}.history()
		fromPast, okFromPast := job.schedule(past, newest)
		require.Equal(t, ok, okFromPast, "seed %d", seed)
		require.Equal(t, e, fromPast, "seed %d: later samples have no say", seed)
		require.GreaterOrEqual(t, past.pages[0].From, newest-(job.Reach()-job.MaxAge()), "seed %d: it reads within Reach", seed)
		require.GreaterOrEqual(t, past.pages[0].From, newest-2*window, "seed %d: it reads within two windows", seed)
		if !ok {
			return true
		}
		require.True(t, e.covers(newest), "seed %d", seed)
		require.True(t, e.Search <= e.Fit && e.Fit <= newest+1 && e.readTo <= newest+1, "seed %d: no look-ahead", seed)
		if e.Exact {
			return true
		}
		scheduled++
		for _, other := range []int64{e.from, e.from + rng.Int63n(e.until-e.from), e.until - 1} {
			same, _ := job.schedule(data.history(), other)
			require.Equal(t, e, same, "seed %d: an epoch is the same wherever it is entered", seed)
		}
		return true
	}
	require.NoError(t, quick.Check(holds, &quick.Config{MaxCount: 1000, Rand: rand.New(rand.NewSource(1))}))
	require.Greater(t, scheduled, 500, "most cases must get past the exact fit")
}
