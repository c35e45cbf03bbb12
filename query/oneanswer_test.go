package query

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

var seeds = flag.Uint64("seeds", 8, "how many random histories TestOneAnswer tries")

var oneAnswerQueries = []string{
	`arima_upper(x[4h], 0)`,
	`arima_lower(x[4h], 10m)`,
	`arima_forecast(x[4h] offset 7m, 0)`,
	`arima_upper(x[3h], 0, "order=(1,0,1)")`,
	`arima_upper(x[3h], 2m, "order=auto", "refit=10m")`,
	`arima_forecast(x[1h], 1m, "order=(1,1,0)", "refit=always")`,
	`arima_upper(x[8h], 5m, "slot=5m")`,
	`arima_upper(x[6h], 4m, "slot=3m", "agg=sum")`,
	`arima_lower((2*x)[4h:2m], 0)`,
	`arima_upper(sum(avg_over_time(x[10m]))[2h:1m] offset 1m, 3m, "order=(1,0,0)")`,
	`arimax_forecast(x[3h], (x offset 5m)[3h:1m], 3m, "order=(1,0,0)")`,
	`arimax_forecast(x[3h], x[3h] offset 20m, 0, "order=(0,1,1)")`,
	`sum(arima_info(x[3h], "order=(1,0,1)", "lambda=0.5"))`,
	`ljung_box_pvalue(x[4h])`,
	`anomaly_score(x[4h])`,
	`forecast_upper(x[4h], 2m)`,
	`forecast_error(x[3h], 2m, "model=ets")`,
	`argo_nowcast(x[3h], (x offset 5m)[3h:1m], "lags=5", "training=40")`,
	`anomaly_score(x[5h], "slot=2m", "agg=sum")`,
	`time_until(x[4h], 24, "bound=upper")`,
	`stl_remainder(x[4h])`,
	`arima_upper(x[20m], 1m, "tz=Europe/Berlin")`,
	`acf(x[2h], 2)`,
	`pacf((2*x)[3h:2m], 3)`,
	`adf_pvalue(x[2h])`,
	`adf_pvalue((2*x)[3h:2m] offset 5m, "trend=trend", "lags=2")`,
	`pp_pvalue(x[2h] offset 3m, "agg=sum", "slot=2m")`,
	`kpss_pvalue(x[2h], "trend=trend", "agg=hold", "slot=1m") + ndiffs(x[2h]) + nsdiffs(x[2h], "season=10m")`,
	`sum(ccf(x[2h], (x offset 5m)[2h:1m], -2))`,
	`arima_upper(x[4h], 3m, "agg=hold", "slot=2m")`,
	`anomaly_score(x[1h], "agg=hold", "order=(1,0,0)")`,
	`forecast_upper(x[4h] offset 3m, 0, "agg=hold", "slot=45s", "model=naive", "wrap=24")`,
	`arimax_forecast(x[3h], x[3h] offset 20m, 5m, "agg=hold", "slot=3m", "order=(1,0,0)")`,
	`sum(ccf(x[2h], x[2h], 1, "agg=hold"))`,
	`arima_lower(x[4h], 2m, "slot=2m", "wrap=24")`,
	`time_until(x[4h], 1, "bound=upper", "wrap=24")`,
	`arima_upper(x[4h], 0, "exclude=2024-01-01T00:10Z/2024-01-01T01:30Z,2024-01-01T06:00Z/2024-01-01T07:00Z,1970-01-01T01:00Z/1970-01-01T03:00Z")`,
	`forecast_upper(x[4h], 2m, "model=croston")`,
	`arima_upper(x[4h], 2m, "holidays=US")`,
}

// TestOneAnswer plays random histories. Results must be identical, not just close,
// however they are computed.
func TestOneAnswer(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			playHistory(t, rand.New(rand.NewPCG(seed, 7)))
		})
	}
}

func playHistory(t *testing.T, rng *rand.Rand) {
	type answer struct {
		expr  string
		at    int64
		value float64
	}
	// The lesser caps hold a few models, and none.
	r := newRig(t, Options{ModelMemory: []int64{0, 0, 60_000, 1}[rng.IntN(4)]})
	var (
		now     = []int64{origin, -3 * hour}[rng.IntN(2)]
		spacing = []int64{minute, 30 * second}[rng.IntN(2)]
		jitter  = []int64{1, 4 * second}[rng.IntN(2)]
		times   []int64
		earlier []answer
		y       float64
		results int
	)
	write := func(points ...promql.FPoint) {
		r.append(x, points...)
		kept := earlier[:0]
		for _, a := range earlier {
			if a.at < points[0].T {
				kept = append(kept, a)
			}
		}
		earlier = kept
	}
	for range 60 {
		switch op := rng.IntN(20); {
		case op < 11 || len(times) == 0:
			var batch []promql.FPoint
			for range 1 + rng.IntN([]int{3, 80}[rng.IntN(2)]) {
				now += spacing
				y = 0.9*y + rng.NormFloat64()
				batch = append(batch, promql.FPoint{T: now + rng.Int64N(jitter), F: 20 + y + 3*math.Sin(float64(now)/float64(5*minute))})
				times = append(times, batch[len(batch)-1].T)
			}
			write(batch...)
		case op < 13: // a late sample
			write(promql.FPoint{T: now - rng.Int64N([]int64{10 * minute, 6 * hour}[rng.IntN(2)]), F: 30})
		case op < 15: // an overwrite
			write(promql.FPoint{T: times[max(0, len(times)-1-rng.IntN([]int{6, 300}[rng.IntN(2)]))], F: []float64{10, math.NaN(), math.Inf(1)}[rng.IntN(3)]})
		case op < 16:
			now += spacing * rng.Int64N(100)
		case op < 17:
			now += spacing
			write(promql.FPoint{T: now, F: math.Float64frombits(value.StaleNaN)})
		case op < 18 && len(times) > 200:
			spacing = 90*second - spacing
		default:
			r.restart()
		}

		cold := r.cold()
		for range 3 {
			expr, at := oneAnswerQueries[rng.IntN(len(oneAnswerQueries))], now+rng.Int64N(2*minute)
			if rng.IntN(5) == 0 {
				at += rng.Int64N(3*hour) - 2*hour
			}
			live := r.value(expr, at)
			same(t, cold.value(expr, at), live, "cold and live %s at %d", expr, at)
			earlier = append(earlier, answer{expr, at, live})
			if !math.IsNaN(live) {
				results++
			}
		}
		if len(earlier) > 0 {
			a := earlier[rng.IntN(len(earlier))]
			same(t, a.value, r.value(a.expr, a.at), "before and after later samples %s at %d", a.expr, a.at)
			step, before := 1+rng.Int64N(10*minute), rng.Int64N(8)
			graph := r.graph(a.expr, a.at-before*step, a.at+3*step, step)
			same(t, a.value, graph[before], "instant and range %s at %d", a.expr, a.at)
			same(t, cold.value(a.expr, a.at+3*step), graph[before+3], "cold and range %s at %d", a.expr, a.at+3*step)
		}
	}
	require.Greater(t, results, 90, "most queries should have had a result")
}
