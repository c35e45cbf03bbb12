package plot

import (
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/plot/vg"

	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/internal/present/text"
)

// Correlogram draws correlations, indexed by lag from 0, within the 95% band of
// white noise. Lag 0 is left out, as it is always 1.
func Correlogram(title string, values []float64, band float64) Figure {
	lags := float64(len(values) - 1)
	p := &panel{title: title, x: numberAxis("lag, in slots", []float64{0, lags}), y: numberAxis("", values[1:], []float64{-band, band})}
	p.x.low = 0
	p.box(p.x.low, p.x.high, -band, band, bandColour)
	p.level(0)
	width := vg.Length(max(0.4, min(3, 200/lags)))
	for lag := 1; lag < len(values); lag++ {
		p.line([]float64{float64(lag), float64(lag)}, []float64{0, values[lag]}, blue, width)
	}
	return single(p, key{"95% band of white noise", bandColour, 9})
}

// Histogram counts the values in equal bins, under the bell curve of their mean and spread.
func Histogram(title string, values []float64) Figure {
	s := explore.Summarize(values)
	counts := make([]float64, min(50, max(5, int(2*math.Cbrt(float64(s.Count))+1))))
	bins := float64(len(counts))
	low, high := text.Extent(values)
	if low >= high {
		a := numberAxis("", values)
		low, high = a.low, a.high
	}
	for _, v := range values {
		if text.Finite(v) {
			counts[min(int(text.Share(v, low, high)*bins), len(counts)-1)]++
		}
	}
	along := func(share float64) float64 { return low*(1-share) + high*share }
	xs, bell := make([]float64, 201), make([]float64, 201)
	for i := range xs {
		xs[i] = along(float64(i) / 200)
		z := (xs[i] - s.Mean) / s.StdDev
		bell[i] = float64(s.Count) * (high/bins - low/bins) / s.StdDev * math.Exp(-z*z/2) / math.Sqrt(2*math.Pi)
	}
	p := &panel{title: title, x: numberAxis("", []float64{low, high}), y: numberAxis("slots", counts, bell, []float64{0})}
	p.y.low = 0
	for i, count := range counts {
		if count > 0 {
			// Even one outlier among thousands must show.
			p.box(along((float64(i)+0.04)/bins), along((float64(i)+0.96)/bins), 0, max(count, p.y.high/150), translucent(blue, 0xc0))
		}
	}
	p.line(xs, bell, orange, 1.3)
	return single(p, key{"normal distribution", orange, 1.5})
}

// QQ sets sorted values against normal quantiles, with the line through their quartiles.
func QQ(title string, normal, sample []float64) Figure {
	p := &panel{title: title, x: numberAxis("normal quantile", normal), y: numberAxis("", sample)}
	p.dots(normal, sample, translucent(blue, 0xc0), 1.6)
	if n := len(sample); n >= 4 {
		i, j := n/4, n-1-n/4
		slope := (sample[j] - sample[i]) / (normal[j] - normal[i])
		xs := []float64{normal[0], normal[n-1]}
		ys := []float64{sample[i] + slope*(xs[0]-normal[i]), sample[i] + slope*(xs[1]-normal[i])}
		p.y = numberAxis("", sample, ys)
		p.line(xs, ys, orange, 1.3)
	}
	return single(p, key{"normal distribution", orange, 1.5})
}

// Roots draws the inverses of the roots of a model's AR or MA polynomial in the unit circle.
func Roots(kind string, roots []complex128) Figure {
	var xs, ys, circleX, circleY []float64
	reach := 1.0
	for _, z := range roots {
		z = 1 / z
		if text.Finite(cmplx.Abs(z)) {
			xs, ys, reach = append(xs, real(z)), append(ys, imag(z)), max(reach, cmplx.Abs(z))
		}
	}
	for i := range 121 {
		sin, cos := math.Sincos(float64(i) * math.Pi / 60)
		circleX, circleY = append(circleX, cos), append(circleY, sin)
	}
	square := []float64{-reach, reach}
	p := &panel{title: fmt.Sprintf("Inverse %s roots", kind), x: numberAxis("real", square), y: numberAxis("imaginary", square)}
	if len(roots) == 0 {
		p.subtitle = "none"
	}
	p.line(circleX, circleY, grey, 0.8)
	p.dots(xs, ys, blue, vg.Length(max(1, 2.6-float64(len(xs))/60)))
	f := single(p)
	f.width, f.rowHeight = 270, 258 // a square, less the labels
	return f
}
