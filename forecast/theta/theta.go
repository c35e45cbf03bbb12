// Package theta is the Theta method of Assimakopoulos and Nikolopoulos (2000), in the
// form that Hyndman and Billah (2003) gave it: simple exponential smoothing of the
// seasonally adjusted series, plus a drift of half its least-squares slope b. After n
// observations, step h is
//
//	level + b/2 · (h - 1 + (1 - (1-α)ⁿ)/α)
//
// with the season put back. NaN and infinities are missing values.
package theta

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/internal/saved"
	"github.com/almanac/almanac/forecast/internal/series"
	"github.com/almanac/almanac/forecast/internal/smooth"
)

// Options say what is known about a series.
type Options struct {
	// Period is the length of the season, or 0 or 1 for none. It is used if there are
	// two periods of observations, and their correlation at that lag is significant at 10%.
	Period int
}

// state is the part of a model that has a fixed size, in the order of its encoding.
type state struct {
	Alpha, Drift, Sigma2 float64
	Level                float64
	Lead                 float64 // the drift that the level has not caught up with
	Missed               float64 // slots since the last observation
	Unit                 float64 // of the data, in which the others are
	Phase                uint32  // of the next observation
	Factors              bool    // whether the season multiplies
}

// Model is a fitted model. It implements [forecast.Model].
type Model struct {
	state  state
	season []float64
}

// Fit estimates a model from 3 observations or more. The season is that of the
// classical decomposition: multiplicative for positive data, and otherwise additive.
func Fit(ctx context.Context, y []float64, opts Options) (*Model, error) {
	if opts.Period < 0 {
		return nil, errors.New("the Theta method with a negative period: use 0 for no season")
	}
	n := series.Count(y)
	if n < 3 {
		return nil, fmt.Errorf("%w: the Theta method needs 3 observations, and there are %d", forecast.ErrTooShort, n)
	}
	z := series.Scaled(y[slices.IndexFunc(y, func(v float64) bool { return !series.Missing(v) }):])
	m := &Model{state: state{Unit: series.Unit(y)}}
	if opts.Period > 1 && opts.Period <= n/2 && seasonal(z, opts.Period) {
		m.state.Factors = smooth.Positive(z)
		m.season = smooth.Indices(z, opts.Period, m.state.Factors)
		m.state.Phase = uint32(len(z) % opts.Period)
	}
	for t, v := range z {
		term, factor := m.index(t)
		z[t] = (v - term) / factor
	}
	line, err := explore.LinearTrend(z)
	if err != nil {
		return nil, err
	}
	alpha := bestAlpha(ctx, z)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	first, squares := leastSquares(z, alpha)
	m.state.Alpha, m.state.Drift, m.state.Level = alpha, line.Slope/2, first
	m.state.Sigma2 = squares / float64(n-1-max(1, len(m.season)))
	for _, v := range z {
		m.state.step(v)
	}
	return m, nil
}

// seasonal tests the autocorrelation at the period against Bartlett's standard error.
func seasonal(y []float64, period int) bool {
	if series.Flat(y) {
		return false
	}
	z := slices.Clone(y)
	series.Center(z)
	for t, v := range z {
		if math.IsNaN(v) {
			z[t] = 0
		}
	}
	covariance := func(lag int) (sum float64) {
		for t, v := range z[lag:] {
			sum += v * z[t]
		}
		return sum
	}
	total, variance := covariance(0), 1.0
	// Over a long period, a smooth season's own correlations would hide it from the test.
	const mostLags = 24
	for lag := 1; lag < min(period, mostLags); lag++ {
		r := covariance(lag) / total
		variance += 2 * r * r
	}
	return math.Abs(covariance(period)/total) > smooth.Z(0.9)*math.Sqrt(variance/float64(series.Count(y)))
}

// bestAlpha takes the best of a grid, as there can be several minima, and refines it.
func bestAlpha(ctx context.Context, y []float64) float64 {
	alpha := func(angle float64) float64 { return 0.5 + 0.4999*math.Sin(angle) }
	cost := func(x []float64) float64 {
		if ctx.Err() != nil {
			return 0
		}
		_, squares := leastSquares(y, alpha(x[0]))
		return math.Log(squares + 1e-28)
	}
	best, least := 0.0, math.Inf(1)
	for k := range 11 {
		angle := 0.3 * float64(k-5)
		if c := cost([]float64{angle}); c < least-1e-9 {
			best, least = angle, c
		}
	}
	x := []float64{best}
	smooth.Minimize(cost, x, 0.1, 1e-9)
	return alpha(x[0])
}

// leastSquares returns the first level that gives the least sum of squared one-step
// errors, and that sum. The errors are linear in the first level.
func leastSquares(y []float64, alpha float64) (first, squares float64) {
	s := state{Alpha: alpha, Level: y[0]}
	var cross, weights float64
	left := 1.0 // the first level's share in the current one
	for _, v := range y {
		if e := v - s.Level; !math.IsNaN(e) {
			gain, variance := s.gain()
			squares, cross, weights = squares+e*e/variance, cross+e*left/variance, weights+left*left/variance
			if left *= 1 - gain; left < 1e-30 {
				left = 0 // subnormal numbers are slow
			}
		}
		s.step(v)
	}
	return y[0] + cross/weights, max(0, squares-cross*cross/weights)
}

// gain is the weight of the next observation, which is α unless it follows a gap, and
// variance that of its error, in one-step variances.
func (s *state) gain() (gain, variance float64) {
	gap := s.Missed * s.Alpha * s.Alpha
	return (s.Alpha + gap) / (1 + gap), 1 + gap
}

func (s *state) step(y float64) {
	if math.IsNaN(y) {
		s.Lead, s.Missed = s.Lead+s.Drift, s.Missed+1
		return
	}
	gain, _ := s.gain()
	s.Level, s.Lead, s.Missed = s.Level+gain*(y-s.Level), (1-gain)*s.Lead+s.Drift, 0
}

// index returns what the season adds and multiplies at a phase.
func (m *Model) index(phase int) (term, factor float64) {
	switch {
	case m.season == nil:
		return 0, 1
	case m.state.Factors:
		return 0, m.season[phase%len(m.season)]
	}
	return m.season[phase%len(m.season)], 1
}

// Update takes the next observation.
func (m *Model) Update(y float64) {
	s := &m.state
	term, factor := m.index(int(s.Phase))
	s.step((smooth.Scale(y, s.Unit) - term) / factor)
	s.Phase = (s.Phase + 1) % uint32(max(1, len(m.season)))
}

// Forecast returns steps 1 to h. The bounds are Gaussian with the variance
// σ²(1 + (h-1)α²), and a multiplicative season scales them too.
func (m *Model) Forecast(h int, level float64) []forecast.Point {
	s, z := &m.state, smooth.Z(level)
	path := make([]forecast.Point, max(h, 0))
	for i := range path {
		term, factor := m.index(int(s.Phase) + i)
		deviation := math.Sqrt(s.Sigma2 * (1 + (s.Missed+float64(i))*s.Alpha*s.Alpha))
		path[i] = smooth.Point((s.Level+s.Lead+s.Drift*float64(i))*factor+term, z*deviation*factor, s.Unit)
	}
	return path
}

// Clone returns a model that is updated independently of this one.
func (m *Model) Clone() forecast.Model { return &Model{m.state, m.season} } // the season never changes

// String is "Theta", with the period if a season is used: "Theta[12]".
func (m *Model) String() string {
	if m.season == nil {
		return "Theta"
	}
	return fmt.Sprintf("Theta[%d]", len(m.season))
}

// Parameters returns alpha, drift, sigma2 and, if a season is used, period.
func (m *Model) Parameters() []forecast.Parameter {
	s := &m.state
	out := []forecast.Parameter{
		{Name: "alpha", Value: s.Alpha}, {Name: "drift", Value: smooth.Finite(s.Drift * s.Unit)},
		{Name: "sigma2", Value: smooth.Finite(s.Sigma2 * s.Unit * s.Unit)},
	}
	if m.season != nil {
		out = append(out, forecast.Parameter{Name: "period", Value: float64(len(m.season))})
	}
	return out
}

const tag = "theta\x01"

// MarshalBinary saves the model.
func (m *Model) MarshalBinary() ([]byte, error) { return saved.Encode(tag, &m.state, m.season) }

// UnmarshalBinary restores a saved model. After an error the receiver is unchanged.
func (m *Model) UnmarshalBinary(data []byte) error {
	var s state
	season, ok := saved.Decode(data, tag, &s)
	ok = ok && int64(s.Phase) < int64(max(1, len(season))) && saved.ValidUnit(s.Unit) && saved.Within(0, 1, s.Alpha) &&
		saved.Within(0, 1e150, s.Sigma2, s.Missed) && saved.Moderate(s.Drift, s.Level, s.Lead) && saved.Moderate(season...) &&
		(!s.Factors || saved.Within(smooth.LeastFactor, 1e150, season...))
	if !ok {
		return fmt.Errorf("restoring a Theta model: %w", saved.ErrDamaged)
	}
	*m = Model{s, season}
	return nil
}
