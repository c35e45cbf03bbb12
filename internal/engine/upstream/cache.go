package upstream

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

const (
	entryIdle     = 25 * time.Hour // outlasts a dashboard that is opened daily
	entryOverhead = 1 << 10        // bytes, beside its key and series
	// entryBusy is how long after a query an entry counts as in use. Rules are seldom
	// evaluated less often than every five minutes, the default lookback.
	entryBusy = 10 * time.Minute
)

// cache holds what was fetched from the upstream, within a limit of memory.
type cache struct {
	limits  Limits
	now     func() time.Time
	auditor *auditor

	mu       sync.Mutex
	byKey    map[string][]*cacheEntry // several, if queries ask for times far apart, or for far more or less
	size     int64
	swept    time.Time
	made     int                    // entries so far
	refusals map[string][]*tooLarge // by key
	expired  expiredOutage          // the latest

	refusedTotal, auditsTotal               *prometheus.CounterVec
	evictedTotal, unkeptTotal, outagesTotal prometheus.Counter
}

func newCache(cfg Config) *cache {
	ca := &cache{limits: cfg.Limits, now: time.Now, auditor: newAuditor(), byKey: map[string][]*cacheEntry{}, refusals: map[string][]*tooLarge{}}
	metrics := promauto.With(cfg.Registerer)
	ca.refusedTotal = metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "almanac_upstream_window_refusals_total",
		Help: "Reads that failed as larger than the whole cache, by whether they were fetched to find that out.",
	}, []string{"fetched"})
	ca.refusedTotal.WithLabelValues("true")
	ca.refusedTotal.WithLabelValues("false")
	ca.evictedTotal = metrics.NewCounter(prometheus.CounterOpts{
		Name: "almanac_upstream_window_evictions_total",
		Help: "Cache entries that were dropped for lack of memory.",
	})
	ca.unkeptTotal = metrics.NewCounter(prometheus.CounterOpts{
		Name: "almanac_upstream_window_overflows_total",
		Help: "Reads that were answered but not all cached, as other entries in use left no room.",
	})
	ca.outagesTotal = metrics.NewCounter(prometheus.CounterOpts{
		Name: "almanac_upstream_window_outages_total",
		Help: "Reads that failed as the upstream answered without any of the samples that it had given before.",
	})
	ca.auditsTotal = metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "almanac_upstream_window_audits_total",
		Help: "Comparisons of a cache entry's history with the upstream's, by result.",
	}, []string{"result"})
	for _, result := range []string{"unchanged", "healed", "failed"} {
		ca.auditsTotal.WithLabelValues(result)
	}
	metrics.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "almanac_upstream_window_bytes",
		Help: "Estimated memory held by the samples that were fetched from the upstream.",
	}, func() float64 {
		ca.mu.Lock()
		defer ca.mu.Unlock()
		return float64(ca.size)
	})
	return ca
}

// find returns the cache entry for a request, and the earliest time that it must keep.
func (ca *cache) find(r rangeRequest) (*cacheEntry, int64) {
	ca.mu.Lock()
	defer ca.mu.Unlock()
	now := ca.now()
	if now.Sub(ca.swept) > time.Minute {
		ca.sweep()
	}
	i := slices.IndexFunc(ca.byKey[r.key], func(e *cacheEntry) bool { return e.canServe(r.steps) })
	if i < 0 {
		cut := newSplitter(ca.limits, !r.isSelector())
		if r.most > 0 {
			cut.steps, cut.most = r.most, r.most
		}
		i = len(ca.byKey[r.key])
		ca.made++
		ca.byKey[r.key] = append(ca.byKey[r.key], &cacheEntry{
			lock: make(chan struct{}, 1), splitter: cut, key: r.key, serial: ca.made, to: r.steps.End, length: r.steps.End - r.steps.Start,
		})
	}
	e := ca.byKey[r.key][i]
	return e, e.ask(r.steps, now)
}

// resize accounts for a cache entry's new content. It reports false if there is no room for it.
func (ca *cache) resize(e *cacheEntry, size int64, now time.Time) bool {
	ca.mu.Lock()
	defer ca.mu.Unlock()
	if e.dropped {
		return true // only the queries that wait for it will see it
	}
	growth := size + entryOverhead + int64(len(e.key)) - e.size
	if ca.size+growth > ca.limits.Memory {
		ca.evict(e, ca.limits.Memory-growth, now)
	}
	if ca.size+growth > ca.limits.Memory {
		return false
	}
	ca.size += growth
	e.size += growth
	return true
}

// evict drops other entries than e, to bring the cache down to a size.
//
// Those not in use go first, the least recently used first, and a tenth more than is needed,
// so that it need not run for each new entry. Of those in use, only ones made after e may
// go. Otherwise rules that together need more than the cache would each evict the next, and
// all would be fetched whole at every evaluation.
func (ca *cache) evict(e *cacheEntry, size int64, now time.Time) {
	var unused, younger []*cacheEntry
	for _, other := range ca.entries() {
		switch {
		case other == e || other.size == 0:
		case now.Sub(other.used) > entryBusy:
			unused = append(unused, other)
		case other.serial > e.serial:
			younger = append(younger, other)
		}
	}
	dropUntil := func(size int64, list []*cacheEntry) {
		for ; len(list) > 0 && ca.size > size; list = list[1:] {
			ca.remove(list[0])
			ca.evictedTotal.Inc()
		}
	}
	slices.SortFunc(unused, func(a, b *cacheEntry) int { return a.used.Compare(b.used) })
	dropUntil(size-ca.limits.Memory/10, unused)
	slices.SortFunc(younger, func(a, b *cacheEntry) int { return cmp.Compare(b.serial, a.serial) })
	dropUntil(size, younger)
}

// sweep drops the entries and the refusals that no query has asked for in a long time.
func (ca *cache) sweep() {
	ca.swept = ca.now()
	for _, e := range ca.entries() {
		if ca.swept.Sub(e.used) > entryIdle {
			ca.remove(e)
		}
	}
	for key := range ca.refusals {
		ca.forgetRefusals(key, func(r *tooLarge) bool { return ca.swept.Sub(r.until) > lastBackOff })
	}
}

func (ca *cache) entries() (all []*cacheEntry) {
	for _, list := range ca.byKey {
		all = append(all, list...)
	}
	return all
}

func (ca *cache) drop(e *cacheEntry) {
	ca.mu.Lock()
	defer ca.mu.Unlock()
	ca.remove(e)
}

func (ca *cache) remove(e *cacheEntry) {
	if e.dropped {
		return
	}
	e.dropped, ca.size = true, ca.size-e.size
	ca.byKey[e.key] = slices.DeleteFunc(ca.byKey[e.key], func(other *cacheEntry) bool { return other == e })
	if len(ca.byKey[e.key]) == 0 {
		delete(ca.byKey, e.key)
	}
}
