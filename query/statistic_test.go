package query

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

func TestStatisticsOfAWindowShareItsSlots(t *testing.T) {
	r, points := newRig(t, Options{}), wander(1, origin, 5*minute, 2*2016)
	r.append(x, points...)
	for _, expr := range []string{
		`acf(x[7d], 12)`, `acf(x[7d], 288)`, `pacf(x[7d], 3)`, `adf_pvalue(x[7d])`, `adf_pvalue(x[7d], "trend=trend", "lags=4")`,
		`pp_pvalue(x[7d])`, `kpss_pvalue(x[7d])`, `ndiffs(x[7d])`,
	} {
		require.False(t, math.IsNaN(r.value(expr, points[len(points)-1].T)), expr)
	}
	require.InDelta(t, 36_000, r.metric("almanac_live_model_bytes"), 12_000, "the slots, which take 16 kB, are held once")
}

// A query locks a series' sums, so none may need a second lock while it holds one.
func TestStatisticsOfTheSameSeriesDoNotWaitForEachOther(t *testing.T) {
	r, y := newRig(t, Options{}), labels.FromStrings("__name__", "y")
	r.append(x, wander(1, origin, minute, 400)...)
	r.append(y, wander(2, origin, minute, 400)...)
	for _, expr := range []string{
		`ccf(x[1h], y[1h], 1)`, `ccf(y[1h], x[1h], 1)`, `ccf(x[1h], x[1h], 1)`, `ccf(x[1h], acf(x[1h], 1)[1h:1m], 1)`,
	} {
		t.Run(expr, func(t *testing.T) {
			t.Parallel()
			for now := origin + 350*minute; now < origin+400*minute; now += minute {
				result, err := r.exec(expr, now, now, 0).Vector()
				require.NoError(t, err)
				require.Len(t, result, 1)
			}
		})
	}
}

// Appends, late writes and deletions in either series give the answer of a cold engine.
func TestStatisticsFollowChanges(t *testing.T) {
	y := labels.FromStrings("__name__", "y")
	queries := []string{
		`acf(x[3h], 2)`, `acf(x[3h] offset 20m, 2)`, `adf_pvalue(x[3h])`, `pp_pvalue(x[3h], "slot=3m")`, `pacf((2*x)[3h:1m], 2)`,
		`ccf(x[3h], y[3h], 1)`, `ccf(y[3h], x[3h], -1)`, `ccf(x[3h], x[3h] offset 10m, 1)`, `ccf(x[3h], (2*y)[3h:1m], 1)`,
		`ccf(x[3h], y[3h], 0, "agg=sum", "slot=4m")`, `ccf(x[3h], y[3h], 2, "agg=hold", "slot=2m")`,
		`stl_trend(x[3h], "season=10m")`, `ljung_box_pvalue(x[3h], "order=(1,0,0)")`,
	}
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			r, rng := newRig(t, Options{}), rand.New(rand.NewPCG(seed, 1))
			r.append(x, wander(1, origin, minute, 400)...)
			r.append(y, wander(2, origin, minute, 400)...)
			cold := r.cold()
			for now := origin + 400*minute; now < origin+520*minute; now += minute {
				r.append(x, promql.FPoint{T: now, F: 50 + rng.NormFloat64()})
				r.append(y, promql.FPoint{T: now, F: 50 + rng.NormFloat64()})
				lset := []labels.Labels{x, y}[rng.IntN(2)]
				past := now - rng.Int64N([]int64{4, 200}[rng.IntN(2)])*minute
				switch rng.IntN(8) {
				case 0:
					r.append(lset, promql.FPoint{T: past - rng.Int64N(2)*second, F: 55})
				case 1:
					name := labels.MustNewMatcher(labels.MatchEqual, "__name__", lset.Get("__name__"))
					require.NoError(t, r.store.Delete(t.Context(), past-2*minute, past, name))
				}
				for _, expr := range queries {
					got := r.value(expr, now)
					require.False(t, math.IsNaN(got), "%s at %d", expr, now)
					same(t, cold.value(expr, now), got, "%s at %d", expr, now)
				}
			}
		})
	}
}
