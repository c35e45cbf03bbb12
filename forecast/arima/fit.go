package arima

import (
	"context"
	"fmt"
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

var (
	// precise is for the estimates of a Model: within about 0.002 standard errors.
	precise = goal{tolerance: 1e-6, beat: math.Inf(1)}
	// rough is for starting values and for comparing models.
	rough = goal{tolerance: 2e-3, beat: math.Inf(1)}
)

// Fit estimates a model by exact maximum likelihood, and positions it after the
// last element of y. It needs two more observations than there are coefficients,
// besides the d + sD that differencing uses up; with fewer, the error wraps
// [forecast.ErrTooShort]. If ctx ends first, the error is ctx's.
func Fit(ctx context.Context, y []float64, spec Spec) (*Model, error) {
	o, err := newOptimizer(y, spec)
	if err != nil {
		return nil, err
	}
	return o.model(ctx, o.fromScratch(ctx))
}

// Refit fits the same Spec to other data, starting from m's coefficients, which is
// faster than Fit and stays with the nearest optimum. It does not change m.
func (m *Model) Refit(ctx context.Context, y []float64) (*Model, error) {
	o, err := newOptimizer(y, m.spec)
	if err != nil {
		return nil, err
	}
	return o.model(ctx, o.from(ctx, m.coef))
}

func newOptimizer(y []float64, spec Spec) (*optimizer, error) {
	if err := spec.validate(); err != nil {
		return nil, err
	}
	need := spec.Order.diffDegree() + spec.coefficients() + 2
	if n := series.Count(y); n < need {
		return nil, fmt.Errorf("%w: ARIMA%v needs %d observations, and there are %d", forecast.ErrTooShort, spec.Order, need, n)
	}
	s := newSample(y, spec.Order, spec.Constant || spec.drifts())
	return &optimizer{likelihood: likelihood{sample: s, spec: spec}}, nil
}

// noiseless returns zero coefficients, and whether they explain the series to
// within rounding error, which leaves nothing to estimate.
func (o *optimizer) noiseless(ctx context.Context) (estimate, bool) {
	l := likelihood{sample: o.sample, spec: o.spec}
	l.spec.Order.P, l.spec.Order.Q, l.spec.Order.SeasonalP, l.spec.Order.SeasonalQ = 0, 0, 0, 0
	value := l.evaluate(ctx, nil)
	e := estimate{coef: make([]float64, o.spec.Order.terms()), value: value, converged: true}
	return e, l.variance() <= roundingVariance
}

// finalGoal is precise, unless that is slow. It then settles for about 0.02
// standard errors.
func (o *optimizer) finalGoal() goal {
	g := precise
	if o.sample.costly(o.spec.Order.stateSize()) {
		g.tolerance = 2e-4
	}
	return g
}

// from maximizes the exact likelihood from a given start.
func (o *optimizer) from(ctx context.Context, start []float64) estimate {
	if e, ok := o.noiseless(ctx); ok {
		return e
	}
	return o.minimize(ctx, start, o.finalGoal())
}

// fromScratch maximizes the exact likelihood from the conditional least-squares
// estimates. MA terms make local optima, so where it is cheap it tries other starts.
func (o *optimizer) fromScratch(ctx context.Context) estimate {
	zero, ok := o.noiseless(ctx)
	if ok {
		return zero
	}
	order := o.spec.Order
	best := o.minimize(ctx, o.conditionalStart(ctx), o.finalGoal())
	if order.maDegree() == 0 || o.sample.costly(order.stateSize()) {
		return best
	}
	for i, start := range append([][]float64{zero.coef}, cancellingStarts(order)...) {
		beat := best.value - rough.tolerance
		e := o.minimize(ctx, start, goal{tolerance: rough.tolerance, beat: beat})
		// Factors that nearly cancel on the unit circle fit noise, so they are not sought.
		if e.value < beat && (i == 0 || rootsClear(order, e.coef, leastRoot)) {
			best = o.minimize(ctx, e.coef, precise)
		}
	}
	return best
}

// cancellingStarts returns ways to write white noise as equal AR and MA factors,
// with roots at several frequencies. Each tends to lead to a different optimum.
func cancellingStarts(o Order) [][]float64 {
	var starts [][]float64
	for _, common := range [][]float64{{0.8}, {-0.8}, {1.3, -0.7}, {0.6, -0.7}, {-0.6, -0.7}, {-1.3, -0.7}} {
		if len(common) > min(o.P, o.Q) {
			break
		}
		start := make([]float64, o.terms())
		for i, c := range common {
			start[i], start[o.P+i] = c, -c
		}
		starts = append(starts, start)
	}
	return starts
}

// conditionalStart returns the conditional least-squares estimates, or zeros if the
// sample is too short for them.
func (o *optimizer) conditionalStart(ctx context.Context) []float64 {
	order := o.spec.Order
	if !o.sample.conditionable(order.arDegree(), o.spec.coefficients()) {
		return make([]float64, order.terms())
	}
	o.method, o.given, o.burnIn = conditionalSquares, order.arDegree(), order.arDegree()
	e := o.minimize(ctx, make([]float64, order.terms()), goal{tolerance: 0.02, beat: math.Inf(1)})
	o.method = exactLikelihood
	return e.coef
}

// unknownVariance stands in, relative to the noise, for the infinite variance of
// what the data say nothing about, such as an hour of the day that is never seen.
const unknownVariance = 1e6

// model completes an estimate with its standard errors and the filter's state.
func (o *optimizer) model(ctx context.Context, e estimate) (*Model, error) {
	s := o.sample
	value := o.evaluate(ctx, e.coef)
	if math.IsInf(value, 1) {
		// Rounding can put an optimum at the very edge of stationarity past it.
		e.converged = false
		fromAngles(o.spec.Order, e.coef, toAngles(o.spec.Order, e.coef))
		if value = o.evaluate(ctx, e.coef); math.IsInf(value, 1) {
			clear(e.coef)
			value = o.evaluate(ctx, e.coef)
		}
	}
	f := &fitted{
		spec: o.spec, coef: e.coef, constant: o.constant, converged: e.converged,
		unit: s.unit, center: s.center, n: s.n,
		variance: max(o.squares/float64(s.n-o.spec.coefficients()), roundingVariance),
		logLik:   -value - float64(s.n)*math.Log(s.unit),
	}
	f.expand()
	f.stdErr = o.standardErrors(ctx, e.coef, value)
	m := o.position(ctx, f)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return m, nil
}

// position filters the sample with given estimates.
func (l *likelihood) position(ctx context.Context, f *fitted) *Model {
	s, p, k := l.sample, &l.process, &l.kalman
	p.set(f.spec.Order, f.coef)
	p.stationary()
	k.whiten(ctx, p, s, l.buffers(s.n))
	if f.spec.Constant {
		addScaled(k.means[0], k.means[0], -f.constant, k.means[1])
	}
	for _, direction := range s.diffuse.open {
		p.ar.apply(k.gain, direction)
		k.cov.add(unknownVariance, k.gain)
	}
	m := &Model{fitted: f, time: float64(len(s.columns[0])), mean: k.means[0], cov: k.cov, gain: k.gain}
	for t := 0; t < s.trailing && ctx.Err() == nil; t++ {
		m.Update(math.NaN())
	}
	return m.clone()
}
