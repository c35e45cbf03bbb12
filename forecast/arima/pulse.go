package arima

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast/internal/series"
)

// maxPulseCells bounds the memory of a sample's pulses.
const maxPulseCells = 1 << 22

// pulses lets the filter for complete series take one with a few gaps. Each gap is
// filled with any value and gets a regressor that is 1 there and 0 elsewhere.
// Integrating out their coefficients gives the exact likelihood: the sum of squares
// is that of their regression, and the log-determinant gains that of their whitened
// cross-products.
type pulses struct {
	filled  [][]float64 // the sample's columns, filled and differenced
	columns [][]float64 // a differenced pulse for each gap
}

// fewGaps reports whether pulses are valid and faster than the Kalman filter, for a
// state of the given size.
func (s *sample) fewGaps(stateSize int) bool {
	return s.missing > 0 && s.missing <= (stateSize+5)/6 && s.missing*s.n <= maxPulseCells &&
		len(s.diffuse.spent)+len(s.diffuse.open) == 0
}

func newPulses(s *sample) *pulses {
	p, y := new(pulses), s.columns[0]
	difference := func(column []float64) []float64 {
		w := make([]float64, len(column))
		s.diff.apply(w, column)
		return w[s.diff.degree():]
	}
	for _, column := range s.columns {
		column = slices.Clone(column)
		for t, v := range column {
			if series.Missing(v) {
				column[t] = column[t-1]
			}
		}
		p.filled = append(p.filled, difference(column))
	}
	pulse := make([]float64, len(y))
	for t, v := range y {
		if series.Missing(v) {
			pulse[t] = 1
			column := difference(pulse)
			pulse[t] = 0
			// A trace of the series keeps the response from decaying to slow subnormals.
			floats.AddScaled(column, 1e-100, p.filled[0])
			p.columns = append(p.columns, column)
		}
	}
	return p
}

// whitenPulsed is whiten by way of pulses. Its columns have a row more for each
// gap, and are no longer one-step errors.
func (l *likelihood) whitenPulsed(coef []float64) (out [][]float64, ok bool) {
	s, k := l.sample, 1+l.spec.linear()
	if s.pulses == nil {
		s.pulses = newPulses(s)
	}
	if l.arma.set(l.spec.Order, coef); !l.arma.stationary() {
		return nil, false
	}
	l.inputs = append(append(l.inputs[:0], s.pulses.filled[:k]...), s.pulses.columns...)
	out = l.room(len(l.inputs), len(l.inputs[0]))
	if l.logDet, ok = l.chandrasekhar.whiten(&l.arma, l.inputs, out); !ok {
		return nil, false
	}
	for j := len(out) - 1; j >= k; j-- {
		squares := floats.Dot(out[j], out[j])
		l.logDet += math.Log(squares)
		for _, column := range out[:j] {
			project(column, out[j], squares)
		}
	}
	return out[:k], true
}
