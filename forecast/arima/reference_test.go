package arima_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/internal/reference"
)

func TestPublishedRainfallStudy(t *testing.T) {
	rain := reference.Table(t, "data/rainfall.csv")[0]
	order, err := arima.ParseOrder("(1,0,0)(2,1,1)[12]")
	require.NoError(t, err)
	m, err := arima.Fit(t.Context(), rain[:216], arima.Spec{Order: order})
	require.NoError(t, err)

	// The study's optimizer stopped 0.002 standard errors from R's.
	for i, want := range []float64{0.0672, -0.0526, 0.1004, -0.8817} {
		require.InDelta(t, want, m.Coefficients()[i].Value, 3e-4)
	}
	require.InDelta(t, -1320.17, m.LogLik(), 0.005)
	year := m.Forecast(12, 0.95)
	require.InDelta(t, 81.8, year[0].Mean, 0.05)
	require.InDelta(t, -215.2, year[0].Lower, 0.05)
	require.InDelta(t, 378.8, year[0].Upper, 0.05)
	require.InDelta(t, 574.9, year[10].Mean, 0.05)
	squares := 0.0
	for i, p := range year {
		miss := rain[216+i] - p.Mean
		squares += miss * miss
	}
	// The study prints 55.95, where R's default stops short of the optimum (55.948).
	// R with method="ML" reaches it.
	require.InDelta(t, 55.944, math.Sqrt(squares/12), 0.002)
}

func TestFitMatchesR(t *testing.T) {
	r := reference.R(t)
	// TestStandardErrorsMatchDense covers these.
	unsteadyInR := map[string]bool{"(1,0,0)(2,1,1)[12]": true, "(3,1,3)": true}
	compared := 0
	for _, want := range r.Fits {
		if want.Xreg != nil || want.Lambda != nil || len(want.SE) < len(want.Coef) {
			continue
		}
		compared++
		data := r.Series[want.Series]
		order := arima.Order{
			P: want.Order[0], D: want.Order[1], Q: want.Order[2],
			SeasonalP: want.Seasonal[0], SeasonalD: want.Seasonal[1], SeasonalQ: want.Seasonal[2], Period: data.Period,
		}
		t.Run(want.Series+order.String(), func(t *testing.T) {
			m, err := arima.Fit(t.Context(), data.Values, arima.Spec{Order: order, Constant: want.Constant})
			require.NoError(t, err)
			require.True(t, m.Converged())
			require.InDelta(t, want.LogLik, m.LogLik(), 0.01)
			require.InDeltaSlice(t, []float64{want.AIC, want.AICc, want.BIC}, []float64{m.AIC(), m.AICc(), m.BIC()}, 0.02)
			require.InEpsilon(t, want.Sigma2, m.Sigma2(), 0.005)
			require.Len(t, m.Coefficients(), len(want.Coef))
			for _, c := range m.Coefficients() {
				require.InDelta(t, want.Coef[c.Name], c.Value, 0.02*want.SE[c.Name], c.Name)
				if !unsteadyInR[order.String()] {
					require.InEpsilon(t, want.SE[c.Name], c.StdErr, 0.02, c.Name)
				}
			}
			for level, bounds := range map[float64][2][]float64{0.8: {want.Lower80, want.Upper80}, 0.95: {want.Lower95, want.Upper95}} {
				for i, p := range m.Forecast(12, level) {
					expected := []float64{want.Forecast[i], bounds[0][i], bounds[1][i]}
					require.InDeltaSlice(t, expected, []float64{p.Mean, p.Lower, p.Upper}, 0.005*(expected[2]-expected[0]))
				}
			}
		})
	}
	require.Equal(t, 9, compared)
}

func TestSearchIsAsGoodAsR(t *testing.T) {
	r := reference.R(t)
	require.NotEmpty(t, r.Statistics)
	for name, want := range r.Statistics {
		t.Run(name, func(t *testing.T) {
			m, err := arima.Search(t.Context(), r.Series[name].Values, arima.SearchOptions{Period: r.Series[name].Period})
			require.NoError(t, err)
			t.Log(m, m.AICc(), want.AutoARIMA)
			require.Equal(t, want.NDiffs, m.Spec().Order.D)
			require.Equal(t, want.NSDiffs, m.Spec().Order.SeasonalD)
			require.LessOrEqual(t, m.AICc(), want.AutoARIMA.AICc+0.5)
			if name == "us_cases" {
				require.Equal(t, "ARIMA(0,2,3)", m.String())
			}
		})
	}
}
