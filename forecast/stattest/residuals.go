package stattest

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// LjungBox tests the hypothesis that residuals are uncorrelated at lags 1 to
// lags, so a small p-value means that the model has missed a pattern. The
// statistic n(n+2) Σ acf[k]²/(n-k) is compared with χ² on lags-fitted degrees of
// freedom, where fitted counts the model's AR and MA coefficients, seasonal ones
// included. As in R's Box.test, missing values are treated as in [ACF] and do
// not count towards n.
func LjungBox(residuals []float64, lags, fitted int) (Result, error) {
	if fitted < 0 || lags <= fitted {
		return Result{}, fmt.Errorf("the Ljung-Box test with %d lags and %d fitted coefficients: use 0 or more coefficients, and more lags than that", lags, fitted)
	}
	count := series.Count(residuals)
	if count <= lags {
		return Result{}, fmt.Errorf("%w: the Ljung-Box test needs more observations than its %d lags, and there are %d",
			forecast.ErrTooShort, lags, count)
	}
	acf, err := ACF(residuals, lags)
	if err != nil {
		return Result{}, err
	}
	n, q := float64(count), 0.0
	for k := 1; k <= lags; k++ {
		q += n * (n + 2) * acf[k] * acf[k] / (n - float64(k))
	}
	return Result{Statistic: q, PValue: distuv.ChiSquared{K: float64(lags - fitted)}.Survival(q), Lags: lags}, nil
}

// Runs tests the hypothesis that values above the median, and the others, come
// in random order. The statistic is the number of runs, standardised: negative
// if like values cluster, positive if they alternate. The p-value is two-sided,
// by the normal approximation. Missing values are dropped.
func Runs(y []float64) (Result, error) {
	z, err := varying("the runs test", y, 3)
	if err != nil {
		return Result{}, err
	}
	z = series.Observed(z)
	median := series.Quantile(slices.Sorted(slices.Values(z)), 0.5)
	var above, runs float64
	for t, v := range z {
		if v > median {
			above++
		}
		if t == 0 || (v > median) != (z[t-1] > median) {
			runs++
		}
	}
	if above == 0 {
		return Result{}, fmt.Errorf("the runs test is undefined: %w from its median up", ErrConstant)
	}
	n := float64(len(z))
	pairs := 2 * above * (n - above)
	score := (runs - 1 - pairs/n) / math.Sqrt(pairs*(pairs-n)/(n*n*(n-1)))
	return Result{Statistic: score, PValue: math.Erfc(math.Abs(score) / math.Sqrt2)}, nil
}

// Outlier is a residual too large to be chance.
type Outlier struct {
	Index  int
	Score  float64 // in standard deviations, with the residual's sign
	PValue float64 // multiplied by the number of residuals
}

// Outliers returns, in order, the residuals that are significant at the level
// alpha, such as 0.05, after Bonferroni's correction: normal residuals give any
// with a probability of alpha at most. Their mean is taken to be zero. Each is
// scored against the root mean square of the others, which gives Student's t on
// n-1 degrees of freedom. Missing values are skipped.
func Outliers(residuals []float64, alpha float64) ([]Outlier, error) {
	if !(alpha > 0 && alpha < 1) {
		return nil, fmt.Errorf("outliers at the level %g: use one between 0 and 1, such as 0.05", alpha)
	}
	z, err := varying("the outlier test", residuals, 3)
	if err != nil {
		return nil, err
	}
	observed := series.Observed(z)
	n, squares := float64(len(observed)), floats.Dot(observed, observed)
	student := distuv.StudentsT{Sigma: 1, Nu: n - 1}
	// Student's tails are heavier than the normal's, so most need no p-value.
	least := math.Sqrt2 * math.Erfcinv(max(alpha/n, 1e-12))
	var found []Outlier
	for t, v := range z {
		score := v / math.Sqrt(max(squares-v*v, squares*series.Epsilon)/(n-1))
		if math.Abs(score) > least {
			if p := 2 * n * student.CDF(-math.Abs(score)); p < alpha {
				found = append(found, Outlier{Index: t, Score: score, PValue: p})
			}
		}
	}
	return found, nil
}
