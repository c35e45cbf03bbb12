package adaptive

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast"
)

// Slot is one observation.
type Slot struct {
	Y float64 // NaN if missing
	// Raw holds a few of the samples that Y is the mean of, if the bounds are to be
	// for one such sample. If it is empty, they are for Y.
	Raw []float64
}

// Model is a fitted model, positioned after the last slot that it has seen. Its
// fields are exported only for encoding/gob.
type Model struct {
	Periods   []float64 // strongest first
	Transform transform
	Filter    filter

	Gauges       gauges
	Ceiling      float64 // no error counts for more than this in the gauges
	Typical      float64 // the usual median of the recent errors' sizes
	Height       float64 // the mean value, if the proportional gauge is in use
	Lower, Upper side
	Growth       growth

	Surprises    int // large errors since the fit
	Observations int
	Terms        float64
}

// Clone returns a model that observes independently of this one.
func (m *Model) Clone() *Model {
	c := *m
	c.Filter = m.Filter.clone()
	return &c
}

// Outdated reports whether a searched ARIMA core has met several large errors since
// it was fitted. Unlike the other core, it does not adapt to them.
func (m *Model) Outdated() bool { return m.Filter.ARIMA != nil && m.Surprises >= 2 }

// Observe takes the next slot. A position is the slot's index, moved by any change
// of the clocks, and sets the phase of the seasons.
func (m *Model) Observe(s Slot, position int64) {
	if math.IsInf(s.Y, 0) {
		s.Y = math.NaN()
	}
	current := m.Filter.current()
	z := m.Transform.apply(s.Y)
	predicted, _ := m.Filter.observe(z, position)
	if math.Abs(z-predicted) > fullShare*m.Filter.Limit {
		m.Surprises++
	}
	if !missing(s.Y) && current {
		m.Gauges.observe(min(m.errorSize(s, predicted), max(m.Ceiling, m.Filter.limit())))
	}
}

func (m *Model) errorSize(s Slot, predicted float64) float64 {
	if len(s.Raw) == 0 {
		return math.Abs(m.Transform.apply(s.Y) - predicted)
	}
	var sum float64
	for _, v := range s.Raw {
		sum += math.Abs(m.Transform.apply(v) - predicted)
	}
	return sum / float64(len(s.Raw))
}

// gaugesFor completes the gauges for a forecast.
func (m *Model) gaugesFor(g gauges, predicted float64) gauges {
	if m.Height > 0 {
		g[proportional] = g[steady] * math.Sqrt(max(m.Transform.invert(predicted)/m.Height, 0.01))
	}
	return g
}

// Forecast returns the next h slots, whose positions come from position(0) on.
// Step i does not depend on h.
func (m *Model) Forecast(h int, level float64, position func(step int) int64) []forecast.Point {
	means := make([]float64, h)
	m.Filter.path(means, position, nil)
	var theory []float64
	if m.Filter.ARIMA != nil {
		_, theory = m.Filter.ARIMA.Moments(h)
	}
	share := (1 - level) / 2
	z, down, up := distuv.UnitNormal.Quantile(share), m.Lower.at(share), m.Upper.at(share)
	// A sudden, lasting rise of volatility counts at once.
	surge := m.Gauges[steady] * (m.Filter.typicalError()/(m.Typical+tiny) - 1)
	calm := max(1, max(m.Gauges[slow], surge)/(m.Gauges[steady]+tiny))
	now := m.Gauges
	path := make([]forecast.Point, h)
	for i, mean := range means {
		gained := m.Growth.at(m.Filter.Missed+i+1) * calm * calm
		drift := m.Filter.Trend.Doubt * float64(i)
		gained += drift * drift
		if theory != nil {
			gained += max(0, theory[i]-m.Filter.ARIMA.Sigma2()) / m.Filter.Unit.Scale / m.Filter.Unit.Scale * modelDoubt
		}
		g := m.gaugesFor(now, mean)
		reach := func(q float64, weights *gauges) float64 {
			q *= max(g.weigh(weights), surge)
			return math.Sqrt(q*q+z*z*gained) + tiny // or rounding would put an exact line outside
		}
		path[i] = forecast.Point{
			Mean:  m.Transform.invert(mean),
			Lower: m.Transform.invert(mean - reach(down, &m.Lower.Weights)),
			Upper: m.Transform.invert(mean + reach(up, &m.Upper.Weights)),
		}
		// A lull does not last, so the band returns to its usual width. It never narrows.
		for k := medium; k <= fast; k++ {
			now[k] += gaugeSpeeds[k] * max(0, now[slow]-now[k])
		}
	}
	return path
}

// modelDoubt widens ARIMA's own growth of variance, which takes its order and
// coefficients as known.
const modelDoubt = 1.5
