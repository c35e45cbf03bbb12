package live

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/prometheus/model/labels"
)

// Series is what a walk reads.
type Series struct {
	Labels labels.Labels
	Read   Reader
	// Watched is set if Read gives the present samples of the registry's Store.
	Watched bool
	// CacheID, if not zero, names the cache that Read reads: an upstream's window, or a
	// subquery's. Under the same id, the samples up to Final change only as Touch reports.
	CacheID uint64
	Final   int64
	// Derived is set for a subquery over the registry's Store. If it is nil and there is a
	// CacheID, Read stays valid after the query.
	Derived Derived
	// Regressors are the regressors, sorted by name. Their writes are not watched.
	Regressors []*Regressor
}

var lastCacheID atomic.Uint64

// NewCacheID returns a Series.CacheID that no other cache has.
func NewCacheID() uint64 { return lastCacheID.Add(1) }

// Derived is a series that can be worked out again from the registry's Store.
type Derived interface {
	// Open gives the series up to end, for use until done is called. It reports false if
	// the series is no longer followed.
	Open(ctx context.Context, end int64) (s Series, done func(), ok bool)
	// Phase is equal for series that are worked out together, and otherwise evenly spread.
	Phase() uint16
}

// Call is what the walks of one function call share.
type Call struct {
	Job Job
	End int64 // no request's data ends later
	// Graph is set if the requests span a range of time.
	Graph  bool
	Offset int64 // how far the data is shifted into the past
	// AllowFit, if set, is called before each fit that the call needs, and may refuse it.
	// When cores are short, the fit with the lowest rank goes first.
	AllowFit func() (rank int64, _ error)
	// Blocked, if set, is called before a walk waits for another to release its series.
	Blocked func()

	once    sync.Once
	key     string
	shared  *Job  // Job without what is the call's own, for the trackers
	started int64 // Unix nanoseconds
}

func (c *Call) init() {
	c.key, c.started = c.Job.key(), time.Now().UnixNano()
	c.shared = new(c.Job)
	c.shared.Settings.MaxAge = 0
}

func (c *Call) allowFit() (rank int64, _ error) {
	if c.AllowFit == nil {
		return 0, nil
	}
	return c.AllowFit()
}

// key tells jobs apart that cannot share a model.
func (j *Job) key() string {
	return fmt.Sprintf("%s %q %q %t %t %d %d %d %q", j.Settings.Model, j.Subquery, j.Regressors, j.CountsSlots && !j.Statistic, j.Statistic, j.Step, j.Window, j.Lag, j.Settings.Identity)
}

// Walk makes a series' model live, if it was not, and locks it until the walk is closed.
func (r *Registry) Walk(ctx context.Context, call *Call, s Series) (*Walk, error) {
	call.once.Do(call.init)
	if call.Job.Regressors != "" {
		s.Watched, s.CacheID, s.Derived = false, 0, nil
	}
	t := r.tracker(s.Labels, call.key, call.shared, s.Watched)
	w := r.newWalk(t, s, call.allowFit)
	w.queried = call.started
	if !t.tryLock() {
		if call.Blocked != nil {
			call.Blocked()
		}
		select {
		case t.lock <- struct{}{}:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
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
		t.lastGraph = call.started
	}
	t.maxOffset.Ask(max(0, call.Offset-t.job.Lag), call.started)
	if s.Derived != nil {
		t.phase = s.Derived.Phase()
	}
	started = true
	return w, nil
}

// newWalk returns a walk that has yet to lock its tracker and start.
func (r *Registry) newWalk(t *tracker, s Series, allow func() (int64, error)) *Walk {
	return &Walk{job: t.job, series: s, estimator: estimator{registry: r, tracker: t, allow: allow}}
}
