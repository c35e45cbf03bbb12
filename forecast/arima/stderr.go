package arima

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// standardErrors returns those of coef and then the constant's, in the sample's
// units, from the curvature of the likelihood. coef must be the last point
// evaluated. Where the curvature is not positive or not affordable, they are +Inf.
//
// The constant is concentrated out, so the inverse Hessian V covers the other
// coefficients, and the constant adds slopeᵀ V slope to its variance given them,
// where slope is its derivative with respect to them.
func (l *likelihood) standardErrors(ctx context.Context, coef []float64, value float64) []float64 {
	k := len(coef)
	stdErr := slices.Repeat([]float64{math.Inf(1)}, l.spec.coefficients())
	given := l.variance() / l.constantPrecision
	hessian, slope := make([]float64, k*k), make([]float64, k)
	// A smaller step serves estimates that are close to a unit root.
	ok := l.variance() > roundingVariance && k*(k+1) <= l.affordable() &&
		(l.curvature(ctx, coef, value, 1e-4, hessian, slope) || l.curvature(ctx, coef, value, 1e-6, hessian, slope)) &&
		cholesky(hessian, k)
	if ok {
		column := make([]float64, k)
		for i := range k {
			clear(column)
			column[i] = 1
			choleskySolve(hessian, column)
			stdErr[i] = math.Sqrt(column[i])
		}
		copy(column, slope)
		choleskySolve(hessian, column)
		given += floats.Dot(slope, column)
	}
	if l.spec.Constant {
		stdErr[k] = math.Sqrt(given)
	}
	return stdErr
}

// curvature sets the lower triangle of the Hessian and the constant's slope by
// differences of size h. It fails if one of them leaves the stationary region.
func (l *likelihood) curvature(ctx context.Context, coef []float64, value, h float64, hessian, slope []float64) bool {
	k := len(coef)
	x, rise := slices.Clone(coef), make([]float64, k)
	// bend is the second difference along the sum of two axes, or along one.
	bend := func(i, j int) (sum, constantChange float64) {
		for _, step := range [...]float64{h, -h} {
			x[i], x[j] = coef[i]+step, coef[j]+step
			sum += l.evaluate(ctx, x) - value
			constantChange += l.constant / (2 * step)
		}
		x[i], x[j] = coef[i], coef[j]
		return sum / (h * h), constantChange
	}
	for i := range k {
		rise[i], slope[i] = bend(i, i)
		if math.IsInf(rise[i], 1) {
			return false
		}
		hessian[i*k+i] = rise[i]
		for j := range i {
			both, _ := bend(i, j)
			if math.IsInf(both, 1) || ctx.Err() != nil {
				return false
			}
			hessian[i*k+j] = (both - rise[i] - rise[j]) / 2
		}
	}
	return true
}
