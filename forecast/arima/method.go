package arima

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Method is a way to estimate a model.
//
// YuleWalker, Innovations and HannanRissanen give the AR and MA coefficients in
// closed form, from the differenced series less its least-squares constant and
// regressors. They take no seasonal AR or MA terms, and fail if the result is not
// stationary. The rest of their Model is that of the exact likelihood at those
// coefficients.
type Method int

const (
	// MaximumLikelihood maximizes the exact Gaussian likelihood.
	MaximumLikelihood Method = iota
	// ConditionalLeastSquares takes the first p + sP differenced values as given and
	// earlier noise as zero. For an AR model that is ordinary least squares, kept
	// stationary. The likelihood and criteria cover the remaining values, so
	// AR(p) on y[most-p:] puts all orders up to most on a common sample.
	ConditionalLeastSquares
	// YuleWalker matches the first autocorrelations. It takes no MA terms.
	YuleWalker
	// Innovations matches the ψ weights that the innovations algorithm gives. It
	// takes no subset model.
	Innovations
	// HannanRissanen regresses the series on its past and on the past residuals of a
	// long autoregression.
	HannanRissanen
)

// String names the method in words, such as "maximum likelihood".
func (m Method) String() string {
	if m < MaximumLikelihood || m > HannanRissanen {
		return fmt.Sprintf("Method(%d)", int(m))
	}
	return [...]string{"maximum likelihood", "conditional least squares", "Yule-Walker", "the innovations algorithm", "Hannan-Rissanen"}[m]
}

// check reports whether the method can estimate a model.
func (m Method) check(f form) error {
	var cannot string
	switch {
	case m < MaximumLikelihood || m > HannanRissanen:
		return fmt.Errorf("%v is not a way to estimate an ARIMA model: use one of the Method constants", m)
	case m <= ConditionalLeastSquares:
		return nil
	case f.Order.SeasonalP+f.Order.SeasonalQ > 0:
		cannot = "seasonal AR or MA terms"
	case m == YuleWalker && f.Order.Q > 0:
		cannot = "MA terms"
	case m == Innovations && f.zeroed != 0:
		cannot = "a subset of lags"
	default:
		return nil
	}
	return fmt.Errorf("order %v: %v cannot estimate %s, so use maximum likelihood", f.Order, m, cannot)
}

// conditional fits a model by ConditionalLeastSquares.
func (o *optimizer) conditional(ctx context.Context) (*Model, error) {
	given, w := o.spec.Order.arDegree(), o.sample.differenced[0]
	rows := series.Count(w[min(given, len(w)):])
	if need := o.spec.coefficients() + 2; rows < need {
		return nil, fmt.Errorf("%w: %v of ARIMA%v needs %d differenced values after the first %d, and there are %d",
			forecast.ErrTooShort, o.method, o.spec.Order, need, given, rows)
	}
	o.objective, o.given, o.burnIn, o.invertible = conditionalSquares, given, given, true
	// Only these rows count in the likelihood, though the filter then sees them all.
	counted := *o.sample
	counted.n = rows
	whole := o.sample
	o.sample = &counted
	e, ok := o.noiseless(ctx)
	if !ok {
		e = o.minimize(ctx, e.coef, goal{tolerance: 1e-9, beat: math.Inf(1)})
	}
	f := o.complete(ctx, e)
	o.sample = whole
	return o.finish(ctx, f)
}

// closedForm fits a model by YuleWalker, Innovations or HannanRissanen.
func (o *optimizer) closedForm(ctx context.Context) (*Model, error) {
	e, ok := o.noiseless(ctx)
	if ok {
		return o.model(ctx, e)
	}
	l := likelihood{sample: o.sample, spec: o.spec.white()}
	if l.evaluate(ctx, nil); ctx.Err() != nil {
		return nil, ctx.Err()
	}
	w := slices.Clone(o.sample.differenced[0])
	for j, c := range l.linear.coef {
		floats.AddScaled(w, -c, o.sample.differenced[1+j])
	}
	parts := o.spec.Order.factors(e.coef)
	ar, ma := parts[factorAR], parts[factorMA]
	switch {
	case len(e.coef) == 0:
		ok = true
	case o.method == YuleWalker:
		ok = yuleWalker(w, o.spec.lags(factorAR), ar)
	case o.method == Innovations:
		ok = innovations(w, ar, ma)
	default:
		ok = hannanRissanen(w, o.spec, ar, ma)
	}
	if ok = ok && series.Count(e.coef) == len(e.coef) && o.spec.admits(e.coef); ok {
		makeInvertible(ma)
	}
	if !ok || math.IsInf(o.evaluate(ctx, e.coef), 1) && ctx.Err() == nil {
		return nil, fmt.Errorf("%v finds no stationary and invertible ARIMA%v for this series: difference it, lower the order, or use maximum likelihood", o.method, o.spec.Order)
	}
	return o.model(ctx, e)
}

// autocovariances returns those of a centered series at lags 0 to lags. Each
// divides by its complete pairs plus its lag, which without gaps is the length.
func autocovariances(w []float64, lags int) []float64 {
	gamma := make([]float64, lags+1)
	for lag := range min(lags+1, len(w)) {
		pairs := 0
		for t, v := range w[lag:] {
			if product := v * w[t]; !series.Missing(product) {
				gamma[lag] += product
				pairs++
			}
		}
		gamma[lag] /= float64(max(pairs+lag, 1))
	}
	return gamma
}

// yuleWalker sets ar at the given lags so that Σ ar[j] γ(i-j) = γ(i) at each of them.
func yuleWalker(w []float64, lags []int, ar []float64) bool {
	gamma, k := autocovariances(w, len(ar)), len(lags)
	a, b := make([]float64, k*k), make([]float64, k)
	for i, lag := range lags {
		b[i] = gamma[lag]
		for j, other := range lags[:i+1] {
			a[i*k+j] = gamma[lag-other]
		}
	}
	if !cholesky(a, k) {
		return false
	}
	choleskySolve(a, b)
	for i, lag := range lags {
		ar[lag-1] = b[i]
	}
	return true
}

// longOrder is the length of the predictor that stands in for an infinite one.
func longOrder(w []float64, terms int) int {
	n := series.Count(w)
	return max(terms, min(n/4, max(2*terms, int(10*math.Log10(float64(n))))))
}

// innovations estimates the ψ weights as those of the last innovations in a long
// predictor. The algorithm is the factorization Γ = L D Lᵀ, whose last row holds
// them. Then ψ[j] = ma[j] + Σ ar[i] ψ[j-i] gives ar from the lags past q, and ma.
func innovations(w, ar, ma []float64) bool {
	p, q := len(ar), len(ma)
	m := longOrder(w, p+q)
	gamma, size := autocovariances(w, m), m+1
	factor := make([]float64, size*size)
	for i := range size {
		for j := range i + 1 {
			factor[i*size+j] = gamma[i-j]
		}
	}
	if !cholesky(factor, size) {
		return false
	}
	psi := func(lag int) float64 {
		if lag < 0 {
			return 0
		}
		return factor[m*size+m-lag] / factor[(m-lag)*(size+1)]
	}
	if p > 0 {
		a, b := mat.NewDense(p, p, nil), mat.NewVecDense(p, nil)
		for i := range p {
			b.SetVec(i, psi(q+1+i))
			for j := range p {
				a.Set(i, j, psi(q+i-j))
			}
		}
		if mat.NewVecDense(p, ar).SolveVec(a, b) != nil {
			return false
		}
	}
	for j := range ma {
		ma[j] = psi(j + 1)
		for i, c := range ar {
			ma[j] -= c * psi(j-i)
		}
	}
	return true
}

// hannanRissanen sets the coefficients that f estimates.
func hannanRissanen(w []float64, f form, ar, ma []float64) bool {
	var noise []float64
	if len(ma) > 0 {
		var ok bool
		if noise, ok = longResiduals(w, longOrder(w, len(ar)+len(ma))); !ok {
			return false
		}
	}
	arLags, maLags := f.lags(factorAR), f.lags(factorMA)
	columns := make([][]float64, 1+len(arLags)+len(maLags))
	var row []float64
	for t := max(len(ar), len(ma)); t < len(w); t++ {
		row = append(row[:0], w[t])
		for _, lag := range arLags {
			row = append(row, w[t-lag])
		}
		for _, lag := range maLags {
			row = append(row, noise[t-lag])
		}
		if series.Count(row) == len(row) {
			for j, v := range row {
				columns[j] = append(columns[j], v)
			}
		}
	}
	if len(columns[0]) < len(columns) {
		return false
	}
	var fit leastSquares
	fit.solve(columns[0], columns[1:])
	for i, lag := range arLags {
		ar[lag-1] = fit.coef[i]
	}
	for i, lag := range maLags {
		ma[lag-1] = fit.coef[len(arLags)+i]
	}
	return true
}

// longResiduals returns the errors of a Yule-Walker AR(m), with NaN for the first m.
// A missing value is replaced by its prediction, so that it costs only its own error.
func longResiduals(w []float64, m int) ([]float64, bool) {
	ar := make([]float64, m)
	if !yuleWalker(w, form{Order: Order{P: m}}.lags(factorAR), ar) {
		return nil, false
	}
	slices.Reverse(ar)
	filled, noise := make([]float64, m+len(w)), make([]float64, len(w))
	for t, v := range w {
		predicted := floats.Dot(ar, filled[t:t+m])
		if noise[t] = v - predicted; t < m {
			noise[t] = math.NaN()
		}
		if filled[t+m] = v; series.Missing(v) {
			filled[t+m] = predicted
		}
	}
	return noise, true
}
