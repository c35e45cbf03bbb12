package model

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
)

// windDirection is 20 days of hourly directions of a wind that is a steady northerly, plus
// a breeze that turns through the day, plus weather that lasts a day, plus gusts.
func windDirection(seed uint64, steady, breeze float64) slot.Series {
	r := rand.New(rand.NewPCG(seed, 9))
	var north, east float64
	return generated(slot.Size{Millis: slot.Hour}, 20*24, func(i int, _ *rand.Rand) float64 {
		north = 0.96*north + 0.28*r.NormFloat64()
		east = 0.96*east + 0.28*r.NormFloat64()
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / 24)
		return slot.Angle(math.Atan2(east+breeze*sin+0.3*r.NormFloat64(), steady+north+breeze*cos/2+0.3*r.NormFloat64()), 360)
	})
}

// The other way to model an angle is as a number within half a turn of the mean direction.
func TestCoordinatesForecastTheWindBetterThanACentredAngle(t *testing.T) {
	const seeds, train, horizon = 6, 14 * 24, 12
	var ours, centred float64
	for name, wind := range map[string][2]float64{"trade wind": {4, 0}, "prevailing": {1, 0}, "variable": {0, 0}, "sea breeze": {0.5, 3}} {
		var misses [2]float64
		var covered, count float64
		for seed := range uint64(seeds) {
			all := windDirection(seed, wind[0], wind[1])
			past := all
			past.Slots = all.Slots[:train]
			centre := slot.Angle(meanDirection(past, 360), 360)
			flat := func(v slot.Value) slot.Value { return slot.Value{Y: centre + math.Remainder(v.Y-centre, 360)} }

			angles, err := Fit(t.Context(), past, parsed(t, "model=arima", "wrap=360"))
			require.NoError(t, err)
			past.Slots = nil
			for _, v := range all.Slots[:train] {
				past.Slots = append(past.Slots, flat(v))
			}
			numbers, err := Fit(t.Context(), past, parsed(t, "model=arima"))
			require.NoError(t, err)

			for origin := train; origin+horizon <= len(all.Slots); origin++ {
				path, other := angles.Forecast(horizon, 0.9, nil), numbers.Forecast(horizon, 0.9, nil)
				for k, p := range path {
					require.True(t, min(p.Lower, p.Mean, p.Upper) >= 0 && max(p.Lower, p.Mean, p.Upper) < 360, p)
					actual := all.Slots[origin+k].Y
					misses[0] += math.Abs(math.Remainder(p.Mean-actual, 360))
					misses[1] += math.Abs(math.Remainder(other[k].Mean-actual, 360))
					if near := Near(p, actual, 360); near.Lower <= actual && actual <= near.Upper {
						covered++
					}
					count++
				}
				angles.Observe(all.Slots[origin], nil)
				numbers.Observe(flat(all.Slots[origin]), nil)
			}
		}
		t.Logf("%s: misses by %.1f° against %.1f°, and covers %.3f", name, misses[0]/count, misses[1]/count, covered/count)
		require.True(t, covered/count > 0.85 && covered/count < 0.98, "%s: coverage", name)
		ours += misses[0]
		centred += misses[1]
	}
	require.Less(t, ours, centred)
}
