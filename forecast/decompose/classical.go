package decompose

import (
	"fmt"
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Classical is the additive decomposition by moving averages, as R's decompose.
// The trend is the centred mean over one period, and the season, which never
// changes and sums to zero, is the mean of the rest at each phase. Trend and
// Remainder are NaN for half a period at both ends. It needs two periods of
// observations. Missing values are first filled in, as in [STL]. For a season
// that grows with the level, decompose the logarithms.
func Classical(y []float64, period int) (Components, error) {
	if period < 2 {
		return Components{}, fmt.Errorf("classical decomposition with a period of %d: use 2 or more", period)
	}
	if n := series.Count(y); n/2 < period {
		return Components{}, fmt.Errorf("%w: classical decomposition needs two periods of %d observations, and there are %d",
			forecast.ErrTooShort, period, n)
	}
	z := series.Scaled(y)
	fill(z, period)
	smooth := movingAverage(z, period)
	if period%2 == 0 {
		smooth = movingAverage(smooth, 2)
	}
	season, count := make([]float64, period), make([]float64, period)
	for i, trend := range smooth {
		t := i + period/2
		count[t%period]++
		season[t%period] += (z[t] - trend - season[t%period]) / count[t%period]
	}
	series.Center(season)

	n, unit := len(y), series.Unit(y)
	c := Components{Trend: make([]float64, n), Seasonal: make([]float64, n), Remainder: make([]float64, n)}
	for t := range y {
		trend := math.NaN()
		if i := t - period/2; i >= 0 && i < len(smooth) {
			trend = smooth[i]
		}
		c.Trend[t], c.Seasonal[t], c.Remainder[t] = trend*unit, season[t%period]*unit, (z[t]-trend-season[t%period])*unit
		if series.Missing(y[t]) {
			c.Remainder[t] = math.NaN()
		}
	}
	return c, nil
}
