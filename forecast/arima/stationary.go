package arima

import "math"

// maxVariance bounds a process's variance relative to its noise. Past it the
// filters lose too many digits, so the process counts as not stationary.
const maxVariance = 1e10

// arma is the stationary ARMA process ar(B) y = ma(B) e, with var(e) = 1.
//
// Every filter here uses one state s, in which s[i] is what the past adds to the
// observation i steps ahead. With a = -ar and θ = ma:
//
//	y = s[0] + e,    next s[i] = s[i+1] + a[i+1] y + θ[i+1] e.
//
// If the state has covariance C, the prediction error has variance f = C[0,0] + 1,
// and its effect on the next state is g/f, where g[i] = C[i+1,0] + θ[i+1].
type arma struct {
	ar, ma polynomial
	// f and g, as above, before the first observation. stationary sets them.
	f float64
	g []float64

	partials, recursion, pure, mixed, gamma, psi []float64
}

func (p *arma) set(o Order, coef []float64) {
	parts := o.factors(coef)
	p.ar = p.ar.expand(parts[factorAR], parts[factorSeasonalAR], o.Period, -1)
	p.ma = p.ma.expand(parts[factorMA], parts[factorSeasonalMA], o.Period, +1)
}

// stationary sets f and g from the stationary distribution, if there is one:
//
//	C[i,0] = cov(s[i], y) = Σ over j > i of a[j] γ(j-i) + θ[j] ψ(j-i).
func (p *arma) stationary() bool {
	arDegree, maDegree := p.ar.degree(), p.ma.degree()
	if arDegree > 0 && !p.autocovariance(arDegree) {
		return false
	}
	p.psi = resize(p.psi, maDegree+1)
	p.ma.impulse(p.psi)
	p.ar.solve(p.psi)

	size := max(arDegree, maDegree)
	p.g = resize(p.g, size+1)
	column := p.g
	clear(column)
	for _, t := range p.ar {
		for i := range t.lag {
			column[i] -= t.c * p.gamma[t.lag-i]
		}
	}
	for _, t := range p.ma {
		for i := range t.lag {
			column[i] += t.c * p.psi[t.lag-i]
		}
	}
	p.f = column[0] + 1
	p.g = column[:copy(column, column[1:])]
	for _, t := range p.ma {
		p.g[t.lag-1] += t.c
	}
	return p.f > leastVariance && p.f < maxVariance
}

// autocovariance sets gamma up to a lag, by applying θ(B)θ(1/B) to the
// autocovariance of the pure AR process.
func (p *arma) autocovariance(lags int) bool {
	lags, maDegree := max(lags, p.ar.degree()), p.ma.degree()
	p.pure = resize(p.pure, lags+2*maDegree+1)
	pure := p.pure[maDegree:]
	if !p.pureAutocovariance(pure) {
		return false
	}
	for lag := 1; lag <= maDegree; lag++ {
		p.pure[maDegree-lag] = pure[lag]
	}
	p.mixed = resize(p.mixed, lags+maDegree+1) // from lag -maDegree
	copy(p.mixed, p.pure)
	for _, t := range p.ma {
		addScaled(p.mixed, p.mixed, t.c, p.pure[t.lag:][:len(p.mixed)])
	}
	p.gamma = resize(p.gamma, lags+1)
	copy(p.gamma, p.mixed[maDegree:])
	for _, t := range p.ma {
		addScaled(p.gamma, p.gamma, t.c, p.mixed[maDegree-t.lag:][:len(p.gamma)])
	}
	return true
}

// pureAutocovariance fills gamma for the process without its MA part, by running
// the Durbin-Levinson recursion backwards and then forwards.
func (p *arma) pureAutocovariance(gamma []float64) bool {
	degree := p.ar.degree()
	p.partials, p.recursion = resize(p.partials, degree), resize(p.recursion, degree)
	clear(p.partials)
	for _, t := range p.ar {
		p.partials[t.lag-1] = -t.c
	}
	if !toPartials(p.partials) {
		return false
	}
	variance := 1.0
	for _, k := range p.partials {
		variance /= (1 - k) * (1 + k)
	}
	if math.IsInf(variance, 0) {
		return false
	}
	gamma[0] = variance
	a := p.recursion
	for m, k := range p.partials {
		sum := k * variance
		for i, c := range a[:m] {
			sum += c * gamma[m-i]
		}
		gamma[m+1] = sum
		variance *= (1 - k) * (1 + k)
		for i, j := 0, m-1; k != 0 && i <= j; i, j = i+1, j-1 {
			a[i], a[j] = a[i]-k*a[j], a[j]-k*a[i]
		}
		a[m] = k
	}
	for lag := degree + 1; lag < len(gamma); lag++ {
		sum := 0.0
		for _, t := range p.ar {
			sum -= t.c * gamma[lag-t.lag]
		}
		gamma[lag] = sum
	}
	return true
}
