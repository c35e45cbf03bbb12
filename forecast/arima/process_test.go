package arima

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/almanac/almanac/forecast"
)

func TestProcessMatchesDenseAlgebra(t *testing.T) {
	const lags = 30
	for seed := range uint64(100) {
		rng := rand.New(rand.NewPCG(seed, 14))
		o := randomSpec(rng).Order
		coef := randomCoefficients(rng, o)
		p, err := NewProcess(o, coef...)
		require.NoError(t, err)
		require.True(t, p.Stationary() && p.Invertible())
		ar, ma, diff := densePolynomials(o, coef)
		require.InDeltaSlice(t, divide(ma, convolve(ar, diff), lags+1), p.Psi(lags), 1e-6)
		require.InDeltaSlice(t, divide(convolve(ar, diff), ma, lags+1), p.Pi(lags), 1e-6)

		arRoots, maRoots := p.Roots()
		for i, roots := range [][]complex128{arRoots, maRoots} {
			// The polynomial is the product of 1 - B/root.
			product, b := complex(1, 0), complex(0.3, 0.8)
			for _, root := range roots {
				product *= 1 - b/root
			}
			for lag, c := range [][]float64{ar, ma}[i] {
				product -= complex(c, 0) * cmplx.Pow(b, complex(float64(lag), 0))
			}
			require.Less(t, cmplx.Abs(product), 1e-9)
		}

		psi := divide(ma, ar, 6000)
		want := generate(lags+1, func(lag int) float64 { return floats.Dot(psi[lag:], psi[:len(psi)-lag]) / floats.Dot(psi, psi) })
		acf, err := p.ACF(lags)
		require.NoError(t, err)
		require.InDeltaSlice(t, want, acf, 1e-8)
		pacf, err := p.PACF(lags)
		require.NoError(t, err)
		k := 1 + rng.IntN(lags)
		toeplitz := mat.NewDense(k, k, generate(k*k, func(i int) float64 { return want[max(i/k-i%k, i%k-i/k)] }))
		var predictor mat.VecDense
		require.NoError(t, predictor.SolveVec(toeplitz, mat.NewVecDense(k, want[1:k+1])))
		require.InDelta(t, predictor.AtVec(k-1), pacf[k], 1e-6)
	}
}

func TestUnitRoots(t *testing.T) {
	p, err := NewProcess(Order{P: 2, Q: 1}, 0.7, 0.3, -1)
	require.NoError(t, err)
	require.False(t, p.Stationary())
	require.False(t, p.Invertible())
	_, err = p.PACF(3)
	require.ErrorContains(t, err, "unit circle")
	_, err = p.Simulate(3, 1)
	require.ErrorContains(t, err, "unit circle")
	_, err = NewProcess(Order{P: 2}, 0.5)
	require.ErrorContains(t, err, "has 2 coefficients")
	_, err = NewProcess(Order{P: 1}, math.NaN())
	require.ErrorContains(t, err, "coefficient 1 is NaN")
}

func TestSimulationIsStationaryFromItsFirstValue(t *testing.T) {
	const runs, phi, theta = 20000, 0.9, 0.5
	p, err := NewProcess(Order{P: 1, Q: 1}, phi, theta)
	require.NoError(t, err)
	var moments [3]float64
	for seed := range uint64(runs) {
		y, err := p.Simulate(5, seed)
		require.NoError(t, err)
		floats.AddScaled(moments[:], 1.0/runs, []float64{y[0] * y[0], y[4] * y[4], y[0] * y[1]})
	}
	variance := (1 + 2*phi*theta + theta*theta) / (1 - phi*phi)
	require.InEpsilonSlice(t, []float64{variance, variance, phi*variance + theta}, moments[:], 0.03)
}

func TestSimulationIsSeededAndCanBeFitted(t *testing.T) {
	o, coef := Order{1, 1, 0, 0, 1, 1, 7}, []float64{0.4, -0.6}
	p, err := NewProcess(o, coef...)
	require.NoError(t, err)
	y, err := p.Simulate(3000, 1)
	require.NoError(t, err)
	again, err := p.Simulate(10, 1)
	require.NoError(t, err)
	require.Equal(t, y[:10], again)
	m, err := Fit(t.Context(), y, Spec{Order: o})
	require.NoError(t, err)
	require.InDeltaSlice(t, coef, m.coef, 0.05)
}

func TestBackcastIsTheForecastOfTheReversedSeries(t *testing.T) {
	for _, o := range []Order{{P: 1, Q: 1}, {P: 1, D: 1, Q: 1}, {1, 0, 0, 0, 1, 1, 4}} {
		y := simulate(rand.New(rand.NewPCG(1, 15)), o, []float64{0.6, 0.3}, 120)
		for i := range y {
			y[i] += 100 + float64(i*o.diffDegree())
		}
		y[0], y[50] = math.NaN(), math.NaN()
		spec := Spec{Order: o, Constant: true, Lambda: new(0.5)}
		m, err := Fit(t.Context(), y, spec)
		require.NoError(t, err)
		got, err := m.Backcast(y, 6, 0.9)
		require.NoError(t, err)
		_, err = m.Backcast(y[:1], 6, 0.9)
		require.ErrorIs(t, err, forecast.ErrTooShort)

		slices.Reverse(y)
		reversed, err := m.Refit(t.Context(), y)
		require.NoError(t, err)
		for i, want := range reversed.Forecast(6, 0.9) {
			require.InDeltaSlice(t, []float64{want.Lower, want.Upper}, []float64{got[i].Lower, got[i].Upper}, 1e-3*(want.Upper-want.Lower), o)
		}
	}
}
