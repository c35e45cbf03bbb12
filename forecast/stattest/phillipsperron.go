package stattest

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// PhillipsPerronOptions configures PhillipsPerron. The zero value allows for a
// mean; R's pp.test uses LinearTrend.
type PhillipsPerronOptions struct {
	Trend Trend
	// Lags fixes the width of the Bartlett window. If it is nil, the width is
	// 4(n/100)^¼, rounded down, for n pairs of consecutive observations.
	Lags *int
}

// PhillipsPerron is the Z(τ) test of Phillips and Perron (1988). A small p-value,
// by MacKinnon's formula, is evidence against a unit root. The statistic corrects
// the t ratio τ of the [ADF] regression without lags for correlated errors:
//
//	Z(τ) = τ σ/λ - n (λ² - σ²) / (2 λ √S),
//
// where σ² and λ² are the residuals' variance and long-run variance, and S is
// the sum of squares of the detrended y[t-1]. Pairs that touch a missing value
// are left out, and the residuals of the others are taken as consecutive.
func PhillipsPerron(y []float64, opts PhillipsPerronOptions) (Result, error) {
	terms, err := opts.Trend.terms()
	if err != nil {
		return Result{}, err
	}
	z, err := varying("the Phillips-Perron test", y, terms+3)
	if err != nil {
		return Result{}, err
	}
	if terms > 0 {
		series.Center(z)
	}
	df := dickeyFuller{y: z, terms: terms}
	rows := df.rows(0)
	if len(rows) < terms+2 {
		return Result{}, fmt.Errorf("%w: the Phillips-Perron test needs %d pairs of consecutive observations, and there are %d",
			forecast.ErrTooShort, terms+2, len(rows))
	}
	n := float64(len(rows))
	lags := int(4 * math.Pow(n/100, 0.25))
	if opts.Lags != nil {
		if lags = *opts.Lags; lags < 0 || lags >= len(rows) {
			return Result{}, fmt.Errorf("the Phillips-Perron test with %d lags: use 0 to %d for this series", lags, len(rows)-1)
		}
	}
	r, level := df.detrended(rows), df.level(rows)
	direction := slices.Clone(level)
	effect := r.add(direction)
	tau := effect / math.Sqrt(r.sumOfSquares()/(n-float64(len(r.basis))))
	// An exact fit leaves no errors to correct for.
	if len(r.basis) > terms && r.sumOfSquares() > r.rounding() {
		short, long := r.sumOfSquares()/n, longRunSum(r.residual, lags)/n
		rootS := floats.Dot(direction, level)
		if opts.Trend == LinearTrend {
			// The published form, and R's, takes n³/12 for the trend's sum of
			// squares, which is n(n²-1)/12.
			rootS *= math.Sqrt(1 - 1/(n*n))
		}
		tau = tau*math.Sqrt(short/long) - n*(long-short)/(2*math.Sqrt(long)*rootS)
	}
	return Result{Statistic: tau, PValue: UnitRootPValue(tau, opts.Trend), Lags: lags}, nil
}
