package adaptive

import (
	"math"
)

// history is a series with what the seasons say about it.
type history struct {
	scratch   *scratch
	clock     *clock
	positions []int64
	values    []float64
	zero      float64 // where the data's own zero lies, or NaN if the values cross it
	shapes    []shape
	// samples gives a step's raw ones less its value, which last until the next call. It is nil if there are none.
	samples func(step int) []float64
}

// remainder is what the seasons leave of the ordinary days.
func (h *history) remainder() []float64 {
	out := h.scratch.zeros(len(h.values))
	for i, s := range h.shapes {
		out[i] = s.remainder(h.values[i])
		if s.special {
			out[i] = math.NaN()
		}
	}
	return out
}
