package query

import (
	"fmt"
	"math"
	"testing"

	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

func TestNoModelLearnsFromAnExcludedSpan(t *testing.T) {
	const n, exclude = 6 * 24, `"exclude=2024-01-03T10:00Z/2024-01-03T14:00Z,2024-01-06T20:00Z/2024-01-07T03:00Z"`
	r, end := drawn(t, hour, n, func(i int, noise float64) float64 { return 50 + wave(i, 24) + noise })
	var exprs []string
	for _, options := range []string{`"model=auto"`, `"model=arima"`, `"model=ets"`, `"model=naive"`, `"order=(1,0,0)"`, `"wrap=360"`, `"agg=hold"`, `"agg=sum"`, `"refit=always"`} {
		exprs = append(exprs, fmt.Sprintf(`forecast_upper(x[5d], 2h, "slot=1h", %s, %s)`, options, exclude))
	}
	exprs = append(exprs, `ljung_box_pvalue(x[5d], `+exclude+`)`, `forecast_error(x[5d], 1h, `+exclude+`)`)
	var before []float64
	for _, expr := range exprs {
		before = append(before, r.value(expr, end))
	}

	// The second span holds the newest samples, and the target.
	for _, i := range []int64{58, 59, 60, 61, n - 4, n - 3, n - 2, n - 1} {
		r.append(x, promql.FPoint{T: origin + i*hour, F: 170})
	}
	for i, expr := range exprs {
		require.InDelta(t, before[i], r.value(expr, end), 0, expr)
	}
	require.InDelta(t, 50+wave(n+1, 24), r.value(`forecast(x[5d], 2h, `+exclude+`)`, end), 3)
	require.Greater(t, r.value(`anomaly_score(x[5d], `+exclude+`)`, end), 5.0, "an excluded sample is still judged")
}

func TestAYoungSeriesWhoseStartIsExcluded(t *testing.T) {
	r, end := drawn(t, hour, 10*24+16, func(_ int, noise float64) float64 { return 50 + noise })
	require.InDelta(t, 50, r.value(`forecast(x[60d], 1h, "exclude=2024-01-01/2024-01-10")`, end), 3)
	for _, model := range []string{"auto", "arima", "ets", "theta", "croston", "trend", "nnar"} {
		nothing := r.exec(`forecast(x[60d], 1h, "exclude=2024-01-01/2024-01-11", "model=`+model+`")`, end, end, 0)
		require.Empty(t, nothing.Value, model)
		require.ErrorContains(t, nothing.Warnings.AsErrors()[0], "too little data", model)
	}
	require.True(t, math.IsNaN(r.value(`forecast(x[60d], 1h, "exclude=2024-01-01/2024-01-11", "wrap=360")`, end)))
}
