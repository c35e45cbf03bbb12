package explore

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// Running keeps a mean and a variance as values arrive, by Welford's method,
// which loses no precision far from zero. The zero value is empty.
type Running struct {
	count         int
	mean, squares float64
}

// Add takes a value, unless it is missing.
func (r *Running) Add(v float64) {
	if series.Missing(v) {
		return
	}
	r.count++
	before := v - r.mean
	r.mean += before / float64(r.count)
	r.squares += before * (v - r.mean)
}

// Count returns the number of values taken.
func (r *Running) Count() int { return r.count }

// Mean returns their mean, or NaN if there are none.
func (r *Running) Mean() float64 {
	if r.count == 0 {
		return math.NaN()
	}
	return r.mean
}

// Variance returns their variance, with the divisor n-1, or NaN for fewer than two.
func (r *Running) Variance() float64 {
	if r.count < 2 {
		return math.NaN()
	}
	return r.squares / float64(r.count-1)
}

// Summary describes the observed values of a series. What too few values leave
// undefined is NaN.
type Summary struct {
	Count, Missing int
	Mean, StdDev   float64 // StdDev has the divisor n-1
	// The quartiles are interpolated, as by R's quantile.
	Min, Q1, Median, Q3, Max float64
}

// Summarize describes y. Missing values are counted, and otherwise left out.
func Summarize(y []float64) Summary {
	sorted, unit := series.Observed(y), series.Unit(y)
	var r Running
	for _, v := range sorted {
		r.Add(v / unit)
	}
	slices.Sort(sorted)
	if len(sorted) == 0 {
		sorted = []float64{math.NaN(), math.NaN()}
	}
	at := func(p float64) float64 { return series.Quantile(sorted, p) }
	return Summary{
		Count: r.Count(), Missing: len(y) - r.Count(), Mean: r.Mean() * unit, StdDev: math.Sqrt(r.Variance()) * unit,
		Min: at(0), Q1: at(0.25), Median: at(0.5), Q3: at(0.75), Max: at(1),
	}
}

// ZScores returns each value's distance from the mean, in standard deviations.
// Missing values give NaN, and the values of a constant series give 0.
func ZScores(y []float64) []float64 {
	z := series.Scaled(y)
	if series.Flat(z) {
		return each(z, func(float64) float64 { return 0 })
	}
	var r Running
	for _, v := range z {
		r.Add(v)
	}
	spread := math.Sqrt(r.Variance())
	return each(z, func(v float64) float64 { return (v - r.Mean()) / spread })
}

// ClipIQR returns y with every value that is more than 1.5 interquartile ranges
// outside the quartiles moved to that limit. Missing values give NaN.
func ClipIQR(y []float64) []float64 {
	s := Summarize(y)
	reach := 1.5 * (s.Q3 - s.Q1)
	return each(y, func(v float64) float64 { return max(s.Q1-reach, min(v, s.Q3+reach)) })
}

// Difference returns y[t+lag] - y[t], which is lag values shorter than y: the
// ordinary difference for a lag of 1, and the seasonal one for a lag of one
// period. It is NaN where either value is missing, and empty unless the lag is
// positive and less than the length.
func Difference(y []float64, lag int) []float64 {
	if lag < 1 {
		return nil
	}
	return each(series.Diff(y, lag), func(v float64) float64 { return v })
}
