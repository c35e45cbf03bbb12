package query

import (
	"math"
	"slices"
	"testing"

	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

// Every hour has a fit, so several fall within the incident, and each slot has four samples.
func TestAnomalyKeepsOneAnswerThroughAnIncident(t *testing.T) {
	const perHour, n = 240, 4 * 24 * 240
	const opens, closes = n - 6*perHour, n - 2*perHour
	value := func(i int, noise float64) float64 {
		if opens <= i && i < closes {
			return noise
		}
		return 50 + wave(i, 24*perHour) + noise
	}
	r, _ := drawn(t, 15_000, opens-perHour, value)
	exprs := []string{`anomaly(x[7d], "slot=1m", "refit=1h")`, `anomaly_expected(x[7d], "slot=1m", "refit=1h", "bound=lower")`, `anomaly(x[28d])`}
	const stride = 37 // samples between evaluations, which so fall on each part of a slot
	first, last := origin+(opens-perHour+stride-1)*15_000, int64(0)
	live := make([][]float64, len(exprs))
	for i, p := range wander(1, origin+(opens-perHour)*15_000, 15_000, n-opens+perHour) {
		r.append(x, promql.FPoint{T: p.T, F: value(opens-perHour+i, (p.F-50)/2)})
		if i == 3*perHour {
			r.restart()
		}
		if i%stride != stride-1 {
			continue
		}
		last = p.T
		for k, expr := range exprs {
			live[k] = append(live[k], r.value(expr, p.T))
		}
		if at := opens - perHour + i; opens+4 < at && at < closes {
			require.LessOrEqual(t, live[0][len(live[0])-1], -1.0)
			require.InDelta(t, 50+wave(at, 24*perHour), r.value(`anomaly_expected(x[7d], "slot=1m", "refit=1h")`, p.T), 2)
		} else if at < opens || at > closes+perHour/2 {
			require.Zero(t, live[0][len(live[0])-1], "sample %d", at)
		}
	}
	for k, expr := range exprs {
		require.Equal(t, live[k], r.cold().graph(expr, first, last, stride*15_000), expr)
		require.Equal(t, live[k], r.graph(expr, first, last, stride*15_000), expr)
	}
}

func TestAnomalyHasNoResultWhileASeriesIsYoungOrSilent(t *testing.T) {
	r, end := drawn(t, minute, 3*24*60, func(_ int, noise float64) float64 { return 50 + noise })
	sizes := r.graph(`anomaly(x[28d])`, origin, end, minute)
	first := slices.IndexFunc(sizes, func(size float64) bool { return !math.IsNaN(size) })
	require.InDelta(t, 48*60, first, 10)
	require.Equal(t, make([]float64, len(sizes)-first), sizes[first:])
	require.Less(t, r.fits(), 30.0)
	require.ErrorContains(t, r.exec(`anomaly(x[1d])`, end, end, 0).Warnings.AsErrors()[0], "over two days of samples")

	require.Zero(t, r.value(`anomaly(x[28d])`, end+4*minute))
	require.Empty(t, r.vector(`anomaly(x[28d])`, end+6*minute))
	require.Zero(t, r.value(`anomaly(x[28d], "max_age=1h")`, end+30*minute))
}

func TestAnomalyOptions(t *testing.T) {
	const n = 7*24*12 + 36
	r, end := drawn(t, 5*minute, n, func(i int, noise float64) float64 {
		if i >= n-36 {
			return 130 + noise
		}
		return 100 + noise
	})
	for options, fires := range map[string]bool{
		`"sensitivity=low"`: true, `"sensitivity=high"`: true,
		`"direction=up"`: true, `"direction=down"`: false,
		`"min_change=25"`: true, `"min_change=35"`: false, `"min_change=25%"`: true, `"min_change=35%"`: false,
		`"accept=4h"`: true, `"accept=2h"`: false,
		`"slot=30m"`: true, `"slot=30m", "agg=sum"`: true, `"agg=hold"`: true, `"refit=always"`: true, `"season=1d"`: true,
		`"exclude=2024-01-08T00:00Z/2024-01-09T00:00Z"`: false,
	} {
		size := r.value(`anomaly(x[28d], `+options+`)`, end)
		require.True(t, fires && size >= 1 || !fires && size == 0, "%s gives %v", options, size)
	}
	require.InDelta(t, 100, r.value(`anomaly_expected(x[28d])`, end), 1)
	require.InDelta(t, 106, r.value(`anomaly_expected(x[28d], "bound=upper")`, end), 3)
	require.InDelta(t, 94, r.value(`anomaly_expected(x[28d], "bound=lower")`, end), 3)

	for options, message := range map[string]string{
		`"sensitivity=max"`: "low, medium or high", `"min_change=-5"`: "such as 20%", `"bound=upper"`: "unknown option",
		`"order=(1,0,0)"`: "unknown option", `"wrap=360", "min_change=5%"`: "as a number",
	} {
		require.ErrorContains(t, r.exec(`anomaly(x[28d], `+options+`)`, end, end, 0).Err, message, options)
	}
}

func TestAnomalyOfAWindThatBlowsFromTheNorth(t *testing.T) {
	const n = 5 * 24 * 12
	r, end := drawn(t, 5*minute, n, func(i int, noise float64) float64 {
		if i >= n-12 {
			return 270 + 5*noise
		}
		return math.Mod(360+5*noise, 360)
	})
	require.Equal(t, make([]float64, 24*12+1), r.graph(`anomaly(x[28d], "wrap=360")`, end-25*hour, end-hour, 5*minute))
	require.LessOrEqual(t, r.value(`anomaly(x[28d], "wrap=360")`, end), -1.0)
	require.InDelta(t, 330, r.value(`anomaly_expected(x[28d], "wrap=360", "bound=lower")`, end), 15)
	require.InDelta(t, 30, r.value(`anomaly_expected(x[28d], "wrap=360", "bound=upper")`, end), 15)
}

func TestAnomalyOfDailyData(t *testing.T) {
	const n = 120
	r, end := drawn(t, 24*hour, n, func(i int, noise float64) float64 {
		if i == n-1 {
			return 0
		}
		return 100 + 3*wave(i, 7) + 2*noise
	})
	require.Equal(t, make([]float64, 41), r.graph(`anomaly(x[1y])`, end-41*24*hour, end-24*hour, 24*hour))
	require.LessOrEqual(t, r.value(`anomaly(x[1y])`, end+12*hour), -1.0)
}

// The cycle changes by up to 2.6 in an hour, and the mean of an hour has a noise of 0.13.
func TestASlotThatHasJustBegunIsNoIncidentOnASteepCycle(t *testing.T) {
	r := newRig(t, Options{})
	now := r.everyMinute(30)
	sizes := r.graph(`anomaly(x[28d], "slot=1h")`, now-2*day, now, minute)
	require.Less(t, len(slices.DeleteFunc(sizes, func(size float64) bool { return size == 0 })), 30, "minutes of 2,880")
}
