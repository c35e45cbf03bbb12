package sliding

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/stattest"
)

// KPSS is [stattest.KPSS].
func (w *Window) KPSS(opts stattest.KPSSOptions) (stattest.Result, error) {
	if trend := trendColumns[opts.Trend]; len(trend) > 0 && allowed(opts.Lags) && w.rescale() {
		lags := bartlettLags(opts.Lags, w.count)
		if eta, ok := w.kpss(longRunOfLevels, lags, trend); ok {
			return stattest.Result{Statistic: eta, PValue: stattest.KPSSPValue(eta, opts.Trend), Lags: lags}, nil
		}
	}
	return stattest.KPSS(w.y, opts)
}

// NDiffs is [stattest.NDiffs].
func (w *Window) NDiffs() int {
	if !w.rescale() {
		return stattest.NDiffs(w.y)
	}
	kinds := [...]sumsKind{longRunOfLevels, longRunOfChanges}
	for d, kind := range kinds {
		lags := int(3 * math.Sqrt(float64(w.count-d)) / 13)
		eta, ok := w.kpss(kind, lags, trendColumns[stattest.Constant])
		if !ok {
			return stattest.NDiffs(w.y)
		}
		if stattest.KPSSPValue(eta, stattest.Constant) >= 0.05 {
			return d
		}
	}
	return len(kinds)
}

// bartlettLags is the given width of the Bartlett window, or else 4(n/100)^¼.
func bartlettLags(given *int, n int) int {
	if given != nil {
		return *given
	}
	return int(4 * math.Pow(float64(n)/100, 0.25))
}

// kpss returns Σ S[t]² / (n² s²), where S sums the residuals and s² is their long-run variance.
func (w *Window) kpss(kind sumsKind, lags int, trend []int) (float64, bool) {
	l := w.longRun(kind, lags)
	n, least := l.rows(), l.rows()*w.scale.leastVariance()
	columns := append(slices.Clip(trend), valueColumn)
	m := l.products.floats(nil, columns)
	if n < float64(max(3, lags+1)) || !m.cholesky(len(columns), len(trend), least) {
		return 0, false
	}
	residual := m.residual(len(columns))
	squares, squaresOK := l.partial.residualSum(columns, residual)
	weighted, weightedOK := l.bartlett.residualSum(columns, residual)
	long := weighted / float64(lags+1)
	return squares / (n * long), squaresOK && weightedOK && long >= least
}
