package adaptive

import (
	"fmt"
	"slices"
	"strings"

	"github.com/almanac/almanac/forecast/arima"
)

// Core returns the searched ARIMA model at the core, or nil if Subset describes it.
func (m *Model) Core() *arima.Model { return m.Filter.ARIMA }

// Subset describes a lagModel core, on the transformed scale.
type Subset struct {
	Lags              []int
	AR                []float64 // for each lag, of the distance from the level
	MA, Drift, Sigma2 float64
	Observations      int
	Terms             float64 // the effective number of coefficients, the seasons' included
}

// Subset returns the core if Core does not.
func (m *Model) Subset() Subset {
	f, scale := &m.Filter, m.Transform.Unit.Scale
	s := Subset{
		MA: f.Lags.Alpha - 1, Drift: f.Trend.Slope * scale, Sigma2: f.Sigma * scale * f.Sigma * scale,
		Observations: m.Observations, Terms: m.Terms,
		AR: slices.Concat(f.Lags.Short, f.Lags.Seasonal),
	}
	for lag := range f.Lags.Short {
		s.Lags = append(s.Lags, lag+1)
	}
	s.Lags = append(s.Lags, f.Lags.Lags...)
	return s
}

// Lambda is the Box-Cox power that the model works on. It is 1 for the values themselves.
func (m *Model) Lambda() float64 { return m.Transform.Lambda }

// String names the core and what surrounds it.
func (m *Model) String() string {
	var parts []string
	if core := m.Core(); core != nil {
		parts = append(parts, core.String())
	} else {
		parts = append(parts, fmt.Sprintf("ARIMA(%d,1,1)", len(m.Filter.Lags.Short)))
		if lags := m.Filter.Lags.Lags; len(lags) > 0 {
			parts = append(parts, "lags "+strings.Trim(fmt.Sprint(lags), "[]"))
		}
	}
	for _, s := range m.Filter.Seasons {
		parts = append(parts, fmt.Sprintf("a season of %.5g slots", s.Period))
	}
	if m.Filter.Trend.Slope != 0 {
		parts = append(parts, "a trend")
	}
	name := strings.Join(parts, " + ")
	switch lambda := m.Transform.Lambda; lambda {
	case 1:
		return name
	case 0:
		return name + ", on logarithms"
	default:
		return fmt.Sprintf("%s, on the Box-Cox power %.3g", name, lambda)
	}
}
