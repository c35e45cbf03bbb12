package bench

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

func TestCasesThatFillAndDrain(t *testing.T) {
	runCases(t, []simulatedCase{
		{"disk_after_one_cleanup", diskAfterOneCleanup},
		{"disk_cleanup_falls_behind", diskCleanupFallsBehind},
		{"disk_cleaned_at_odd_times", diskCleanedAtOddTimes},
		{"disk_cleaned_at_a_mark", diskCleanedAtAMark},
		{"disk_with_a_wavering_pace", diskWithAWaveringPace},
		{"leak_after_restarts", leakAfterRestarts},
		{"leak_under_a_sawtooth", leakUnderASawtooth},
	})
}

const gibibyte = 1 << 30

var diskFillsWithinADay = alertRule{
	expr:     `time_until(x[7d], 0, "within=1d") <= 1d`,
	interval: 5 * minute,
	wait:     90 * minute,
}

// It loses 15 GiB a day. 40 GiB are freed once, and three days later it is full.
// The rule warns 12 hours ahead.
func diskAfterOneCleanup(r *rand.Rand) check {
	var series samples
	free := 60.0
	cleanupMark := uniform(r, 4, 12)
	cleaned := false
	for t := monday; free > 0; t += minute {
		if !cleaned && free < cleanupMark {
			free += 40
			cleaned = true
		}
		free = max(0, free-15.0/1440*uniform(r, 0, 2))
		series = append(series, sample{t, free * gibibyte})
	}
	full := series.end() - series.end()%(5*minute)
	return diskFillsWithinADay.fires(series, full-30*hour, full-12*hour)
}

// 20 GiB a day are written and 17 purged each night, so each trough is lower, until one is zero.
func diskCleanupFallsBehind(r *rand.Rand) check {
	var series samples
	free := 50.0
	for t := monday; free > 0; t += 5 * minute {
		if t%day == 3*hour {
			free += 17
		}
		free = max(0, free-20.0/288*uniform(r, 0, 2))
		series = append(series, sample{t, free * gibibyte})
	}
	full := series.end()
	return diskFillsWithinADay.fires(series, full-48*hour, full-4*hour)
}

// It loses 4 of its 60 GiB an hour, and is cleaned every 2 to 9 hours. It is never in danger.
func diskCleanedAtOddTimes(r *rand.Rand) check {
	var series samples
	free := 60.0
	nextCleanup := monday + 5*hour
	for t := monday; t < monday+8*day; t += 5 * minute {
		if t >= nextCleanup {
			free = 60
			nextCleanup = t + int64(uniform(r, 2, 9)*float64(hour))
		}
		free -= 4.0 / 12 * uniform(r, 0.5, 1.5)
		series = append(series, sample{t, free * gibibyte})
	}
	return diskFillsWithinADay.staysQuiet(series, monday+2*day, series.end())
}

// Images are collected whenever 15 GiB are left, about every day and a half. It is never in danger.
func diskCleanedAtAMark(r *rand.Rand) check {
	var series samples
	free := 45.0
	for t := monday; t < monday+14*day; t += 5 * minute {
		if free < 15 {
			free = 45
		} else {
			free -= 20.0 / 288 * uniform(r, 0, 2)
		}
		series = append(series, sample{t, free * gibibyte})
	}
	return diskFillsWithinADay.staysQuiet(series, monday+7*day, series.end())
}

// It loses 15 GiB a day for weeks. Its pace swells and ebbs within the hour, as files come and go,
// so for minutes on end it fills three times as fast, or not at all. Over half a day, each
// estimate of the time left is within a quarter of the truth.
func diskWithAWaveringPace(r *rand.Rand) check {
	const perMinute = 15.0 / 1440
	var series samples
	var from, to float64 // what the files hold at the hour before and after
	end := monday + 14*day
	for t := monday; t <= end; t += minute {
		if t%hour == 0 {
			from, to = to, normal(r, 0.3)
		}
		files := from + (to-from)*(1-math.Cos(math.Pi*float64(t%hour)/float64(hour)))/2
		series = append(series, sample{t, (perMinute*float64((end+2*day-t)/minute) + files) * gibibyte})
	}
	return func(t *testing.T) (string, bool) {
		db := newDatabase(t, series)
		defer db.close()
		estimates := db.queryRange(`time_until(x[7d], 0, "within=7d")`, end-12*hour, end, 5*minute)
		wrong := 0
		for at, seconds := range estimates {
			if math.Abs(seconds/float64(end+2*day-at)-1) > 0.25 {
				wrong++
			}
		}
		return fmt.Sprintf("%d of %d estimates are off", wrong, len(estimates)), len(estimates) > 0 && wrong == 0
	}
}

// It leaks 400 MiB a day, and deploys used to reset it. After three days in a line,
// the limit is 6 hours off.
func leakAfterRestarts(r *rand.Rand) check {
	restarts := map[int64]bool{}
	for _, days := range []float64{1.3, 2.1, 4.4, 5.2} {
		elapsed := int64((days + uniform(r, -0.2, 0.2)) * float64(day))
		restarts[monday+elapsed-elapsed%minute] = true
	}
	var series samples
	leaked := 0.0
	for t := monday; 300+leaked < 1536; t += minute {
		leaked += 400.0 / 1440
		if restarts[t] {
			leaked = 0
		}
		series = append(series, sample{t, 300 + leaked + normal(r, 8)})
	}
	return queryGives(series, `time_until(x[7d], 1536) / 3600`, series.end()-6*hour, between(4, 8))
}

// Garbage is collected every 40 minutes. Floor and peaks have risen 400 MiB a day for
// two days; the peaks have 24 hours left.
func leakUnderASawtooth(r *rand.Rand) check {
	var series samples
	var garbage, used float64
	for t := monday; used < 2300; t += minute {
		garbage += uniform(r, 5, 25)
		if garbage > 600 {
			garbage = 0
		}
		daysLeaking := float64(max(0, t-monday-5*day)) / float64(day)
		used = 500 + garbage + 400*daysLeaking
		series = append(series, sample{t, used})
	}
	return queryGives(series, `time_until(x[7d], 2300, "bound=upper") / 3600`, series.end()-24*hour, between(12, 48))
}
