package upstream

import (
	"math/rand/v2"
	"net/http"
	"sync"
	"testing"

	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"
)

// eitherReplica answers each request from one of two metrics, at random.
func eitherReplica(a, b string) interceptor {
	var mu sync.Mutex
	rng := rand.New(rand.NewPCG(1, 1))
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		mu.Lock()
		name := []string{a, b}[rng.IntN(2)]
		mu.Unlock()
		showing(name)(w, r, next)
	}
}

func TestAPairOfReplicasCountsOnce(t *testing.T) {
	r := newRig(t, debianPrometheus, plenty)
	ones := func(name string, phase, interval int64) promql.Series {
		s := wave(1, present-6*hour+phase, present, interval, name)
		for i := range s.Floats {
			s.Floats[i].F = 1
		}
		return s
	}
	r.send(
		ones("fast_a", 0, 15*second), ones("fast_b", 8*second, 15*second),
		ones("usual_a", 10*second, minute), ones("usual_b", 40*second, minute),
		ones("slow_a", 20*second, 2*minute), ones("slow_b", 95*second, 2*minute),
	)
	for name, interval := range map[string]int64{"fast": 15 * second, "usual": minute, "slow": 2 * minute} {
		now := present - hour + 25*second
		registry := r.withMemory(1<<30, &now)
		r.misbehave(eitherReplica(name+"_a", name+"_b"))
		const expr = `forecast(load[2h], 10m, "model=trend", "agg=sum", "slot=2m")`
		r.matrix(expr, at(now))
		ids := r.ids()
		for range 50 {
			now += 37 * second
			require.InDelta(t, 2*minute/interval, r.matrix(expr, at(now))[0].Floats[0].F, 1e-9, name)
			r.awaitAudits()
		}
		require.Positive(t, metric(t, registry, "almanac_upstream_window_audits_total"))
		require.Equal(t, ids, r.ids(), "another replica's samples are no change")
	}
}
