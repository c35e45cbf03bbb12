package arima

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	maxIterations = 200
	// difference is the step of the numerical gradient.
	difference = 1e-6
	// maxAngle keeps a partial autocorrelation, tanh(angle), short of ±1.
	maxAngle = 9
	// leastDamping keeps rounding error from steering where the likelihood is flat,
	// as it is along cancelling AR and MA factors.
	leastDamping = 0.05
)

// goal says when a minimization may stop, in units of log-likelihood.
type goal struct {
	tolerance float64 // stop when no more than this is left to gain
	beat      float64 // give up when the value clearly cannot get below this
}

// estimate is the outcome of a minimization.
type estimate struct {
	coef      []float64
	value     float64 // minus the log-likelihood, in the sample's units
	converged bool
}

// optimizer minimizes a likelihood by a trust-region method.
//
// The likelihood is a sum of squares in disguise, so a numerical gradient yields
// the Gauss-Newton Hessian for free. That is used while progress is fast, and
// corrected by BFGS updates near the optimum, where it can be poor.
//
// AR factors are searched as atanh of their partial autocorrelations, which keeps
// them stationary. MA factors are free: the likelihood is smooth across the unit
// circle, where the optimum often is. A factor that skips lags is searched as it
// is, and the unit circle is a wall.
type optimizer struct {
	likelihood
	data   *data
	method Method

	coef, base, jacobian, hessian, factor []float64
}

// toAngles maps coefficients into the search space, away from the edges where the
// gradient vanishes.
func toAngles(f form, coef []float64) []float64 {
	x := slices.Clone(coef)
	for factor, part := range f.Order.factors(x) {
		switch {
		case f.sparse(factor):
			pushRoots(factor, part)
		case !isAR(factor):
			makeInvertible(part)
			pushRoots(factor, part)
		case toPartials(part):
			for i, k := range part {
				part[i] = max(-4, min(4, math.Atanh(k)))
			}
		default:
			clear(part)
		}
	}
	return x
}

// pushRoots scales a factor's roots until they are clear of the unit circle.
func pushRoots(factor int, coef []float64) {
	for !rootsBeyond(factor, coef, 1.02) {
		for i := range coef {
			coef[i] *= math.Pow(0.97, float64(i+1))
		}
	}
}

// fromAngles sets coef to the coefficients at a point of the search space.
func fromAngles(f form, coef, x []float64) {
	copy(coef, x)
	for factor, part := range f.Order.factors(coef) {
		if isAR(factor) && !f.sparse(factor) {
			for i, angle := range part {
				part[i] = math.Tanh(max(-maxAngle, min(maxAngle, angle)))
			}
			fromPartials(part)
		}
	}
}

func (o *optimizer) at(ctx context.Context, x []float64) float64 {
	o.coef = resize(o.coef, len(x))
	fromAngles(o.spec, o.coef, x)
	return o.evaluate(ctx, o.coef)
}

// minimize returns a stationary and invertible optimum near start. Its value is
// +Inf if the likelihood could not be evaluated.
func (o *optimizer) minimize(ctx context.Context, start []float64, g goal) estimate {
	order := o.spec.Order
	e := estimate{coef: slices.Clone(start)}
	// Reflecting a root can make it meet another, which opens a new way down.
	for range 2 {
		x := toAngles(o.spec, e.coef)
		value, converged := o.descend(ctx, x, g)
		fromAngles(o.spec, e.coef, x)
		e.value, e.converged = value, converged
		parts := order.factors(e.coef)
		far := !rootsBeyond(factorMA, parts[factorMA], 0.98) || !rootsBeyond(factorSeasonalMA, parts[factorSeasonalMA], 0.98)
		makeInvertible(parts[factorMA])
		makeInvertible(parts[factorSeasonalMA])
		if !far {
			break
		}
	}
	return e
}

// descend moves x downhill and returns the value there.
func (o *optimizer) descend(ctx context.Context, x []float64, g goal) (value float64, converged bool) {
	k := len(x)
	if value = o.at(ctx, x); math.IsInf(value, 1) {
		clear(x)
		value = o.at(ctx, x)
	}
	if k == 0 || math.IsInf(value, 1) {
		return value, k == 0
	}
	work := make([]float64, 4*k)
	gradient, change, step, trial := work[:k], work[k:2*k], work[2*k:3*k], work[3*k:]
	radius, gained := 0.5, math.Inf(1)
	for range min(maxIterations, o.affordable()/(k+1)) {
		if o.variance() <= roundingVariance {
			return value, true
		}
		copy(change, gradient)
		gaussNewton := gained > 1
		o.differentiate(ctx, x, value, gradient, gaussNewton)
		if !gaussNewton {
			floats.SubTo(change, gradient, change)
			o.updateHessian(step, change, trial)
		}
		left := o.solve(gradient, 2, step)
		if left < g.tolerance && gained < 100*g.tolerance {
			return value, true
		}
		if gained < 1 && value-10*(left+gained)-1 > g.beat {
			return value, false
		}
		for {
			if ctx.Err() != nil {
				return value, false
			}
			predicted := o.solve(gradient, radius, step)
			floats.AddTo(trial, x, step)
			next := o.at(ctx, trial)
			length := math.Sqrt(floats.Dot(step, step))
			if gained = value - next; !(gained > predicted/4) {
				radius = length / 3
			} else if gained > predicted*3/4 {
				radius = min(max(radius, 2*length), 2)
			}
			if gained > 0 {
				copy(x, trial)
				value = next
				break
			}
			if !(predicted > g.tolerance/10 && radius > difference/10) {
				return value, true
			}
		}
	}
	return value, false
}

// differentiate sets the gradient at x, which must be the last point evaluated,
// and on request the Gauss-Newton Hessian. With the residuals scaled to
// r = e·exp(logDet/2n), the value is n/2·log(rᵀr), and that Hessian n JᵀJ / rᵀr.
func (o *optimizer) differentiate(ctx context.Context, x []float64, value float64, gradient []float64, gaussNewton bool) {
	k, rows := len(x), len(o.residuals)
	n, squares, logDet := float64(o.sample.n), o.squares, o.logDet
	if gaussNewton {
		o.base = append(o.base[:0], o.residuals...)
		o.jacobian = resize(o.jacobian, k*rows)
		clear(o.jacobian)
	}
	for i, xi := range x {
		if o.spec.isZeroed(i) {
			continue
		}
		// Towards zero, which is away from the edge of stationarity.
		h := -math.Copysign(difference, xi)
		x[i] = xi + h
		moved := o.at(ctx, x)
		x[i] = xi
		if math.IsInf(moved, 1) {
			gradient[i] = 0
			continue
		}
		gradient[i] = (moved - value) / h
		if gaussNewton {
			column := o.jacobian[i*rows:][:rows]
			floats.AddScaledTo(column, o.base, -math.Exp((o.logDet-logDet)/(2*n)), o.residuals)
			floats.Scale(-1/h, column)
		}
	}
	if gaussNewton {
		o.hessian = resize(o.hessian, k*k)
		for i := range k {
			for j := range i + 1 {
				v := n / squares * floats.Dot(o.jacobian[i*rows:][:rows], o.jacobian[j*rows:][:rows])
				o.hessian[i*k+j], o.hessian[j*k+i] = v, v
			}
		}
	}
}

// updateHessian is the BFGS update, with Powell's damping to keep it positive
// definite. It overwrites change and scratch.
func (o *optimizer) updateHessian(step, change, scratch []float64) {
	k := len(step)
	for i := range k {
		scratch[i] = floats.Dot(o.hessian[i*k:][:k], step)
	}
	expected, seen := floats.Dot(step, scratch), floats.Dot(step, change)
	if !(expected > 0) {
		return
	}
	if seen < 0.2*expected {
		share := 0.8 * expected / (expected - seen)
		for i := range change {
			change[i] = share*change[i] + (1-share)*scratch[i]
		}
		seen = 0.2 * expected
	}
	for i := range k {
		for j := range k {
			o.hessian[i*k+j] += change[i]*change[j]/seen - scratch[i]*scratch[j]/expected
		}
	}
}

// solve sets step to Newton's, damped until it is no longer than radius, and
// returns the decrease that the quadratic model predicts.
func (o *optimizer) solve(gradient []float64, radius float64, step []float64) float64 {
	k := len(gradient)
	o.factor = resize(o.factor, k*k)
	// A damping of |gradient|/radius is always enough.
	enough := math.Sqrt(floats.Dot(gradient, gradient)) / radius
	damping := leastDamping
	for range 60 {
		copy(o.factor, o.hessian)
		for i := range k {
			o.factor[i*k+i] += damping
			step[i] = -gradient[i]
		}
		if cholesky(o.factor, k) {
			choleskySolve(o.factor, step)
			if length := floats.Dot(step, step); length <= radius*radius {
				return (damping*length - floats.Dot(gradient, step)) / 2
			}
		}
		damping = max(3*damping, enough/243)
	}
	clear(step)
	return 0
}
