package ets

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
	"github.com/almanac/almanac/forecast/internal/smooth"
)

// Options say what is known about a series.
type Options struct {
	// Period is the length of the season. With 0 or 1, or with less than two periods
	// of observations, no seasonal form is tried.
	Period int
}

// forms lists the candidates, simplest first. An additive error with a
// multiplicative season is left out, as its variance is unbounded.
func forms() []form {
	var out []form
	for _, trend := range []kind{none, additive, damped} {
		for _, season := range []kind{none, additive, multiplicative} {
			if season != multiplicative {
				out = append(out, form{additive, trend, season})
			}
			out = append(out, form{multiplicative, trend, season})
		}
	}
	return out
}

// hopeless is how far a form's AICc may be behind the best before no trend is tried on it.
const hopeless = 150

// Fit returns the form with the least AICc. Multiplicative forms need positive data.
// The weights and the first level and slope maximise the likelihood, while the first
// season is that of the classical decomposition, so a long period costs no more than
// a short one. It needs 3 observations.
func Fit(ctx context.Context, y []float64, opts Options) (*Model, error) {
	s, err := newSample(y, opts.Period)
	if err != nil {
		return nil, err
	}
	var best *Model
	untrended := map[form]float64{}
	leader := math.Inf(1)
	for _, f := range forms() {
		if best != nil && (!s.allows(f) || untrended[form{f.Error, none, f.Season}] > leader+hopeless && s.count > longSeries) {
			continue
		}
		m := s.estimate(ctx, f)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if f.Trend == none {
			untrended[f], leader = m.state.AICc, min(leader, m.state.AICc)
		}
		if best == nil || m.state.AICc < best.state.AICc-1e-6 {
			best = m
		}
	}
	return best, nil
}

// Refit estimates m's form on y. It fails if y is too short for the form, or not
// positive where the form needs that. The receiver is unchanged.
func (m *Model) Refit(ctx context.Context, y []float64) (*Model, error) {
	s, err := newSample(y, len(m.season))
	if err != nil {
		return nil, err
	}
	f := m.state.Form
	if f.needsPositive() && !s.positive {
		return nil, fmt.Errorf("%s needs values above zero: use Fit to choose another form", m)
	}
	if f != forms()[0] && !s.allows(f) {
		return nil, fmt.Errorf("%w: %d observations are too few for %s", forecast.ErrTooShort, s.count, m)
	}
	refitted := s.estimate(ctx, f)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return refitted, nil
}

// sample is a series made ready for estimation.
type sample struct {
	y           []float64 // scaled, from the first observation on
	unit        float64
	size, noise float64 // the mean magnitude of the values, and of their changes
	least       float64
	count       int
	positive    bool
	seasons     [multiplicative + 1][]float64
}

func newSample(y []float64, period int) (*sample, error) {
	if period < 0 {
		return nil, errors.New("ETS with a negative period: use 0 for no season")
	}
	s := &sample{unit: series.Unit(y), count: series.Count(y)}
	if s.count < 3 {
		return nil, fmt.Errorf("%w: ETS needs 3 observations, and there are %d", forecast.ErrTooShort, s.count)
	}
	s.y = series.Scaled(y[slices.IndexFunc(y, func(v float64) bool { return !series.Missing(v) }):])
	values := series.Observed(s.y)
	for i, v := range values {
		s.size += math.Abs(v) / float64(s.count)
		s.noise += math.Abs(v-values[max(0, i-1)]) / float64(s.count)
	}
	s.size, s.least = max(s.size, 1e-100), slices.Min(values)
	s.positive = s.least > 1e-12*s.size
	s.seasons[additive] = smooth.Indices(s.y, period, false)
	if s.positive {
		s.seasons[multiplicative] = smooth.Indices(s.y, period, true)
	}
	return s, nil
}

// terms counts a form's weights and free first states.
func (s *sample) terms(f form) int {
	return [...]int{none: 2, additive: 4, damped: 5}[f.Trend] + len(s.seasons[f.Season])
}

func (s *sample) allows(f form) bool {
	return (s.positive || !f.needsPositive()) && (f.Season == none || s.seasons[f.Season] != nil) && s.count > s.terms(f)+4
}

// firstStates fits a level, or a line, to the first seasonally adjusted values.
func (s *sample) firstStates(f form) (level, slope float64) {
	var times, values []float64
	season := s.seasons[f.Season]
	for t := 0; t < len(s.y) && len(values) < 10; t++ {
		v := s.y[t]
		switch f.Season {
		case additive:
			v -= season[t%len(season)]
		case multiplicative:
			v /= season[t%len(season)]
		}
		if !math.IsNaN(v) {
			times, values = append(times, float64(t+1)), append(values, v)
		}
	}
	if f.Trend == none {
		return series.Mean(values[:3]), 0
	}
	return stat.LinearRegression(times, values, nil, false)
}

// longSeries is the length above which Fit skips hopeless forms.
const longSeries = 500

// estimate maximises the likelihood over 0 < β < α < 1, 0 < γ < 1 - α and 0.8 < φ < 0.98.
func (s *sample) estimate(ctx context.Context, f form) *Model {
	first := s.seasons[f.Season]
	m := &Model{season: slices.Clone(first)}
	level, slope := s.firstStates(f)
	// A sine keeps a weight in its range, and lets the search reach either end.
	between := func(lo, hi, angle float64) float64 { return lo + (hi-lo)*(1+math.Sin(angle))/2 }
	const margin = 1e-4
	deviance := func(x []float64) float64 {
		if ctx.Err() != nil {
			return 0 // which ends the search
		}
		m.state = state{Form: f, Unit: s.unit, Floor: max(s.least/2, 1e-13*s.size), Phi: 1}
		p := &m.state
		p.Alpha, p.Level, x = between(margin, 1-margin, x[0]), level+x[1]*s.noise, x[2:]
		if f.Trend != none {
			p.Beta, p.Slope, x = between(margin, p.Alpha, x[0]), slope+x[1]*s.noise/4, x[2:]
		}
		if f.Trend == damped {
			p.Phi, x = between(0.8, 0.98, x[0]), x[1:]
		}
		if f.Season != none {
			p.Gamma = between(margin, 1-p.Alpha, x[0])
			copy(m.season, first)
		}
		return s.run(m)
	}
	x := []float64{-0.5, 0}
	if f.Trend != none {
		x = append(x, -1.3, 0)
	}
	if f.Trend == damped {
		x = append(x, 0.8)
	}
	if f.Season != none {
		x = append(x, -1.3)
	}
	least := smooth.Minimize(deviance, x, 0.5, 1e-2)
	// A season that changes starts nearer to that of the first periods than to its mean.
	if period := len(first); period > 0 {
		if early := smooth.Indices(s.y[:min(len(s.y), 4*period)], period, f.Season == multiplicative); early != nil {
			if first = early; deviance(x) >= least {
				first = s.seasons[f.Season]
			}
		}
	}
	smooth.Minimize(deviance, x, -0.2, 1e-3) // a simplex can collapse short of the minimum
	n, k := float64(s.count), float64(s.terms(f))
	m.state.LogLik = -(deviance(x)+n*(1+math.Log(2*math.Pi)))/2 - n*math.Log(s.unit)
	m.state.Sigma2 *= n / max(n-k, 1)
	m.state.AICc = 2*(k+1)*n/max(n-k-2, 1) - 2*m.state.LogLik
	return m
}

// run takes m through the sample and sets its Sigma2 to the mean squared error. It
// returns minus twice the log-likelihood, without the constant.
func (s *sample) run(m *Model) float64 {
	relative := m.state.Form.Error == multiplicative
	// The variances are multiplied up, as a logarithm costs more than a step.
	squares, logs, product := 0.0, 0.0, 1.0
	for _, y := range s.y {
		mean, variance := m.step(y)
		if math.IsNaN(y) {
			continue
		}
		if relative {
			variance *= max(mean*mean, m.state.Floor*m.state.Floor)
		}
		squares += (y - mean) * (y - mean) / variance
		if product *= variance; product < 1e-100 || product > 1e100 {
			logs, product = logs+math.Log(product), 1
		}
	}
	n, rounding := float64(s.count), 1e-12
	if !relative {
		rounding *= s.size
	}
	m.state.Sigma2 = squares / n
	// Errors as small as rounding must not decide between forms.
	if d := n*math.Log(squares/n+rounding*rounding) + logs + math.Log(product); d < 1e100 {
		return d
	}
	return 1e100
}
