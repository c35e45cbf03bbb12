package bench

import (
	"math/rand/v2"
	"testing"
)

func TestCasesOfCountsAndPastIncidents(t *testing.T) {
	runCases(t, []simulatedCase{
		{"rare_errors_bound", rareErrorsBound},
		{"bursty_cpu_bound", burstyCPUBound},
		{"incident_is_no_season", incidentIsNoSeason},
		{"rare_demand", rareDemand},
	})
}

// Independent counts, 98% of them 0: the 99.5th percentile is 1 at every horizon.
func rareErrorsBound(r *rand.Rand) check {
	var series samples
	for t := monday; t < monday+12*day; t += minute {
		series = append(series, sample{t, poisson(r, 0.02)})
	}
	return queryGives(series, `arima_upper(x[8d], 1d, "level=0.99")`, series.end(), between(0.5, 2.5))
}

// It idles near 0.1 and jumps to between 20 and 95 for a few slots. Within a burst,
// the bound stays near that range.
func burstyCPUBound(r *rand.Rand) check {
	end := monday + 9*day
	lastBurst := end - 15*minute
	var series samples
	slotsLeft := 0
	for t := monday; t < end; t += 5 * minute {
		if slotsLeft > 0 {
			slotsLeft--
		} else if r.Float64() < 0.03 {
			slotsLeft = 2 + r.IntN(5)
		}
		if slotsLeft > 0 || t >= lastBurst {
			series = append(series, sample{t, uniform(r, 20, 95)})
		} else {
			series = append(series, sample{t, uniform(r, 0.06, 0.14)})
		}
	}
	return queryGives(series, `arima_upper(x[7d], 5m, "level=0.99")`, series.end(), between(60, 150))
}

// Noon on a weekday is 220. Last Wednesday alone had five hours at four times that.
func incidentIsNoSeason(r *rand.Rand) check {
	incident := monday + 16*day + 10*hour
	series := noisy(r, officeTraffic, monday, 23*day, 0.05)
	for i, s := range series {
		if incident <= s.time && s.time < incident+5*hour {
			series[i].value *= 4
		}
	}
	return queryGives(series, `arima_forecast(x[15d], 12h)`, series.end(), between(190, 260))
}

// A part sells on one day in 20, 0.33 a day in all. A forecast of 0 would order none.
func rareDemand(r *rand.Rand) check {
	var series samples
	for t := monday; t < monday+372*day; t += day {
		sold := 0
		if r.Float64() < 0.05 {
			sold = 1 + r.IntN(12)
		}
		series = append(series, sample{t, float64(sold)})
	}
	return commandGives(series, 28, "forecast", series.end()+14*day, between(0.12, 0.7))
}
