package bench

import (
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	autoMonthly = comparison{data: m3Monthly, flags: []string{"--model", "auto"}, method: "arima", periods: "12", series: 12}
	autoHourly  = comparison{data: m4Hourly, flags: []string{"--model", "auto"}, method: "mstl", periods: "24,168", series: 69}
)

func BenchmarkAutoMonthly(b *testing.B) { autoMonthly.benchmark(b) }
func BenchmarkAutoHourly(b *testing.B)  { autoHourly.benchmark(b) }

func TestAutoBeatsEverySingleMethodOfR(t *testing.T) {
	binary := sharedBinary(t)
	for d, mase := range map[dataset]float64{m3Monthly: 0.81, m4Hourly: 0.73} {
		t.Run(d.name, func(t *testing.T) {
			r := binary.forecast(t, d.train(t), d.horizon, "--model", "auto")
			got := d.scoreAll(t, r.table)
			t.Logf("%+v in %.1f CPU seconds", got, r.cpu)
			require.LessOrEqual(t, got.mase, mase)
			require.InDelta(t, 0.95, got.coverage, 0.03)
		})
	}
}
