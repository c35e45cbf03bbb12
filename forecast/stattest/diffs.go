package stattest

import (
	"math"

	"github.com/almanac/almanac/forecast/decompose"
	"github.com/almanac/almanac/forecast/internal/series"
)

// NDiffs returns how many differences, 0 to 2, make y pass the KPSS test at the
// 5% level with 3√n/13 lags, as R's ndiffs. Missing values are dropped. A series
// too short to test needs none.
func NDiffs(y []float64) int {
	const most = 2
	z := series.Observed(series.Scaled(y))
	for d := range most {
		series.Center(z)
		lags := int(3 * math.Sqrt(float64(len(z))) / 13)
		if KPSSPValue(kpssStatistic(z, lags), Constant) >= 0.05 {
			return d
		}
		z = series.Diff(z, 1)
	}
	return most
}

// NSDiffs returns how many seasonal differences, 0 or 1, y needs: one if the
// strength of its season, 1 - var(remainder)/var(season + remainder) by STL, is
// above 0.64, as R's nsdiffs. A series of two periods or less needs none.
func NSDiffs(y []float64, period int) int {
	y, _ = series.Trim(y)
	z := series.Scaled(y)
	if period < 2 || (series.Count(z)-1)/2 < period || straight(z) {
		return 0
	}
	series.Center(z)
	parts, err := decompose.STL(z, period, decompose.STLOptions{})
	if err != nil {
		return 0
	}
	detrended := make([]float64, len(z))
	for t := range z {
		detrended[t] = z[t] - parts.Trend[t]
	}
	if spread(parts.Remainder) < (1-0.64)*spread(detrended) {
		return 1
	}
	return 0
}

// spread returns the sum of squares of the observed values about their mean.
func spread(y []float64) float64 {
	mean, sum := series.Mean(y), 0.0
	for _, v := range series.Observed(y) {
		sum += (v - mean) * (v - mean)
	}
	return sum
}

// straight reports whether a trimmed, scaled series is a line, whose season and
// remainder would both be rounding error.
func straight(z []float64) bool {
	slope := (z[len(z)-1] - z[0]) / float64(len(z)-1)
	rest := make([]float64, len(z))
	for t, v := range z {
		rest[t] = v - slope*float64(t)
	}
	return series.Flat(rest)
}
