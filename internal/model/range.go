package model

import (
	"cmp"
	"math"

	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// newRange returns the values that a forecast or a bound may take: min= and max=, or
// else a floor or ceiling that the series sits on. A textbook model takes none from
// the data, as it must give what R gives.
func newRange(s slot.Series, set option.Settings) explore.Range {
	if set.Textbook {
		return explore.FindRange(nil, cmp.Or(set.Min, new(math.Inf(-1))), cmp.Or(set.Max, new(math.Inf(1))))
	}
	// A mean of several samples seldom sits on a limit, so one of the samples stands for it.
	y := s.Floats()
	var means []float64
	for i, v := range s.Slots {
		if v.Picked > 0 {
			y[i] = v.Picks[0]
			means = append(means, v.Y)
		}
	}
	r := explore.FindRange(y, set.Min, set.Max)
	for _, v := range means {
		r.Observe(v)
	}
	return r
}
