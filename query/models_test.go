package query

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/testutil/shared"
)

// TestEveryModelIsLive takes each model through appends, a restart and a graph.
func TestEveryModelIsLive(t *testing.T) {
	for _, name := range option.Models {
		t.Run(name, func(t *testing.T) {
			options := `"model=` + name + `"`
			if name == "lstm" {
				options += `, "units=8", "epochs=30", "look_back=12"`
			}
			r, end := drawn(t, hour, 150, func(i int, noise float64) float64 { return 50 + wave(i, 12) + noise/2 })
			call := func(f string) string { return fmt.Sprintf("%s(x[5d], 3h, %s)", f, options) }
			lower, mean, upper := r.value(call("forecast_lower"), end), r.value(call("forecast"), end), r.value(call("forecast_upper"), end)
			require.True(t, lower < mean && mean < upper, "%v %v %v", lower, mean, upper)
			if name != "naive" && name != "trend" && name != "croston" {
				require.InDelta(t, 50+wave(152, 12), mean, 2)
			}
			require.Empty(t, r.exec(call("forecast"), end, end, 0).Warnings)
			require.NotEmpty(t, r.vector(fmt.Sprintf("forecast_info(x[5d], %s)", options), end)[0].Metric.Get("model"))

			before := r.fits()
			for i := 150; i < 170; i++ {
				end += hour
				r.append(x, promql.FPoint{T: end, F: 50 + wave(i, 12)})
			}
			require.Eventually(t, func() bool { return r.metric("almanac_live_models_queued") == 0 }, time.Minute, 5*time.Millisecond)
			require.Greater(t, r.fits(), before)
			r.restart()
			live := r.value(call("forecast_upper"), end)
			require.Zero(t, r.fits())
			same(t, r.cold().graph(call("forecast_upper"), end-4*hour, end, hour)[4], live, "a cold graph and the live model")
		})
	}
}

func TestLogarithmsSurviveSaving(t *testing.T) {
	r, end := drawn(t, hour, 100, func(i int, _ float64) float64 { return math.Exp(float64(i) / 50) })
	for _, options := range []string{`"model=ets"`, `"model=trend"`, `"model=arima"`, `"order=auto"`} {
		require.InEpsilon(t, math.Exp(109.0/50), r.value(`forecast(x[5d], 10h, "lambda=0", `+options+`)`, end), 1e-3, options)
	}
}

func TestOptionsMustSuitTheModel(t *testing.T) {
	r := newRig(t, Options{})
	require.ErrorContains(t, r.exec(`forecast(x[1d], 0, "model=ets", "units=5")`, 0, 0, 0).Err, "1:33: parse error: forecast: units= does not go with model=ets, only with nnar or lstm")
	require.ErrorContains(t, r.exec(`forecast(x[1d], 0, "model=prophet")`, 0, 0, 0).Err, "auto, arima, ets")
}

func TestForecastErrorJudgesWhatForecastGave(t *testing.T) {
	r, end := drawn(t, minute, 900, func(i int, noise float64) float64 { return 50 + wave(i, 60) + noise })
	const heldOut = `[72m:1m]` // a fifth of 6h
	require.InDelta(t, r.value(`avg_over_time(abs(x - (last_over_time(arima_forecast(x[6h], 10m)[1m:1m] offset 10m)))`+heldOut+`)`, end),
		r.value(`forecast_error(x[6h], 10m, "model=arima", "measure=mae")`, end), 1e-9)
	require.InDelta(t, r.value(`sqrt(avg_over_time(((x - x offset 1m)^2)`+heldOut+`))`, end), r.value(`forecast_error(x[6h], 0, "model=naive")`, end), 1e-9)
	require.InDelta(t, 0.7, r.value(`forecast_error(x[6h], 0, "model=arima", "measure=mase")`, end), 0.15, "a perfect model scores 1/√2")
	result := r.exec(`forecast_error(x[6h], 3h)`, end, end, 0)
	require.Empty(t, result.Value)
	require.ErrorContains(t, result.Warnings.AsErrors()[0], "widen the window")
}

// TestFluNowcast follows Yang, Santillana and Kou (2015), on the CDC's and Google's data.
func TestFluNowcast(t *testing.T) {
	t.Parallel()
	r, ili := newRig(t, Options{}), readSamples(t, shared.Path(t, "data/flu/ili.csv"), time.DateOnly)[""]
	name := labels.FromStrings("__name__", "ili")
	r.append(name, ili...)
	for term, points := range readSamples(t, shared.Path(t, "data/flu/searches.csv"), time.DateOnly) {
		r.append(labels.FromStrings("__name__", "search_volume", "term", term), points...)
	}
	const args = `(ili[156w], search_volume[156w], "refit=always")`
	first, last := plan.SearchPoints(ili, time.Date(2010, 5, 23, 0, 0, 0, 0, time.UTC).UnixMilli()), ili[len(ili)-1].T
	var ours, naive float64
	nowcasts := r.graph("argo_nowcast"+args, ili[first].T, last, 7*day)
	require.Len(t, nowcasts, 251)
	for i, got := range nowcasts {
		ours, naive = math.Hypot(ours, got-ili[first+i].F), math.Hypot(naive, ili[first+i-1].F-ili[first+i].F)
	}
	t.Logf("RMSE %.3f of last week's value", ours/naive)
	require.LessOrEqual(t, ours/naive, 0.62)

	same(t, nowcasts[250], r.value("argo_nowcast"+args, last), "instant and range")
	chosen := r.value(`count(argo_weights`+args+` and on (term) search_volume)`, last)
	require.True(t, chosen > 0 && chosen < 60, "%v of 100 regressors", chosen)
	r.append(name, promql.FPoint{T: last - 7*day, F: 2 * ili[len(ili)-2].F})
	require.Greater(t, r.value("argo_nowcast"+args, last), nowcasts[250], "a revised value takes effect")
}
