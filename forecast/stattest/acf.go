package stattest

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// ACF returns the sample autocorrelations at lags 0 to maxLag, as R's acf with
// na.pass: the autocovariance at lag k is the sum of (y[t]-mean)(y[t+k]-mean)
// over the complete pairs, divided by their number plus k. A lag that has no
// complete pair gives 0.
func ACF(y []float64, maxLag int) ([]float64, error) {
	c, err := center("autocorrelation", y, maxLag)
	if err != nil {
		return nil, err
	}
	variance := c.covariance(c, 0)
	acf := make([]float64, maxLag+1)
	for lag := range acf {
		acf[lag] = max(-1, min(1, c.covariance(c, lag)/variance))
	}
	return acf, nil
}

// PACF returns the partial autocorrelations at lags 0 to maxLag, by the
// Durbin-Levinson recursion on the [ACF]. The index is the lag, as in ACF, so
// the first element is 1; R's pacf starts at lag 1. Missing values are treated
// as in ACF. They can make the correlations contradict each other: the first
// lag that shows it gives 1 or -1, and later ones give 0.
func PACF(y []float64, maxLag int) ([]float64, error) {
	acf, err := ACF(y, maxLag)
	if err != nil {
		return nil, err
	}
	return DurbinLevinson(acf), nil
}

// DurbinLevinson turns the autocorrelations at lags 0, 1 and so on into partial ones, as [PACF] does.
func DurbinLevinson(acf []float64) []float64 {
	if len(acf) == 0 {
		return nil
	}
	pacf := make([]float64, len(acf))
	pacf[0] = 1
	var phi, previous []float64
	unexplained := 1.0
	for k := 1; k < len(acf) && unexplained > series.Epsilon; k++ {
		r := acf[k]
		for j, c := range phi {
			r -= c * acf[k-1-j]
		}
		r = max(-1, min(1, r/unexplained))
		previous = append(previous[:0], phi...)
		for j := range phi {
			phi[j] -= r * previous[k-2-j]
		}
		phi, pacf[k] = append(phi, r), r
		unexplained *= 1 - r*r
	}
	return pacf
}

// CCF returns the cross-correlations of two equally long series at lags -maxLag
// to maxLag, with lag k at index maxLag+k. As in R's ccf, lag k pairs x[t+k]
// with y[t], so a peak at a negative lag means that x leads y. Missing values
// are treated as in [ACF].
func CCF(x, y []float64, maxLag int) ([]float64, error) {
	if len(x) != len(y) {
		return nil, fmt.Errorf("cross-correlation of %d values with %d: cut the series to the same times, or pad them with NaN", len(x), len(y))
	}
	a, err := center("cross-correlation", x, maxLag)
	if err != nil {
		return nil, err
	}
	b, err := center("cross-correlation", y, maxLag)
	if err != nil {
		return nil, err
	}
	scale := math.Sqrt(a.covariance(a, 0) * b.covariance(b, 0))
	ccf := make([]float64, 2*maxLag+1)
	for lag := range maxLag + 1 {
		ccf[maxLag+lag] = max(-1, min(1, b.covariance(a, lag)/scale))
		ccf[maxLag-lag] = max(-1, min(1, a.covariance(b, lag)/scale))
	}
	return ccf, nil
}

// WhiteNoiseBand returns z/√n, the magnitude that a correlation of n independent
// observations stays below with the probability level. It serves ACF, PACF and
// CCF. Missing values do not count towards n. It is NaN unless n is positive
// and level is between 0 and 1.
func WhiteNoiseBand(n int, level float64) float64 {
	if n < 1 || !(level > 0 && level < 1) {
		return math.NaN()
	}
	return math.Sqrt2 * math.Erfinv(level) / math.Sqrt(float64(n))
}

// BartlettBands returns, for each lag k of an [ACF], the band that holds if the
// series is a moving average of order k-1: the [WhiteNoiseBand] times
// √(1 + 2 acf[1]² + ... + 2 acf[k-1]²). The band at lag 0 is 0.
func BartlettBands(acf []float64, n int, level float64) []float64 {
	bands := make([]float64, len(acf))
	white, sum := WhiteNoiseBand(n, level), 1.0
	for k := 1; k < len(acf); k++ {
		bands[k] = white * math.Sqrt(sum)
		sum += 2 * acf[k] * acf[k]
	}
	return bands
}

// centered is a scaled series less its mean, with 0 where it is missing.
type centered struct {
	z    []float64
	seen []float64 // 1 where the series is observed, and else 0
}

func center(name string, y []float64, maxLag int) (centered, error) {
	if maxLag < 0 {
		return centered{}, fmt.Errorf("%s at lag %d: the lag must be 0 or more", name, maxLag)
	}
	if maxLag >= len(y) {
		return centered{}, fmt.Errorf("%w: %s at lag %d needs a series longer than that, and this one has %d values",
			forecast.ErrTooShort, name, maxLag, len(y))
	}
	z, err := varying(name, y, 2)
	if err != nil {
		return centered{}, err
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
	return centered{z, seen}, nil
}

// covariance pairs c at time t with later at t+lag.
func (c centered) covariance(later centered, lag int) float64 {
	n := len(c.z) - lag
	return floats.Dot(c.z[:n], later.z[lag:]) / max(1, floats.Dot(c.seen[:n], later.seen[lag:])+float64(lag))
}
