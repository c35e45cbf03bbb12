package stattest

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// surface approximates the asymptotic distribution of a Dickey-Fuller t ratio as
// Φ(polynomial(τ)), with one polynomial for each side of split.
type surface struct {
	lowest, split, highest float64 // p is 0 below lowest and 1 above highest
	left, right            [4]float64
}

// mackinnon holds the coefficients of MacKinnon (1994) for one series, with the
// values that statsmodels 0.13 uses.
var mackinnon = [...]surface{
	NoTrend: {
		-19.04, -1.04, 100,
		[4]float64{0.6344, 1.2378, 0.032496}, [4]float64{0.4797, 0.93557, -0.06999, 0.033066},
	},
	Constant: {
		-18.83, -1.61, 2.74,
		[4]float64{2.1659, 1.4412, 0.038269}, [4]float64{1.7339, 0.93202, -0.12745, -0.010368},
	},
	LinearTrend: {
		-16.18, -2.89, 0.7,
		[4]float64{3.2512, 1.6047, 0.049588}, [4]float64{2.5261, 0.61654, -0.37956, -0.060285},
	},
}

// UnitRootPValue is the p-value of an [ADF] or [PhillipsPerron] statistic, by MacKinnon's
// formula. It is NaN for an unknown trend.
func UnitRootPValue(tau float64, trend Trend) float64 {
	if _, err := trend.terms(); err != nil {
		return math.NaN()
	}
	s := &mackinnon[trend]
	c := s.right
	switch {
	case tau < s.lowest:
		return 0
	case tau > s.highest:
		return 1
	case tau <= s.split:
		c = s.left
	}
	return distuv.UnitNormal.CDF(c[0] + tau*(c[1]+tau*(c[2]+tau*c[3])))
}
