package arima

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// setLinear completes f with the constant, the regressors and all standard errors.
// f.coef must be the last point evaluated, and value the result.
func (o *optimizer) setLinear(ctx context.Context, f *fitted, value float64) {
	linear := slices.Clone(o.linear.coef)
	// Each regressor's coefficient is wanted, and so is the constant's, which as an
	// intercept also undoes the centering of the regressors.
	combinations := make([][]float64, len(linear))
	for j := range combinations {
		combinations[j] = make([]float64, len(linear))
		combinations[j][j] = 1
	}
	if f.spec.Constant && !f.spec.drifts() {
		for j, s := range o.sample.scales {
			combinations[f.spec.regressors][j] = -s.center
		}
	}
	stdErr, linearErr := o.standardErrors(ctx, f.coef, value, combinations)
	if f.stdErr = stdErr; f.spec.Constant {
		f.constant, f.stdErr = linear[f.spec.regressors], append(stdErr, linearErr[f.spec.regressors])
	}
	f.regressors = slices.Clone(o.data.regressors)
	j := 0
	for i := range f.regressors {
		if r := &f.regressors[i]; r.used {
			r.scale, r.coef, r.stdErr = o.sample.scales[j], linear[j], linearErr[j]
			j++
		}
	}
}

// standardErrors returns those of coef, and of combinations of the linear
// coefficients, in the sample's units, from the curvature of the likelihood. Where
// that is not positive or not affordable, those of coef are +Inf.
//
// The linear coefficients are concentrated out, so the inverse Hessian V covers the
// others, and a combination adds slopeᵀ V slope to its variance given them, where
// slope is its derivative with respect to them.
func (l *likelihood) standardErrors(ctx context.Context, coef []float64, value float64, combinations [][]float64) (stdErr, linearErr []float64) {
	k := len(coef)
	for _, weights := range combinations {
		linearErr = append(linearErr, l.variance()*l.linear.variance(weights))
	}
	hessian, slopes := make([]float64, k*k), make([][]float64, k)
	// A smaller step serves estimates that are close to a unit root.
	ok := l.variance() > roundingVariance && k*(k+1) <= l.affordable() &&
		(l.curvature(ctx, coef, value, 1e-4, hessian, slopes) || l.curvature(ctx, coef, value, 1e-6, hessian, slopes)) &&
		cholesky(hessian, k)
	direction, solved := make([]float64, k), make([]float64, k)
	variance := func() float64 {
		copy(solved, direction)
		choleskySolve(hessian, solved)
		return floats.Dot(direction, solved)
	}
	stdErr = make([]float64, k)
	for i := range k {
		switch {
		case l.spec.isZeroed(i):
		case ok:
			clear(direction)
			direction[i] = 1
			stdErr[i] = math.Sqrt(variance())
		default:
			stdErr[i] = math.Inf(1)
		}
	}
	for j, weights := range combinations {
		if ok {
			for i, slope := range slopes {
				direction[i] = floats.Dot(slope, weights)
			}
			linearErr[j] += variance()
		}
		linearErr[j] = math.Sqrt(linearErr[j])
	}
	return stdErr, linearErr
}

// curvature sets the lower triangle of the Hessian, and the slopes of the linear
// coefficients, by differences of size h. It fails if one of them leaves the
// stationary region.
func (l *likelihood) curvature(ctx context.Context, coef []float64, value, h float64, hessian []float64, slopes [][]float64) bool {
	k := len(coef)
	clear(hessian)
	x, rise := slices.Clone(coef), make([]float64, k)
	// bend is the second difference along the sum of two axes, or along one.
	bend := func(i, j int) (sum float64) {
		for _, step := range [...]float64{h, -h} {
			x[i], x[j] = coef[i]+step, coef[j]+step
			sum += l.evaluate(ctx, x) - value
			if i == j && !math.IsInf(sum, 1) {
				floats.AddScaled(slopes[i], 1/(2*step), l.linear.coef)
			}
		}
		x[i], x[j] = coef[i], coef[j]
		return sum / (h * h)
	}
	for i := range k {
		slopes[i] = make([]float64, l.spec.linear())
		if l.spec.isZeroed(i) {
			hessian[i*k+i] = 1
			continue
		}
		rise[i] = bend(i, i)
		if math.IsInf(rise[i], 1) {
			return false
		}
		hessian[i*k+i] = rise[i]
		for j := range i {
			if l.spec.isZeroed(j) {
				continue
			}
			both := bend(i, j)
			if math.IsInf(both, 1) || ctx.Err() != nil {
				return false
			}
			hessian[i*k+j] = (both - rise[i] - rise[j]) / 2
		}
	}
	return true
}
