package explore

import (
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Range holds the values that a series can take, and so its forecasts and their bounds.
type Range struct {
	Min, Max float64 // infinite where there is no limit
	// MinFound and MaxFound are set for a limit that was seen in the data, and which
	// a later value may therefore disprove.
	MinFound, MaxFound bool
}

// FindRange takes the limits that are not nil, and looks for the others in y.
//
// A series has a floor or a ceiling if its values pile up at it, as humidity does at
// 100, instead of thinning out towards it, as a temperature does before its first frost.
// Amounts that are mostly small and sometimes nothing, such as rain, have a floor at zero.
func FindRange(y []float64, least, most *float64) Range {
	r := Range{Min: math.Inf(-1), Max: math.Inf(1)}
	values := series.Observed(y)
	low, high := math.Inf(1), math.Inf(-1)
	for _, v := range values {
		low, high = min(low, v), max(high, v)
	}
	if least != nil {
		r.Min = *least
	}
	if most != nil {
		r.Max = *most
	}
	if least == nil && low < r.Max && (pilesUp(values, low, high) || low == 0 && crowdsZero(values)) {
		r.Min, r.MinFound = low, true
	}
	if most == nil && high > r.Min && pilesUp(values, high, low) {
		r.Max, r.MaxFound = high, true
	}
	return r
}

// pilesUp reports whether the values sit on edge, which is the end of their range opposite to far.
//
// A level that a series merely kept for a while, such as a disk's before it began to
// fill, is no limit. So the series must have come to the edge three times, unless it is zero.
func pilesUp(values []float64, edge, far float64) bool {
	var on, arrivals, next float64
	nearest := far
	for i, v := range values {
		switch {
		case v == edge:
			on++
			if i > 0 && values[i-1] != edge {
				arrivals++
			}
		case math.Abs(v-edge) < math.Abs(nearest-edge):
			nearest, next = v, 1
		case v == nearest:
			next++
		}
	}
	n := float64(len(values))
	if edge == 0 && far >= 0 && on >= max(3, n/8) {
		return true
	}
	// Rounded readings repeat at any value, and a wave lingers at its crest. A limit has
	// several times as many as the value next to it, which is near.
	return arrivals >= 3 && on >= max(n/50, 4*next) && math.Abs(nearest-edge) < math.Abs(far-edge)/10
}

// crowdsZero reports whether values that are never negative have the shape of amounts:
// most lie below their mean, and their standard deviation is at least 0.8 of it. An
// exponential distribution has 1, and a wave that just touches zero has 0.7.
func crowdsZero(values []float64) bool {
	values = series.Scaled(values)
	mean, n := series.Mean(values), float64(len(values))
	var variance, below float64
	for _, v := range values {
		variance += (v - mean) * (v - mean) / n
		if v < mean {
			below++
		}
	}
	return n >= 8 && below > n/2 && variance >= 0.8*0.8*mean*mean
}

// Observe drops a limit that was found in the data once a value passes it.
func (r *Range) Observe(y float64) {
	if r.MinFound && y < r.Min {
		r.Min, r.MinFound = math.Inf(-1), false
	}
	if r.MaxFound && y > r.Max {
		r.Max, r.MaxFound = math.Inf(1), false
	}
}

// Clamp moves a forecast and its bounds into the range.
func (r *Range) Clamp(p forecast.Point) forecast.Point {
	limit := func(v float64) float64 { return max(r.Min, min(v, r.Max)) }
	return forecast.Point{Mean: limit(p.Mean), Lower: limit(p.Lower), Upper: limit(p.Upper)}
}
