package bench

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func TestCasesOfTheCalendar(t *testing.T) {
	runCases(t, []simulatedCase{
		{"month_end_peak", monthEndPeak},
		{"business_days_only", businessDaysOnly},
		{"new_year_after_a_leap_day", newYearAfterALeapDay},
	})
}

// 100 a day, less at weekends, and three times that on each month's last day, which
// has been seen 36 times.
func monthEndPeak(r *rand.Rand) check {
	var series samples
	for t := midnight(2022, time.January, 1); t <= midnight(2025, time.January, 15); t += day {
		level := 100 * onWeekends(t, 0.7)
		if utc(t+day).Day() == 1 {
			level *= 3
		}
		series = append(series, sample{t, level * logNormal(r, 0.05)})
	}
	return commandGives(series, 20, "forecast", midnight(2025, time.January, 31), between(250, 350))
}

// Values are 70 to 150, on weekdays only. Saturday is left out, or has a band of that size.
func businessDaysOnly(r *rand.Rand) check {
	levels := map[time.Weekday]float64{time.Monday: 130, time.Tuesday: 100, time.Wednesday: 95, time.Thursday: 100, time.Friday: 80}
	var series samples
	for t := monday; t < monday+364*day; t += day {
		weekday := utc(t).Weekday()
		if !isWeekend(weekday) {
			series = append(series, sample{t, levels[weekday] * logNormal(r, 0.05)})
		}
	}
	return commandGives(series, 10, "upper", series.end()+day, between(0, 300).orNone())
}

// Nine years with a dip on 25 December and 1 January only. 31 December 2024 is an ordinary 97.
func newYearAfterALeapDay(r *rand.Rand) check {
	var series samples
	for t := midnight(2016, time.January, 1); t < midnight(2024, time.December, 1); t += day {
		years := float64(t-monday) / float64(day) / 365.25
		level := (100 + 25*math.Sin(2*math.Pi*years)) * onWeekends(t, 0.8)
		switch utc(t).Format("01-02") {
		case "12-25", "01-01":
			level *= 0.2
		}
		series = append(series, sample{t, level * logNormal(r, 0.04)})
	}
	return commandGives(series, 40, "forecast", midnight(2024, time.December, 31), between(80, 115))
}
