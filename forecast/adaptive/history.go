package adaptive

import (
	"math"
)

// history is a series with what the seasons say about it.
type history struct {
	clock     *clock
	positions []int64
	values    []float64
	zero      float64 // where the data's own zero lies, or NaN if the values cross it
	shapes    []shape
	samples   func(step int) []float64 // raw ones, less the step's value; nil if there are none
}

// remainder is what the seasons leave of the ordinary days.
func (h *history) remainder() []float64 {
	out := make([]float64, len(h.values))
	for i, s := range h.shapes {
		out[i] = s.remainder(h.values[i])
		if s.special {
			out[i] = math.NaN()
		}
	}
	return out
}
