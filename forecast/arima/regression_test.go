package arima

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/almanac/almanac/forecast"
)

// regression is 50 + 3a - 0.02b plus errors of the given order.
func regression(seed uint64, n int, o Order, coef ...float64) (y []float64, x []Regressor) {
	rng := rand.New(rand.NewPCG(seed, 8))
	a := generate(n, func(int) float64 { return rng.NormFloat64() })
	b := generate(n, func(int) float64 { return 1000 + 100*rng.NormFloat64() })
	y = simulate(rng, o, coef, n)
	for t := range y {
		y[t] += 50 + 3*a[t] - 0.02*b[t]
	}
	return y, []Regressor{{"a", a}, {"b", b}}
}

func head(x []Regressor, n int) []Regressor {
	x = slices.Clone(x)
	for i := range x {
		x[i].Values = x[i].Values[:n]
	}
	return x
}

func TestRegressionWithWhiteErrorsIsLeastSquares(t *testing.T) {
	y, x := regression(1, 200, Order{})
	m, err := Fit(t.Context(), y, Spec{Constant: true}, x[1])
	require.NoError(t, err)
	b, n := x[1].Values, float64(len(y))
	intercept, slope := stat.LinearRegression(b, y, nil, false)
	variance, spread := m.Sigma2()*(n-2)/n, stat.Variance(b, nil)*(n-1)
	c := m.Coefficients()
	require.InEpsilonSlice(t,
		[]float64{intercept, slope, math.Sqrt(variance * floats.Dot(b, b) / n / spread), math.Sqrt(variance / spread)},
		[]float64{c[0].Value, c[1].Value, c[0].StdErr, c[1].StdErr}, 1e-9)
}

func TestSearchFindsTheRegressionsErrors(t *testing.T) {
	for _, o := range []Order{{P: 1}, {D: 1, Q: 1}} {
		y, x := regression(2, 600, o, 0.6)
		m, err := Search(t.Context(), y, SearchOptions{Criterion: BIC}, x...)
		require.NoError(t, err)
		require.Equal(t, "Regression with ARIMA"+o.String()+" errors", m.String())
		c := m.Coefficients()
		for i, want := range []float64{3, -0.02} {
			got := c[len(c)-2+i]
			require.InDelta(t, want, got.Value, 3*got.StdErr)
			require.Less(t, got.StdErr, 0.03*math.Abs(want))
		}
	}
}

func TestMissingRegressorIsAMissingObservation(t *testing.T) {
	spec := Spec{Order: Order{P: 1, D: 1}, Constant: true}
	y, x := regression(3, 100, spec.Order, 0.5)
	holed, holedX := regression(3, 100, spec.Order, 0.5)
	for _, at := range []int{0, 40, 99} {
		holed[at], x[0].Values[at] = math.NaN(), math.Inf(1)
	}
	want, err := Fit(t.Context(), holed, spec, holedX...)
	require.NoError(t, err)
	got, err := Fit(t.Context(), y, spec, x...)
	require.NoError(t, err)
	require.Equal(t, want.Coefficients(), got.Coefficients())
	require.NoError(t, want.UpdateWith(math.NaN(), []float64{1, 2}))
	require.NoError(t, got.UpdateWith(7, []float64{math.NaN(), 2}))
	rows := [][]float64{{1, 900}}
	a, err := want.ForecastWith(rows, 0.9)
	require.NoError(t, err)
	b, err := got.ForecastWith(rows, 0.9)
	require.NoError(t, err)
	require.Equal(t, a, b)
}

func TestRedundantRegressorsAreLeftOut(t *testing.T) {
	for _, o := range []Order{{P: 1}, {P: 1, D: 1}, {P: 1, SeasonalD: 1, Period: 4}} {
		y, x := regression(4, 120, o, 0.5)
		y[30] = math.NaN()
		spec := Spec{Order: o, Constant: true}
		want, err := Fit(t.Context(), y, spec, x...)
		require.NoError(t, err)
		x = append(x,
			Regressor{Values: make([]float64, len(y))},
			Regressor{Values: slices.Repeat([]float64{0.1}, len(y))},
			Regressor{Values: generate(len(y), func(t int) float64 { return 0.3*x[0].Values[t] - x[1].Values[t] + 7 })})
		got, err := Fit(t.Context(), y, spec, x...)
		require.NoError(t, err)
		inf := math.Inf(1)
		require.Equal(t, append(want.Coefficients(), Coefficient{"xreg3", 0, inf}, Coefficient{"xreg4", 0, inf}, Coefficient{"xreg5", 0, inf}), got.Coefficients())
		require.Equal(t, want.AICc(), got.AICc())
		requireSane(t, got, o.String())
	}
}

// Each residual is the error of the forecast just before it, in units of its spread.
func TestUpdatesResidualsAndSavedCopiesAgree(t *testing.T) {
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 9))
		spec := randomSpec(rng)
		y, x := regression(seed, 140, spec.Order, randomCoefficients(rng, spec.Order)...)
		if seed%2 == 0 {
			punch(rng, y, 0)
		}
		x = x[:seed%3]
		fit, err := Fit(t.Context(), y[:110], spec, head(x, 110)...)
		require.NoError(t, err)
		data, err := fit.MarshalBinary()
		require.NoError(t, err)
		m := new(Model)
		require.NoError(t, m.UnmarshalBinary(data))
		require.Equal(t, fit.Coefficients(), m.Coefficients())
		require.Equal(t, fit.Forecast(3, 0.9), m.Forecast(3, 0.9))
		require.Error(t, new(Model).UnmarshalBinary(data[:len(data)-1]))

		residuals := fit.Residuals(y, x...)
		squares := 0.0
		for i, e := range residuals {
			require.Equal(t, math.IsNaN(y[i]), math.IsNaN(e))
			if i < 110 && !math.IsNaN(e) {
				squares += e * e
			}
		}
		require.InEpsilon(t, m.Sigma2(), squares/float64(m.n-m.spec.coefficients()), 1e-6, "seed %d", seed)
		for i := 110; i < len(y); i++ {
			var row []float64
			for _, r := range x {
				row = append(row, r.Values[i])
			}
			next, err := m.ForecastWith([][]float64{row}, 0.9)
			require.NoError(t, err)
			_, variance := m.Moments(1)
			require.InDelta(t, (y[i]-next[0].Mean)*math.Sqrt(m.Sigma2()/variance[0]), residuals[i], 1e-5, "seed %d", seed)
			require.NoError(t, m.UpdateWith(y[i], row))
		}
	}
}

func TestAwkwardRegressionsGiveSaneModels(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 10))
		n := rng.IntN([]int{10, 60}[seed%2])
		column := func() []float64 {
			v := generate(n, []func(t int) float64{
				func(int) float64 { return rng.NormFloat64() },
				func(int) float64 { return 1e200 * rng.NormFloat64() },
				func(int) float64 { return 3 },
				func(t int) float64 { return float64(t) },
				func(t int) float64 { return float64(t % 3) },
				func(t int) float64 { return math.Pow(1.3, float64(t)) },
			}[rng.IntN(6)])
			for range rng.IntN(2) * n / 8 {
				v[rng.IntN(n)] = math.NaN()
			}
			return v
		}
		y, x := column(), make([]Regressor, rng.IntN(5))
		for i := range x {
			x[i].Values = column()
		}
		label := fmt.Sprint("seed ", seed)
		m, err := Search(t.Context(), y, SearchOptions{Period: rng.IntN(5), Criterion: Criterion(rng.IntN(3))}, x...)
		if err != nil {
			require.ErrorIs(t, err, forecast.ErrTooShort, label)
			continue
		}
		requireSane(t, m, label)
		require.Len(t, m.Residuals(y, x...), n)
		spec := randomSpec(rng)
		if spec.Method = Method(rng.IntN(5)); spec.Method > ConditionalLeastSquares {
			spec.Order.SeasonalP, spec.Order.SeasonalQ = 0, 0
		}
		if spec.Order.P > 1 && spec.Order.Q > 1 {
			spec.Lags = &Lags{AR: []int{2}, MA: []int{2}}
		}
		if m, err = Fit(t.Context(), y, spec, x...); err == nil {
			requireSane(t, m, label)
		} else if spec.Method <= ConditionalLeastSquares {
			require.ErrorIs(t, err, forecast.ErrTooShort, label)
		}
	}
}

func TestRegressionErrors(t *testing.T) {
	y, x := regression(5, 50, Order{})
	_, err := Fit(t.Context(), y[:40], Spec{}, x...)
	require.ErrorContains(t, err, `regressor "a" has 50 values`)
	_, err = Fit(t.Context(), y, Spec{}, make([]Regressor, 257)...)
	require.ErrorContains(t, err, "the limit is 256")
	_, err = Search(t.Context(), y, SearchOptions{}, Regressor{Values: slices.Repeat([]float64{math.NaN()}, 50)})
	require.ErrorIs(t, err, forecast.ErrTooShort)

	m, err := Fit(t.Context(), y, Spec{}, x...)
	require.NoError(t, err)
	require.ErrorContains(t, m.UpdateWith(1, []float64{1}), "has 2 regressors, and was given 1")
	_, err = m.ForecastWith([][]float64{{1, 2}, {1, math.NaN()}}, 0.9)
	require.ErrorContains(t, err, `step 2: regressor "b" is missing`)
	_, err = m.Refit(t.Context(), y)
	require.ErrorContains(t, err, "has 2 regressors")
	require.True(t, math.IsNaN(m.Residuals(y)[0]))

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for method := range HannanRissanen + 1 {
		_, err = Fit(ctx, y, Spec{Order: Order{P: 1}, Method: method}, x...)
		require.ErrorIs(t, err, context.Canceled)
	}
	_, err = Search(ctx, y, SearchOptions{}, x...)
	require.ErrorIs(t, err, context.Canceled)
}

func TestBoxCoxIsAFitToTheTransformedSeries(t *testing.T) {
	y := simulate(rand.New(rand.NewPCG(1, 11)), Order{D: 1, Q: 1}, []float64{-0.3}, 80)
	for i, v := range y {
		y[i] = math.Exp(v / 5)
	}
	for _, lambda := range []float64{-1, 0, 0.5, 1} {
		forward := func(v float64) float64 {
			if lambda == 0 {
				return math.Log(v)
			}
			return (math.Copysign(math.Pow(math.Abs(v), lambda), v) - 1) / lambda
		}
		spec := Spec{Order: Order{D: 1, Q: 1}}
		plain, err := Fit(t.Context(), generate(len(y), func(t int) float64 { return forward(y[t]) }), spec)
		require.NoError(t, err)
		spec.Lambda = &lambda
		m, err := Fit(t.Context(), y, spec)
		require.NoError(t, err)
		data, err := m.MarshalBinary()
		require.NoError(t, err)
		require.NoError(t, m.UnmarshalBinary(data))
		require.Equal(t, spec, m.Spec())
		plain.Update(forward(2))
		m.Update(2)
		got := m.Forecast(500, 0.99)
		for i, want := range plain.Forecast(500, 0.99) {
			if lambda < 0 {
				want.Upper = min(want.Upper, -1/lambda) // the image of +Inf
			}
			require.InDeltaSlice(t, []float64{want.Lower, want.Mean, want.Upper},
				[]float64{forward(got[i].Lower), forward(got[i].Mean), forward(got[i].Upper)}, 1e-4)
		}
	}
	y[6] = 0
	_, err := Search(t.Context(), y, SearchOptions{Lambda: new(0.0)})
	require.ErrorContains(t, err, "observation 7, which is 0: values must be positive")
	_, err = Fit(t.Context(), y, Spec{Lambda: new(math.NaN())})
	require.ErrorContains(t, err, "must be from -5 to 5")
}
