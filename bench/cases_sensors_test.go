package bench

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestCasesOfSensorsAndMeters(t *testing.T) {
	runCases(t, []simulatedCase{
		{"solar_at_midnight", solarAtMidnight},
		{"inverter_sleeps", inverterSleeps},
		{"energy_today", energyToday},
		{"monthly_quota", monthlyQuota},
		{"setpoint_sent_on_change", setpointSentOnChange},
		{"north_wind", northWind},
		{"humidity_sits_on_100", humiditySitsOn100},
	})
}

// solarRoof gives up to 5 kW in changing weather, and ends at a sunny noon.
func solarRoof(r *rand.Rand) samples {
	skies := []float64{1, 1, 0.9, 0.6, 0.3, 0.15}
	lastDay := monday + 14*day
	var series samples
	var sky, cloud float64
	for t := monday; t <= lastDay+12*hour; t += 5 * minute {
		if t == lastDay {
			sky = 1
		} else if t%day == 0 {
			sky = skies[r.IntN(len(skies))]
		}
		cloud = 0.9*cloud + normal(r, 0.08)
		h := hourOfDay(t)
		sun := 0.0
		if 6 < h && h < 18 {
			sun = 5000 * math.Sin(math.Pi*(h-6)/12)
		}
		watts := sun * min(1, max(0.03, sky+cloud*(1.1-sky)))
		series = append(series, sample{t, math.Round(watts*10) / 10})
	}
	return series
}

// Every night in the window was exactly 0.
func solarAtMidnight(r *rand.Rand) check {
	series := solarRoof(r)
	return queryGives(series, `arima_forecast(x[7d], 12h)`, series.end(), between(0, 100))
}

// It sends nothing at night. No midnight was ever seen, so the answer is about 0, or none.
func inverterSleeps(r *rand.Rand) check {
	series := slices.DeleteFunc(solarRoof(r), func(s sample) bool { return s.value == 0 })
	return queryGives(series, `arima_forecast(x[7d], 12h)`, series.end(), between(0, 100).orNone())
}

// The meter restarts at midnight, and has read under 0.3 kWh at 00:30 on every day.
func energyToday(r *rand.Rand) check {
	var series samples
	var energy, busy float64
	for t := monday; t <= monday+12*day+22*hour; t += 5 * minute {
		if t%day == 0 {
			energy = 0
			busy = logNormal(r, 0.25)
		}
		h := hourOfDay(t)
		kilowatts := 0.25
		switch {
		case 6 < h && h < 8:
			kilowatts += 0.9
		case 17 < h && h < 22:
			kilowatts += 1.2
		}
		energy += busy * kilowatts * logNormal(r, 0.4) / 12
		series = append(series, sample{t, math.Round(energy*100) / 100})
	}
	return queryGives(series, `arima_forecast(x[7d], 150m)`, series.end(), between(0, 1))
}

// Use grows by 36 a day and restarts on the 1st. It is about 690 on 20 February, so
// about 980 on the 28th.
func monthlyQuota(r *rand.Rand) check {
	var series samples
	used := 0.0
	for t := midnight(2024, time.August, 1); t <= midnight(2025, time.February, 20); t += hour {
		if utc(t).Day() == 1 && t%day == 0 {
			used = 0
		}
		used += 1.4 * logNormal(r, 0.4)
		series = append(series, sample{t, used})
	}
	return queryGives(series, `arima_forecast(x[90d], 8d)`, series.end(), between(900, 1070))
}

// A thermostat sends 21 at 06:00 and 16 at 22:00, and nothing between.
func setpointSentOnChange(*rand.Rand) check {
	lastDay := monday + 14*day
	var series samples
	for t := monday; t < lastDay; t += day {
		series = append(series, sample{t + 6*hour, 21}, sample{t + 22*hour, 16})
	}
	series = append(series, sample{lastDay + 6*hour, 21})
	return queryGives(series, `arima_forecast(x[14d], 8h, "agg=hold")`, lastDay+7*hour, between(20.5, 21.5))
}

// The wind is north, give or take 16 degrees. The query gives the forecast's distance from north.
func northWind(r *rand.Rand) check {
	var series samples
	wander := 0.0
	for t := monday; t < monday+8*day; t += minute {
		wander = 0.995*wander + normal(r, 1.2)
		degrees := math.Round(wander + normal(r, 10))
		series = append(series, sample{t, math.Mod(degrees+360, 360)})
	}
	return queryGives(series, `abs((arima_forecast(x[7d], 6h, "wrap=360") + 540) % 360 - 180)`, series.end(), between(0, 30))
}

// Many readings sit on 100 and none passes it.
func humiditySitsOn100(r *rand.Rand) check {
	var series samples
	wander := 0.0
	for t := monday; t < monday+7*day+16*hour; t += 5 * minute {
		wander = 0.998*wander + normal(r, 0.6)
		daily := 30 * math.Cos(2*math.Pi*(hourOfDay(t)-4)/24)
		percent := math.Round(88 + wander + daily + normal(r, 0.6))
		series = append(series, sample{t, min(100, percent)})
	}
	return queryGives(series, `arima_upper(x[7d], 12h)`, series.end(), between(90, 100))
}
