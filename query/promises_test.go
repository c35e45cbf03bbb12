package query

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

func TestNoLookAhead(t *testing.T) {
	r := newRig(t, Options{})
	points := wander(1, origin, minute, 400)
	r.append(x, points[:100]...)
	for _, p := range points[100:] {
		ahead := r.value(`arima_upper(x[3h], 1m)`, p.T-minute)
		r.append(x, p)
		for _, delay := range []int64{0, 59 * second, 4 * minute} { // whenever the rule runs
			same(t, ahead, r.value(`arima_upper(x[3h], 0)`, p.T+delay), "sample at %d", p.T)
		}
	}
}

func TestOnlyTwoWindowsMatter(t *testing.T) {
	whole, recent := newRig(t, Options{}), newRig(t, Options{})
	points := wander(1, origin, minute, 1500)
	whole.append(x, points...)
	recent.append(x, points[900:]...)
	for _, options := range []string{``, `, "refit=1y"`, `, "refit=10m"`} {
		expr := `arima_upper(x[3h], 1m` + options + `)`
		require.Equal(t, whole.graph(expr, points[1260].T, points[1499].T, minute), recent.graph(expr, points[1260].T, points[1499].T, minute))
	}
}

func TestOffsetKeepsFiring(t *testing.T) {
	r := newRig(t, Options{})
	points := wander(1, origin, minute, 600)
	for i := 586; i < 600; i++ {
		points[i].F += 30
	}
	r.append(x, points...)
	for _, v := range r.graph(`x > arima_upper(x[6h] offset 15m, 0)`, points[586].T, points[599].T, minute) {
		require.Greater(t, v, 70.0)
	}
}

func TestBoundsAreForOneRawSample(t *testing.T) {
	r := newRig(t, Options{})
	rng := rand.New(rand.NewPCG(3, 3))
	points := make([]promql.FPoint, 12000)
	for i := range points {
		points[i] = promql.FPoint{T: origin + int64(i)*15*second, F: 100 + 10*rng.NormFloat64()}
	}
	r.append(x, points...)
	outside := func(options string) float64 {
		expr := fmt.Sprintf(`avg_over_time(((x > bool arima_upper(x[1d], 0, %[1]s)) + (x < bool arima_lower(x[1d], 0, %[1]s)))[1d:15s])`, options)
		return r.value(expr, points[11999].T)
	}
	require.InDelta(t, 0.05, outside(`"slot=5m"`), 0.012)
	require.Greater(t, outside(`"slot=5m", "order=(0,0,0)"`), 0.5, "with an order the bounds are for the slot's mean")
}

func TestSlotLimit(t *testing.T) {
	r := newRig(t, Options{})
	points := wander(1, origin, minute, 5000)
	r.append(x, points...)
	end := points[4999].T
	for _, expr := range []string{`acf(x[7d], 1)`, `adf_pvalue(x[7d], "lags=2")`, `arima_forecast(x[7d], 0, "order=(1,0,0)")`, `arima_forecast(x[7d], 0, "season=12")`, `arima_forecast(x[7d], 0, "slot=1s")`} {
		require.ErrorContains(t, r.exec(expr, end, end, 0).Err, `"slot=3m"`, expr)
	}
	require.InDelta(t, 0.8, r.value(`acf(x[7d], 1, "slot=1m")`, end), 0.05)
	same(t, r.value(`adf_pvalue(x[7d], "slot=2m")`, end), r.value(`adf_pvalue(x[7d])`, end), "coarsened")
}

func TestOneBadSeriesCostsOnlyItself(t *testing.T) {
	r := newRig(t, Options{})
	named := func(name string) labels.Labels { return labels.FromStrings("__name__", "x", "s", name) }
	r.append(named("good"), wander(1, origin, minute, 100)...)
	r.append(named("lone"), promql.FPoint{T: origin + 90*minute, F: 1})
	r.append(named("nan"), promql.FPoint{T: origin + 90*minute, F: math.NaN()})
	huge := wander(2, origin, minute, 100)
	for i := range huge {
		huge[i].F = math.Copysign(math.MaxFloat64, huge[i].F-50)
	}
	r.append(named("huge"), huge...)
	result := r.exec(`arima_upper(x[1d], 5m)`, origin+99*minute, 0, 0)
	v, err := result.Vector()
	require.NoError(t, err)
	require.Len(t, v, 1)
	require.Equal(t, "good", v[0].Metric.Get("s"))
	warnings, _ := result.Warnings.AsStrings("", 0, 0)
	require.Contains(t, fmt.Sprint(warnings), `s="lone"}: no result: too little data`)
	require.Contains(t, fmt.Sprint(warnings), `s="huge"}: no result: `)
}

func TestLimitsCoverOurCalls(t *testing.T) {
	r := newRig(t, Options{MaxSamples: 1000})
	r.append(x, wander(1, origin, minute, 3000)...)
	end := origin + 2999*minute
	r.value(`arima_forecast(x[2h], 0)`, end)
	for _, expr := range []string{`arima_forecast(x[1d], 0)`, `arima_forecast(x[1h:1s], 0)`, `max_over_time(acf(x[1h], 1)[100y:1ms])`} {
		require.ErrorAs(t, r.exec(expr, end, end, 0).Err, new(promql.ErrTooManySamples), expr)
	}

	r.opts = Options{Timeout: time.Nanosecond}
	r.restart()
	require.ErrorAs(t, r.exec(`arima_forecast(x[1d], 0)`, end, end, 0).Err, new(promql.ErrQueryTimeout))
}

func TestAnUnknownDefaultZoneIsRefused(t *testing.T) {
	for _, zone := range []string{"Local", "Mars/Olympus"} {
		_, err := NewEngine(Options{TimeZone: zone})
		require.ErrorContains(t, err, "give an IANA name")
	}
}
