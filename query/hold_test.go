package query

import (
	"math"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

// thermostat sends 21 at 06:00 and 16 at 22:00, and nothing between, up to the morning of day 14.
func thermostat(t *testing.T) *rig {
	t.Parallel()
	r := newRig(t, Options{})
	for d := range int64(15) {
		r.append(x, promql.FPoint{T: origin + d*day + 6*hour, F: 21})
		if d < 14 {
			r.append(x, promql.FPoint{T: origin + d*day + 22*hour, F: 16})
		}
	}
	return r
}

func TestSetpointSentOnChange(t *testing.T) {
	r, now := thermostat(t), origin+14*day+7*hour
	require.InDelta(t, 21, r.value(`arima_forecast(x[14d], 8h, "agg=hold")`, now), 0.5)
	require.InDelta(t, 16, r.value(`forecast(x[14d], 19h, "agg=hold")`, now), 0.5)
	require.InDelta(t, 86400, r.value(`seasonal_period(x[14d], "agg=hold")`, now), 1)
	require.Greater(t, r.value(`acf(x[14d], 288, "agg=hold")`, now), 0.9, "the slots of 14 days are 5 minutes")

	require.ErrorContains(t, r.exec(`arima_forecast(x[14d], 8h)`, now, now, 0).Warnings.AsErrors()[0], `add "agg=hold"`)
	require.Empty(t, r.exec(`arima_forecast(x[14d], 8h, "agg=hold")`, now, now, 0).Warnings)
}

func TestAValueHoldsUpToTheEvaluationTime(t *testing.T) {
	r, noon := thermostat(t), origin+14*day+12*hour
	last := func(h string, at int64) float64 {
		return r.value(`forecast(x[2d], `+h+`, "agg=hold", "model=naive", "slot=1h")`, at)
	}
	r.append(x, promql.FPoint{T: noon + 10*minute, F: 9})
	require.InDelta(t, 21, last("1h", noon+10*minute-1), 1e-9, "a later sample is not seen")
	require.InDelta(t, 15, last("1h", noon+20*minute), 1e-3, "ten minutes of each")
	require.InDelta(t, 21, last("30m", noon+20*minute), 1e-9, "the target's slot is not seen")
	require.InDelta(t, 9, last("1h", noon+day), 1e-9)
	require.True(t, math.IsNaN(last("1h", noon+3*day)), "it is older than max_age")

	r.append(x, promql.FPoint{T: noon + 30*minute, F: math.NaN()})
	require.InDelta(t, 13, last("1h", noon+5*hour), 1e-9, "NaN ends the hold")
	r.append(x, promql.FPoint{T: noon + 30*minute, F: math.Float64frombits(value.StaleNaN)})
	require.True(t, math.IsNaN(last("1h", noon+5*hour)), "a stale marker ends the series")
	r.append(x, promql.FPoint{T: noon + 5*hour, F: 7})
	require.InDelta(t, 13, last("0", noon+5*hour), 1e-9, "and leaves a gap")
}

func TestAStuckSetpointIsAnAnomaly(t *testing.T) {
	r := thermostat(t)
	score := func(at int64) float64 {
		return r.value(`anomaly_score(x[14d], "agg=hold", "model=snaive", "season=1d")`, at)
	}
	require.Zero(t, score(origin+14*day+21*hour))
	require.Greater(t, score(origin+14*day+23*hour), 1.0)
}

func TestRegressorsHoldToo(t *testing.T) {
	r, now := thermostat(t), origin+14*day+7*hour
	heat := wander(1, origin+6*hour, hour, 14*24+1)
	for i, p := range heat {
		if p.T%day >= 6*hour && p.T%day < 22*hour {
			heat[i].F += 100
		}
	}
	r.append(labels.FromStrings("__name__", "heat"), heat...)
	require.Greater(t, r.value(`ccf(heat[7d], x[7d], 0, "agg=hold", "slot=1h")`, now), 0.99)
	r.append(x, promql.FPoint{T: now + 2*hour, F: 26})
	require.InDelta(t, 250, r.value(`arimax_forecast(heat[7d], x[7d], 2h, "agg=hold", "slot=1h", "order=(1,0,0)")`, now), 5)
}
