package neural

import (
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// measuredSteps is the longest horizon at which held-out errors are measured.
const measuredSteps = 48

// LSTM is one layer of long short-term memory, with a linear output, that reads
// a window of past values. It implements [forecast.Model].
type LSTM struct {
	head    lstmHeader
	weights []float64 // clones share them
	history history
}

// lstmHeader is the part of an LSTM that has a fixed size. It is saved as it stands.
type lstmHeader struct {
	Units, LookBack, BatchSize, Epochs int32
	Scale                              scale
	Spread                             spread
	Horizon                            int32                  // the steps of RMS that were measured
	RMS                                [measuredSteps]float64 // of held-out errors, never falling
}

func (m *LSTM) newCell() *cell { return newCell(int(m.head.Units), int(m.head.LookBack)) }

// Update takes the next observation. A missing one is replaced by its forecast.
func (m *LSTM) Update(y float64) {
	m.history.add(y, m.head.Scale, func(past []float64) float64 { return m.newCell().predict(m.weights, past) })
}

// Forecast returns steps 1 to h. The bounds come from the held-out errors at the
// same distance from the last observation.
func (m *LSTM) Forecast(h int, level float64) []forecast.Point {
	if h <= 0 {
		return nil
	}
	c, past, multiple := m.newCell(), slices.Clone(m.history.values), m.head.Spread.multiple(level)
	points := make([]forecast.Point, h)
	for i := range points {
		z := c.predict(m.weights, past)
		past = append(past, series.Clamp(z, maxMagnitude))
		half := multiple * m.errorAt(m.history.gap+i+1)
		points[i] = m.head.Scale.point(z, half, half)
	}
	return points
}

// errorAt returns the root mean square error of a step. Past the measured steps it
// grows as the power of the step that it followed over them, up to the square root.
func (m *LSTM) errorAt(step int) float64 {
	n := int(m.head.Horizon)
	if step <= n {
		return m.head.RMS[step-1]
	}
	first, last, power := m.head.RMS[0], m.head.RMS[n-1], 0.5
	if n > 1 && first > 0 {
		power = min(power, math.Log(last/first)/math.Log(float64(n)))
	}
	return last * math.Pow(float64(step)/float64(n), power)
}

// Clone returns a model that is updated independently of this one.
func (m *LSTM) Clone() forecast.Model {
	c := *m
	c.history = m.history.clone()
	return &c
}

// String gives the units and the look-back, as in "LSTM(50,12)".
func (m *LSTM) String() string { return fmt.Sprintf("LSTM(%d,%d)", m.head.Units, m.head.LookBack) }

// Parameters returns units, look_back, batch_size, epochs (up to the one whose
// weights were kept), and sigma: the root mean square of the held-out one-step errors.
func (m *LSTM) Parameters() []forecast.Parameter {
	return []forecast.Parameter{
		{Name: "units", Value: float64(m.head.Units)},
		{Name: "look_back", Value: float64(m.head.LookBack)},
		{Name: "batch_size", Value: float64(m.head.BatchSize)},
		{Name: "epochs", Value: float64(m.head.Epochs)},
		sigma(m.head.Scale, m.head.Spread.RMS),
	}
}
