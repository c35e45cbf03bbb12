// Package baseline holds the simple forecasts that others are measured against: the
// last value, the last season, and a fitted curve. NaN and infinities are missing values.
package baseline

import (
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/saved"
	"github.com/almanac/almanac/forecast/internal/series"
	"github.com/almanac/almanac/forecast/internal/smooth"
)

type shape uint8

const (
	repeating shape = iota
	linear
	quadratic
	exponential
)

// state is the part of a model that has a fixed size, in the order of its encoding.
type state struct {
	Shape  shape
	Seen   uint64  // slots, missing ones included, and so the index of the next
	Unit   float64 // of the data, in which the others are
	Sigma2 float64
	Curve  curve
}

// Model is a fitted baseline. It implements [forecast.Model].
type Model struct {
	state state
	// For each phase of a repeating model: its last value, and the seasons missed since.
	last, missed []float64
}

// Naive repeats the last value, with the bounds of a random walk. It needs 2 observations.
func Naive(y []float64) (*Model, error) { return SeasonalNaive(y, 1) }

// SeasonalNaive repeats the last value of each phase, with bounds that widen season
// by season. Some phase must have been observed twice. One that never was takes the
// value before it.
func SeasonalNaive(y []float64, period int) (*Model, error) {
	if period < 1 {
		return nil, fmt.Errorf("a seasonal naive forecast with a period of %d: use 1 or more", period)
	}
	tooShort := fmt.Errorf("%w: a naive forecast needs two observations a multiple of %d slots apart", forecast.ErrTooShort, period)
	if len(y) <= period {
		return nil, tooShort
	}
	m := &Model{state{Unit: series.Unit(y)}, slices.Repeat([]float64{math.NaN()}, period), make([]float64, period)}
	var squares, count float64
	for t, v := range y {
		if e := v/m.state.Unit - m.last[t%period]; !series.Missing(e) {
			squares, count = squares+e*e/(1+m.missed[t%period]), count+1
		}
		m.Update(v)
	}
	if count == 0 {
		return nil, tooShort
	}
	m.state.Sigma2 = squares / count
	for i := range 2 * period {
		if math.IsNaN(m.last[i%period]) {
			m.last[i%period] = m.last[(i+period-1)%period]
		}
	}
	return m, nil
}

// Update takes the next observation. A trend only moves on along its curve.
func (m *Model) Update(y float64) {
	if m.state.Shape == repeating {
		if phase := m.state.Seen % uint64(len(m.last)); series.Missing(y) {
			m.missed[phase]++
		} else {
			m.last[phase], m.missed[phase] = smooth.Scale(y, m.state.Unit), 0
		}
	}
	m.state.Seen++
}

// Forecast returns steps 1 to h.
func (m *Model) Forecast(h int, level float64) []forecast.Point {
	s, path := &m.state, make([]forecast.Point, max(h, 0))
	if s.Shape != repeating {
		s.extend(path, level)
		return path
	}
	z, period := smooth.Z(level), len(m.last)
	for i := range path {
		phase := (s.Seen + uint64(i)) % uint64(period)
		path[i] = smooth.Point(m.last[phase], z*math.Sqrt(s.Sigma2*(m.missed[phase]+float64(1+i/period))), s.Unit)
	}
	return path
}

// Clone returns a model that is updated independently of this one.
func (m *Model) Clone() forecast.Model {
	return &Model{m.state, slices.Clone(m.last), slices.Clone(m.missed)}
}

// String names the model, such as "Naive", "Seasonal naive[12]" or "Linear trend".
func (m *Model) String() string {
	if len(m.last) > 1 {
		return fmt.Sprintf("Seasonal naive[%d]", len(m.last))
	}
	return [...]string{"Naive", "Linear trend", "Quadratic trend", "Exponential trend"}[m.state.Shape]
}

// Parameters returns those of period, intercept, slope and curvature that the model
// has, and sigma2. A curve is in the index of the fitted series, from 0. The figures
// of an exponential one are those of the logarithms.
func (m *Model) Parameters() []forecast.Parameter {
	s := &m.state
	var out []forecast.Parameter
	add := func(name string, value float64) {
		out = append(out, forecast.Parameter{Name: name, Value: smooth.Finite(value)})
	}
	unit, shift := s.Unit, 0.0
	if s.Shape == exponential {
		unit, shift = 1, math.Log(s.Unit)
	}
	if len(m.last) > 1 {
		add("period", float64(len(m.last)))
	}
	if s.Shape != repeating {
		add("intercept", s.Curve.Intercept*unit+shift)
		add("slope", s.Curve.Slope*unit)
	}
	if s.Shape == quadratic {
		add("curvature", s.Curve.Curvature*unit)
	}
	add("sigma2", s.Sigma2*unit*unit)
	return out
}

const tag = "baseline\x01"

// MarshalBinary saves the model.
func (m *Model) MarshalBinary() ([]byte, error) {
	return saved.Encode(tag, &m.state, slices.Concat(m.last, m.missed))
}

// UnmarshalBinary restores a saved model. After an error the receiver is unchanged.
func (m *Model) UnmarshalBinary(data []byte) error {
	var s state
	list, ok := saved.Decode(data, tag, &s)
	last, missed := list[:len(list)/2], list[len(list)/2:]
	ok = ok && s.Shape <= exponential && len(last) == len(missed) && (s.Shape == repeating) == (len(last) > 0) &&
		saved.ValidUnit(s.Unit) && saved.Within(0, 1e150, s.Sigma2) && saved.Moderate(last...) &&
		saved.Within(0, 1e150, missed...) && (s.Shape == repeating || s.Curve.valid())
	if !ok {
		return fmt.Errorf("restoring a baseline model: %w", saved.ErrDamaged)
	}
	*m = Model{s, last, missed}
	return nil
}
