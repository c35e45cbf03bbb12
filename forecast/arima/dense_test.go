package arima

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/almanac/almanac/forecast/internal/reference"
)

// The tests here check the filters against the textbook formulas on full
// matrices, which share no code with them.

func convolve(a, b []float64) []float64 {
	out := make([]float64, len(a)+len(b)-1)
	for i, x := range a {
		floats.AddScaled(out[i:i+len(b)], x, b)
	}
	return out
}

func denseFactor(coef []float64, step int, sign float64) []float64 {
	out := make([]float64, len(coef)*step+1)
	out[0] = 1
	for i, c := range coef {
		out[(i+1)*step] = sign * c
	}
	return out
}

// divide returns the first n coefficients of the power series a/b.
func divide(a, b []float64, n int) []float64 {
	out := make([]float64, n)
	copy(out, a)
	for i := range out {
		for j := 1; j < len(b) && j <= i; j++ {
			out[i] -= b[j] * out[i-j]
		}
	}
	return out
}

func densePolynomials(o Order, coef []float64) (ar, ma, diff []float64) {
	parts := o.factors(coef)
	ar = convolve(denseFactor(parts[0], 1, -1), denseFactor(parts[2], o.Period, -1))
	ma = convolve(denseFactor(parts[1], 1, 1), denseFactor(parts[3], o.Period, 1))
	diff = []float64{1}
	for _, step := range append(slices.Repeat([]int{1}, o.D), slices.Repeat([]int{o.Period}, o.SeasonalD)...) {
		diff = convolve(diff, denseFactor([]float64{1}, step, -1))
	}
	return ar, ma, diff
}

// denseLogLik treats the differenced series as one Gaussian vector, and the missing
// values and the constant as its regressors. The missing values are integrated out,
// and the result is exact up to a term that does not depend on coef, and is zero
// unless a missing value is among the first d + sD.
func denseLogLik(t *testing.T, y []float64, spec Spec, coef []float64) float64 {
	ar, ma, diff := densePolynomials(spec.Order, coef)
	difference := func(x []float64) []float64 { return convolve(x, diff)[len(diff)-1 : len(x)] }
	n := len(y) - len(diff) + 1
	psi := divide(ma, ar, 6000)
	cov := mat.NewSymDense(n, nil)
	for lag := range n {
		gamma := floats.Dot(psi[:len(psi)-lag], psi[lag:])
		for i := range n - lag {
			cov.SetSym(i, i+lag, gamma)
		}
	}
	var chol mat.Cholesky
	require.True(t, chol.Factorize(cov))

	var columns []float64
	filled, constant := slices.Clone(y), make([]float64, len(y))
	for i, v := range y {
		constant[i] = math.Pow(float64(i), float64(spec.Order.D+spec.Order.SeasonalD))
		if math.IsNaN(v) {
			filled[i] = 0
			pulse := make([]float64, len(y))
			pulse[i] = 1
			columns = append(columns, difference(pulse)...)
		}
	}
	missing := len(columns) / n
	if spec.Constant {
		columns = append(columns, difference(constant)...)
	}
	columns = append(columns, difference(filled)...)
	x := mat.NewDense(len(columns)/n, n, columns)
	var solved, gram mat.Dense
	require.NoError(t, chol.SolveTo(&solved, x.T()))
	gram.Mul(x, &solved)
	logDet := func(k int) float64 {
		if k == 0 {
			return 0
		}
		v, _ := mat.LogDet(gram.Slice(0, k, 0, k))
		return v
	}
	k := len(columns) / n
	squares, used := math.Exp(logDet(k)-logDet(k-1)), float64(n-missing)
	return -0.5 * (used*(math.Log(2*math.Pi*squares/used)+1) + chol.LogDet() + logDet(missing))
}

func randomSpec(rng *rand.Rand) Spec {
	o := Order{
		P: rng.IntN(4), D: rng.IntN(3), Q: rng.IntN(4),
		SeasonalP: rng.IntN(3), SeasonalD: rng.IntN(2), SeasonalQ: rng.IntN(3), Period: 2 + rng.IntN(6),
	}
	return Spec{Order: o, Constant: o.D+o.SeasonalD < 2 && rng.IntN(2) == 0}
}

func randomCoefficients(rng *rand.Rand, o Order) []float64 {
	coef := make([]float64, o.terms())
	for factor, part := range o.factors(coef) {
		for i := range part {
			part[i] = 1.4*rng.Float64() - 0.7
		}
		fromPartials(part)
		if !isAR(factor) {
			floats.Scale(-1, part)
		}
	}
	return coef
}

func simulate(rng *rand.Rand, o Order, coef []float64, n int) []float64 {
	ar, ma, diff := densePolynomials(o, coef)
	noise := make([]float64, n)
	for i := range noise {
		noise[i] = rng.NormFloat64()
	}
	return divide(convolve(noise, ma), convolve(ar, diff), n)
}

// punch removes scattered values and one run from y[from:].
func punch(rng *rand.Rand, y []float64, from int) {
	start, length := from+rng.IntN(len(y)-from), rng.IntN(len(y)/5)
	for i := from; i < len(y); i++ {
		if rng.IntN(10) == 0 || i >= start && i < start+length {
			y[i] = math.NaN()
		}
	}
}

func filterLogLik(t *testing.T, y []float64, spec Spec, coef []float64) float64 {
	o, err := newOptimizer(t.Context(), y, spec, nil)
	require.NoError(t, err)
	return -o.evaluate(t.Context(), coef) - float64(o.sample.n)*math.Log(o.sample.unit)
}

func TestLikelihoodMatchesDense(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 1))
		spec := randomSpec(rng)
		coef := randomCoefficients(rng, spec.Order)
		y := simulate(rng, spec.Order, coef, 70+rng.IntN(60))
		if seed%5 == 0 {
			floats.Scale(2, spec.Order.factors(coef)[factorMA]) // often not invertible
		}
		offset := 0.0
		switch seed % 3 {
		case 1:
			punch(rng, y, spec.Order.diffDegree())
		case 2:
			punch(rng, y, 0)
			y[1] = math.NaN()
			zero := make([]float64, len(coef))
			offset = filterLogLik(t, y, spec, zero) - denseLogLik(t, y, spec, zero)
		}
		require.InDelta(t, denseLogLik(t, y, spec, coef)+offset, filterLogLik(t, y, spec, coef), 1e-5, "seed %d, %v", seed, spec)
	}
}

func TestFiltersAgreeOnceSteady(t *testing.T) {
	for seed := range uint64(30) {
		rng := rand.New(rand.NewPCG(seed, 2))
		spec := randomSpec(rng)
		coef := randomCoefficients(rng, spec.Order)
		o, err := newOptimizer(t.Context(), simulate(rng, spec.Order, coef, 3000), spec, nil)
		require.NoError(t, err)
		fast := o.evaluate(t.Context(), coef)
		o.sample.gaps = true
		require.InDelta(t, fast, o.evaluate(t.Context(), coef), 1e-5, "seed %d, %v", seed, spec)
	}
}

func TestPulsesMatchTheKalmanFilter(t *testing.T) {
	pulsed := 0
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 16))
		spec := randomSpec(rng)
		coef := randomCoefficients(rng, spec.Order)
		y, x := regression(seed, 150, spec.Order, coef...)
		for range 1 + rng.IntN(3) {
			y[rng.IntN(len(y))] = math.NaN()
		}
		o, err := newOptimizer(t.Context(), y, spec, x[:seed%3])
		require.NoError(t, err)
		if o.sample.fewGaps(spec.Order.stateSize()) {
			pulsed++
			fast := o.evaluate(t.Context(), coef)
			o.sample.missing = 0
			require.InDelta(t, o.evaluate(t.Context(), coef), fast, 1e-6, "seed %d, %v", seed, spec)
		}
	}
	require.Greater(t, pulsed, 50)
}

func TestUpdateMatchesFilteringTheLongerSeries(t *testing.T) {
	for seed := range uint64(100) {
		rng := rand.New(rand.NewPCG(seed, 3))
		spec := randomSpec(rng)
		y := simulate(rng, spec.Order, randomCoefficients(rng, spec.Order), 160)
		if seed%2 == 0 {
			punch(rng, y, 0)
		}
		m, err := Fit(t.Context(), y[:120], spec)
		require.NoError(t, err)
		for _, v := range y[120:] {
			m.Update(v)
		}

		o, err := newOptimizer(t.Context(), y, spec, nil)
		require.NoError(t, err)
		same := *m.fitted
		ratio := same.unit / o.sample.unit
		same.unit, same.center = o.sample.unit, o.sample.center
		same.constant, same.variance = same.constant*ratio, same.variance*ratio*ratio
		got := m.Forecast(20, 0.95)
		for i, want := range o.position(t.Context(), &same).Forecast(20, 0.95) {
			tolerance := 1e-7 * (want.Upper - want.Lower)
			require.InDelta(t, want.Mean, got[i].Mean, tolerance, "seed %d, %v", seed, spec)
			require.InDelta(t, want.Upper, got[i].Upper, tolerance, "seed %d, %v", seed, spec)
		}
	}
}

func TestForecastMatchesSkippingAhead(t *testing.T) {
	for seed := range uint64(50) {
		rng := rand.New(rand.NewPCG(seed, 4))
		spec := randomSpec(rng)
		y := simulate(rng, spec.Order, randomCoefficients(rng, spec.Order), 80)
		punch(rng, y, 0)
		m, err := Fit(t.Context(), y, spec)
		require.NoError(t, err)
		means, variances := m.Moments(30)
		for i := range means {
			mean, variance := m.Moments(1)
			require.InDelta(t, means[i], mean[0], 1e-8*math.Sqrt(variances[i]), "seed %d", seed)
			require.InEpsilon(t, variances[i], variance[0], 1e-8, "seed %d", seed)
			m.Update(math.NaN())
		}
	}
}

// R's standard errors for these two fits move by up to a fifth with the settings
// of its optimizer, so the dense likelihood is the reference.
func TestStandardErrorsMatchDense(t *testing.T) {
	r := reference.R(t)
	for name, order := range map[string]Order{"rain": {1, 0, 0, 2, 1, 1, 12}, "italy_deaths": {P: 3, D: 1, Q: 3}} {
		y, spec := r.Series[name].Values, Spec{Order: order}
		m, err := Fit(t.Context(), y, spec)
		require.NoError(t, err)
		hessian := mat.NewSymDense(len(m.coef), nil)
		fd.Hessian(hessian, func(x []float64) float64 { return -denseLogLik(t, y, spec, x) }, m.coef,
			&fd.Settings{Formula: fd.Central, Step: 5e-5})
		var inverse mat.Dense
		require.NoError(t, inverse.Inverse(hessian))
		for i, c := range m.Coefficients() {
			require.InEpsilon(t, math.Sqrt(inverse.At(i, i)), c.StdErr, 0.005, "%s %s", name, c.Name)
		}
	}
}
