package live

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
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
}

// modelIdle is how long a model outlives its last query. It spans a weekend.
const modelIdle = 72 * time.Hour

// Registry holds the live models. It is safe for concurrent use.
type Registry struct {
	opts Options
	fits prometheus.Counter

	count, size atomic.Int64
	backlog     atomic.Int64 // trackers that are queued or being advanced
	mu          sync.RWMutex
	trackers    map[uint64][]*tracker // by the hash of their labels
	unsaved     map[*tracker]struct{}
	dropped     []string // keys of saved state to delete

	noticeMu           sync.Mutex
	notices            []notice
	noticed, delivered atomic.Int64

	queueMu sync.Mutex
	spare   []notice
	queue   []*tracker // touched by writes, for the workers
	wake    chan struct{}

	stop func()
}

// NewRegistry loads the saved models and starts the workers that keep them current.
func NewRegistry(opts Options) (*Registry, error) {
	r := &Registry{opts: opts, trackers: map[uint64][]*tracker{}, unsaved: map[*tracker]struct{}{}, wake: make(chan struct{}, 1)}
	unwatch := func() {}
	if opts.Store != nil {
		if err := opts.Store.LoadState(r.load); err != nil {
			return nil, fmt.Errorf("load live models: %w", err)
		}
		r.trim()
		unwatch = opts.Store.Watch(r.written)
	}
	metrics := promauto.With(opts.Registerer)
	r.fits = metrics.NewCounter(prometheus.CounterOpts{Name: "almanac_model_fits_total", Help: "Estimations of a model's coefficients, with or without a search for its structure."})
	metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "almanac_live_models", Help: "Models held in memory."}, func() float64 { return float64(r.count.Load()) })
	metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "almanac_live_model_bytes", Help: "Estimated memory held by live models."}, func() float64 { return float64(r.size.Load()) })
	metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "almanac_live_models_queued", Help: "Models that have yet to take in an append."}, func() float64 { r.deliver(); return float64(r.backlog.Load()) })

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
	return r.save(func() {})
}

// Series is what a walk reads.
type Series struct {
	Labels labels.Labels
	Read   Reader
	// Watched is set if Read gives the present samples of the registry's Store.
	Watched bool
	// CacheID, if not zero, names the cached samples of an upstream that Read reads. Under
	// the same id, those up to Final never change. Read stays valid after the query.
	CacheID uint64
	Final   int64
	// Regressors are the regressors, sorted by name. Their writes are not watched.
	Regressors []*Regressor
}

// Call is what the walks of one function call share.
type Call struct {
	Job Job
	End int64 // no request's data ends later
	// Graph is set if the requests span a range of time.
	Graph  bool
	Offset int64 // how far the data is shifted into the past
	// AllowFit, if set, is called before each fit that the call needs, and may refuse it.
	AllowFit func() error

	once sync.Once
	key  string
}

// Walk makes a series' model live, if it was not, and locks it until the walk is closed.
func (r *Registry) Walk(ctx context.Context, call *Call, s Series) (*Walk, error) {
	call.once.Do(func() { call.key = call.Job.key() })
	t := r.tracker(s.Labels, call.key, &call.Job, s.Watched && call.Job.Regressors == "")
	t.lastQuery.Store(time.Now().UnixNano())
	if call.Job.Regressors != "" {
		s.CacheID = 0
	}
	w := r.newWalk(t, s, call.AllowFit)
	select {
	case t.lock <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	// The caller can defer Close only once this returns, and start reads samples, which may panic.
	started := false
	defer func() {
		if !started {
			w.release()
		}
	}()
	w.start(call.End)
	w.job = &call.Job
	w.history.regressors = s.Regressors
	// An instant query well before the newest sample looks at the past as a graph does.
	if call.Graph || call.End < t.newest-t.job.Window/64 {
		t.lastGraph = time.Now()
	}
	// Every query replays the slots after the cursor, so it trails by an eighth of the window at most.
	t.maxOffset = max(t.maxOffset, min(call.Offset, t.job.Window/8))
	started = true
	return w, nil
}

// newWalk returns a walk that has yet to lock its tracker and start.
func (r *Registry) newWalk(t *tracker, s Series, allow func() error) *Walk {
	return &Walk{registry: r, job: &t.job, series: s, estimator: estimator{tracker: t, allow: allow}}
}

// key tells jobs apart that cannot share a model.
func (j *Job) key() string {
	return fmt.Sprintf("%s %q %q %t %t %d %d %q", j.Settings.Model, j.Subquery, j.Regressors, j.CountsSlots && !j.Statistic, j.Statistic, j.Step, j.Window, j.Settings.Identity)
}

func (r *Registry) tracker(lset labels.Labels, key string, job *Job, watched bool) *tracker {
	hash := lset.Hash()
	find := func() *tracker {
		for _, t := range r.trackers[hash] {
			if t.key == key && t.watched == watched && labels.Equal(t.labels, lset) {
				return t
			}
		}
		return nil
	}
	r.mu.RLock()
	t := find()
	r.mu.RUnlock()
	if t != nil {
		return t
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	t = find()
	if t == nil {
		t = newTracker(lset.Copy(), key, *job, watched)
		t.job.Settings.MaxAge = 0
		r.trackers[hash] = append(r.trackers[hash], t)
		r.count.Add(1)
	}
	return t
}

// release accounts for what a locked tracker has gained, and unlocks it. Whoever takes
// the lock must defer this or unlock, so that a panic cannot block the series for good.
func (r *Registry) release(t *tracker, fitted int) {
	defer func() {
		t.unlock()
		if r.size.Load() > r.opts.Memory {
			r.trim()
		}
	}()
	r.fits.Add(float64(fitted))
	size := t.measure()
	if fitted == 0 && size == t.size.Load() {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Contains(r.trackers[t.labels.Hash()], t) {
		return // it was dropped meanwhile
	}
	r.size.Add(size - t.size.Swap(size))
	if fitted > 0 && r.opts.Store != nil {
		r.unsaved[t] = struct{}{}
	}
}

// trim drops idle models and, past the memory cap, the least recently queried
// ones. It then frees a tenth more, so that it need not run for each new model.
func (r *Registry) trim() {
	r.mu.Lock()
	defer r.mu.Unlock()
	type use struct {
		*tracker
		when int64
	}
	var uses []use
	for _, list := range r.trackers {
		for _, t := range list {
			uses = append(uses, use{t, t.lastQuery.Load()})
		}
	}
	slices.SortFunc(uses, func(a, b use) int { return cmp.Compare(a.when, b.when) })
	room := r.opts.Memory
	if r.size.Load() > room {
		room -= room / 10
	}
	idle := time.Now().Add(-modelIdle).UnixNano()
	for _, u := range uses {
		if r.size.Load() <= room && (u.when >= idle || u.when == 0) { // 0: its first query is starting
			continue
		}
		r.drop(u.tracker)
	}
}

func (r *Registry) drop(t *tracker) {
	hash := t.labels.Hash()
	r.trackers[hash] = slices.DeleteFunc(r.trackers[hash], func(o *tracker) bool { return o == t })
	if len(r.trackers[hash]) == 0 {
		delete(r.trackers, hash)
	}
	r.count.Add(-1)
	r.size.Add(-t.size.Load())
	delete(r.unsaved, t)
	if r.opts.Store != nil {
		r.dropped = append(r.dropped, t.stateKey())
	}
}
