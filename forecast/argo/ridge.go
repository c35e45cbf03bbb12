package argo

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
)

// ridge returns the weights of a centred design for each of the falling L2 penalties,
// which solve (XᵀX/n + penalty·I)·b = Xᵀy/n.
//
// It runs conjugate gradients on the weakest penalty, for 2,000 steps at most. The
// residual of every other system is a multiple ζ of that one's, so that they all
// share each product with X.
func ridge(ctx context.Context, d design, penalties []float64) ([][]float64, error) {
	n := len(penalties)
	weakest := penalties[n-1]
	out, directions := matrix(n, d.predictors), matrix(n, d.predictors)
	residual := d.correlate(make([]float64, d.predictors), d.y)
	for _, p := range directions {
		copy(p, residual)
	}
	zeta, zetaBefore := slices.Repeat([]float64{1}, n), slices.Repeat([]float64{1}, n)
	fitted, product := make([]float64, d.cases), make([]float64, d.predictors)
	square := floats.Dot(residual, residual)
	goal := 1e-16 * square
	alphaBefore, betaBefore := 1.0, 0.0
	for step := 0; step < 2000 && square > goal; step++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		p := directions[n-1]
		kernels.Dgemv(blas.Trans, d.predictors, d.cases, 1, d.x, d.cases, p, 1, 0, fitted, 1)
		floats.AddScaled(d.correlate(product, fitted), weakest, p)
		alpha := square / floats.Dot(p, product)
		floats.AddScaled(residual, -alpha, product)
		nextSquare := floats.Dot(residual, residual)
		beta := nextSquare / square
		for k, z := range zeta {
			if z*z*square <= goal {
				continue
			}
			ratio := 1 / (1 + alpha*(penalties[k]-weakest) + alpha*betaBefore/alphaBefore*(1-z/zetaBefore[k]))
			zetaBefore[k], zeta[k] = z, z*ratio
			floats.AddScaled(out[k], alpha*ratio, directions[k])
			floats.Scale(beta*ratio*ratio, directions[k])
			floats.AddScaled(directions[k], zeta[k], residual)
			if zeta[k]*zeta[k]*nextSquare <= goal {
				zeta[k] = 0 // solved for good, though the shared residual may rise again
			}
		}
		square, alphaBefore, betaBefore = nextSquare, alpha, beta
	}
	return out, nil
}
