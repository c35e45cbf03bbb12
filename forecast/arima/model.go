package arima

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
	"github.com/almanac/almanac/forecast/internal/smooth"
)

// maxMagnitude bounds an observation relative to those that the model was fitted
// to, so that no update can overflow the state.
const maxMagnitude = 1e100

// Model is a fitted model, positioned after the last observation it has seen. It
// comes from Fit, Search, Refit or UnmarshalBinary. Its size depends only on its
// order and regressors. Update needs exclusive access; the other methods only read.
type Model struct {
	*fitted
	time float64 // of the next observation, counted from the first one fitted
	// The state (see arma) of the series less its center and constant.
	mean []float64
	cov  covariance
	gain []float64 // scratch for Update
	held []float64 // the last value of each regressor
}

var _ forecast.Model = (*Model)(nil)

// fitted is the part of a Model that never changes, and that clones share. Apart
// from logLik it is in the units of the sample.
type fitted struct {
	spec             form
	method           Method
	lambda           *float64
	regressors       []fittedRegressor
	coef             []float64
	stdErr           []float64 // of coef and then the constant
	constant         float64
	unit, center     float64
	variance, logLik float64
	n                int // observations in the likelihood
	converged        bool

	ar, ma polynomial // expanded; ar includes the differencing
}

func (f *fitted) expand() {
	var p arma
	p.set(f.spec.Order, f.coef)
	f.ar, f.ma = p.ar.times(f.spec.Order.differencing()), p.ma
}

// deterministic is the constant's part of the observation at a time.
func (f *fitted) deterministic(time float64) float64 {
	return f.constant * regressor(f.spec.drifts(), time)
}

// Update takes the next observation without re-estimating anything. NaN and
// infinities are missing, and so is a value that the Box-Cox transformation cannot
// take. A model with regressors needs [Model.UpdateWith]: without them, every
// observation is missing.
func (m *Model) Update(y float64) {
	if len(m.regressors) > 0 {
		y = math.NaN()
	}
	m.step(y, 0)
}

// step takes the next observation, of which the regressors explain effect.
func (m *Model) step(y, effect float64) {
	z := m.mean[0]
	if y = boxCox(m.lambda, y); series.Missing(y) {
		m.cov.skip(m.ar, m.ma, m.gain)
	} else {
		m.cov.observe(m.ma, m.gain)
		z = scale{m.unit, m.center}.of(y) - m.deterministic(m.time) - effect
	}
	advance(m.mean, m.ar, m.gain, z)
	m.time++
}

// Clone returns a *Model that is updated independently of m.
func (m *Model) Clone() forecast.Model { return m.clone() }

func (m *Model) clone() *Model {
	c := newState(m.fitted, m.cov.size)
	c.time = m.time
	c.held = slices.Clone(m.held)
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
//
// Regressors stay at their last values; [Model.ForecastWith] takes others.
func (m *Model) Forecast(h int, level float64) []forecast.Point {
	mean, variance := m.moments(h)
	floats.AddConst(m.effect(m.held), mean)
	return m.points(mean, variance, level)
}

// points turns moments in the sample's units into forecasts.
func (f *fitted) points(mean, variance []float64, level float64) []forecast.Point {
	z := smooth.Z(level)
	original := func(v float64) float64 { return inverseBoxCox(f.lambda, v*f.unit) }
	points := make([]forecast.Point, len(mean))
	for i, v := range mean {
		half := z * math.Sqrt(variance[i])
		points[i] = forecast.Point{Mean: original(v), Lower: original(v - half), Upper: original(v + half)}
	}
	return points
}

// Moments returns the mean and variance of steps 1 to h, on the Box-Cox scale if
// there is one. Regressors stay at their last values.
func (m *Model) Moments(h int) (mean, variance []float64) {
	mean, variance = m.moments(h)
	effect := m.effect(m.held)
	for i := range mean {
		mean[i] = (mean[i] + effect) * m.unit
		variance[i] = variance[i] * m.unit * m.unit
	}
	return mean, variance
}

// moments is Moments in the sample's units, less the regressors' effect. The path is
// the state, plus θ(B) of the coming noise, all divided by the AR polynomial. So with
// u the impulse response of that division, step i has the variance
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
	case len(m.regressors) > 0:
		return "Regression with " + name + " errors"
	case !m.spec.Constant:
		return name
	case m.spec.drifts():
		return name + " with drift"
	}
	return name + " with non-zero mean"
}

// Spec returns the model's specification.
func (m *Model) Spec() Spec {
	s := m.spec.public(m.lambda)
	s.Method = m.method
	return s
}

// Coefficient is one estimate.
type Coefficient struct {
	// Name is R's: ar1, ma1, sar1, sma1 and so on, intercept for the mean, and
	// drift for the change per step. A regressor has its own name.
	Name  string
	Value float64
	// StdErr is +Inf where the data do not determine the coefficient, and for an
	// order so large that computing it would take minutes. It is 0 for a lag
	// that a subset model leaves out.
	StdErr float64
}

// Coefficients returns the estimates in the order ar, ma, sar, sma, constant,
// regressors.
func (m *Model) Coefficients() []Coefficient {
	out := make([]Coefficient, 0, len(m.stdErr))
	prefixes := [...]string{factorAR: "ar", factorMA: "ma", factorSeasonalAR: "sar", factorSeasonalMA: "sma"}
	for factor, part := range m.spec.Order.factors(m.coef) {
		for i, v := range part {
			out = append(out, Coefficient{prefixes[factor] + strconv.Itoa(i+1), v, m.stdErr[len(out)]})
		}
	}
	if m.spec.Constant {
		c := Coefficient{"intercept", m.intercept() * m.unit, m.stdErr[len(out)] * m.unit}
		if m.spec.drifts() {
			c.Name, c.Value = "drift", m.constant*m.unit
		}
		out = append(out, c)
	}
	for _, r := range m.regressors {
		out = append(out, Coefficient{r.name, r.coef * m.unit / r.unit, r.stdErr * m.unit / r.unit})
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
// that differencing uses up, and on the Box-Cox scale if there is one. Update
// changes neither it nor the criteria.
func (m *Model) LogLik() float64 { return m.logLik }

// AIC returns -2 LogLik + 2k, where k counts the coefficients and the variance.
func (m *Model) AIC() float64 { return m.score(AIC) }

// AICc returns AIC + 2k(k+1)/(n-k-1) for n observations in the likelihood, which
// is +Inf for the shortest series that can be fitted.
func (m *Model) AICc() float64 { return m.score(AICc) }

// BIC returns -2 LogLik + k log n.
func (m *Model) BIC() float64 { return m.score(BIC) }

func (m *Model) score(c Criterion) float64 { return -2*m.logLik + c.penalty(m.spec, m.n) }
