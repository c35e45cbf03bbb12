package argo

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/almanac/almanac/forecast/internal/series"
)

const (
	folds     = 10
	strengths = 100 // of the penalty, evenly spaced in the logarithm
	// tieBreak is the L2 penalty of the lasso. It makes the solution unique where
	// predictors repeat each other.
	tieBreak = 1e-7
)

// kernels is gonum's own BLAS, whatever a program has registered with blas64:
// another one would round differently.
var kernels gonum.Implementation

// design is a regression problem. The matrix x has a row for each predictor.
type design struct {
	cases, predictors int
	x, y              []float64
}

func (d design) predictor(j int) []float64 { return d.x[j*d.cases:][:d.cases] }

// correlate stores each predictor's mean product with v.
func (d design) correlate(dst, v []float64) []float64 {
	kernels.Dgemv(blas.NoTrans, d.predictors, d.cases, 1/float64(d.cases), d.x, d.cases, v, 1, 0, dst, 1)
	return dst
}

// standardise centres the problem and gives each predictor a mean square of 1, or
// of 0 if it is constant. It returns their means, and the factors applied.
func (d design) standardise() (means, factors []float64) {
	means, factors = make([]float64, d.predictors), make([]float64, d.predictors)
	for j := range means {
		x := d.predictor(j)
		means[j] = series.Mean(x)
		floats.AddConst(-means[j], x)
		if sd := math.Sqrt(floats.Dot(x, x) / float64(d.cases)); sd > 1e-12*max(1, math.Abs(means[j])) {
			factors[j] = 1 / sd
		}
		floats.Scale(factors[j], x)
	}
	series.Center(d.y)
	return means, factors
}

// split returns the cases outside a fold and those in it, both less the means of the former.
func (d design) split(fold int) (seen, held design) {
	held.cases = (d.cases - fold + folds - 1) / folds
	seen.cases, seen.predictors, held.predictors = d.cases-held.cases, d.predictors, d.predictors
	part := func(in, out, x []float64) (_, _ []float64) {
		for i, v := range x {
			if i%folds == fold {
				out = append(out, v)
			} else {
				in = append(in, v)
			}
		}
		mean := series.Mean(in[len(in)-seen.cases:])
		floats.AddConst(-mean, in[len(in)-seen.cases:])
		floats.AddConst(-mean, out[len(out)-held.cases:])
		return in, out
	}
	seen.x, held.x = make([]float64, 0, seen.cases*d.predictors), make([]float64, 0, held.cases*d.predictors)
	for j := range d.predictors {
		seen.x, held.x = part(seen.x, held.x, d.predictor(j))
	}
	seen.y, held.y = part(nil, nil, d.y)
	return seen, held
}

// solution describes the weights b that minimise
//
//	mean(error²)/2 + L1·Σ|b| + L2·Σb²/2
//
// on standardised predictors, where a helper's b counts HelperPenalty times. RMSE is
// cross-validated.
type solution struct{ Intercept, L1, L2, HelperPenalty, RMSE float64 }

// path is a design with a falling sequence of penalties.
type path struct {
	design
	penalties []float64 // L1 or, if l2 is 0, L2
	l2        float64
}

func newPath(d design, l2 float64) path {
	first, last := 1e3, 1e-4
	if l2 > 0 {
		// Above the greatest correlation, all weights are zero.
		first = max(floats.Norm(d.correlate(make([]float64, d.predictors), d.y), math.Inf(1)), 1e-12)
		if last = first * 1e-4; d.cases < d.predictors {
			last = first * 1e-2
		}
	}
	return path{d, floats.LogSpan(make([]float64, strengths), first, last), l2}
}

// solve returns the weights of d under each of the first n penalties.
func (p path) solve(ctx context.Context, d design, n int) ([][]float64, error) {
	if p.l2 == 0 {
		return ridge(ctx, d, p.penalties[:n])
	}
	return lasso(ctx, d, p.penalties[:n], p.l2)
}

// validate returns the least cross-validated mean squared error, and the index and
// error of the strongest penalty within one standard error of it.
func (p path) validate(ctx context.Context) (least float64, chosen int, mse float64, err error) {
	squares := matrix(strengths, p.cases)
	for fold, done := 0, 0; fold < folds; fold++ {
		seen, held := p.split(fold)
		weights, err := p.solve(ctx, seen, strengths)
		if err != nil {
			return 0, 0, 0, err
		}
		for k, b := range weights {
			miss := squares[k][done:][:held.cases]
			copy(miss, held.y)
			for j, w := range b {
				if w != 0 {
					floats.AddScaled(miss, -w, held.predictor(j))
				}
			}
			floats.Mul(miss, miss)
		}
		done += held.cases
	}
	means := make([]float64, strengths)
	for k := range means {
		means[k] = series.Mean(squares[k])
	}
	best := floats.MinIdx(means)
	limit := means[best] + math.Sqrt(stat.MomentAbout(2, squares[best], means[best], nil)/float64(p.cases-1))
	for means[chosen] > limit {
		chosen++
	}
	return means[best], chosen, means[chosen], nil
}

// regress returns the weights of d, whose first predictors are the lags. It overwrites d.
func regress(ctx context.Context, d design, lags int, opts Options) ([]float64, solution, error) {
	level := series.Mean(d.y)
	means, factors := d.standardise()
	ratios := []float64{1}
	if opts.SeparatePenalties && d.predictors > lags {
		ratios = []float64{1, 0.5, 2, 0.25, 4}
	}
	var (
		best   path
		s      solution
		chosen int
	)
	least := math.Inf(1)
	for _, ratio := range ratios {
		scaled := d
		if ratio != 1 {
			scaled.x = slices.Clone(d.x)
			floats.Scale(1/ratio, scaled.x[lags*d.cases:])
		}
		for _, l2 := range [][]float64{L1: {tieBreak}, L2: {0}, ElasticNet: {0.01, 0.1, 1}}[opts.Penalty] {
			p := newPath(scaled, l2)
			score, k, mse, err := p.validate(ctx)
			if err != nil {
				return nil, s, err
			}
			if score < least || best.penalties == nil {
				least, best, chosen = score, p, k
				s = solution{L1: p.penalties[k], L2: l2, HelperPenalty: ratio, RMSE: math.Sqrt(mse)}
			}
		}
	}
	if opts.Penalty == L2 {
		s.L1, s.L2 = 0, s.L1
	}
	all, err := best.solve(ctx, best.design, chosen+1)
	if err != nil {
		return nil, s, err
	}
	weights := floats.MulTo(factors, factors, all[chosen])
	floats.Scale(1/s.HelperPenalty, weights[lags:])
	s.Intercept = level - floats.Dot(weights, means)
	return weights, s, nil
}

func matrix(rows, columns int) [][]float64 {
	return slices.Collect(slices.Chunk(make([]float64, rows*columns), columns))
}
