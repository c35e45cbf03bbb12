package bench

import (
	"testing"

	"github.com/stretchr/testify/require"
)

var autoARIMA = comparison{data: m3Monthly, flags: []string{"--order", "auto"}, method: "arima", periods: "12", series: 12}

func BenchmarkAutoARIMA(b *testing.B) { autoARIMA.benchmark(b) }

func TestAutoARIMAIsAsAccurateAsR(t *testing.T) {
	const maseOfR = 0.843 // auto.arima of forecast 8.20, on the whole file
	d := autoARIMA.data
	file := d.train(t)
	got := d.scoreAll(t, sharedBinary(t).forecast(t, file, d.horizon, autoARIMA.flags...).table)
	t.Logf("%+v", got)
	require.LessOrEqual(t, got.mase, 1.02*maseOfR)
}
