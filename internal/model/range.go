package model

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// Range holds the values that a forecast or a bound may take. A Model owns one and
// applies it to whatever its method forecasts, so no method keeps a range of its own.
type Range struct {
	Min, Max float64
	// Found is set if Min is a floor at zero that was seen in the data.
	Found bool
}

// unlimited is the range of all values.
var unlimited = Range{Min: math.Inf(-1), Max: math.Inf(1)}

// rangeAware is a method that must know the range while it forecasts, such as one
// that weighs several forecasts by the widths of their bands.
type rangeAware interface {
	forecastWithin(valid Range, g slot.Grid, i int64, h int, level float64) []forecast.Point
}

// newRange takes min= and max=. Without min= it has a floor at zero if the series
// sits on zero, except for a textbook model, which must give what R gives.
func newRange(s slot.Series, set option.Settings) Range {
	r := unlimited
	if set.Max != nil {
		r.Max = *set.Max
	}
	switch {
	case set.Min != nil:
		r.Min = *set.Min
	case !set.Textbook && r.Max > 0 && sitsOnZero(s.Floats()):
		r.Min, r.Found = 0, true
	}
	return r
}

// observe lifts a floor that was seen in the data once a value goes below it.
func (r *Range) observe(y float64) {
	if r.Found && y < 0 {
		r.Min = math.Inf(-1)
	}
}

// limit moves the forecasts and bounds of path into the range, and returns path.
func (r Range) limit(path []forecast.Point) []forecast.Point {
	clamp := func(v float64) float64 { return max(r.Min, min(v, r.Max)) }
	for i, p := range path {
		path[i] = forecast.Point{Mean: clamp(p.Mean), Lower: clamp(p.Lower), Upper: clamp(p.Upper)}
	}
	return path
}

// sitsOnZero reports whether zero is plainly a floor: the values never cross it,
// and they gather at it instead of thinning out towards it, as those of a
// temperature do before its first frost. Its thresholds are rules of thumb.
func sitsOnZero(y []float64) bool {
	values := slices.DeleteFunc(slices.Clone(y), math.IsNaN)
	if len(values) == 0 || slices.Min(values) != 0 {
		return false
	}
	slices.Sort(values)
	median, high := quantile(values, 0.5), quantile(values, 0.95)
	var zeros, lowestTenth, secondTenth float64 // counts, by tenths of the way from 0 to high
	for _, v := range values {
		switch {
		case v == 0:
			zeros++
			lowestTenth++
		case v <= high/10:
			lowestTenth++
		case v <= high/5:
			secondTenth++
		}
	}
	n := float64(len(values))
	oftenZero := zeros >= max(3, n/100) && high > 2.5*median || zeros >= max(3, n/8)
	// Rain in a dry month is small, but seldom quite zero.
	oftenSmall := lowestTenth >= max(3, n/10, 0.9*secondTenth) && high > 3*median
	return oftenZero || oftenSmall
}

// quantile interpolates between sorted values, as R's default does.
func quantile(sorted []float64, p float64) float64 {
	rank := p * float64(len(sorted)-1)
	below := int(rank)
	above := min(below+1, len(sorted)-1)
	return sorted[below] + (rank-float64(below))*(sorted[above]-sorted[below])
}
