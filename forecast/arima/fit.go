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

// Fit estimates a model, and positions it after the last element of y. It needs
// two more observations than there are coefficients, besides the d + sD that
// differencing uses up; with fewer, the error wraps [forecast.ErrTooShort]. If ctx
// ends first, the error is ctx's.
//
// With regressors, the model is a regression whose errors follow spec.
func Fit(ctx context.Context, y []float64, spec Spec, x ...Regressor) (*Model, error) {
	o, err := newOptimizer(ctx, y, spec, x)
	if err != nil {
		return nil, err
	}
	switch spec.Method {
	case MaximumLikelihood:
		return o.model(ctx, o.fromScratch(ctx))
	case ConditionalLeastSquares:
		return o.conditional(ctx)
	default:
		return o.closedForm(ctx)
	}
}

// Refit fits the same Spec to other data, starting from m's coefficients, which is
// faster than Fit and stays with the nearest optimum. It needs as many regressors
// as m has, and does not change m.
func (m *Model) Refit(ctx context.Context, y []float64, x ...Regressor) (*Model, error) {
	if err := m.checkRow(len(x)); err != nil {
		return nil, err
	}
	if m.method != MaximumLikelihood {
		return Fit(ctx, y, m.Spec(), x...)
	}
	o, err := newOptimizer(ctx, y, m.Spec(), x)
	if err != nil {
		return nil, err
	}
	return o.model(ctx, o.from(ctx, m.coef))
}

func newOptimizer(ctx context.Context, y []float64, spec Spec, x []Regressor) (*optimizer, error) {
	f, err := spec.form()
	if err != nil {
		return nil, err
	}
	if err := spec.Method.check(f); err != nil {
		return nil, err
	}
	d, err := newData(y, x, spec.Lambda)
	if err != nil {
		return nil, err
	}
	n := series.Count(d.y)
	need := func() int { return f.Order.diffDegree() + f.coefficients() + 2 }
	if n >= need() {
		if f.regressors, err = d.dropRedundant(ctx, f); err != nil {
			return nil, err
		}
	}
	if n < need() {
		return nil, fmt.Errorf("%w: ARIMA%v needs %d observations%s, and there are %d", forecast.ErrTooShort, f.Order, need(), d.proviso(), n)
	}
	s := d.sample(f.Order, f.Constant || f.drifts())
	return &optimizer{likelihood: likelihood{sample: s, spec: f}, data: d, method: spec.Method}, nil
}

// noiseless returns zero coefficients, and whether they explain the series to
// within rounding error, which leaves nothing to estimate.
func (o *optimizer) noiseless(ctx context.Context) (estimate, bool) {
	l := likelihood{sample: o.sample, spec: o.spec.white()}
	if o.method == ConditionalLeastSquares {
		l.objective, l.given, l.burnIn = o.objective, o.given, o.burnIn
	}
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
	starts := [][]float64{zero.coef}
	if o.spec.zeroed == 0 {
		starts = append(starts, cancellingStarts(order)...)
	}
	for i, start := range starts {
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
	o.objective, o.given, o.burnIn = conditionalSquares, order.arDegree(), order.arDegree()
	e := o.minimize(ctx, make([]float64, order.terms()), goal{tolerance: 0.02, beat: math.Inf(1)})
	o.objective = exactLikelihood
	return e.coef
}

// unknownVariance stands in, relative to the noise, for the infinite variance of
// what the data say nothing about, such as an hour of the day that is never seen.
const unknownVariance = 1e6

func (o *optimizer) model(ctx context.Context, e estimate) (*Model, error) {
	return o.finish(ctx, o.complete(ctx, e))
}

// complete adds to an estimate what follows from it, such as standard errors.
func (o *optimizer) complete(ctx context.Context, e estimate) *fitted {
	s := o.sample
	value := o.evaluate(ctx, e.coef)
	if math.IsInf(value, 1) || !o.arma.stationary() {
		// Rounding can put an optimum at the very edge of stationarity past it.
		e.converged = false
		fromAngles(o.spec, e.coef, toAngles(o.spec, e.coef))
		if value = o.evaluate(ctx, e.coef); math.IsInf(value, 1) || !o.arma.stationary() {
			clear(e.coef)
			value = o.evaluate(ctx, e.coef)
		}
	}
	f := &fitted{
		spec: o.spec, method: o.method, lambda: o.data.lambda, coef: e.coef, converged: e.converged,
		unit: s.unit, center: s.center, n: s.n,
		variance: max(o.squares/float64(s.n-o.spec.coefficients()), roundingVariance),
		logLik:   -value - float64(s.n)*math.Log(s.unit),
	}
	f.expand()
	if ctx.Err() == nil {
		o.setLinear(ctx, f, value)
	}
	return f
}

// finish positions a model, unless ctx has ended and left it incomplete.
func (o *optimizer) finish(ctx context.Context, f *fitted) (*Model, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	m := o.position(ctx, f)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return m, nil
}

// position filters the sample with given estimates.
func (l *likelihood) position(ctx context.Context, f *fitted) *Model {
	s, p, k := l.sample, &l.arma, &l.kalman
	p.set(f.spec.Order, f.coef)
	p.stationary()
	k.whiten(ctx, p, s, l.buffers(s.n))
	for j, c := range f.linear() {
		addScaled(k.means[0], k.means[0], -c, k.means[1+j])
	}
	for _, direction := range s.diffuse.open {
		p.ar.apply(k.gain, direction)
		k.cov.add(unknownVariance, k.gain)
	}
	m := &Model{fitted: f, time: float64(len(s.columns[0])), mean: k.means[0], cov: k.cov, gain: k.gain}
	for _, r := range f.regressors {
		m.held = append(m.held, r.last)
	}
	for t := 0; t < s.trailing && ctx.Err() == nil; t++ {
		m.Update(math.NaN())
	}
	return m.clone()
}
