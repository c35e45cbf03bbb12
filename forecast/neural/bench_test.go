package neural

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// BenchmarkLSTMTraining makes 200 passes over four fifths of the cases, and 50 over all.
func BenchmarkLSTMTraining(b *testing.B) {
	y := wave(200, 12)
	for b.Loop() {
		_, err := FitLSTM(b.Context(), y, LSTMOptions{Units: 50, LookBack: 9, Epochs: 200, BatchSize: 2, NoEarlyStopping: true})
		require.NoError(b, err)
	}
}

// BenchmarkLongSeries has two weeks of five-minute slots. A graph is 1,000 updates,
// each with a forecast of 12 steps.
func BenchmarkLongSeries(b *testing.B) {
	y := wave(5000, 288)
	for name, fit := range map[string]func() (model, error){
		"NNAR":       func() (model, error) { return FitNNAR(b.Context(), y[:4000], NNAROptions{Period: 288}) },
		"NNAR24Lags": func() (model, error) { return FitNNAR(b.Context(), y[:4000], NNAROptions{Period: 288, Lags: 24}) },
		"LSTM":       func() (model, error) { return FitLSTM(b.Context(), y[:4000], LSTMOptions{}) },
	} {
		b.Run(name, func(b *testing.B) {
			m, err := fit()
			require.NoError(b, err)
			b.Run("fit", func(b *testing.B) {
				for b.Loop() {
					_, err := fit()
					require.NoError(b, err)
				}
			})
			b.Run("graph", func(b *testing.B) {
				var rmse, coverage float64
				for b.Loop() {
					rmse, coverage = walk(m, y[4000:], 12)
				}
				b.ReportMetric(rmse, "RMSE")
				b.ReportMetric(coverage, "coverage")
			})
		})
	}
}
