package adaptive

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
)

// Range holds the values that a forecast or a bound may take.
type Range struct {
	Min, Max float64
	// Found is set if Min is a floor at zero that was seen in the data.
	Found bool
}

// NewRange takes the ends that are not nil. Without a least value, it has a floor
// at zero if y sits on that.
func NewRange(least, most *float64, y []float64) Range {
	r := Range{Min: math.Inf(-1), Max: math.Inf(1)}
	if most != nil {
		r.Max = *most
	}
	if least != nil {
		r.Min = *least
	} else if r.Found = r.Max > 0 && sitsOnZero(y); r.Found {
		r.Min = 0
	}
	return r
}

// Observe lifts a floor that was seen in the data once a value goes below it.
func (r *Range) Observe(y float64) {
	if r.Found && y < 0 {
		r.Min = math.Inf(-1)
	}
}

// Limit moves a forecast and its bounds into the range.
func (r *Range) Limit(p forecast.Point) forecast.Point {
	limit := func(v float64) float64 { return max(r.Min, min(v, r.Max)) }
	return forecast.Point{Mean: limit(p.Mean), Lower: limit(p.Lower), Upper: limit(p.Upper)}
}

// sitsOnZero reports whether zero is plainly a floor: the values never cross it,
// and they gather at it instead of thinning out towards it, as those of a
// temperature do before its first frost.
func sitsOnZero(y []float64) bool {
	values := present(nil, y)
	if len(values) == 0 || slices.Min(values) < 0 {
		return false
	}
	high := quantile(values, 0.95)
	var zeros, near, next float64
	for _, v := range values {
		switch {
		case v == 0:
			zeros++
			near++
		case v <= high/10:
			near++
		case v <= high/5:
			next++
		}
	}
	n, middle := float64(len(values)), median(values)
	sits := zeros >= max(3, n/100) && high > 2.5*middle || zeros >= max(3, n/8)
	// Rain in a dry month is small, but seldom quite zero.
	gathers := zeros > 0 && near >= max(3, n/10, 0.9*next) && high > 3*middle
	return gathers || sits
}
