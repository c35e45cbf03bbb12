package arima

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// maxMagnitude bounds an observation relative to those that the model was fitted
// to, so that no update can overflow the state.
const maxMagnitude = 1e100

// Model is a fitted model, positioned after the last observation it has seen. It
// comes from Fit, Search, Refit or UnmarshalBinary. Its size depends only on its
// order. Update needs exclusive access; the other methods only read.
type Model struct {
	*fitted
	time float64 // of the next observation, counted from the first one fitted
	// The state (see process) of the series less its center and constant.
	mean []float64
	cov  covariance
	gain []float64 // scratch for Update
}

var _ forecast.Model = (*Model)(nil)

// fitted is the part of a Model that never changes, and that clones share. Apart
// from logLik it is in the units of the sample.
type fitted struct {
	spec             Spec
	coef, stdErr     []float64
	constant         float64
	unit, center     float64
	variance, logLik float64
	n                int // observations in the likelihood
	converged        bool

	ar, ma polynomial // expanded; ar includes the differencing
}

func (f *fitted) expand() {
	var p process
	p.set(f.spec.Order, f.coef)
	f.ar, f.ma = p.ar.times(f.spec.Order.differencing()), p.ma
}

// deterministic is the constant's part of the observation at a time.
func (f *fitted) deterministic(time float64) float64 {
	return f.constant * regressor(f.spec.drifts(), time)
}

// Update takes the next observation without re-estimating anything. NaN and
// infinities are missing.
func (m *Model) Update(y float64) {
	z := m.mean[0]
	if series.Missing(y) {
		m.cov.skip(m.ar, m.ma, m.gain)
	} else {
		m.cov.observe(m.ma, m.gain)
		z = max(-maxMagnitude, min(maxMagnitude, y/m.unit)) - m.center - m.deterministic(m.time)
	}
	advance(m.mean, m.ar, m.gain, z)
	m.time++
}

// Clone returns a *Model that is updated independently of m.
func (m *Model) Clone() forecast.Model { return m.clone() }

func (m *Model) clone() *Model {
	c := newState(m.fitted, m.cov.size)
	c.time = m.time
	copy(c.mean, m.mean)
	copy(c.cov.cells, m.cov.cells)
	return c
}

// newState returns a model with a zero state, whose arrays are one allocation.
func newState(f *fitted, covSize int) *Model {
	size := f.spec.Order.stateSize()
	all := make([]float64, 2*size+1+triangle(covSize))
	return &Model{
		fitted: f,
		mean:   all[:size+1],
		gain:   all[size+1 : 2*size+1],
		cov:    covariance{size: covSize, cells: all[2*size+1:]},
	}
}

// Forecast returns steps 1 to h, with Gaussian intervals that cover the share
// level of outcomes. They do not allow for error in the estimates. A level outside
// 0 to 1 counts as the nearer end.
func (m *Model) Forecast(h int, level float64) []forecast.Point {
	z := 0.0
	if level > 0 {
		z = math.Sqrt2 * math.Erfinv(min(level, 1-series.Epsilon))
	}
	mean, variance := m.moments(h)
	points := make([]forecast.Point, len(mean))
	for i, v := range mean {
		half := z * math.Sqrt(variance[i])
		points[i] = forecast.Point{Mean: v * m.unit, Lower: (v - half) * m.unit, Upper: (v + half) * m.unit}
	}
	return points
}

// Moments returns the mean and variance of steps 1 to h.
func (m *Model) Moments(h int) (mean, variance []float64) {
	mean, variance = m.moments(h)
	for i := range mean {
		mean[i] *= m.unit
		variance[i] = variance[i] * m.unit * m.unit
	}
	return mean, variance
}

// moments is Moments in the sample's units. The path is the state, plus θ(B) of the
// coming noise, all divided by the AR polynomial. So with u the impulse response of
// that division, step i has the variance
//
//	ψ[0]² + ... + ψ[i]² + Σ u[i-j] C[j,k] u[i-k].
func (m *Model) moments(h int) (mean, variance []float64) {
	if h <= 0 {
		return nil, nil
	}
	all := make([]float64, 3*h)
	mean, variance, u := all[:h:h], all[h:2*h:2*h], all[2*h:]
	copy(mean, m.mean)
	m.ar.solve(mean)
	psi := variance
	m.ma.impulse(psi)
	m.ar.solve(psi)
	u[0] = 1
	m.ar.solve(u)
	slices.Reverse(u)

	noise := 0.0
	for i := range h {
		mean[i] += m.deterministic(m.time + float64(i))
		mean[i] += m.center
		noise += psi[i] * psi[i]
		weights, state := u[h-1-i:], 0.0
		for j, w := range weights[:min(i+1, m.cov.size)] {
			if w != 0 {
				row := m.cov.row(j)
				state += w * (2*floats.Dot(row[:j], weights[:j]) + w*row[j])
			}
		}
		variance[i] = m.variance * (noise + max(state, 0))
	}
	return mean, variance
}

// String names the model as R does, such as "ARIMA(1,1,0) with drift".
func (m *Model) String() string {
	name := "ARIMA" + m.spec.Order.String()
	switch {
	case !m.spec.Constant:
		return name
	case m.spec.drifts():
		return name + " with drift"
	}
	return name + " with non-zero mean"
}

// Spec returns the model's specification.
func (m *Model) Spec() Spec { return m.spec }

// Coefficient is one estimate.
type Coefficient struct {
	// Name is R's: ar1, ma1, sar1, sma1 and so on, intercept for the mean, and
	// drift for the change per step.
	Name  string
	Value float64
	// StdErr is +Inf where the data do not determine the coefficient, and for an
	// order so large that computing it would take minutes.
	StdErr float64
}

// Coefficients returns the estimates in the order ar, ma, sar, sma, constant.
func (m *Model) Coefficients() []Coefficient {
	out := make([]Coefficient, 0, len(m.stdErr))
	prefixes := [...]string{factorAR: "ar", factorMA: "ma", factorSeasonalAR: "sar", factorSeasonalMA: "sma"}
	for factor, part := range m.spec.Order.factors(m.coef) {
		for i, v := range part {
			out = append(out, Coefficient{prefixes[factor] + strconv.Itoa(i+1), v, m.stdErr[len(out)]})
		}
	}
	if m.spec.Constant {
		c := Coefficient{"intercept", (m.center + m.constant) * m.unit, m.stdErr[len(out)] * m.unit}
		if m.spec.drifts() {
			c.Name, c.Value = "drift", m.constant*m.unit
		}
		out = append(out, c)
	}
	return out
}

// Converged reports whether the optimizer reached an optimum. If not, the
// estimates are the best that it found within its limit of work.
func (m *Model) Converged() bool { return m.converged }

// Sigma2 returns the noise variance: the sum of squares over the observations in
// the likelihood less the coefficients. It is never below the data's rounding error.
func (m *Model) Sigma2() float64 { return m.variance * m.unit * m.unit }

// LogLik returns the log-likelihood of the fitted data, given the observations
// that differencing uses up. Update changes neither it nor the criteria.
func (m *Model) LogLik() float64 { return m.logLik }

// AIC returns -2 LogLik + 2k, where k counts the coefficients and the variance.
func (m *Model) AIC() float64 { return -2*m.logLik + aicPenalty(m.spec) }

// AICc returns AIC + 2k(k+1)/(n-k-1) for n observations in the likelihood, which
// is +Inf for the shortest series that can be fitted.
func (m *Model) AICc() float64 { return -2*m.logLik + aiccPenalty(m.spec, m.n) }

// BIC returns -2 LogLik + k log n.
func (m *Model) BIC() float64 {
	return -2*m.logLik + float64(m.spec.coefficients()+1)*math.Log(float64(m.n))
}

func aicPenalty(s Spec) float64 { return 2 * float64(s.coefficients()+1) }

func aiccPenalty(s Spec, n int) float64 {
	k := s.coefficients() + 1
	return aicPenalty(s) + float64(2*k*(k+1))/float64(max(n-k-1, 0))
}
