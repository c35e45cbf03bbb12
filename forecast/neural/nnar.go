package neural

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// simulatedGap is the most missing values, before a forecast, that widen its bounds.
const simulatedGap = 100

// NNAR is a neural network autoregression NNAR(p,P,k)[m]: the average of 20
// networks, each with k sigmoid units over the lags 1 to p and m to P·m.
// It implements [forecast.Model].
type NNAR struct {
	head    nnarHeader
	weights []float64 // of one network after another; clones share them
	history history
	lags    []int
	shape   perceptron
}

type nnarOrder struct{ Lags, SeasonalLags, Hidden, Period int32 }

// nnarHeader is the part of an NNAR that has a fixed size. It is saved as it stands.
type nnarHeader struct {
	Order  nnarOrder
	Decay  float64
	Seed   uint64
	Scale  scale
	Spread spread
}

func newNNAR(head nnarHeader) *NNAR {
	o := head.Order
	lags := upTo(int(o.Lags))
	for i := range o.SeasonalLags {
		if lag := (i + 1) * o.Period; lag > o.Lags {
			lags = append(lags, int(lag))
		}
	}
	return &NNAR{head: head, lags: lags, shape: perceptron{len(lags), int(o.Hidden)}}
}

func (m *NNAR) longestLag() int { return m.lags[len(m.lags)-1] }

// memory is the length of the history.
func (m *NNAR) memory() int { return m.longestLag() + simulatedGap }

func (m *NNAR) network(i int) []float64 { return m.weights[i*m.shape.size():][:m.shape.size()] }

func (m *NNAR) scratch() (x, units []float64) {
	return slices.Repeat([]float64{1}, len(m.lags)+1), make([]float64, m.shape.hidden)
}

// gather stores the inputs for the step after past.
func (m *NNAR) gather(x, past []float64) {
	for j, lag := range m.lags {
		x[j] = past[len(past)-lag]
	}
}

// average returns the mean of what the networks make of x.
func (m *NNAR) average(x, units []float64) (mean float64) {
	for i := range networks {
		mean += m.shape.predict(m.network(i), x, units) / networks
	}
	return mean
}

// Update takes the next observation. A missing one is replaced by its forecast.
func (m *NNAR) Update(y float64) {
	m.history.add(y, m.head.Scale, func(past []float64) float64 {
		x, units := m.scratch()
		m.gather(x, past)
		return m.average(x, units)
	})
}

// Forecast returns steps 1 to h. The bounds come from 200 simulated paths, which
// start at the last observation. Each takes a held-out error at every step, and after
// the first follows one of the networks, so that their disagreement widens the bounds.
func (m *NNAR) Forecast(h int, level float64) []forecast.Point {
	if h <= 0 {
		return nil
	}
	gap := min(m.history.gap, simulatedGap)
	past := slices.Clone(m.history.values[:m.memory()-gap])
	distances := make([][quantiles]float64, min(gap+h, m.longestLag())) // from the forecast: a ring of steps, by path
	shocks, rng := m.head.Spread.Errors, rand.New(rand.NewPCG(m.head.Seed, 1))
	multiple := m.head.Spread.multiple(level)
	x, units := m.scratch()
	moved := slices.Clone(x)
	points := make([]forecast.Point, gap+h)
	for step := range points {
		m.gather(x, past)
		mean := m.average(x, units)
		past = append(past, series.Clamp(mean, maxMagnitude))
		var lagged []*[quantiles]float64
		for _, lag := range m.lags {
			if lag <= step {
				lagged = append(lagged, &distances[(step-lag)%len(distances)])
			}
		}
		copy(moved, x)
		rng.Shuffle(quantiles, func(i, j int) { shocks[i], shocks[j] = shocks[j], shocks[i] })
		now := &distances[step%len(distances)]
		var below, above float64
		for path, d := range shocks {
			if step > 0 {
				for j, earlier := range lagged {
					moved[j] = x[j] + earlier[path]
				}
				net := path / (quantiles / networks)
				d += m.shape.predict(m.network(net), moved, units) - mean
			}
			now[path] = d
			if d < 0 {
				below += d * d
			} else {
				above += d * d
			}
		}
		// Each side is half of a distribution with the paths' mean square on that side.
		points[step] = m.head.Scale.point(mean, multiple*math.Sqrt(2*below/quantiles), multiple*math.Sqrt(2*above/quantiles))
	}
	return points[gap:]
}

// Clone returns a model that is updated independently of this one.
func (m *NNAR) Clone() forecast.Model {
	c := *m
	c.history = m.history.clone()
	return &c
}

// String returns a name such as "NNAR(1,1,2)[12]" or, without a season, "NNAR(3,2)".
func (m *NNAR) String() string {
	o := m.head.Order
	if o.SeasonalLags == 0 {
		return fmt.Sprintf("NNAR(%d,%d)", o.Lags, o.Hidden)
	}
	return fmt.Sprintf("NNAR(%d,%d,%d)[%d]", o.Lags, o.SeasonalLags, o.Hidden, o.Period)
}

// Parameters returns lags, seasonal_lags, units, decay, and sigma: the root mean
// square of the held-out one-step errors.
func (m *NNAR) Parameters() []forecast.Parameter {
	o := m.head.Order
	return []forecast.Parameter{
		{Name: "lags", Value: float64(o.Lags)},
		{Name: "seasonal_lags", Value: float64(o.SeasonalLags)},
		{Name: "units", Value: float64(o.Hidden)},
		{Name: "decay", Value: m.head.Decay},
		sigma(m.head.Scale, m.head.Spread.RMS),
	}
}

func sigma(s scale, rms float64) forecast.Parameter {
	return forecast.Parameter{Name: "sigma", Value: min(rms*s.SD*s.Unit, math.MaxFloat64)}
}
