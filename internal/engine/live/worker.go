package live

import (
	"context"
	"errors"
	"maps"
	"math"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
)

// work advances the queued models on up to half of the cores. It rests between
// rounds, so that a burst of appends is taken in one go.
func (r *Registry) work(ctx context.Context) {
	const rest = 100 * time.Millisecond
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.wake:
		}
		r.round(ctx)
		select {
		case <-ctx.Done():
		case <-time.After(rest):
		}
	}
}

func (r *Registry) round(ctx context.Context) {
	r.deliver()
	r.queueMu.Lock()
	queue := r.queue
	r.queue = nil
	r.queueMu.Unlock()
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(len(queue), max(1, runtime.GOMAXPROCS(0)/2)) {
		workers.Go(func() {
			throttle := r.throttle()
			for i := next.Add(1) - 1; i < int64(len(queue)) && ctx.Err() == nil; i = next.Add(1) - 1 {
				r.refresh(ctx, queue[i])
				r.backlog.Add(-1)
				throttle.pause(ctx)
			}
		})
	}
	workers.Wait()
}

var errFitLater = errors.New("the fit must wait until the model is released")

// refresh brings a model up to its series' newest sample. Errors are left for a
// query to meet and report.
func (r *Registry) refresh(ctx context.Context, t *tracker) {
	defer func() {
		if p := recover(); p != nil {
			r.opts.Logger.Error("Advancing a live model failed", "series", t.labels, "panic", p, "stack", string(debug.Stack()))
		}
	}()
	t.queued.Store(false)
	if t.job.Statistic {
		return
	}
	s := t.requested.Swap(nil)
	if t.watched {
		read := StoreReader(r.opts.Store, t.labels)
		s = &refreshRequest{Series{Read: read}, t.touchedTo.Swap(math.MinInt64)}
	} else if s == nil {
		return
	}
	// Two passes may fit the present epoch's model and the next one's. A third moves the cursor.
	for range 3 {
		draft, wanted := r.advance(ctx, t, s.Series, s.newest)
		if draft == nil {
			return
		}
		// The draft is not shared, so no query waits for the fit.
		e := estimator{tracker: draft, history: NewHistory(s.Read, wanted.Fit)}
		if _, err := e.restore(ctx, wanted.estimation, wanted.grid); err != nil {
			return
		}
		r.adopt(t, draft, e.fitted)
	}
}

// adopt gives a tracker the saved fits that were just fitted or used in its draft. A write
// may have come during the fit, so they are checked against the samples before their next use.
func (r *Registry) adopt(t, draft *tracker, fitted int) {
	t.lock <- struct{}{}
	defer r.release(t, fitted)
	for c, made := range draft.fits {
		if made.verified {
			made.verified = false
			t.fits[c] = made
		}
	}
	t.prune()
}

// advance moves the cursor as far as it can without a fit. If a fit is due, now or soon, it
// returns its epoch and a draft: a private tracker with a copy of the saved fits.
func (r *Registry) advance(ctx context.Context, t *tracker, s Series, end int64) (draft *tracker, wanted epoch) {
	w := r.newWalk(t, s, func() error { return errFitLater })
	t.lock <- struct{}{}
	defer w.release()
	if t.watched {
		end = max(end, t.newest) // the write may have been a late one
	}
	w.start(end)
	newest, ok := w.history.newest(end-t.job.Window, end+1)
	if ok {
		wanted, ok = w.epoch(newest)
	}
	if ok && t.job.Settings.Sum {
		newest, ok = w.history.newest(end-t.job.Window, wanted.grid.Floor(newest))
		if ok {
			wanted, ok = w.epoch(newest)
		}
	}
	if !ok || t.job.checkLimit(wanted.layout, newest) != nil {
		return nil, wanted
	}
	if err := w.advanceCursor(ctx, wanted, newest); err == nil {
		wanted, ok = w.upcoming(newest)
		if !ok {
			return nil, wanted
		}
	} else if !errors.Is(err, errFitLater) {
		return nil, wanted
	}
	draft = &tracker{job: t.job, lastGraph: time.Now(), fits: maps.Clone(t.fits)}
	for c, kept := range draft.fits {
		kept.verified = false
		draft.fits[c] = kept
	}
	return draft, wanted
}

// upcoming returns the epoch after the cursor's if its samples are all there but
// its saved fit is not.
func (w *Walk) upcoming(newest int64) (epoch, bool) {
	c := w.cursor
	if !c.due(newest) {
		return epoch{}, false
	}
	e, ok := w.job.schedule(w.history, c.until)
	if !ok || max(e.readTo, e.Fit) > newest || w.job.checkLimit(e.layout, newest) != nil {
		return e, false
	}
	_, c.prepared = w.cached(e.estimation, e.grid)
	return e, !c.prepared
}
