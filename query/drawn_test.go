package query

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

// These tests ask whether the default forecast is the one that a person would draw.

// drawn stores n samples of f as x, where noise is standard Gaussian, and returns the last time.
func drawn(t *testing.T, spacing int64, n int, f func(i int, noise float64) float64) (*rig, int64) {
	t.Parallel()
	r, rng := newRig(t, Options{}), rand.New(rand.NewPCG(uint64(n), uint64(spacing)))
	var points []promql.FPoint
	for i := range n {
		if v := f(i, rng.NormFloat64()); !math.IsNaN(v) {
			points = append(points, promql.FPoint{T: origin + int64(i)*spacing, F: v})
		}
	}
	r.append(x, points...)
	return r, origin + int64(n-1)*spacing
}

func wave(i, period int) float64 { return 10 * math.Sin(2*math.Pi*float64(i)/float64(period)) }

// follows requires a graph over samples from to to to stay within delta of want.
func (r *rig) follows(expr string, spacing int64, from, to int, delta float64, want func(i int) float64) {
	r.Helper()
	for k, got := range r.graph(expr, origin+int64(from)*spacing, origin+int64(to)*spacing, spacing) {
		require.InDelta(r, want(from+k), got, delta, "%s at sample %d", expr, from+k)
	}
}

func level(v float64) func(int) float64 { return func(int) float64 { return v } }

func TestConstant(t *testing.T) {
	r, end := drawn(t, minute, 500, func(int, float64) float64 { return 42.5 })
	for _, f := range []string{"arima_forecast", "arima_lower", "arima_upper"} {
		r.follows(f+"(x[6h], 1h)", minute, 3, 499, 1e-6, level(42.5))
	}
	require.Zero(t, r.value("anomaly_score(x[6h])", end))
	require.Empty(t, r.vector("x > arima_upper(x[6h], 0) or x < arima_lower(x[6h], 0)", end))
	require.Empty(t, r.vector("seasonal_period(x[6h])", end))
}

func TestExactLine(t *testing.T) {
	r, end := drawn(t, minute, 700, func(i int, _ float64) float64 { return 100 - 0.1*float64(i) })
	for _, window := range []string{"10m", "30m", "6h", "7d"} {
		r.follows("arima_forecast(x["+window+"], 5m)", minute, 3, 699, 1e-6, func(i int) float64 { return 100 - 0.1*float64(i+5) })
	}
	r.follows("arima_upper(x[6h], 1d)", minute, 400, 699, 1e-3, func(i int) float64 { return 100 - 0.1*float64(i+1440) })
	require.EqualValues(t, 301*60, r.value("time_until(x[6h], 0)", end))
	require.True(t, math.IsInf(r.value(`time_until(x[6h], 0, "within=5h")`, end), 1))
	require.True(t, math.IsInf(r.value("time_until(x[6h], 50)", end), 1), "it is moving away")
}

func TestFourPoints(t *testing.T) {
	r, end := drawn(t, hour, 4, func(i int, _ float64) float64 { return []float64{20.1, 19.8, 20.3, 19.9}[i] })
	require.InDelta(t, 20, r.value("arima_forecast(x[1d], 3h)", end), 0.3)
	lower, upper := r.value("arima_lower(x[1d], 3h)", end), r.value("arima_upper(x[1d], 3h)", end)
	require.True(t, 17 < lower && lower < 19.8 && 20.3 < upper && upper < 23, "%v to %v", lower, upper)
}

func TestSpikeAmongZeros(t *testing.T) {
	r, _ := drawn(t, minute, 900, func(i int, _ float64) float64 { return map[int]float64{50: 1000, 600: 1000}[i] })
	r.follows("arima_forecast(x[6h], 1m)", minute, 40, 899, 1e-6, level(0))
	r.follows("arima_lower(x[6h], 1m)", minute, 40, 899, 1e-6, level(0))
	r.follows("arima_upper(x[6h], 1m)", minute, 100, 899, 1e-3, level(0))
	require.Greater(t, r.value("anomaly_score(x[6h])", origin+600*minute), 1.0)
}

func TestSpikeDoesNotBend(t *testing.T) {
	r, _ := drawn(t, 5*minute, 2700, func(i int, noise float64) float64 {
		return 50 + wave(i, 288) + noise + map[int]float64{2100: 500, 2101: 400, 2400: -300}[i]
	})
	r.follows("arima_forecast(x[7d], 1h)", 5*minute, 2090, 2699, 1, func(i int) float64 { return 50 + wave(i+12, 288) })
	r.follows("arima_upper(x[7d], 5m) - arima_lower(x[7d], 5m)", 5*minute, 2090, 2699, 1.5, level(4))
}

func TestGaps(t *testing.T) {
	r, _ := drawn(t, 5*minute, 3300, func(i int, noise float64) float64 {
		if i%97 < 3 || i >= 2100 && i < 2100+3*288 {
			return math.NaN()
		}
		return 50 + wave(i, 288) + noise
	})
	r.follows("arima_forecast(x[7d], 1h)", 5*minute, 2000, 3299, 1.2, func(i int) float64 { return 50 + wave(i+12, 288) })
}

func TestUnitDoesNotMatter(t *testing.T) {
	r, end := drawn(t, 5*minute, 2500, func(i int, noise float64) float64 { return 50 + wave(i, 288) + noise*(1+float64(i/500%2)) })
	for _, args := range []string{"[7d:5m], 0", "[7d:5m], 6h", "[90m:5m], 10m"} {
		for _, f := range []string{"arima_forecast", "arima_lower", "arima_upper"} {
			want := r.graph(f+"(x"+args+")", end-day, end, hour)
			for _, unit := range []string{"1e-9", "1e12"} {
				require.InEpsilonSlice(t, want, r.graph(fmt.Sprintf("%s((x * %s)%s) / %[2]s", f, unit, args), end-day, end, hour), 1e-6, "%s%s times %s", f, args, unit)
			}
		}
	}
}

func TestLongPeriods(t *testing.T) {
	for period, spacing := range map[int]int64{288: 5 * minute, 1440: minute} {
		t.Run(fmt.Sprint(period), func(t *testing.T) {
			n := 9 * period
			r, end := drawn(t, spacing, n, func(i int, noise float64) float64 { return 50 + wave(i, period) + noise })
			r.follows("arima_forecast(x[7d], 0)", spacing, n, n+period, 1, func(i int) float64 { return 50 + wave(i, period) })
			r.follows(`arima_forecast(x[3d], 0, "slot=1m")`, spacing, n, n+period, 1, func(i int) float64 { return 50 + wave(i, period) })
			require.EqualValues(t, 86400, r.value("seasonal_period(x[7d])", end))
			require.InDelta(t, 50, r.value("stl_trend(x[7d])", end-18*hour), 0.5)
			require.InDelta(t, 10, r.value("stl_seasonal(x[7d])", end-18*hour), 1.5)
			require.InDelta(t, r.value("x", end), r.value(`stl_trend(x[2d12h]) + stl_seasonal(x[2d12h]) + stl_remainder(x[2d12h])`, end), 1e-9)
		})
	}
}

func TestSeveralSeasons(t *testing.T) {
	shape := func(i int) float64 { return 50 + wave(i, 24) - 8*float64(min(1, i/24%7/5)) + wave(2*i, 25)/3 }
	r, end := drawn(t, hour, 1100, func(i int, noise float64) float64 { return shape(i) + noise/2 })
	r.follows("arima_forecast(x[5w], 0)", hour, 1101, 1268, 2, shape)
	require.InDeltaSlice(t, []float64{24, 168, 12.5}, values(r.vector(`arima_info(x[5w]) and on (stat) (`+stats("season1", "season2", "season3")+`)`, end)), 0.01)
	require.Empty(t, r.vector(`seasonal_period(x[5w], "season=none")`, end))
}

func stats(names ...string) string {
	expr := `label_replace(vector(1), "stat", "` + names[0] + `", "", "")`
	if len(names) > 1 {
		expr += " or " + stats(names[1:]...)
	}
	return expr
}

func values(v promql.Vector) []float64 {
	var out []float64
	for _, s := range v {
		out = append(out, s.F)
	}
	return out
}

func TestDailyCycleFollowsTheClock(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	require.NoError(t, err)
	office := func(i int) float64 {
		if h := time.UnixMilli(origin + int64(i)*30*minute).In(berlin).Hour(); h >= 8 && h < 18 {
			return 80
		}
		return 20
	}
	r, _ := drawn(t, 30*minute, 310*48, func(i int, noise float64) float64 { return office(i) + noise })
	for _, change := range []int{90 * 48, 300 * 48} { // 31 March and 27 October
		r.follows(`arima_forecast(x[14d], 12h, "tz=Europe/Berlin")`, 30*minute, change-96, change+8*48, 3, func(i int) float64 { return office(i + 24) })
	}
}

func TestLevelStep(t *testing.T) {
	for _, step := range []float64{5, 30, -30} {
		t.Run(fmt.Sprint(step), func(t *testing.T) {
			r, _ := drawn(t, minute, 1200, func(i int, noise float64) float64 { return 50 + step*float64(i/600) + noise })
			r.follows("arima_forecast(x[6h], 4h)", minute, 630, 1199, 1.5, level(50+step))
		})
	}
}

func TestJitteredScrapesAndARuleBetweenThem(t *testing.T) {
	t.Parallel()
	r, rng := newRig(t, Options{}), rand.New(rand.NewPCG(5, 5))
	points := make([]promql.FPoint, 4*240*3)
	for i := range points {
		points[i] = promql.FPoint{T: origin + int64(i)*15*second + rng.Int64N(2000) - 1000, F: 50 + wave(i, 240) + rng.NormFloat64()}
	}
	r.append(x, points...)
	r.follows("arima_forecast(x[6h], 15m)", 15*second, 1500, 2870, 1.5, func(i int) float64 { return 50 + wave(i+60, 240) })
	outside := r.graph("(x > bool arima_upper(x[6h], 0)) + (x < bool arima_lower(x[6h], 0))", points[1500].T+7*second, points[2870].T, 17*second)
	var share float64
	for _, v := range outside {
		share += v / float64(len(outside))
	}
	require.InDelta(t, 0.05, share, 0.02)
}

func TestFirstFrost(t *testing.T) {
	celsius := func(i int) float64 { return 15.5 - float64(i)/20 + wave(i, 24)*0.4 }
	r, end := drawn(t, hour, 230, func(i int, noise float64) float64 { return celsius(i) + noise/5 })
	require.Positive(t, r.value("min_over_time(x[30d])", end))
	require.Negative(t, slices.Min(r.graph("arima_lower(x[7d], 0)", end+hour, end+12*hour, hour)))
	require.Less(t, r.value(`time_until(x[7d], 0, "bound=lower")`, end), 12*3600.0)
}

func TestFloorAtZero(t *testing.T) {
	r, end := drawn(t, minute, 900, func(_ int, noise float64) float64 { return max(0, 3*noise) })
	r.follows("arima_lower(x[6h], 1h)", minute, 100, 899, 0, level(0))
	require.Negative(t, r.value(`arima_lower(x[6h], 1h, "min=none", "level=0.9999")`, end))
	require.Equal(t, 2.0, r.value(`arima_upper(x[6h], 1h, "max=2")`, end))

	// A falling rate has not been zero yet, but cannot pass it.
	var total []promql.FPoint
	for i := range 300 {
		total = append(total, promql.FPoint{T: origin + int64(i)*minute, F: float64(700*i - i*i)})
	}
	r.append(labels.FromStrings("__name__", "requests_total"), total...)
	at := origin + 299*minute
	require.Zero(t, r.value("arima_forecast(sum(rate(requests_total[2m]))[4h:1m], 3h)", at))
	require.Negative(t, r.value("arima_forecast(deriv(requests_total[2m])[4h:1m], 3h)", at))
	warnings, _ := r.exec("arima_forecast(requests_total[4h], 1h)", at, at, 0).Warnings.AsStrings("", 0, 0)
	require.Contains(t, fmt.Sprint(warnings), "rate(")
}

func TestBoundsFollowTheErrors(t *testing.T) {
	r, _ := drawn(t, minute, 3000, func(i int, noise float64) float64 { return -50 + math.Exp(noise)*(1+9*float64(i/2500)) })
	reach := func(f, h string, i int64) float64 {
		return math.Abs(r.value(fmt.Sprintf("%s(x[1d], %s) - arima_forecast(x[1d], %[2]s)", f, h), origin+i*minute))
	}
	require.Greater(t, reach("arima_upper", "1m", 2400), 2*reach("arima_lower", "1m", 2400), "the errors are skewed")
	require.Greater(t, reach("arima_upper", "1m", 2600), 4*reach("arima_upper", "1m", 2400), "and have grown tenfold")
	require.Greater(t, reach("arima_upper", "6h", 2400), reach("arima_upper", "1m", 2400))
}

func TestOnePointAmongAThousand(t *testing.T) {
	t.Parallel()
	r := newRig(t, Options{})
	app := r.store.Appender(t.Context())
	for n := range 1001 {
		for _, p := range wander(uint64(n), origin, minute, 60)[59*(n/1000):] {
			_, err := app.Append(0, numbered(n), p.T, p.F)
			require.NoError(t, err)
		}
	}
	require.NoError(t, app.Commit())
	result := r.exec("arima_forecast(x[1h], 5m)", origin+59*minute, 0, 0)
	v, err := result.Vector()
	require.NoError(t, err)
	require.Len(t, v, 1000)
	require.Len(t, result.Warnings, 1)
	require.ErrorContains(t, result.Warnings.AsErrors()[0], `n="1000"}: no result: too little data`)
}

func TestDiskThatFillsInSteps(t *testing.T) {
	for name, free := range map[string]func(i int) float64{
		"hourly":     func(i int) float64 { return float64(600 - 3*(i/12)) },
		"six-hourly": func(i int) float64 { return float64(600 - 18*(i/72)) },
		"cleaned":    func(i int) float64 { return 620 - float64(i)/4 - 20*float64(i%48)/48 },
	} {
		t.Run(name, func(t *testing.T) {
			r, _ := drawn(t, 5*minute, 2380, func(i int, noise float64) float64 { return free(i) + noise/5 })
			for i, left := range r.graph(`time_until(x[7d], 0, "within=1d", "season=none")`, origin+2250*5*minute, origin+2379*5*minute, 5*minute) {
				require.Less(t, left, 86400.0, i)
			}
		})
	}
}

func TestDiskThatFilledOnce(t *testing.T) {
	for _, c := range []struct {
		spacing         int64
		ramp, from, n   int
		noise           float64
		window, horizon string
	}{{minute, 60, 75, 500, 0, "6h", "4h"}, {5 * minute, 6, 12, 200, 0.2, "7d", "1d"}, {5 * minute, 24, 31, 200, 0, "7d", "1d"}} {
		t.Run(fmt.Sprint(c.ramp), func(t *testing.T) {
			r, _ := drawn(t, c.spacing, c.n, func(i int, noise float64) float64 { return 90 - 50*min(1, float64(i)/float64(c.ramp)) + c.noise*noise })
			r.follows(fmt.Sprintf("arima_forecast(x[%s], %s)", c.window, c.horizon), c.spacing, c.from, c.n-1, 5, level(40))
		})
	}
}

func TestExactLineStaysInsideItsBand(t *testing.T) {
	r, end := drawn(t, 15*second, 7000, func(i int, _ float64) float64 { return 1000 - 0.1*float64(i) })
	require.Empty(t, r.vector("count_over_time((x > arima_upper(x[1d], 0) or x < arima_lower(x[1d], 0))[2h:15s])", end))
}

func TestTwoDaysShowTheDay(t *testing.T) {
	r, _ := drawn(t, 5*minute, 1600, func(i int, noise float64) float64 { return 50 + wave(i, 288) + noise })
	r.follows("arima_forecast(x[2d], 12h)", 5*minute, 900, 1599, 2.5, func(i int) float64 { return 50 + wave(i+144, 288) })
}

func TestSuddenGrowthIsFollowed(t *testing.T) {
	cases := func(i int) float64 { return math.Round(3 * math.Pow(max(0, float64(i-50)), 2.8)) }
	r, _ := drawn(t, day, 80, func(i int, _ float64) float64 { return cases(i) })
	for _, f := range []string{"arima_forecast", "forecast"} {
		graph := r.graph(f+"(x[3y], 0)", origin+65*day, origin+79*day, day)
		for k, got := range graph {
			require.InEpsilon(t, cases(65+k), got, 0.1, "%s on day %d", f, 65+k)
		}
		same(t, r.cold().value(f+"(x[3y], 0)", origin+77*day), graph[12], "instant and range")
	}
}

func TestGrowthThatHasSlowedIsNotResumed(t *testing.T) {
	cases := func(i int) float64 {
		return math.Round(2 + 9000/(1+math.Exp(float64(38-i)/3.5)) + 40*max(0, float64(i-45)))
	}
	r, end := drawn(t, day, 77, func(i int, _ float64) float64 { return cases(i) })
	require.InEpsilon(t, cases(91), r.value("arima_forecast(x[3y], 15d)", end), 0.1)
	require.InEpsilon(t, cases(91), r.value("forecast(x[3y], 15d)", end), 0.2)
}
