package upstream

import (
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

const (
	entryIdle     = 25 * time.Hour // outlasts a dashboard that is opened daily
	entryOverhead = 1 << 10        // bytes, beside its key and series
)

// cache holds what was fetched from the upstream, within a limit of memory.
type cache struct {
	limits Limits
	now    func() time.Time

	mu    sync.Mutex
	byKey map[string][]*cacheEntry // several, if queries ask for times far apart, or for far more or less
	size  int64
	swept time.Time
}

func newCache(cfg Config) *cache {
	ca := &cache{limits: cfg.Limits, now: time.Now, byKey: map[string][]*cacheEntry{}}
	promauto.With(cfg.Registerer).NewGaugeFunc(prometheus.GaugeOpts{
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
		ca.trim(nil)
	}
	i := slices.IndexFunc(ca.byKey[r.key], func(e *cacheEntry) bool { return e.canServe(r.steps) })
	if i < 0 {
		_, expression := r.feed.(evaluated)
		cut := newSplitter(ca.limits, expression)
		if r.most > 0 {
			cut.steps, cut.most = r.most, r.most
		}
		i = len(ca.byKey[r.key])
		ca.byKey[r.key] = append(ca.byKey[r.key], &cacheEntry{
			lock: make(chan struct{}, 1), splitter: cut, key: r.key, to: r.steps.End, length: r.steps.End - r.steps.Start,
		})
	}
	e := ca.byKey[r.key][i]
	return e, e.ask(r.steps, now)
}

// resize accounts for a cache entry's new content, and makes room for it.
func (ca *cache) resize(e *cacheEntry, size int64) {
	ca.mu.Lock()
	defer ca.mu.Unlock()
	if e.dropped {
		return
	}
	size += entryOverhead + int64(len(e.key))
	ca.size, e.size = ca.size+size-e.size, size
	if ca.size > ca.limits.Memory {
		ca.trim(e)
	}
}

// trim drops idle cache entries and, past the limit, the least recently used but for spared.
// It then frees a tenth more, so that it need not run for each new cache entry.
func (ca *cache) trim(spared *cacheEntry) {
	var all []*cacheEntry
	for _, list := range ca.byKey {
		all = append(all, list...)
	}
	slices.SortFunc(all, func(a, b *cacheEntry) int { return a.used.Compare(b.used) })
	room := ca.limits.Memory
	if ca.size > room {
		room -= room / 10
	}
	ca.swept = ca.now()
	for _, e := range all {
		if e != spared && (ca.size > room || ca.swept.Sub(e.used) > entryIdle) {
			ca.remove(e)
		}
	}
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
