package bench

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"
)

// This file scores as "../shared/peers/field.py holidays" does: the day-ahead absolute
// error of hourly demand with "holidays=US", over that without.

const demandZone = "America/New_York"

func TestFieldHolidaysAreLearntAndSpoilNoOtherDay(t *testing.T) {
	t.Parallel()
	on, weekAfter := scoreHolidays(t, readFieldSet(t, "demand"))
	t.Logf("holidays %.3f week after %.3f", on, weekAfter)
	assert.LessOrEqual(t, on, 0.70, "on holidays")
	assert.LessOrEqual(t, weekAfter, 1.02, "a week after")
}

func BenchmarkFieldHolidays(b *testing.B) {
	all := readFieldSet(b, "demand")
	heldOut := slices.DeleteFunc(slices.Clone(all), func(s *fieldSeries) bool { return !s.heldOut() })
	for b.Loop() {
		on, weekAfter := scoreHolidays(b, all)
		b.ReportMetric(on, "all-holidays")
		b.ReportMetric(weekAfter, "all-week-after")
		on, weekAfter = scoreHolidays(b, heldOut)
		b.ReportMetric(on, "held-out-holidays")
		b.ReportMetric(weekAfter, "held-out-week-after")
	}
}

// scoreHolidays returns geometric means over the series.
func scoreHolidays(tb testing.TB, set []*fieldSeries) (on, weekAfter float64) {
	tb.Helper()
	const option = `, "holidays=US"`
	var onRatios, afterRatios []float64
	for _, s := range set {
		db := newDatabase(tb, s.samples)
		holidays := scoredHolidays(tb, s.samples)
		ratio := func(shift int64) float64 {
			var with, without float64
			for _, start := range holidays {
				with += dayAheadError(db, s, start+shift, option)
				without += dayAheadError(db, s, start+shift, "")
			}
			return with / without
		}
		onRatio := ratio(0)
		afterRatio := ratio(week)
		db.close()
		if testing.Verbose() {
			tb.Logf("%s: holidays %.2f week after %.2f", s.name, onRatio, afterRatio)
		}
		onRatios = append(onRatios, onRatio)
		afterRatios = append(afterRatios, afterRatio)
	}
	return stat.GeometricMean(onRatios, nil), stat.GeometricMean(afterRatios, nil)
}

// dayAheadError sums the absolute errors of the 24 hours from start, as forecast an hour before.
func dayAheadError(db database, s *fieldSeries, start int64, moreOptions string) float64 {
	db.tb.Helper()
	expr := fmt.Sprintf(`forecast(x[2y] @ %d, 0, "slot=1h", "tz=%s"%s)`, start-hour, demandZone, moreOptions)
	path := db.queryRange(expr, start, start+23*hour, hour)
	require.Len(db.tb, path, 24, "%s: %s", s.name, expr)
	sum := 0.0
	for t, forecast := range path {
		if i, found := s.near(t); found {
			sum += math.Abs(forecast - s.samples[i].value)
		}
	}
	return sum
}

// scoredHolidays returns the local midnights of the holidays that fall on weekdays, with
// 53 weeks of the series before them and two after.
func scoredHolidays(tb testing.TB, series samples) []int64 {
	tb.Helper()
	zone, err := time.LoadLocation(demandZone)
	require.NoError(tb, err)
	first := series[0].time
	last := series.end()
	var midnights []int64
	for year := utc(first).Year(); year <= utc(last).Year(); year++ {
		for _, date := range usHolidays(year, zone) {
			t := date.Unix()
			if !isWeekend(date.Weekday()) && first+53*week < t && t < last-2*week {
				midnights = append(midnights, t)
			}
		}
	}
	require.NotEmpty(tb, midnights)
	return midnights
}

// usHolidays works the dates out by itself, so that it also checks almanac's calendar.
func usHolidays(year int, zone *time.Location) []time.Time {
	date := func(month time.Month, dayOfMonth int) time.Time {
		return time.Date(year, month, dayOfMonth, 0, 0, 0, 0, zone)
	}
	first := func(weekday time.Weekday, from time.Time) time.Time {
		return from.AddDate(0, 0, int(weekday-from.Weekday()+7)%7)
	}
	return []time.Time{
		date(time.January, 1),
		first(time.Monday, date(time.May, 25)), // Memorial Day
		date(time.July, 4),
		first(time.Monday, date(time.September, 1)),   // Labor Day
		first(time.Thursday, date(time.November, 22)), // Thanksgiving
		date(time.December, 25),
	}
}
