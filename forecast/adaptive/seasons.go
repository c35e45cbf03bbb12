package adaptive

import (
	"math"
)

// seasons is the part of a series that the clock and the calendar foretell.
type seasons struct {
	Profiles []profile // the first is the main one
	Days     specialDays
	// Periods are the seasons that are plain enough to name, strongest first.
	Periods []float64
	// Coupling says how a change of level is spread over the season. At 0 it moves all
	// hours alike. Otherwise it moves each by 1 + Coupling·(the profiles' sum there),
	// which at its greatest is in proportion: a cloudy week leaves a solar roof's nights at 0.
	Coupling float64
	Usual    float64 // the level at which the profiles have their own size
}

// shape is what the seasons say about one step. Its value is
//
//	offset + gain·remainder
type shape struct {
	offset, gain float64
	// doubt is the part of offset that rests on a guess about a holiday.
	doubt   float64
	special bool // it is on a holiday, a month's end or the like
}

// leastGain keeps a division by the gain from magnifying what happens at night (tuned).
const leastGain = 0.4

// remainder is what the seasons leave of a value.
func (s shape) remainder(v float64) float64 {
	if s.gain < leastGain {
		return (v - s.offset) / leastGain
	}
	return (v - s.offset) / s.gain
}

func (s *seasons) shape(offset float64) shape {
	return shape{offset: s.Usual + offset, gain: within(1+s.Coupling*offset, 0, math.Inf(1))}
}

// at returns the shape of the step at a position.
func (s *seasons) at(clock *clock, position int64) shape {
	var offset float64
	for i := range s.Profiles {
		offset += s.Profiles[i].at(clock, position)
	}
	return s.withDay(clock, position, offset)
}

// withDay completes the profiles' sum for a position that may be on a special day.
func (s *seasons) withDay(clock *clock, position int64, offset float64) shape {
	shift, doubt, special := s.Days.at(clock, position)
	out := s.shape(offset + shift)
	out.doubt, out.special = doubt, special
	return out
}
