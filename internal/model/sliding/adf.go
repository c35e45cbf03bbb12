package sliding

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/stattest"
)

const (
	// maxLags is the most that the option lags= allows. The bounds on the sums rest on it.
	maxLags = 200
	// usualColumns holds the regression that AIC tries on up to 4,096 slots, so that it needs no allocation.
	usualColumns = 35
)

// ADF is [stattest.ADF].
func (w *Window) ADF(opts stattest.ADFOptions) (stattest.Result, error) {
	if result, ok := w.adf(opts); ok {
		return result, nil
	}
	return stattest.ADF(w.y, opts)
}

func (w *Window) adf(opts stattest.ADFOptions) (stattest.Result, bool) {
	trend, known := trendColumns[opts.Trend]
	if !known || opts.FullerTable || !allowed(opts.Lags) || !w.rescale() {
		return stattest.Result{}, false
	}
	var d *dickeyFuller
	if opts.Lags != nil {
		d = w.dickeyFuller(sumsKey{givenRegression, *opts.Lags}, *opts.Lags)
	} else {
		d = w.dickeyFuller(sumsKey{kind: searchRegression}, w.mostLags(len(trend)))
		lags, ok := d.lagsByAIC(&w.scale, trend)
		if !ok {
			return stattest.Result{}, false
		}
		if lags != d.lags {
			d = w.dickeyFuller(sumsKey{kind: chosenRegression}, lags)
		}
	}
	tau, ok := d.statistic(&w.scale, trend)
	return stattest.Result{Statistic: tau, PValue: stattest.UnitRootPValue(tau, opts.Trend), Lags: d.lags}, ok
}

func allowed(lags *int) bool { return lags == nil || *lags >= 0 && *lags <= maxLags }

// mostLags is how many lags AIC tries: 12(n/100)^¼, or as many as keep half of the rows.
func (w *Window) mostLags(terms int) int {
	rows := w.rowCounts()
	most := min(int(math.Ceil(12*math.Pow(float64(w.count)/100, 0.25))), w.count/2-terms-1)
	for most > 0 && (int(rows[most]) < terms+most+2 || 2*rows[most] < rows[0]) {
		most--
	}
	return max(0, most)
}

// dickeyFuller returns the sums for a number of lags, with time counted from the first slot.
func (w *Window) dickeyFuller(key sumsKey, lags int) *dickeyFuller {
	d, ok := w.find(key).(*dickeyFuller)
	if !ok || d.lags != lags {
		d = newDickeyFuller(w, lags)
		w.keep(key, d)
	}
	d.addColumn(timeColumn, oneColumn, d.origin-w.first)
	d.origin = w.first
	return d
}

// lagsByAIC compares the regressions on 0 to all of the lags, which one factorisation gives.
func (d *dickeyFuller) lagsByAIC(s *scale, trend []int) (int, bool) {
	columns := append(make([]int, 0, usualColumns), trend...)
	columns = append(columns, levelColumn)
	columns = d.appendLags(columns)
	columns = append(columns, changeColumn)
	effects, ok := d.regress(make(matrix, 0, usualColumns*(usualColumns+1)/2), s, columns, len(trend))
	if !ok {
		return 0, false
	}
	// Each regressor that is left out adds its squared effect to the residuals' sum of squares.
	best, bestAIC, squares := 0, math.Inf(1), 0.0
	for lags, effect := range slices.Backward(effects[len(trend)+1:]) {
		squares += effect * effect
		if aic := d.rows()*math.Log(squares) + 2*float64(lags); aic <= bestAIC {
			best, bestAIC = lags, aic
		}
	}
	return best, true
}

// statistic is the t ratio of the level: as the last regressor, its effect over σ.
func (d *dickeyFuller) statistic(s *scale, trend []int) (float64, bool) {
	columns := append(make([]int, 0, usualColumns), trend...)
	columns = d.appendLags(columns)
	columns = append(columns, levelColumn, changeColumn)
	effects, ok := d.regress(make(matrix, 0, usualColumns*(usualColumns+1)/2), s, columns, len(trend))
	if !ok {
		return 0, false
	}
	regressors := len(columns) - 1
	sigma := effects[regressors] / math.Sqrt(d.rows()-float64(regressors))
	return effects[regressors-1] / sigma, true
}

func (d *dickeyFuller) appendLags(columns []int) []int {
	for lag := 1; lag <= d.lags; lag++ {
		columns = append(columns, changeColumn+lag)
	}
	return columns
}

// regress regresses the last of the columns on the others, of which the first terms are
// deterministic. It returns the last row of the Cholesky factor, which it builds in m.
func (d *dickeyFuller) regress(m matrix, s *scale, columns []int, terms int) ([]float64, bool) {
	if d.rows() < float64(len(columns)) {
		return nil, false
	}
	m = d.floats(m, columns)
	if terms == 0 { // no intercept takes up the scale's centre
		d.addConstant(m, columns, slices.Index(columns, levelColumn), -s.zero())
	}
	ok := m.cholesky(len(columns), terms, d.rows()*s.leastVariance())
	return m.row(len(columns) - 1), ok
}
