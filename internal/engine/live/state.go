package live

import (
	"context"
	"time"
)

// loader rebuilds trackers from their records. They share the jobs that it has decoded.
type loader struct {
	*Registry
	jobs map[string]*Call // by their encoding
}

// identify decodes a record's series and job into a tracker that is in no registry.
func (l loader) identify(key string, value []byte) (*tracker, record, bool) {
	rec, ok := decodeRecord(value)
	if !ok {
		return nil, rec, false
	}
	call := l.jobs[string(rec.job)]
	if call == nil {
		job, ok := decodeJob(rec.job)
		if !ok {
			return nil, rec, false
		}
		call = &Call{Job: *job}
		call.init()
		l.jobs[string(rec.job)] = call
	}
	lset, ok := decodeLabels(rec.labels)
	t := newTracker(lset, call.key, call.shared, rec.watched)
	return t, rec, ok && t.stateKey(rec.estimation) == key
}

// load restores one saved fit, before the registry is shared.
func (l loader) load(key string, value []byte) {
	named, rec, ok := l.identify(key, value)
	if !ok {
		l.archive.delete(key)
		return
	}
	now := time.Now()
	t := l.tracker(named.labels, named.key, named.job, named.watched)
	rec.used = rec.made.UnixNano()
	t.keepFit(rec.savedFit)
	t.newest = max(t.newest, rec.newest)
	l.archive.loaded(key, value)
	t.announce()
	idle := rec.idle
	// A series that goes on is fitted at least twice a window, so this one has ended. Unless a
	// query asks for it soon it goes, or frequent restarts would keep it for ever.
	if now.Sub(rec.made).Milliseconds() > ModelIdle.Milliseconds()+t.job.Window {
		idle = max(idle, ModelIdle-GiveWay)
	}
	l.account(t, max(t.lastQuery, now.Add(-idle).UnixNano()))
}

// sweep deletes the records that memory had no room to list, once they are old. If one was
// still in use, that costs a fit in three days.
func (r *Registry) sweep() error {
	if !r.unlisted.Swap(false) {
		return nil
	}
	l := loader{r, map[string]*Call{}}
	return r.opts.Store.LoadState(func(key string, value []byte) {
		named, rec, ok := l.identify(key, value)
		if !ok || r.lists(named, rec.estimation) {
			return
		}
		if time.Since(rec.made) > ModelIdle {
			r.archive.delete(key)
		} else {
			r.unlisted.Store(true)
		}
	})
}

// lists reports whether the registry's tracker of the same series and job has a saved fit.
func (r *Registry) lists(named *tracker, c estimation) bool {
	r.mu.RLock()
	t := r.find(named.labels.Hash(), named.labels, named.key, named.watched)
	r.mu.RUnlock()
	if t == nil {
		return false
	}
	if !t.tryLock() {
		return true
	}
	defer t.unlock()
	return t.fit(c) != nil
}

// maintain saves new fits within seconds, and drops idle models.
func (r *Registry) maintain(ctx context.Context) {
	saving, trimming, sweeping := time.Tick(2*time.Second), time.Tick(10*time.Minute), time.Tick(6*time.Hour)
	for {
		var err error
		select {
		case <-ctx.Done():
			return
		case <-trimming:
			r.dropIdle(time.Now())
		case <-sweeping:
			err = r.sweep()
		case <-saving:
			throttle := r.throttle()
			err = r.archive.flush(func() { throttle.pause(ctx) })
		}
		if err != nil {
			r.Failed("Live models will be saved later", "err", err)
		}
	}
}
