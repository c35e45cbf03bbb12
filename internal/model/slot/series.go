package slot

import (
	"iter"
	"math"
)

// Samples are finite values at ascending, distinct times.
type Samples struct {
	Times  []int64
	Values []float64
	// Holes are the ascending times of readings that were NaN or infinite.
	Holes []int64
	// Wrap is a full turn if the values are angles, whose mean is then circular.
	Wrap float64
}

// Len counts the samples.
func (s Samples) Len() int { return len(s.Times) }

// Value sums up the samples of one slot.
type Value struct {
	// Y is their mean or sum, and NaN where the slot is missing.
	Y float64
	// Picks[:Picked] are a few of them, to show how far one strays from the mean.
	// There are none of a single sample, or of a sum.
	Picks  [4]float64
	Picked int
}

// Missing is the value of a slot of which nothing is known.
func Missing() Value { return Value{Y: math.NaN()} }

// Values yields slots from to to-1. Samples outside them must have been left out.
// An empty slot is missing, or zero under sum unless it has a hole.
func (g Grid) Values(s Samples, from, to int64, sum bool) iter.Seq[Value] {
	return func(yield func(Value) bool) {
		k, hole := 0, 0
		for i := from; i < to; i++ {
			first, end := k, g.Start(i+1)
			for k < len(s.Times) && s.Times[k] < end {
				k++
			}
			firstHole := hole
			for hole < len(s.Holes) && s.Holes[hole] < end {
				hole++
			}
			if !yield(aggregate(s.Values[first:k], i, sum && (k > first || hole == firstHole), s.Wrap)) {
				return
			}
		}
	}
}

// Mean is the value of a slot that holds just these samples.
func Mean(s Samples) Value { return aggregate(s.Values, 0, false, s.Wrap) }

func aggregate(values []float64, index int64, sum bool, wrap float64) Value {
	var v Value
	n := len(values)
	switch {
	case sum:
		for _, x := range values {
			v.Y += x
		}
		return v
	case n == 0:
		return Missing()
	}
	m := mean{wrap: wrap}
	for _, x := range values {
		m.add(x, 1)
	}
	v.Y = m.value()
	if n > 1 {
		// The picks move from slot to slot, or a burst at each slot's start would be missed.
		v.Picked = min(n, len(v.Picks))
		offset := scatter(index, n)
		for k := range v.Picked {
			v.Picks[k] = values[(offset+k*n/v.Picked)%n]
		}
	}
	return v
}

// scatter gives a number below n that jumps about from one index to the next. Its
// multiplier is 2^64 over the golden ratio.
func scatter(index int64, n int) int {
	return int(uint64(index) * 0x9E3779B97F4A7C15 >> 33 % uint64(n))
}

// Series is a run of consecutive slots.
type Series struct {
	Grid  Grid
	First int64 // index of Slots[0]
	Slots []Value
	// Regressors are other series that may explain this one, in the same slots.
	Regressors []Regressor
}

// Regressor is a series that may explain another: a value for each slot, NaN where it is missing.
type Regressor struct {
	Name string
	Y    []float64
}

// Collect returns the slots from the first sample's to the last one's.
func (g Grid) Collect(s Samples, sum bool) Series {
	out := Series{Grid: g}
	if s.Len() == 0 {
		return out
	}
	out.First = g.Index(s.Times[0])
	end := g.Index(s.Times[s.Len()-1]) + 1
	for len(s.Holes) > 0 && s.Holes[0] < s.Times[0] {
		s.Holes = s.Holes[1:]
	}
	out.Slots = make([]Value, 0, end-out.First)
	for v := range g.Values(s, out.First, end, sum) {
		out.Slots = append(out.Slots, v)
	}
	return out
}

// SeriesOf returns the slots with the values y, and no picks, from index first on.
func SeriesOf(g Grid, first int64, y []float64) Series {
	s := Series{Grid: g, First: first, Slots: make([]Value, len(y))}
	for i, v := range y {
		s.Slots[i].Y = v
	}
	return s
}

// End is the index after the last slot.
func (s Series) End() int64 { return s.First + int64(len(s.Slots)) }

// Floats returns the slots' values, NaN where missing.
func (s Series) Floats() []float64 {
	y := make([]float64, len(s.Slots))
	for i, v := range s.Slots {
		y[i] = v.Y
	}
	return y
}
