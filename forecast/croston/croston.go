// Package croston forecasts intermittent demand: amounts that are zero in many slots,
// such as the sales of a spare part. NaN and infinities are missing values.
//
// As in Croston (1972), how often demand comes and how large it is are smoothed apart,
// and the forecast is their product, the mean demand per slot. As in Teunter, Syntetos
// and Babai (2011), the probability of a demand is updated in every slot, so that it
// fades for an item that no longer sells. A few demands cannot determine a smoothing
// weight, so several are run, and averaged by how well each has told when demand came.
package croston

import (
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/saved"
	"github.com/almanac/almanac/forecast/internal/series"
	"github.com/almanac/almanac/forecast/internal/smooth"
)

// alphas are the smoothing weights of the probability. They halve from 0.2, the top of
// the range that Croston advises, down to a memory of about a year of days.
var alphas = [...]float64{0.2, 0.1, 0.05, 0.025, 0.0125, 0.00625, 0.003125}

// These two were chosen on two thirds of the car parts of Hyndman and others (2008).
// The mean RMSSE there moves by less than 0.003 if either is halved, or raised by half.
const (
	// sizeAlpha is the smoothing weight of the sizes.
	sizeAlpha = 0.2
	// memoriesPerHistory makes a memory of an eighth of the history the likeliest beforehand.
	memoriesPerHistory = 8
)

// obsolescence allows for items dying out more often than they revive. A probability p
// is scaled by 1 - obsolescence*alpha*(1-p), a correction of the kind that Syntetos and
// Boylan (2005) make, which vanishes for demand that is steady or comes in every slot.
// At this value the forecasts of those car parts add up to what was sold; at 0, to 11% more.
const obsolescence = 1.4

// leastObservations is the fewest that Fit takes, as for the other small models.
const leastObservations = 3

// average is a mean in which older values count exponentially less. It needs no start value.
type average struct{ Mean, Weight float64 }

func (a *average) add(v, alpha float64) {
	a.Weight = (1-alpha)*a.Weight + 1
	a.Mean += (v - a.Mean) / a.Weight
}

// candidate is the probability of a demand under one of the alphas.
type candidate struct {
	Probability average
	// LogWeight is the logarithm of its prior weight times its likelihood, plus a constant.
	LogWeight float64
}

// state is the whole model, in the order of its encoding.
type state struct {
	Unit       float64 // of the data, in which the sizes are
	Share      float64 // of the fitted slots that had a demand; above 0 and below 1
	Candidates [len(alphas)]candidate
	Sizes      sizes
}

// Model is a fitted model of intermittent demand. It implements [forecast.Model].
type Model struct{ state state }

// Fit needs 3 observations, and refuses negative ones.
func Fit(y []float64) (*Model, error) {
	observed := series.Observed(y)
	if len(observed) < leastObservations {
		return nil, fmt.Errorf("%w: Croston's method needs %d observations, and there are %d", forecast.ErrTooShort, leastObservations, len(observed))
	}
	if least := slices.Min(observed); least < 0 {
		return nil, fmt.Errorf("the value %g is no demand: Croston's method needs values of 0 or more", least)
	}
	n, demands := float64(len(observed)), 0.0
	for _, v := range observed {
		if v > 0 {
			demands++
		}
	}
	m := &Model{state{Unit: series.Unit(y), Share: (demands + 0.5) / (n + 1)}} // Jeffreys's prior
	for i, alpha := range alphas {
		// The prior halves with each halving or doubling of the memory, away from its peak.
		ratio := alpha * n / memoriesPerHistory
		m.state.Candidates[i].LogWeight = -math.Log(ratio + 1/ratio)
	}
	for _, v := range observed {
		m.Update(v)
	}
	return m, nil
}

// Update takes the next observation. A negative one, such as a return, is no demand.
func (m *Model) Update(y float64) {
	if series.Missing(y) {
		return
	}
	s, occurred := &m.state, 0.0
	if y > 0 {
		occurred = 1
		s.Sizes.add(y, s.Unit)
	}
	for i, alpha := range alphas {
		c := &s.Candidates[i]
		// Half a slot at the overall share keeps any outcome from being impossible.
		p := (c.Probability.Mean*c.Probability.Weight + s.Share/2) / (c.Probability.Weight + 0.5)
		c.LogWeight += math.Log(occurred*p + (1-occurred)*(1-p))
		c.Probability.add(occurred, alpha)
	}
}

// probability averages the candidates' probabilities of a demand, and their alphas.
func (s *state) probability() (p, alpha float64) {
	best := math.Inf(-1)
	for _, c := range s.Candidates {
		best = max(best, c.LogWeight)
	}
	var total float64
	for i, c := range s.Candidates {
		weight := math.Exp(c.LogWeight - best)
		total += weight
		p += weight * c.Probability.Mean * (1 - obsolescence*alphas[i]*(1-c.Probability.Mean))
		alpha += weight * alphas[i]
	}
	return p / total, alpha / total
}

// Forecast returns steps 1 to h, which are all alike. The bounds are quantiles of one
// slot's demand, moved if need be to include the mean. They are never negative. As the
// lower one is mostly zero, and nothing falls below that, they cover more than level.
func (m *Model) Forecast(h int, level float64) []forecast.Point {
	s := &m.state
	p, _ := s.probability()
	// exceededBy is the demand that a share of the slots goes above.
	exceededBy := func(share float64) float64 {
		if share >= p {
			return 0
		}
		return s.Sizes.quantile(1-share/p, s.Unit)
	}
	mean, tail := smooth.Finite(p*s.Sizes.Recent.Mean*s.Unit), (1-level)/2
	point := forecast.Point{Mean: mean, Lower: min(mean, exceededBy(1-tail)), Upper: max(mean, exceededBy(tail))}
	return slices.Repeat([]forecast.Point{point}, max(h, 0))
}

// Clone returns a model that is updated independently of this one.
func (m *Model) Clone() forecast.Model { return &Model{m.state} }

// String names the model.
func (m *Model) String() string { return "Croston (TSB)" }

// Parameters returns the probability of a demand in a slot, the mean size of one, and
// alpha, the mean smoothing weight of the probability.
func (m *Model) Parameters() []forecast.Parameter {
	p, alpha := m.state.probability()
	return []forecast.Parameter{
		{Name: "probability", Value: p},
		{Name: "size", Value: smooth.Finite(m.state.Sizes.Recent.Mean * m.state.Unit)},
		{Name: "alpha", Value: alpha},
	}
}

const tag = "croston\x01"

// MarshalBinary saves the model.
func (m *Model) MarshalBinary() ([]byte, error) { return saved.Encode(tag, &m.state, nil) }

// UnmarshalBinary restores a saved model. After an error the receiver is unchanged.
func (m *Model) UnmarshalBinary(data []byte) error {
	var s state
	rest, ok := saved.Decode(data, tag, &s)
	if !ok || len(rest) > 0 || !s.valid() {
		return fmt.Errorf("restoring a Croston model: %w", saved.ErrDamaged)
	}
	m.state = s
	return nil
}

func (s *state) valid() bool {
	for _, c := range s.Candidates {
		if !saved.Within(0, 1, c.Probability.Mean) || !saved.Within(0, 1e6, c.Probability.Weight) || !saved.Moderate(c.LogWeight) {
			return false
		}
	}
	return saved.ValidUnit(s.Unit) && s.Share > 0 && s.Share < 1 && s.Sizes.valid()
}
