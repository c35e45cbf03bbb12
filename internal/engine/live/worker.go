package live

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/almanac/almanac/forecast"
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
	r.Deliver()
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

// refreshRequest asks a worker to prepare the next fit of a series in an upstream's cache.
// Its Read covers only what the query fetched, which is enough for the query's newest sample.
type refreshRequest struct {
	Series
	newest int64
}

// refresh prepares the fits that a tracker needs now or soon, and moves its cursor. If
// that fails, a query meets the same error and reports it.
func (r *Registry) refresh(ctx context.Context, t *tracker) {
	defer func() {
		if p := recover(); p != nil {
			r.Failed("Advancing a live model failed", "series", t.labels, "panic", p, "stack", string(debug.Stack()))
		}
	}()
	t.queued.Store(false)
	s, end, done, ok := r.open(ctx, t)
	if !ok {
		return
	}
	defer done()
	if draft := r.advance(ctx, t, s, end, true); draft != nil {
		r.prepare(ctx, t, draft, s, end)
		r.advance(ctx, t, s, end, false)
	}
}

// open gives a worker the series of a tracker, up to the latest time that is known of it.
func (r *Registry) open(ctx context.Context, t *tracker) (s Series, end int64, done func(), ok bool) {
	if request := t.requested.Swap(nil); request != nil {
		return request.Series, request.newest, func() {}, true
	}
	t.noticeMu.Lock()
	end, derived := t.writtenTo, t.derived
	t.writtenTo = math.MinInt64
	t.noticeMu.Unlock()
	t.lock <- struct{}{}
	end = max(end, t.newest+t.job.Lag) - t.job.Lag // the write may have been a late one
	t.unlock()
	if t.watched {
		return Series{Read: StoreReader(r.opts.Store, t.labels)}, end, func() {}, true
	}
	if derived != nil {
		s, done, ok = derived.Open(ctx, end)
	}
	return s, end, done, ok
}

var errFitLater = errors.New("the fit must wait until the model is released")

// advance moves the cursor of a stored series, if that takes no fit and no pass over the
// window. If those are due and mayDraft is set, it returns a draft instead: a private copy of
// what the tracker knows, so that no query waits for them.
func (r *Registry) advance(ctx context.Context, t *tracker, s Series, end int64, mayDraft bool) (draft *tracker) {
	w := r.newWalk(t, s, func() (int64, error) { return 0, errFitLater })
	w.history = NewHistory(s.Read, end)
	t.lock <- struct{}{}
	defer w.release()
	if mayDraft {
		t.newest = end // near enough to tell which fits are due
	}
	r.Deliver()
	t.sync(&s)
	w.cursor, t.cursor = t.cursor, nil
	if mayDraft && end >= t.nextFitAt() {
		t.drafted = &changes{}
		return &tracker{
			labels: t.labels, key: t.key, job: t.job, watched: t.watched, newest: t.newest, pacing: t.pacing,
			fits: slices.Clone(t.fits), epochs: slices.Clone(t.epochs), lastGraph: time.Now().UnixNano(), isDraft: true,
		}
	}
	if !t.watched || t.verifiedFit(end) == nil || w.cursor == nil && r.isEvicted(t) {
		return nil
	}
	if c := w.cursor; c != nil {
		w.history.reach(max(end-t.job.Window, c.grid.Start(c.next)))
	}
	if newest, ok := w.newestUsable(end, *t.epochAt(end)); ok && t.verifiedFit(newest) != nil {
		_ = w.advanceCursor(ctx, *t.epochAt(newest), newest) // a query will find the cursor missing
	}
	return nil
}

// newestUsable finds the newest sample up to end that a model on an epoch's grid can use.
func (w *Walk) newestUsable(end int64, e epoch) (int64, bool) {
	newest, ok := w.history.newest(end-w.job.Window, end+1)
	if ok && w.job.Settings.Sum {
		return w.history.newest(end-w.job.Window, e.grid.Floor(newest))
	}
	return newest, ok
}

// prepare makes the fits that are due in a draft, and gives them to the tracker.
func (r *Registry) prepare(ctx context.Context, t, draft *tracker, s Series, end int64) {
	w := r.newWalk(draft, s, func() (int64, error) { return BackgroundRank, nil })
	w.history = NewHistory(s.Read, end)
	w.idle = r.idleFor(t)
	began := time.Now().UnixNano()
	defer func() { r.adopt(t, draft, began, w.fitted) }()
	err := cmp.Or(w.prepareFits(ctx, end), w.history.Err())
	if err != nil && ctx.Err() == nil && !errors.Is(err, forecast.ErrTooShort) && !errors.Is(err, ErrLimit) {
		r.Failed("A live model could not be fitted in the background", "series", t.labels, "err", err)
	}
}

// prepareFits fits the model that is in force at end and, if that is due, the next. It sets
// notBefore to when there is any use in trying again.
func (w *Walk) prepareFits(ctx context.Context, end int64) error {
	t := w.tracker
	t.notBefore = end + 1
	newest, ok := w.history.newest(end-w.job.Window, end+1)
	var present epoch
	if ok {
		present, ok = w.epoch(newest)
	}
	if ok && w.job.Settings.Sum {
		if newest, ok = w.newestUsable(end, present); ok {
			present, ok = w.epoch(newest)
		}
	}
	if !ok {
		return nil
	}
	t.newest = newest
	if wait := w.job.tooYoungBy(present.layout); wait > 0 {
		t.notBefore = newest + wait
		return nil
	}
	if err := w.prepareFit(ctx, present, newest); err != nil {
		w.noteTooShort(newest, err)
		t.notBefore = max(t.notBefore, present.until)
		return err
	}
	t.notBefore = allTime.From
	if present.Exact || newest < t.prepareAt(&present) {
		return nil
	}
	next, ok := w.job.schedule(w.history, present.until)
	if needs := max(next.readTo, next.Fit); !ok || needs > newest || w.history.Err() != nil {
		t.notBefore = min(max(needs, newest+1), present.until)
		return w.history.Err()
	}
	t.keepEpoch(next)
	err := w.prepareFit(ctx, next, newest)
	if err != nil {
		t.notBefore = present.until
	}
	return err
}

func (w *Walk) prepareFit(ctx context.Context, e epoch, newest int64) error {
	if err := w.job.checkLimit(e.layout, newest); err != nil {
		return err
	}
	if _, ok := w.cached(e.estimation, e.grid); ok || e.tooShort != nil {
		return e.tooShort
	}
	_, err := w.fit(ctx, e.estimation, e.grid)
	return err
}

// adopt gives a tracker what its draft has learnt since it began, but for what writes have
// touched meanwhile.
func (r *Registry) adopt(t, draft *tracker, began int64, fitted int) {
	t.lock <- struct{}{}
	defer r.release(t, fitted, 0)
	changed := t.drafted
	t.drafted = nil
	draft.invalidate(changed)
	for _, made := range draft.fits {
		if made.used >= began {
			t.keepFit(made)
		}
	}
	t.prune(r.archive)
	for _, e := range draft.epochs {
		if t.epochAt(e.from) == nil {
			t.keepEpoch(e)
		}
	}
	t.notBefore = max(t.notBefore, draft.notBefore)
}
