package arima

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
)

// maxCoefficient is above every coefficient of a stationary factor.
const maxCoefficient = 1 << maxLags

// Process is an ARIMA process with known coefficients, no constant, and noise of
// variance 1. The zero value is white noise. It is safe for concurrent use.
//
// Roots, stationarity and correlations describe the process after its
// differences. Weights and simulations include them.
type Process struct {
	order Order
	coef  []float64
}

// NewProcess takes coefficients in the order ar, ma, sar, sma. They need be neither
// stationary nor invertible.
func NewProcess(order Order, coef ...float64) (Process, error) {
	if err := order.validate(); err != nil {
		return Process{}, err
	}
	if len(coef) != order.terms() {
		return Process{}, fmt.Errorf("order %v has %d coefficients, and was given %d", order, order.terms(), len(coef))
	}
	for i, c := range coef {
		if !(math.Abs(c) <= maxCoefficient) {
			return Process{}, fmt.Errorf("coefficient %d is %g, and must be from %d to %d", i+1, c, -maxCoefficient, maxCoefficient)
		}
	}
	return Process{order, slices.Clone(coef)}, nil
}

// Process returns the process with the model's order and coefficients.
func (m *Model) Process() Process { return Process{m.spec.Order, m.coef} }

// Roots returns the roots in B of φ(B)Φ(Bˢ) and of θ(B)Θ(Bˢ), by rising modulus.
func (p Process) Roots() (ar, ma []complex128) {
	return p.roots(factorAR, factorSeasonalAR), p.roots(factorMA, factorSeasonalMA)
}

func (p Process) roots(ordinary, seasonal int) []complex128 {
	var roots []complex128
	for _, f := range [...]struct{ factor, period int }{{ordinary, 1}, {seasonal, p.order.Period}} {
		coef := p.order.factors(p.coef)[f.factor]
		for len(coef) > 0 && coef[len(coef)-1] == 0 {
			coef = coef[:len(coef)-1]
		}
		reciprocals, _ := reciprocalRoots(f.factor, coef)
		for _, v := range reciprocals {
			// A root in Bˢ is s roots in B, evenly spaced on a circle.
			modulus, angle := cmplx.Polar(v)
			s := float64(f.period)
			for k := range f.period {
				roots = append(roots, cmplx.Rect(math.Pow(modulus, -1/s), (2*math.Pi*float64(k)-angle)/s))
			}
		}
	}
	slices.SortStableFunc(roots, func(a, b complex128) int { return cmp.Compare(cmplx.Abs(a), cmplx.Abs(b)) })
	return roots
}

// Stationary reports whether all AR roots are outside the unit circle.
func (p Process) Stationary() bool { return p.outside(factorAR) && p.outside(factorSeasonalAR) }

// Invertible reports whether all MA roots are outside the unit circle.
func (p Process) Invertible() bool { return p.outside(factorMA) && p.outside(factorSeasonalMA) }

func (p Process) outside(factor int) bool {
	// The margin keeps rounding from moving a root off the circle.
	return rootsBeyond(factor, p.order.factors(p.coef)[factor], 1+1e-12)
}

func (p Process) arma() *arma {
	a := new(arma)
	a.set(p.order, p.coef)
	return a
}

// Psi returns the weights at lags 0 to lags in y[t] = Σ ψ[j] e[t-j], so ψ[0] is 1.
func (p Process) Psi(lags int) []float64 {
	a := p.arma()
	return quotient(a.ma, a.ar.times(p.order.differencing()), lags)
}

// Pi returns the weights at lags 0 to lags in e[t] = Σ π[j] y[t-j], so π[0] is 1,
// and π[1] is -ar1 for an AR(1).
func (p Process) Pi(lags int) []float64 {
	a := p.arma()
	return quotient(a.ar.times(p.order.differencing()), a.ma, lags)
}

// quotient returns the power series of p/q up to a lag.
func quotient(p, q polynomial, lags int) []float64 {
	if lags < 0 {
		return nil
	}
	out := make([]float64, lags+1)
	p.impulse(out)
	q.solve(out)
	return out
}

var errNotStationary = errors.New("the process has an AR root on, inside or too near the unit circle: write a unit root as a difference")

// ACF returns the autocorrelations at lags 0 to lags of a stationary process.
func (p Process) ACF(lags int) ([]float64, error) {
	if lags < 0 {
		return nil, fmt.Errorf("correlations up to lag %d: use 0 or more", lags)
	}
	a := p.arma()
	if !p.Stationary() || !a.autocovariance(lags) {
		return nil, errNotStationary
	}
	acf := make([]float64, lags+1)
	for lag := range acf {
		acf[lag] = a.gamma[lag] / a.gamma[0]
	}
	return acf, nil
}

// PACF returns the partial autocorrelations at lags 0 to lags of a stationary
// process. That at lag 0 is 1.
func (p Process) PACF(lags int) ([]float64, error) {
	acf, err := p.ACF(lags)
	if err != nil {
		return nil, err
	}
	pacf, coef, variance := make([]float64, lags+1), make([]float64, lags), 1.0
	pacf[0] = 1
	for m := range coef {
		k := acf[m+1]
		for i, c := range coef[:m] {
			k -= c * acf[m-i]
		}
		if k /= variance; !(math.Abs(k) < 1) {
			return nil, errNotStationary
		}
		for i, j := 0, m-1; i <= j; i, j = i+1, j-1 {
			coef[i], coef[j] = coef[i]-k*coef[j], coef[j]-k*coef[i]
		}
		coef[m], pacf[m+1] = k, k
		variance *= (1 - k) * (1 + k)
	}
	return pacf, nil
}

// Simulate returns n values with Gaussian noise, the same for the same seed. The
// differenced series is drawn from its stationary distribution, so it needs no
// burn-in, and is summed from zeros.
func (p Process) Simulate(n int, seed uint64) ([]float64, error) {
	if n < 0 {
		return nil, fmt.Errorf("simulating %d values: use 0 or more", n)
	}
	a := p.arma()
	if !p.Stationary() || !a.stationary() {
		return nil, errNotStationary
	}
	var cov covariance
	cov.setStationary(a)
	mean, gain := make([]float64, len(a.g)+1), make([]float64, len(a.g))
	rng := rand.New(rand.NewPCG(seed, 0))
	y := make([]float64, n)
	for t := range y {
		y[t] = mean[0] + math.Sqrt(cov.observe(a.ma, gain))*rng.NormFloat64()
		advance(mean, a.ar, gain, y[t])
	}
	p.order.differencing().solve(y)
	return y, nil
}
