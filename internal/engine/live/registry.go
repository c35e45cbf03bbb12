package live

import (
	"container/list"
	"context"
	"fmt"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/prometheus/model/labels"
)

// Store is a database whose writes advance live models, and which saves them.
// query.Store documents the methods.
type Store interface {
	Floats(lset labels.Labels, mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error)
	Watch(fn func(lset labels.Labels, mint, maxt int64)) (stop func())
	SaveState(entries map[string][]byte) error
	LoadState(fn func(key string, value []byte)) error
}

// Options configure a Registry. Store and Registerer may be nil.
type Options struct {
	Store      Store
	Memory     int64 // bytes that all models may hold
	Logger     *slog.Logger
	Registerer prometheus.Registerer
	// Written, if set, is told of each write to the Store before Deliver returns, one at a
	// time, for as long as some memory is charged. It may call Touch.
	Written func(lset labels.Labels, mint, maxt int64)
}

// Registry holds the live models. It is safe for concurrent use.
type Registry struct {
	opts    Options
	metrics metrics
	archive *archive
	cores   cores
	// unlisted is set if the file may hold fits that no tracker lists.
	unlisted atomic.Bool

	count, models, evicted atomic.Int64 // all trackers, those that are not statistics', and those of them evicted
	size, charged          atomic.Int64 // bytes of the trackers, and from Charge
	mu                     sync.RWMutex
	trackers               map[uint64][]*tracker // by the hash of their labels
	resident, dormant      list.List             // of trackers, about in the order of their last queries

	noticeMu           sync.Mutex
	notices            []notice
	noticed, delivered atomic.Int64
	deliverMu          sync.Mutex
	spare              []notice

	queueMu sync.Mutex
	queue   []*tracker   // for the workers
	backlog atomic.Int64 // trackers that are queued or being refreshed
	wake    chan struct{}

	stop func()
}

// NewRegistry loads the saved models and starts the workers that keep them current.
func NewRegistry(opts Options) (*Registry, error) {
	r := &Registry{opts: opts, archive: newArchive(opts.Store), trackers: map[uint64][]*tracker{}, wake: make(chan struct{}, 1)}
	r.cores.free = runtime.GOMAXPROCS(0)
	r.registerMetrics()
	unwatch := func() {}
	if opts.Store != nil {
		if err := opts.Store.LoadState(loader{r, map[string]*Call{}}.load); err != nil {
			return nil, fmt.Errorf("load live models: %w", err)
		}
		r.dropIdle(time.Now())
		unwatch = opts.Store.Watch(r.written)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.work(ctx) })
	running.Go(func() { r.maintain(ctx) })
	r.stop = sync.OnceFunc(func() { unwatch(); cancel(); running.Wait() })
	return r, nil
}

// Close stops the workers and saves the models.
func (r *Registry) Close() error {
	r.stop()
	return r.archive.flush(func() {})
}

// find needs mu.
func (r *Registry) find(hash uint64, lset labels.Labels, key string, watched bool) *tracker {
	for _, t := range r.trackers[hash] {
		if t.key == key && t.watched == watched && labels.Equal(t.labels, lset) {
			return t
		}
	}
	return nil
}

// tracker finds a series' tracker, or adds one.
func (r *Registry) tracker(lset labels.Labels, key string, job *Job, watched bool) *tracker {
	hash := lset.Hash()
	r.mu.RLock()
	t := r.find(hash, lset, key, watched)
	r.mu.RUnlock()
	if t != nil {
		return t
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if t := r.find(hash, lset, key, watched); t != nil {
		return t
	}
	t = newTracker(lset.Copy(), key, job, watched)
	t.phase = uint16(hash)
	t.place = r.dormant.PushBack(t)
	r.trackers[hash] = append(r.trackers[hash], t)
	r.count.Add(1)
	r.models.Add(int64(flag(job.hasModel())))
	return t
}

// release accounts for what a locked tracker has gained, and unlocks it. Whoever takes
// the lock must defer this or unlock, so that a panic cannot block the series for good.
// queried is as for account.
func (r *Registry) release(t *tracker, fitted int, queried int64) {
	defer func() {
		t.unlock()
		// Fits must not pile up in memory faster than they are saved.
		if fitted > 0 && r.archive.paging() && r.archive.bytes.Load() > r.unsavedRoom() {
			if err := r.archive.flush(func() {}); err != nil {
				r.Failed("Live models will be saved later", "err", err)
			}
		}
	}()
	t.announce()
	r.account(t, queried)
}
