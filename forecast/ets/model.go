// Package ets is exponential smoothing in state-space form (Hyndman, Koehler, Snyder
// and Grose, 2002). With the level l, the slope b, the season s and T = l + φb, the
// forecast is T + s or T·s, and its error e moves the states:
//
//	l = T + αe     b = φb + βe     s = s + γe      (additive season)
//	l = T + αe/s   b = φb + βe/s   s = s + γe/T    (multiplicative season)
//
// An additive error has a constant variance, and a multiplicative one has a
// deviation in proportion to the forecast. NaN and infinities are missing values.
package ets

import (
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/saved"
	"github.com/almanac/almanac/forecast/internal/smooth"
)

// kind is how a component enters a model.
type kind uint8

const (
	none kind = iota
	additive
	multiplicative
	damped
)

func (k kind) String() string { return [...]string{"N", "A", "M", "Ad"}[k] }

type form struct{ Error, Trend, Season kind }

func (f form) needsPositive() bool { return f.Error == multiplicative || f.Season == multiplicative }

// doubt is the covariance of the level and the slope.
type doubt struct{ Level, Cross, Slope float64 }

func (d doubt) advance(phi float64) doubt {
	return doubt{d.Level + phi*(2*d.Cross+phi*d.Slope), phi * (d.Cross + phi*d.Slope), phi * phi * d.Slope}
}

// shocked adds an unseen error of the given variance.
func (d doubt) shocked(alpha, beta, variance float64) doubt {
	return doubt{d.Level + alpha*alpha*variance, d.Cross + alpha*beta*variance, d.Slope + beta*beta*variance}
}

// state is the part of a model that has a fixed size, in the order of its encoding.
type state struct {
	Form                    form
	Alpha, Beta, Gamma, Phi float64
	Level, Slope            float64
	Gap                     doubt   // left by missing values, in one-step variances
	Phase                   uint32  // of the next observation
	Unit                    float64 // of the data, in which the states are
	Floor                   float64 // a multiplicative error is relative to this at least
	Sigma2, LogLik, AICc    float64
}

// Model is a fitted model. It implements [forecast.Model].
type Model struct {
	state  state
	season []float64
}

// Update takes the next observation. Zero or less leaves a multiplicative season as it is.
func (m *Model) Update(y float64) { m.step(smooth.Scale(y, m.state.Unit)) }

// step returns the forecast of y, and its variance as a multiple of the usual one.
func (m *Model) step(y float64) (mean, excess float64) {
	s := &m.state
	s.Slope *= s.Phi
	s.Level += s.Slope
	trend, phase := s.Level, s.Phase
	mean, excess = trend, 1
	factor := 1.0
	if s.Form.Season != none {
		if s.Form.Season == additive {
			mean += m.season[phase]
		} else {
			factor = m.season[phase]
			mean *= factor
		}
		if s.Phase++; int(s.Phase) == len(m.season) {
			s.Phase = 0
		}
	}
	if math.IsNaN(y) {
		s.Gap = s.Gap.advance(s.Phi).shocked(s.Alpha, s.Beta, 1)
		return mean, excess
	}
	e, alpha, beta := y-mean, s.Alpha, s.Beta
	if s.Gap.Level > 0 {
		// The Kalman gain: the longer the gap, the more of the error is the level's.
		gap := s.Gap.advance(s.Phi)
		excess, s.Gap = 1+gap.Level, doubt{}
		e, alpha, beta = e/excess, alpha+gap.Level, beta+gap.Cross
	}
	switch s.Form.Season {
	case additive:
		m.season[phase] += s.Gamma * e
	case multiplicative:
		if y > 0 && trend > 0 {
			m.season[phase] = max(smooth.LeastFactor, min(factor+s.Gamma*e/trend, 1/smooth.LeastFactor))
		}
		e /= factor
	}
	s.Level += alpha * e
	s.Slope += beta * e
	return mean, excess
}

// Forecast returns steps 1 to h with Gaussian bounds. Their variance is exact,
// except that a multiplicative season is linearised about the forecast.
func (m *Model) Forecast(h int, level float64) []forecast.Point {
	s, z, period := m.state, smooth.Z(level), len(m.season)
	path := make([]forecast.Point, max(h, 0))
	// For each phase: its index's variance, and covariances with the level and the slope.
	phases := make([]struct{ own, level, slope float64 }, max(1, min(period, h)))
	decay, reach := 1.0, 0.0 // what a period does to a slope, and a slope to the level
	for range period {
		decay *= s.Phi
		reach += decay
	}
	gapUnit := s.Sigma2
	if s.Form.Error == multiplicative {
		gapUnit *= max(s.Level*s.Level, s.Floor*s.Floor)
	}
	d := doubt{s.Gap.Level * gapUnit, s.Gap.Cross * gapUnit, s.Gap.Slope * gapUnit}
	for i := range path {
		s.Slope *= s.Phi
		s.Level += s.Slope
		d = d.advance(s.Phi)
		// byLevel and byIndex are the forecast's derivatives.
		mean, byLevel, byIndex := s.Level, 1.0, 1.0
		if period > 0 {
			index := m.season[(int(s.Phase)+i)%period]
			if mean += index; s.Form.Season == multiplicative {
				mean, byLevel, byIndex = s.Level*index, index, max(math.Abs(s.Level), s.Floor)
			}
		}
		p := &phases[i%len(phases)]
		p.level, p.slope = p.level+reach*p.slope, decay*p.slope
		inherited := byLevel*byLevel*d.Level + 2*byLevel*byIndex*p.level + byIndex*byIndex*p.own
		fresh := s.Sigma2
		if s.Form.Error == multiplicative {
			fresh *= max(mean*mean, s.Floor*s.Floor) + inherited
		}
		path[i] = smooth.Point(mean, z*math.Sqrt(inherited+fresh), s.Unit)
		alpha, beta, gamma := s.Alpha/byLevel, s.Beta/byLevel, s.Gamma/byIndex
		d = d.shocked(alpha, beta, fresh)
		p.own, p.level, p.slope = p.own+gamma*gamma*fresh, p.level+gamma*alpha*fresh, p.slope+gamma*beta*fresh
	}
	return path
}

// Clone returns a model that is updated independently of this one.
func (m *Model) Clone() forecast.Model { return &Model{m.state, slices.Clone(m.season)} }

// String names the error, the trend and the season, as in "ETS(M,Ad,M)[12]".
func (m *Model) String() string {
	f := m.state.Form
	name := fmt.Sprintf("ETS(%s,%s,%s)", f.Error, f.Trend, f.Season)
	if f.Season != none {
		name += fmt.Sprintf("[%d]", len(m.season))
	}
	return name
}

// Parameters returns those of alpha, beta, phi, gamma and period that the form has,
// then sigma2, loglik and aicc. sigma2 is relative for a multiplicative error.
func (m *Model) Parameters() []forecast.Parameter {
	s := &m.state
	var out []forecast.Parameter
	add := func(name string, value float64) { out = append(out, forecast.Parameter{Name: name, Value: value}) }
	add("alpha", s.Alpha)
	if s.Form.Trend != none {
		add("beta", s.Beta)
	}
	if s.Form.Trend == damped {
		add("phi", s.Phi)
	}
	if s.Form.Season != none {
		add("gamma", s.Gamma)
		add("period", float64(len(m.season)))
	}
	if s.Form.Error == additive {
		add("sigma2", smooth.Finite(s.Sigma2*s.Unit*s.Unit))
	} else {
		add("sigma2", s.Sigma2)
	}
	add("loglik", s.LogLik)
	add("aicc", s.AICc)
	return out
}

const tag = "ets\x01"

// MarshalBinary saves the model.
func (m *Model) MarshalBinary() ([]byte, error) { return saved.Encode(tag, &m.state, m.season) }

// UnmarshalBinary restores a saved model. After an error the receiver is unchanged.
func (m *Model) UnmarshalBinary(data []byte) error {
	var s state
	season, ok := saved.Decode(data, tag, &s)
	ok = ok && slices.Contains(forms(), s.Form) && (s.Form.Season == none) == (season == nil) &&
		int64(s.Phase) < int64(max(1, len(season))) && saved.ValidUnit(s.Unit) && s.Floor > 0 &&
		saved.Within(0, 1, s.Alpha, s.Beta, s.Gamma, s.Phi) && saved.Moderate(s.Level, s.Slope, s.LogLik, s.AICc) &&
		saved.Within(0, 1e150, s.Sigma2, s.Floor, s.Gap.Level, s.Gap.Cross, s.Gap.Slope) && saved.Moderate(season...) &&
		(s.Form.Season != multiplicative || saved.Within(smooth.LeastFactor, 1e150, season...))
	if !ok {
		return fmt.Errorf("restoring an ETS model: %w", saved.ErrDamaged)
	}
	*m = Model{s, season}
	return nil
}
