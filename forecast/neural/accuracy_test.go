package neural

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/internal/reference"
)

// simulate returns y[t] = f(y[t-1], y[t-2]) + 0.3·e[t], with standard normal e.
func simulate(n int, seed uint64, f func(a, b float64) float64) []float64 {
	rng, y := rand.New(rand.NewPCG(seed, 0)), make([]float64, n+50)
	for t := 2; t < len(y); t++ {
		y[t] = f(y[t-1], y[t-2]) + 0.3*rng.NormFloat64()
	}
	return y[50:]
}

// walk returns the RMSE and the 95% coverage of forecasts h steps ahead, along y.
func walk(m forecast.Model, y []float64, h int) (rmse, coverage float64) {
	m = m.Clone()
	n := float64(len(y) - h + 1)
	for t, v := range y[h-1:] {
		p := m.Forecast(h, 0.95)[h-1]
		rmse += (v - p.Mean) * (v - p.Mean) / n
		if p.Lower <= v && v <= p.Upper {
			coverage += 1 / n
		}
		m.Update(y[t])
	}
	return math.Sqrt(rmse), coverage
}

func TestNetworksBeatARIMAOnANonlinearSeries(t *testing.T) {
	y := simulate(900, 1, func(a, b float64) float64 { return 1 - 1.3*math.Abs(a) + 0.3*b/(1+b*b) })
	past, future := y[:400], y[400:]
	linear, err := arima.Search(t.Context(), past, arima.SearchOptions{})
	require.NoError(t, err)
	nnar, err := FitNNAR(t.Context(), past, NNAROptions{})
	require.NoError(t, err)
	lstm, err := FitLSTM(t.Context(), past, LSTMOptions{})
	require.NoError(t, err)
	baseline, _ := walk(linear, future, 1)
	t.Logf("%v: RMSE %.3f", linear, baseline)
	for _, m := range []forecast.Model{nnar, lstm} {
		rmse, coverage := walk(m, future, 1)
		_, later := walk(m, future, 5)
		t.Logf("%v: RMSE %.3f, coverage %.3f, and %.3f at step 5", m, rmse, coverage, later)
		require.Less(t, rmse, 0.8*baseline)
		require.InDeltaSlice(t, []float64{0.95, 0.95}, []float64{coverage, later}, 0.04)
	}
}

func TestNNARBoundsGrowAsAnAutoregressionsDo(t *testing.T) {
	m, err := FitNNAR(t.Context(), simulate(2000, 2, func(a, _ float64) float64 { return 0.8 * a }), NNAROptions{Lags: 1})
	require.NoError(t, err)
	m.Update(0)
	for i, p := range m.Forecast(10, 0.95) {
		sd := 0.3 * math.Sqrt((1-math.Pow(0.64, float64(i+1)))/(1-0.64))
		require.InEpsilon(t, 2*1.96*sd, p.Upper-p.Lower, 0.15)
	}
}

func TestNNAROnRainfall(t *testing.T) {
	const published = 119.8 // RMSE of NNAR(1,1,2)[12] on 2018
	y := reference.Table(t, "data/rainfall.csv")[0]
	// R's nnetar also chooses 12 lags.
	for name, lags := range map[string]int{"NNAR(1,1,2)[12]": 1, "NNAR(12,1,7)[12]": 0} {
		m, err := FitNNAR(t.Context(), y[:216], NNAROptions{Period: 12, Lags: lags})
		require.NoError(t, err)
		var errs []float64
		for i, p := range m.Forecast(12, 0.95) {
			errs = append(errs, y[216+i]-p.Mean)
		}
		t.Logf("%v: RMSE %.1f", m, rms(errs))
		require.Equal(t, name, m.String())
		require.Less(t, rms(errs), 1.15*published)
	}
}

func TestNNAROrders(t *testing.T) {
	second := simulate(500, 3, func(a, b float64) float64 { return 0.9*a - 0.6*b })
	for want, c := range map[string]struct {
		y    []float64
		opts NNAROptions
	}{
		"NNAR(2,1,2)[7]":  {second, NNAROptions{Period: 7, Lags: 2}},
		"NNAR(5,2,3)[4]":  {second[:50], NNAROptions{Period: 4, Lags: 5, SeasonalLags: 2, Units: 3}},
		"NNAR(1,1)":       {second[:30], NNAROptions{Period: 24, Lags: 1}},
		"NNAR(1,1,2)[12]": {make([]float64, 60), NNAROptions{Period: 12}},
	} {
		m, err := FitNNAR(t.Context(), c.y, c.opts)
		require.NoError(t, err)
		require.Equal(t, want, m.String())
	}
}

func TestDefaultLagsAreThoseOfR(t *testing.T) {
	// nnetar of forecast 8.20, on every twelfth series.
	want := []int{4, 1, 1, 1, 5, 1, 4, 17, 3, 1, 1, 2, 2, 2, 1, 2, 2, 1, 5, 1, 1, 1, 2, 2, 1, 9, 2, 1, 2, 3}
	all := reference.Table(t, "data/m3-monthly-train.csv")
	for i, lags := range want {
		require.EqualValues(t, lags, chooseOrder(newSample(all[12*i]), NNAROptions{Period: 12}).Lags, i)
	}
}

// AIC often takes too many lags, but most often the true number.
func TestAROrder(t *testing.T) {
	var orders [11]int
	for seed := range uint64(50) {
		orders[arOrder(simulate(500, seed, func(a, b float64) float64 { return 0.9*a - 0.6*b }), 10)]++
	}
	require.Zero(t, orders[1])
	require.Greater(t, orders[2], 25)
}

func TestRisingMeans(t *testing.T) {
	require.Equal(t, []float64{1, 3, 3, 3, 5}, risingMeans([]float64{2, 5, 0, 4, 5}, []float64{2, 1, 0, 2, 1}))
}

func TestDecayShrinksTheWeights(t *testing.T) {
	size := func(decay float64) float64 {
		m, err := FitNNAR(t.Context(), wave(80, 12), NNAROptions{Lags: 3, Decay: decay})
		require.NoError(t, err)
		return floats.Norm(m.weights, 2)
	}
	require.Less(t, size(1), size(0)/2)
}

func TestEarlyStopping(t *testing.T) {
	noise := simulate(100, 4, func(_, _ float64) float64 { return 0 })
	early, err := FitLSTM(t.Context(), noise, LSTMOptions{Units: 10, Epochs: 150})
	require.NoError(t, err)
	late, err := FitLSTM(t.Context(), noise, LSTMOptions{Units: 10, Epochs: 150, NoEarlyStopping: true})
	require.NoError(t, err)
	require.EqualValues(t, 150, late.head.Epochs)
	require.Less(t, early.head.Epochs, late.head.Epochs)
	require.Less(t, early.head.Spread.RMS, late.head.Spread.RMS)
}
