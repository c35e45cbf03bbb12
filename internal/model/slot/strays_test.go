package slot

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFindStrays(t *testing.T) {
	const now, overflow = 56 * Year, 1 << 32 * Second
	run := func(end int64, n int, step int64) (times []int64) {
		for i := range int64(n) {
			times = append(times, end-(int64(n)-1-i)*step)
		}
		return times
	}
	week := run(now, 2016, 5*Minute)
	for name, c := range map[string]struct{ early, rest, late []int64 }{
		"1970":                    {early: []int64{0}, rest: week},
		"2106":                    {rest: week, late: []int64{overflow}},
		"several clocks":          {[]int64{0, Minute, 30 * Year}, week, []int64{now + Year, overflow}},
		"an hour after booting":   {early: run(Hour, 60, Minute), rest: week},
		"the ends of time":        {[]int64{math.MinInt64}, week, []int64{math.MaxInt64}},
		"a short series":          {[]int64{0}, run(now, 5, Minute), []int64{overflow}},
		"a century of months":     {rest: run(now, 1200, Month), late: []int64{overflow}},
		"after a stored forecast": {rest: slices.Concat(week, run(now+16*Day, 384, Hour)), late: []int64{overflow}},

		"too short to tell":          {rest: []int64{0, now - Minute, now}},
		"data from 1970 on":          {rest: run(now, 57, Year)},
		"years with holes":           {rest: slices.Concat([]int64{now - 30*Year}, run(now, 25, Year))},
		"much before a long gap":     {rest: slices.Concat(run(now-5*Year, 101, Minute), week)},
		"little before a season":     {rest: slices.Concat(run(now-10*Month, 3, Minute), week)},
		"just back after a long gap": {rest: slices.Concat(run(now-5*Year, 2000, Minute), run(now, 2, Minute))},
		"one forecast, for a month":  {rest: slices.Concat(week, []int64{now + Month})},
		"all in the future":          {rest: run(now+50*Year, 40, Year)},
	} {
		t.Run(name, func(t *testing.T) {
			found := FindStrays(slices.Concat(c.early, c.rest, c.late), now)
			require.ElementsMatch(t, c.early, found.Early)
			require.ElementsMatch(t, c.late, found.Late)
		})
	}
}

func TestStrayWarnings(t *testing.T) {
	strays := Strays{Early: []int64{0, 1500}, Late: []int64{1_700_000_000_000_000}}
	require.Contains(t, strays.Warnings("")[0], "at 2 times from 1970-01-01T00:00:00Z to 1970-01-01T00:00:01.5Z")
	require.Contains(t, strays.Warnings("")[1], "correct it in the file")
	require.Contains(t, strays.Warnings("x")[1], "match[]=x, start=1700000000000 and end=1700000000000")
}
