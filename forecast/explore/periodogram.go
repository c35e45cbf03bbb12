package explore

import (
	"fmt"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Periodogram returns the power |Σ e[t] exp(-2πift)|²/n at each frequency f up to
// ½, in cycles a step, where e is y less its [LinearTrend]. A season shows as a
// peak at 1/period, and white noise scatters about its variance.
//
// As in R's spec.pgram without a taper, e is padded with zeros to a length m
// whose prime factors are 2, 3 and 5, and the frequencies are 1/m, 2/m and so
// on. Missing values are taken to lie on the trend, and do not count towards n.
func Periodogram(y []float64) (frequencies, power []float64, err error) {
	n := series.Count(y)
	if n < 3 {
		return nil, nil, fmt.Errorf("%w: the periodogram needs 3 observations, and there are %d", forecast.ErrTooShort, n)
	}
	z, unit := series.Scaled(y), series.Unit(y)
	trend, err := LinearTrend(z)
	if err != nil {
		return nil, nil, err
	}
	m := smoothLength(len(z))
	e := make([]float64, m)
	for t, v := range z {
		if !series.Missing(v) {
			e[t] = v - trend.At(float64(t))
		}
	}
	if series.Flat(e) {
		clear(e)
	}
	for k, c := range fourier.NewFFT(m).Coefficients(nil, e)[1:] {
		size := cmplx.Abs(c) * unit
		frequencies, power = append(frequencies, float64(k+1)/float64(m)), append(power, size/float64(n)*size)
	}
	return frequencies, power, nil
}

// smoothLength is the first length from n on at which the transform is fast.
func smoothLength(n int) int {
	for ; ; n++ {
		rest := n
		for _, factor := range []int{2, 3, 5} {
			for rest%factor == 0 {
				rest /= factor
			}
		}
		if rest == 1 {
			return n
		}
	}
}
