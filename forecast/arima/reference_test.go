package arima_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/internal/reference"
	"github.com/almanac/almanac/forecast/stattest"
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

// rFit is an entry of r.json's fits.
type rFit struct {
	Series                                       string
	Order, Seasonal                              [3]int
	Constant                                     bool
	Lambda                                       *float64
	Xreg                                         *struct{ Past, Future [][]float64 }
	Coef, SE                                     map[string]float64
	Sigma2, LogLik, AIC, AICc, BIC               float64
	Forecast, Lower80, Upper80, Lower95, Upper95 []float64
	LjungBox                                     struct {
		Lag          int
		Statistic, P float64
	} `json:"ljung_box"`
}

func (f rFit) spec(period int) arima.Spec {
	s := arima.Spec{Constant: f.Constant, Lambda: f.Lambda, Order: arima.Order{
		P: f.Order[0], D: f.Order[1], Q: f.Order[2],
		SeasonalP: f.Seasonal[0], SeasonalD: f.Seasonal[1], SeasonalQ: f.Seasonal[2], Period: period,
	}}
	// R gives no standard error for a coefficient that was fixed.
	if len(f.SE) < len(f.Coef) {
		s.Lags = new(arima.Lags)
		for lag := 1; lag <= s.Order.P; lag++ {
			if _, free := f.SE[fmt.Sprint("ar", lag)]; free {
				s.Lags.AR = append(s.Lags.AR, lag)
			}
		}
	}
	return s
}

func (f rFit) regressors() (past []arima.Regressor, future [][]float64) {
	if f.Xreg == nil {
		return nil, make([][]float64, len(f.Forecast))
	}
	past = []arima.Regressor{{Name: "sin"}, {Name: "cos"}}
	for _, row := range f.Xreg.Past {
		for j, v := range row {
			past[j].Values = append(past[j].Values, v)
		}
	}
	return past, f.Xreg.Future
}

func TestFitMatchesR(t *testing.T) {
	r := reference.R(t)
	fits := reference.Load[struct{ Fits []rFit }](t, "reference/r.json").Fits
	require.Len(t, fits, 12)
	// TestStandardErrorsMatchDense covers these.
	unsteadyInR := map[string]bool{"(1,0,0)(2,1,1)[12]": true, "(3,1,3)": true}
	for _, want := range fits {
		y, spec := r.Series[want.Series].Values, want.spec(r.Series[want.Series].Period)
		past, future := want.regressors()
		t.Run(want.Series+spec.Order.String(), func(t *testing.T) {
			m, err := arima.Fit(t.Context(), y, spec, past...)
			require.NoError(t, err)
			require.True(t, m.Converged())
			require.InDelta(t, want.LogLik, m.LogLik(), 0.01)
			require.InDeltaSlice(t, []float64{want.AIC, want.AICc, want.BIC}, []float64{m.AIC(), m.AICc(), m.BIC()}, 0.02)
			require.InEpsilon(t, want.Sigma2, m.Sigma2(), 0.005)
			require.Len(t, m.Coefficients(), len(want.Coef))
			for _, c := range m.Coefficients() {
				require.Contains(t, want.Coef, c.Name)
				require.InDelta(t, want.Coef[c.Name], c.Value, 0.02*want.SE[c.Name], c.Name)
				if !unsteadyInR[spec.Order.String()] {
					require.InDelta(t, want.SE[c.Name], c.StdErr, 0.02*want.SE[c.Name], c.Name)
				}
			}
			for level, bounds := range map[float64][2][]float64{0.8: {want.Lower80, want.Upper80}, 0.95: {want.Lower95, want.Upper95}} {
				points, err := m.ForecastWith(future, level)
				require.NoError(t, err)
				require.Len(t, points, 12)
				for i, p := range points {
					expected := []float64{want.Forecast[i], bounds[0][i], bounds[1][i]}
					require.InDeltaSlice(t, expected, []float64{p.Mean, p.Lower, p.Upper}, 0.005*(expected[2]-expected[0]))
				}
			}
			o := spec.Order
			residuals := m.Residuals(y, past...)
			if want.Series == "m3_N2002" && o.SeasonalD == 1 {
				// Where ours are zero, R's hold a trace of the series' level, which
				// here is large enough beside the noise to move the statistic by 0.6%.
				require.Equal(t, make([]float64, 13), residuals[:13])
				copy(residuals, []float64{
					0.00457, 0.00196, 0.00166, 0.00103, 0.00099, 0.00087, 0.00061, 0.00046, 0.00032, 0.00034, 0.0003, -0.00415, -0.02798,
				})
			}
			box, err := stattest.LjungBox(residuals, want.LjungBox.Lag, o.P+o.Q+o.SeasonalP+o.SeasonalQ)
			require.NoError(t, err)
			require.InEpsilon(t, want.LjungBox.Statistic, box.Statistic, 0.005)
			require.InDelta(t, want.LjungBox.P, box.PValue, 0.005)
		})
	}
}

func TestYuleWalkerMatchesR(t *testing.T) {
	r := reference.R(t)
	statistics := reference.Load[struct {
		Statistics map[string]struct {
			AR []float64 `json:"yule_walker_3"`
		}
	}](t, "reference/r.json").Statistics
	require.Len(t, statistics, 5)
	for name, want := range statistics {
		m, err := arima.Fit(t.Context(), r.Series[name].Values, arima.Spec{Order: arima.Order{P: 3}, Constant: true, Method: arima.YuleWalker})
		require.NoError(t, err)
		c := m.Coefficients()
		require.InDeltaSlice(t, want.AR, []float64{c[0].Value, c[1].Value, c[2].Value}, 1e-9, name)
	}
}

func TestPublishedItalianDeaths(t *testing.T) {
	y := reference.R(t).Series["italy_deaths"].Values
	m, err := arima.Fit(t.Context(), y, arima.Spec{Order: arima.Order{P: 3, D: 1, Q: 3}})
	require.NoError(t, err)
	require.InDelta(t, 800.58, m.AICc(), 0.005)
	box, err := stattest.LjungBox(m.Residuals(y), 10, 6)
	require.NoError(t, err)
	require.InDelta(t, 0.050, box.PValue, 0.0005)
	for i, want := range []float64{770, 735, 720, 694, 681} {
		require.InDelta(t, want, m.Forecast(5, 0.95)[i].Mean, 0.5)
	}
}

func TestPublishedUSCases(t *testing.T) {
	y := reference.R(t).Series["us_cases"].Values
	require.Equal(t, 2, stattest.NDiffs(y))
	m, err := arima.Search(t.Context(), y, arima.SearchOptions{})
	require.NoError(t, err)
	require.Equal(t, "ARIMA(0,2,3)", m.String())
	for i, want := range []float64{26711, 27733, 29476, 31219} {
		require.InEpsilon(t, want, m.Forecast(4, 0.95)[i].Mean, 0.001)
	}
}

func TestPublishedSunspots(t *testing.T) {
	y := reference.R(t).Series["sunspots"].Values
	spec := arima.Spec{Constant: true, Method: arima.ConditionalLeastSquares}
	var aic, bic []float64
	for p := 1; p <= 20; p++ {
		spec.Order.P = p
		m, err := arima.Fit(t.Context(), y[20-p:], spec)
		require.NoError(t, err)
		aic, bic = append(aic, m.AIC()), append(bic, m.BIC())
	}
	require.Equal(t, 9, 1+floats.MinIdx(aic))
	require.Equal(t, 9, 1+floats.MinIdx(bic))

	spec.Order.P, spec.Lags = 9, &arima.Lags{AR: []int{1, 2, 9}}
	m, err := arima.Fit(t.Context(), y, spec)
	require.NoError(t, err)
	c := m.Coefficients()
	require.InDeltaSlice(t, []float64{1.223, -0.523, 0.193}, []float64{c[0].Value, c[1].Value, c[8].Value}, 0.002)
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
		})
	}
}
