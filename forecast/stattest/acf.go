package stattest

import (
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// ACF returns the sample autocorrelations at lags 0 to maxLag, as R's acf with
// na.pass: the autocovariance at lag k is the sum of (y[t]-mean)(y[t+k]-mean)
// over the complete pairs, divided by their number plus k. A lag that has no
// complete pair gives 0.
func ACF(y []float64, maxLag int) ([]float64, error) {
	if maxLag < 0 {
		return nil, fmt.Errorf("autocorrelation at lag %d: the lag must be 0 or more", maxLag)
	}
	if maxLag >= len(y) {
		return nil, fmt.Errorf("%w: autocorrelation at lag %d needs a series longer than that, and this one has %d values",
			forecast.ErrTooShort, maxLag, len(y))
	}
	z, err := varying("autocorrelation", y, 2)
	if err != nil {
		return nil, err
	}
	series.Center(z)
	seen := make([]float64, len(z))
	for t, v := range z {
		if series.Missing(v) {
			z[t] = 0
		} else {
			seen[t] = 1
		}
	}
	covariance := func(lag int) float64 {
		n := len(z) - lag
		return floats.Dot(z[:n], z[lag:]) / (floats.Dot(seen[:n], seen[lag:]) + float64(lag))
	}
	variance := covariance(0)
	acf := make([]float64, maxLag+1)
	for lag := range acf {
		acf[lag] = max(-1, min(1, covariance(lag)/variance))
	}
	return acf, nil
}
