package sliding

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/stattest"
)

// PhillipsPerron is [stattest.PhillipsPerron].
func (w *Window) PhillipsPerron(opts stattest.PhillipsPerronOptions) (stattest.Result, error) {
	if result, ok := w.phillipsPerron(opts); ok {
		return result, nil
	}
	return stattest.PhillipsPerron(w.y, opts)
}

func (w *Window) phillipsPerron(opts stattest.PhillipsPerronOptions) (stattest.Result, bool) {
	trend, known := trendColumns[opts.Trend]
	if !known || !allowed(opts.Lags) || !w.rescale() {
		return stattest.Result{}, false
	}
	terms, pairs := len(trend), int(w.rowCounts()[0])
	lags := bartlettLags(opts.Lags, pairs)
	if pairs < max(terms+2, lags+1) {
		return stattest.Result{}, false
	}
	l := w.longRun(longRunOfPairs, lags)
	columns := append(slices.Clip(trend), previousColumn, valueColumn)
	floats := func(g gram) matrix {
		m := g.floats(nil, columns)
		if terms == 0 { // no intercept takes up the scale's centre
			g.addConstant(m, columns, 0, -w.scale.zero())
		}
		return m
	}
	n, least := l.rows(), l.rows()*w.scale.leastVariance()
	m := floats(l.products)
	if !m.cholesky(len(columns), terms, least) {
		return stattest.Result{}, false
	}
	weighted, ok := floats(l.bartlett).quadratic(m.residual(len(columns)))
	long := weighted / float64(lags+1)
	if !ok || long < least {
		return stattest.Result{}, false
	}

	// Z(τ) = τ σ/λ - n (λ² - σ²) / (2 λ √S)
	effect, rootSquares := m.row(terms + 1)[terms], m.row(terms + 1)[terms+1]
	rootS := m.row(terms)[terms]
	if opts.Trend == stattest.LinearTrend {
		rootS *= math.Sqrt(1 - 1/(n*n)) // as in the published form
	}
	sigma, lambda := rootSquares/math.Sqrt(n), math.Sqrt(long/n)
	tau := effect / (rootSquares / math.Sqrt(n-float64(terms+1)))
	z := tau*sigma/lambda - n*(lambda*lambda-sigma*sigma)/(2*lambda*rootS)
	return stattest.Result{Statistic: z, PValue: stattest.UnitRootPValue(z, opts.Trend), Lags: lags}, true
}
