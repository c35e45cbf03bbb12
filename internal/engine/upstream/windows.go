package upstream

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

const (
	windowIdle     = 25 * time.Hour // outlasts a dashboard that is opened daily
	windowOverhead = 1 << 10        // bytes, beside its key and series
)

// windows holds the windows within a limit of memory.
type windows struct {
	limits Limits
	now    func() time.Time
	ids    atomic.Uint64

	mu    sync.Mutex
	byKey map[string][]*window // several, if queries ask for times far apart, or for far more or less
	size  int64
	swept time.Time
}

func newWindows(cfg Config) *windows {
	ws := &windows{limits: cfg.Limits, now: time.Now, byKey: map[string][]*window{}}
	promauto.With(cfg.Registerer).NewGaugeFunc(prometheus.GaugeOpts{
		Name: "almanac_upstream_window_bytes",
		Help: "Estimated memory held by the samples that were fetched from the upstream.",
	}, func() float64 {
		ws.mu.Lock()
		defer ws.mu.Unlock()
		return float64(ws.size)
	})
	return ws
}

// find returns the window for an order, and the earliest time that it must keep.
func (ws *windows) find(o order) (*window, int64) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	now := ws.now()
	if now.Sub(ws.swept) > time.Minute {
		ws.trim(nil)
	}
	i := slices.IndexFunc(ws.byKey[o.key], func(w *window) bool { return w.suits(o.steps) })
	if i < 0 {
		_, expression := o.feed.(evaluated)
		cut := newCutter(ws.limits, expression)
		if o.most > 0 {
			cut.steps, cut.most = o.most, o.most
		}
		i = len(ws.byKey[o.key])
		ws.byKey[o.key] = append(ws.byKey[o.key], &window{
			lock: make(chan struct{}, 1), cutter: cut, key: o.key, to: o.steps.End, length: o.steps.End - o.steps.Start,
		})
	}
	w := ws.byKey[o.key][i]
	return w, w.ask(o.steps, now)
}

// resize accounts for a window's new content, and makes room for it.
func (ws *windows) resize(w *window, size int64) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if w.dropped {
		return
	}
	size += windowOverhead + int64(len(w.key))
	ws.size, w.size = ws.size+size-w.size, size
	if ws.size > ws.limits.Memory {
		ws.trim(w)
	}
}

// trim drops idle windows and, past the limit, the least recently used but for spared.
// It then frees a tenth more, so that it need not run for each new window.
func (ws *windows) trim(spared *window) {
	var all []*window
	for _, list := range ws.byKey {
		all = append(all, list...)
	}
	slices.SortFunc(all, func(a, b *window) int { return a.used.Compare(b.used) })
	room := ws.limits.Memory
	if ws.size > room {
		room -= room / 10
	}
	ws.swept = ws.now()
	for _, w := range all {
		if w != spared && (ws.size > room || ws.swept.Sub(w.used) > windowIdle) {
			ws.remove(w)
		}
	}
}

func (ws *windows) drop(w *window) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	ws.remove(w)
}

func (ws *windows) remove(w *window) {
	if w.dropped {
		return
	}
	w.dropped, ws.size = true, ws.size-w.size
	if ws.byKey[w.key] = slices.DeleteFunc(ws.byKey[w.key], func(other *window) bool { return other == w }); len(ws.byKey[w.key]) == 0 {
		delete(ws.byKey, w.key)
	}
}
