package bench

import (
	"testing"

	"github.com/stretchr/testify/require"
)

var defaultARIMA = comparison{data: m4Hourly, flags: []string{"--model", "arima"}, method: "mstl", periods: "24,168", series: 69}

func BenchmarkDefaultARIMA(b *testing.B) { defaultARIMA.benchmark(b) }

func TestDefaultARIMAFindsTheSeasonsOfHourlyData(t *testing.T) {
	d := defaultARIMA.data
	file := d.train(t)
	got := d.scoreAll(t, sharedBinary(t).forecast(t, file, d.horizon, defaultARIMA.flags...).table)
	t.Logf("%+v", got)
	require.LessOrEqual(t, got.mase, 0.73)
	require.InDelta(t, 0.95, got.coverage, 0.03)
}
