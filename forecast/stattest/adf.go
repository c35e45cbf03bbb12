package stattest

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// maxADFLags bounds the regression, whose cost grows with the square of the lags.
const maxADFLags = 400

// ADFOptions configures ADF. The zero value is a constant, with lags by AIC.
type ADFOptions struct {
	Trend Trend
	// Lags fixes the number of lagged differences, from 0 to 400. If it is nil,
	// AIC chooses among 0 to 12(n/100)^¼, on a common sample.
	Lags *int
	// FullerTable takes the p-value from Fuller's table, as R's adf.test does,
	// in place of MacKinnon's formula. It allows for the sample's size, but
	// stays between 0.01 and 0.99, and needs the trend LinearTrend.
	FullerTable bool
}

// Result is the outcome of a test.
type Result struct {
	Statistic float64
	PValue    float64
	Lags      int // the number of lags that the statistic used
}

// ADF is the augmented Dickey-Fuller test, as statsmodels' adfuller. A small
// p-value is evidence against a unit root, that is, for stationarity.
//
// The statistic is the t ratio of γ in
//
//	Δy[t] = trend + γ y[t-1] + δ₁ Δy[t-1] + ... + δₖ Δy[t-k] + e[t].
//
// Rows that touch a missing value are left out, and AIC considers only lags that
// keep at least half of the rows.
func ADF(y []float64, opts ADFOptions) (Result, error) {
	terms, err := opts.Trend.terms()
	if err != nil {
		return Result{}, err
	}
	if opts.Lags != nil && (*opts.Lags < 0 || *opts.Lags > maxADFLags) {
		return Result{}, fmt.Errorf("ADF test with %d lags: use 0 to %d", *opts.Lags, maxADFLags)
	}
	if opts.FullerTable && opts.Trend != LinearTrend {
		return Result{}, errors.New("the ADF test with FullerTable needs the trend LinearTrend")
	}
	y, _ = series.Trim(y)
	z, err := varying("the ADF test", y, terms+3)
	if err != nil {
		return Result{}, err
	}
	if terms > 0 {
		series.Center(z)
	}
	df := dickeyFuller{y: z, terms: terms}
	var lags int
	if opts.Lags != nil {
		lags = *opts.Lags
	} else {
		lags = df.lagsByAIC()
	}
	rows := df.rows(lags)
	if need := terms + lags + 2; len(rows) < need {
		return Result{}, fmt.Errorf("%w: the ADF test with %d lags needs %d stretches of %d consecutive observations, and there are %d",
			forecast.ErrTooShort, lags, need, lags+2, len(rows))
	}
	tau := df.statistic(rows, lags)
	p := UnitRootPValue(tau, opts.Trend)
	if opts.FullerTable {
		p = fullerPValue(tau, len(df.rows(0)))
	}
	return Result{Statistic: tau, PValue: p, Lags: lags}, nil
}

type dickeyFuller struct {
	y     []float64
	terms int
}

// rows returns the times at which y and its lags+1 predecessors are observed.
func (df dickeyFuller) rows(lags int) []int {
	var rows []int
	run := 0
	for t, v := range df.y {
		if run++; series.Missing(v) {
			run = 0
		}
		if run >= lags+2 {
			rows = append(rows, t)
		}
	}
	return rows
}

func column(rows []int, at func(t int) float64) []float64 {
	x := make([]float64, len(rows))
	for i, t := range rows {
		x[i] = at(t)
	}
	return x
}

func (df dickeyFuller) level(rows []int) []float64 {
	return column(rows, func(t int) float64 { return df.y[t-1] })
}

func (df dickeyFuller) change(rows []int, lag int) []float64 {
	return column(rows, func(t int) float64 { return df.y[t-lag] - df.y[t-lag-1] })
}

// detrended returns the regression of Δy on the deterministic terms.
func (df dickeyFuller) detrended(rows []int) *regression {
	r := &regression{residual: df.change(rows, 0)}
	if df.terms > 0 {
		r.add(column(rows, func(int) float64 { return 1 }))
	}
	if df.terms > 1 {
		r.add(column(rows, func(t int) float64 { return float64(t) }))
	}
	return r
}

func (df dickeyFuller) lagsByAIC() int {
	n := series.Count(df.y)
	most := min(int(math.Ceil(12*math.Pow(float64(n)/100, 0.25))), n/2-df.terms-1, maxADFLags)
	all := len(df.rows(0))
	var rows []int
	for ; most > 0; most-- {
		rows = df.rows(most)
		if len(rows) >= df.terms+most+2 && 2*len(rows) >= all {
			break
		}
	}
	if most <= 0 {
		return 0
	}
	r := df.detrended(rows)
	r.add(df.level(rows))
	best, bestAIC := 0, math.Inf(1)
	for lags := 0; lags <= most; lags++ {
		if lags > 0 {
			r.add(df.change(rows, lags))
		}
		if aic := float64(len(rows))*math.Log(r.sumOfSquares()) + 2*float64(lags); aic < bestAIC {
			best, bestAIC = lags, aic
		}
	}
	return best
}

func (df dickeyFuller) statistic(rows []int, lags int) float64 {
	r := df.detrended(rows)
	for lag := 1; lag <= lags; lag++ {
		r.add(df.change(rows, lag))
	}
	// The t ratio of the last regressor is its orthogonal effect over σ.
	effect := r.add(df.level(rows))
	return effect / math.Sqrt(r.sumOfSquares()/float64(len(rows)-len(r.basis)))
}

// regression is least squares by modified Gram-Schmidt, a regressor at a time,
// on values of a scaled series.
type regression struct {
	basis    [][]float64
	residual []float64
}

// add consumes a regressor and returns the coefficient of its orthonormal part.
// One that the earlier regressors explain is left out, and gives 0.
func (r *regression) add(x []float64) float64 {
	before := floats.Dot(x, x)
	for _, q := range r.basis {
		floats.AddScaled(x, -floats.Dot(q, x), q)
	}
	after := floats.Dot(x, x)
	if after <= max(1e-24*before, r.rounding()) {
		return 0
	}
	floats.Scale(1/math.Sqrt(after), x)
	r.basis = append(r.basis, x)
	effect := floats.Dot(x, r.residual)
	floats.AddScaled(r.residual, -effect, x)
	return effect
}

// rounding is the sum of squares that rounding error alone can leave.
func (r *regression) rounding() float64 {
	return float64(len(r.residual)) * 256 * series.Epsilon * series.Epsilon
}

func (r *regression) sumOfSquares() float64 {
	return max(floats.Dot(r.residual, r.residual), r.rounding())
}
