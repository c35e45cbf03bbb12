package stattest

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast/internal/series"
)

// maxShapiroWilk is the largest sample for which Royston's formulas hold.
const maxShapiroWilk = 5000

// ShapiroWilk tests the hypothesis that y is normal, with the weights and the
// p-value of Royston (1995), as R's shapiro.test. The statistic W is near 1 for
// normal data. It takes 3 to 5,000 observations; missing values are dropped.
func ShapiroWilk(y []float64) (Result, error) {
	z, err := varying("the Shapiro-Wilk test", y, 3)
	if err != nil {
		return Result{}, err
	}
	if z = series.Observed(z); len(z) > maxShapiroWilk {
		return Result{}, fmt.Errorf("the Shapiro-Wilk test takes %d observations at most, and there are %d: use Jarque-Bera", maxShapiroWilk, len(z))
	}
	slices.Sort(z)
	series.Center(z)
	along := floats.Dot(shapiroWeights(len(z)), z)
	w := min(1, along*along/floats.Dot(z, z))
	return Result{Statistic: w, PValue: shapiroPValue(w, float64(len(z)))}, nil
}

// shapiroWeights are normal scores of unit length, with the outermost corrected.
func shapiroWeights(n int) []float64 {
	if n == 3 {
		return []float64{-math.Sqrt2 / 2, 0, math.Sqrt2 / 2}
	}
	a := normalScores(n, 0.375)
	floats.Scale(1/floats.Norm(a, 2), a)
	u := 1 / math.Sqrt(float64(n))
	corrections := []float64{polynomial(u, 0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056)}
	if n > 5 {
		corrections = append(corrections, polynomial(u, 0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633))
	}
	left := 1.0
	for i, c := range corrections {
		a[i] -= c
		a[n-1-i] += c
		left -= 2 * a[i] * a[i]
	}
	inner := a[len(corrections) : n-len(corrections)]
	floats.Scale(math.Sqrt(left)/floats.Norm(inner, 2), inner)
	return a
}

func shapiroPValue(w, n float64) float64 {
	if n == 3 {
		return max(0, min(1, 6/math.Pi*math.Asin(math.Sqrt(w))-2))
	}
	x := math.Log1p(-w)
	mean := polynomial(math.Log(n), -1.5861, -0.31082, -0.083751, 0.0038915)
	logSpread := polynomial(math.Log(n), -0.4803, -0.082676, 0.0030302)
	if n <= 11 {
		x = -math.Log(max(0, polynomial(n, -2.273, 0.459)-x))
		mean = polynomial(n, 0.5440, -0.39978, 0.025054, -6.714e-4)
		logSpread = polynomial(n, 1.3822, -0.77857, 0.062767, -0.0020322)
	}
	return distuv.UnitNormal.CDF((mean - x) / math.Exp(logSpread))
}

// polynomial returns c[0] + c[1] x + c[2] x² + ...
func polynomial(x float64, c ...float64) float64 {
	sum := 0.0
	for _, v := range slices.Backward(c) {
		sum = sum*x + v
	}
	return sum
}

// normalScores returns the normal quantiles at (i - offset)/(n + 1 - 2 offset).
func normalScores(n int, offset float64) []float64 {
	scores := make([]float64, n)
	for i := range scores {
		scores[i] = distuv.UnitNormal.Quantile((float64(i+1) - offset) / (float64(n+1) - 2*offset))
	}
	return scores
}

// JarqueBera tests the hypothesis that y is normal. The statistic
// n (skewness²/6 + (kurtosis-3)²/24) is compared with χ² on 2 degrees of freedom,
// which suits long series. Missing values are dropped.
func JarqueBera(y []float64) (Result, error) {
	z, err := varying("the Jarque-Bera test", y, 3)
	if err != nil {
		return Result{}, err
	}
	z = series.Observed(z)
	series.Center(z)
	n := float64(len(z))
	var m2, m3, m4 float64
	for _, v := range z {
		m2, m3, m4 = m2+v*v/n, m3+v*v*v/n, m4+v*v*v*v/n
	}
	excess := m4/(m2*m2) - 3
	statistic := n * (m3*m3/(m2*m2*m2)/6 + excess*excess/24)
	return Result{Statistic: statistic, PValue: math.Exp(-statistic / 2)}, nil
}

// QQ returns the points of a normal quantile-quantile plot, as R's qqnorm: the
// standard normal quantiles and the observations, both ascending. Normal data
// lie near a line. Missing values are dropped.
func QQ(y []float64) (normal, sample []float64) {
	sample = series.Observed(y)
	slices.Sort(sample)
	if len(sample) <= 10 {
		return normalScores(len(sample), 0.375), sample
	}
	return normalScores(len(sample), 0.5), sample
}
