package decompose

import (
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// fill replaces missing values by a fixed season plus a line between the
// seasonally adjusted neighbours. The season is the mean, at each phase, of the
// observed values less a moving average; the two are estimated in turn.
func fill(y []float64, period int) {
	if series.Count(y) == len(y) {
		return
	}
	given := slices.Clone(y)
	season, count := make([]float64, period), make([]float64, period)
	const rounds = 5
	for round := 0; ; round++ {
		for t, v := range given {
			y[t] = v - season[t%period]
		}
		interpolate(y)
		for t := range y {
			y[t] += season[t%period]
		}
		if round == rounds {
			return
		}
		trend := movingAverage(y, period)
		clear(season)
		clear(count)
		for t, v := range given {
			if !series.Missing(v) {
				phase := t % period
				count[phase]++
				v -= trend[max(0, min(t-period/2, len(trend)-1))]
				season[phase] += (v - season[phase]) / count[phase]
			}
		}
	}
}

// interpolate bridges gaps by lines, and repeats the outermost observations.
func interpolate(y []float64) {
	last := -1
	for t, v := range y {
		if series.Missing(v) {
			continue
		}
		for i := last + 1; i < t; i++ {
			y[i] = v
			if last >= 0 {
				y[i] += (y[last] - v) * float64(t-i) / float64(t-last)
			}
		}
		last = t
	}
	for i := last + 1; i < len(y); i++ {
		y[i] = y[last]
	}
}
