package upstream

import (
	"fmt"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/query"
)

// withMemory connects a replica whose cache has a limit, and whose clock shows *now.
func (r *rig) withMemory(limit int64, now *int64) *prometheus.Registry {
	registry := prometheus.NewRegistry()
	r.connect(func(cfg *Config, _ *query.Options) { cfg.Limits.Memory, cfg.Registerer = limit, registry })
	r.upstream.cache.now = func() time.Time { return time.UnixMilli(*now) }
	return registry
}

func TestARangeThatIsTooLargeIsFetchedEverMoreSeldom(t *testing.T) {
	const start, rule = -200 * minute, `forecast(load[8h], 1h, "model=naive")`
	r, now := newRig(t, debianPrometheus, plenty), present+start
	r.write(hosts(20, present-day, present)...)
	registry := r.withMemory(40_000, &now)
	var fetchedAt []int64
	for ; now <= present; now += minute {
		r.asked()
		require.ErrorIs(t, r.exec(rule, at(now)).Err, errTooLarge)
		if len(r.asked()) > 0 {
			fetchedAt = append(fetchedAt, (now-present-start)/minute)
		}
	}
	require.Equal(t, []int64{0, 5, 15, 35, 75, 135, 195}, fetchedAt)
	require.Equal(t, 201.0, metric(t, registry, "almanac_upstream_window_refusals_total"))
	require.ErrorContains(t, r.exec(rule, at(present)).Err, "after a wait of 1h")
	require.Equal(t, 20, r.agree(`forecast(load[10m], 1h, "model=naive")`, at(present)), "a shorter range is not refused")

	r.upstream.cache.limits.Memory = 1 << 20 // as if there were fewer series now
	now += hour
	require.Equal(t, 20, r.agree(rule, at(present)))
	require.Empty(t, r.upstream.cache.refusals)
}

func TestRulesDoNotEvictOneAnotherInTurn(t *testing.T) {
	r, now := newRig(t, debianPrometheus, plenty), present-hour
	r.write(hosts(2, present-5*day, present)...)
	evaluate := func(host int) float64 {
		return r.cost(fmt.Sprintf(`forecast(load{host="h%d"}[1d], 1h, "model=naive")`, host), at(now))
	}
	registry := r.withMemory(1<<30, &now)
	whole := evaluate(0)
	limit := 1.6 * metric(t, registry, "almanac_upstream_window_bytes")

	registry = r.withMemory(int64(limit), &now)
	evaluate(0)
	evaluate(1)
	for range 10 {
		now += minute
		require.Less(t, evaluate(0), whole/10)
		require.Less(t, evaluate(1), whole*1.1)
		require.LessOrEqual(t, metric(t, registry, "almanac_upstream_window_bytes"), limit)
	}
	require.Equal(t, 11.0, metric(t, registry, "almanac_upstream_window_overflows_total"))

	// Once the first rule is gone, the second takes its place.
	now += 11 * minute
	evaluate(1)
	now += minute
	require.Less(t, evaluate(1), whole/10)
	require.Positive(t, metric(t, registry, "almanac_upstream_window_evictions_total"))
}

func TestALongEntryIsReadInPages(t *testing.T) {
	long := wave(1, present-200*day, present, minute, "long")
	c := content{series: []series{series{labels: long.Metric}.withOpen(long.Floats, present-hour)}}
	read := c.view(sampleSteps(present-200*day, present)).Series[0].Read
	page, _, err := read(present-190*day, present, nil, nil)
	require.NoError(t, err)
	require.InDelta(t, live.PageSamples+chunkPoints, len(page), chunkPoints)
	all, _, err := read.All(present-200*day, present, nil, nil)
	require.NoError(t, err)
	require.Len(t, all, len(long.Floats))
}
