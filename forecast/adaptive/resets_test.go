package adaptive_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const stepsPerDay = 288 // at five minutes

func TestATemporaryFileIsNoReset(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 11))
	var size float64
	var left int
	y := series(7*stepsPerDay, func(i int) float64 {
		if left--; left < 0 {
			size = 0
			if rng.Float64() < 0.01 {
				size, left = 3+7*rng.Float64(), 4+rng.IntN(12)
			}
		}
		return 80 - 5*float64(i)/stepsPerDay - size + 0.02*rng.NormFloat64()
	})
	m := fit(t, y, every(5*time.Minute))
	assert.Zero(t, parameter(m, "resets"))
	assert.InDelta(t, 80-5*10, step(m, 3*stepsPerDay).Mean, 3)
}

func TestOneOddResetDoesNotMoveTheTimetable(t *testing.T) {
	atMidnight := func(i int) bool { return i%stepsPerDay == 0 }
	const n = 7*stepsPerDay + 216 // 18:00
	for name, c := range map[string]struct{ cleaned, hidden func(i int) bool }{
		"a night is skipped":   {cleaned: func(i int) bool { return atMidnight(i) && i != 4*stepsPerDay }},
		"one is done by hand":  {cleaned: func(i int) bool { return atMidnight(i) || i == n-80 }},
		"a gap hides its time": {atMidnight, func(i int) bool { return i > 3*stepsPerDay-50 && i < 4*stepsPerDay+50 }},
	} {
		rng, used := rand.New(rand.NewPCG(12, 12)), 0.0
		y := series(n, func(i int) float64 {
			if used += 0.1 * rng.Float64(); c.cleaned(i) {
				used = 10
			}
			if c.hidden != nil && c.hidden(i) {
				return math.NaN()
			}
			return used
		})
		m := fit(t, y, every(5*time.Minute))
		assert.InDelta(t, 73, parameter(m, "next_reset"), 1, name)
		assert.InDelta(t, 10.6, step(m, 73+stepsPerDay+12).Mean, 1, name)
	}
}

func TestASeriesThatMovesOnceAnHourHasResets(t *testing.T) {
	rng, free := rand.New(rand.NewPCG(13, 13)), 80.0
	y := series(7*1440, func(i int) float64 {
		if i%60 == 0 {
			free -= 0.2 + 0.4*rng.Float64()
		}
		if i == 6*1440+930 {
			free += 40
		}
		return free
	})
	m := fit(t, y, every(time.Minute))
	assert.Equal(t, 1.0, parameter(m, "resets"))
	assert.InDelta(t, free-2*24*0.4, step(m, 2*1440).Mean, 5)
}

// battery is recharged within an hour once it is under 20%, and drains by so much in each step.
func battery(n int, drain func(i int) float64) []float64 {
	charge, charging := 100.0, false
	return series(n, func(i int) float64 {
		charging = charge < 20 || charging && charge < 100
		if charging {
			charge = min(100, charge+80.0/12)
		} else {
			charge -= drain(i)
		}
		return charge
	})
}

func TestABatteryInWholePercentIsRechargedOnTime(t *testing.T) {
	for seed := range uint64(10) {
		rng := rand.New(rand.NewPCG(seed, 14))
		y := battery(17*stepsPerDay, func(int) float64 { return 0.25 * rng.Float64() })
		for i, v := range y {
			y[i] = math.Round(v)
		}
		const n = 14 * stepsPerDay
		next := n
		for y[next] <= y[next-1] {
			next++
		}
		assert.InDelta(t, next-n, parameter(fit(t, y[:n], every(5*time.Minute)), "next_reset"), 36, "seed %d: within three hours", seed)
	}
}

func TestABatteryStaysBetweenItsMarkAndFull(t *testing.T) {
	for seed := range uint64(10) {
		rng, pace := rand.New(rand.NewPCG(seed, 15)), 0.0
		y := battery(14*stepsPerDay, func(i int) float64 {
			if i%stepsPerDay == 0 {
				pace = (20 + 40*rng.Float64()) / stepsPerDay
			}
			return pace
		})
		for k, p := range fit(t, y, every(5*time.Minute)).Forecast(3*stepsPerDay, 0.95) {
			require.True(t, p.Mean > 15 && p.Mean < 105, "seed %d: %.1f%% in %d steps", seed, p.Mean, k+1)
		}
	}
}

func TestRainTodayRestartsAtMidnightAndNeverFallsBefore(t *testing.T) {
	showers := map[int]int{1: 3, 3: 40, 4: 1, 7: 60} // by the day, the steps of rain from 09:00
	y := series(7*stepsPerDay+216, func(i int) float64 {
		return 0.2 * float64(max(0, min(i%stepsPerDay-108, showers[i/stepsPerDay])))
	})
	m := fit(t, y, every(5*time.Minute))
	assert.GreaterOrEqual(t, step(m, 70).Mean, 11.9, "at 23:45")
	assert.Less(t, step(m, 79).Mean, 0.5, "at 00:30")
}

func TestASwitchOnATimerIsNoMeter(t *testing.T) {
	y := series(7*24, func(i int) float64 { return map[bool]float64{true: 1}[i%24 >= 8 && i%24 < 17] })
	assert.Zero(t, parameter(fit(t, y, every(time.Hour)), "resets"))
}

// Without its clean-ups this disk would be far below zero, where its daily pattern must still hold.
func TestADrainingDiskWithADailyPattern(t *testing.T) {
	rng, free := rand.New(rand.NewPCG(17, 17)), 50.0
	y := series(15*stepsPerDay, func(i int) float64 {
		if i%stepsPerDay == 0 {
			free = 50
		}
		free -= (0.1 + 0.08*math.Sin(2*math.Pi*float64(i)/stepsPerDay)) * (0.5 + rng.Float64())
		return free
	})
	const n = 14*stepsPerDay + 72
	m := fit(t, y[:n], every(5*time.Minute))
	for _, ahead := range []int{1, 12, 144} {
		assert.InDelta(t, y[n+ahead-1], step(m, ahead).Mean, 2, "%d steps ahead", ahead)
	}
}

func TestBurstsAreNoSawtooth(t *testing.T) {
	// Each climbs for two hours, and then ends at once.
	y := series(7*stepsPerDay, func(i int) float64 { return max(0, float64(i%150-125)) })
	assert.Zero(t, parameter(fit(t, y, every(5*time.Minute)), "resets"))
}

func TestAFewBusyMinutesDoNotSetADisksPace(t *testing.T) {
	rng, used := rand.New(rand.NewPCG(18, 18)), 0.0
	y := series(8*stepsPerDay, func(int) float64 {
		used += 2 * rng.Float64()
		return used
	})
	m := fit(t, y[:7*stepsPerDay], every(5*time.Minute))
	for _, v := range y[7*stepsPerDay:] {
		m.Update(v)
		require.InDelta(t, 1, parameter(m, "drift"), 0.25)
	}
}
