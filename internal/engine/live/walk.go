package live

import (
	"context"
	"errors"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
)

// Request is one evaluation of a forecast.
type Request struct {
	Cut
	Target int64 // the slot that holds this time is forecast
	// Lookback, if not zero, moves the target to a sample less than this old.
	Lookback int64
}

// Walk evaluates one series at a sequence of times, fastest when they ascend.
// It holds the series' model until Close.
type Walk struct {
	estimator
	job     *Job // the caller's, whose read-out options may differ from the tracker's
	series  Series
	queried int64 // when its call began, or 0 in the background

	cursor  *cursor
	summary summary
	// updating is set while the cursor's model observes slots, and stays set if that panics.
	updating bool

	// The model after the slots of extent, and its forecasts so far.
	extent    Extent
	latest    *model.Model
	latestErr error
	path      []forecast.Point

	notes             []string
	regressorsThrough []int64 // as they were at the last request
}

// find names the usable samples of a request, and the epoch that they fall in.
func (w *Walk) find(r Request) (extent Extent, current epoch, err error) {
	extent, err = w.job.extent(w.history, r.Cut, r.Target, func(newest int64) (l layout, ok bool) {
		current, ok = w.epoch(newest)
		return current.layout, ok
	})
	return extent, current, err
}

// moveTo makes latest the model that has seen all the usable samples of a request.
func (w *Walk) moveTo(ctx context.Context, r Request) error {
	extent, current, err := w.find(r)
	if err != nil {
		return err
	}
	return w.moveToExtent(ctx, extent, current)
}

// moveToExtent is moveTo for what find has returned.
func (w *Walk) moveToExtent(ctx context.Context, extent Extent, current epoch) error {
	if len(w.history.regressors) > 0 && w.regressorsMoved() {
		w.cursor, w.extent = nil, Extent{}
		for i := range w.tracker.fits {
			w.tracker.fits[i].verified = false
		}
	}
	if extent != w.extent {
		w.extent = extent
		w.path = nil
		w.latestErr = w.advanceCursor(ctx, current, extent.newest)
		if w.latestErr == nil {
			w.latest = w.cursor.model.Clone()
			if set := &w.job.Settings; set.Model == option.Detector && !set.Sum && !set.Hold && w.cursor.next < extent.end {
				w.observeTrailing(w.latest, extent)
			} else {
				w.observe(w.latest, w.cursor.next, extent.end, extent.limit)
			}
			w.latestErr = w.refitIfOutdated(ctx)
		}
	}
	return w.latestErr
}

// refitIfOutdated replaces the latest model by an exact fit if it has seen a value that
// rules it out. The cursor is left as it is, so the schedule goes on unchanged.
func (w *Walk) refitIfOutdated(ctx context.Context) error {
	if w.cursor.Exact || !w.latest.Outdated() {
		return nil
	}
	e, ok := w.job.exact(w.history, w.extent.newest)
	if !ok || e.grid.Size() != w.extent.Size() {
		return nil
	}
	c, err := w.restore(ctx, e.estimation, e.grid)
	if err != nil {
		return err
	}
	w.latest = c.model
	w.observe(w.latest, c.next, w.extent.end, w.extent.limit)
	return nil
}

// epoch is Job.schedule, which it calls only when newest has left the epochs at hand.
func (w *Walk) epoch(newest int64) (epoch, bool) {
	if w.cursor != nil && w.cursor.covers(newest) {
		return w.cursor.epoch, true
	}
	if e := w.tracker.epochAt(newest); e != nil {
		return *e, !errors.Is(e.tooShort, errOneSample)
	}
	e, ok := w.job.schedule(w.history, newest)
	if !ok {
		e.tooShort = errOneSample
	}
	if w.history.Err() == nil {
		w.tracker.keepEpoch(e)
	}
	return e, ok
}

// advanceCursor brings the cursor close to the newest usable sample. A model cannot go back,
// so the cursor stays two slots behind: the last slot may still gain samples, and a query
// with h = 0 must stop before it. Each request has a clone observe the rest.
func (w *Walk) advanceCursor(ctx context.Context, e epoch, newest int64) error {
	c := w.cursor
	w.tracker.newest = newest
	if c == nil || c.estimation != e.estimation || !e.Exact && c.next > e.grid.Index(newest) {
		if e.tooShort != nil {
			return e.tooShort
		}
		var err error
		if c, err = w.restore(ctx, e.estimation, e.grid); err != nil {
			w.noteTooShort(newest, err)
			return err
		}
	}
	c.epoch = e
	w.cursor = c
	const margin = 2
	to := e.grid.Index(newest-w.tracker.maxOffset.Value) - margin
	if w.series.CacheID != 0 && w.series.Final < newest {
		to = min(to, e.grid.Index(w.series.Final))
	}
	if to > c.next {
		w.updating = true
		w.observe(c.model, c.next, to, e.grid.Start(to))
		c.next = to
		w.updating = false
	}
	for _, note := range c.model.Notes {
		if !slices.Contains(w.notes, note) {
			w.notes = append(w.notes, note)
		}
	}
	return nil
}

// noteTooShort remembers a fit that had too few samples, unless regressors may be the cause.
func (w *Walk) noteTooShort(newest int64, err error) {
	e := w.tracker.epochAt(newest)
	if e != nil && errors.Is(err, forecast.ErrTooShort) && w.job.Regressors == "" && w.history.Err() == nil {
		e.tooShort = err
	}
}

// observe feeds m the cursor's slots from index from to index to, with the samples before end.
func (w *Walk) observe(m *model.Model, from, to, end int64) {
	if from >= to {
		return
	}
	g := w.cursor.grid
	rows := w.rows(m, from, to, end)
	for v := range w.job.values(w.history, g, from, to, w.cursor.Search-w.job.Window, end) {
		var row []float64
		if len(rows) > 0 {
			row, rows = rows[0], rows[1:]
		}
		m.Observe(v, row)
	}
}

// start takes over the locked tracker's cursor, and reads the samples from there to end.
func (w *Walk) start(end int64) {
	t := w.tracker
	w.history = NewHistory(w.series.Read, end)
	w.registry.Deliver()
	t.sync(&w.series)
	w.cursor, w.summary = t.cursor, t.summary
	t.cursor, t.summary = nil, nil // they are the walk's until release
	if c := w.cursor; c != nil {
		w.history.reach(max(end+1-w.job.Window, min(c.grid.Start(c.next), c.until-1)))
	} else if s := t.verifiedFit(t.newest); s != nil {
		w.history.reach(max(end+1-w.job.Window, t.epochAt(t.newest).grid.Start(s.next)))
	} else if w.summary == nil {
		w.history.reach(max(end+1-w.job.Window, t.earliestFound))
	}
}

// Close leaves the walk's model for the next one, and releases the series. Defer it: it
// must run after a panic too, and then keeps no model that was left half updated.
func (w *Walk) Close() {
	defer w.release()
	// No write announces an upstream's new samples, so the query that read them asks the
	// workers to prepare the next fit.
	t, newest := w.tracker, w.extent.newest
	isUpstream := w.series.CacheID != 0 && w.series.Derived == nil
	if isUpstream && w.latest != nil && w.latestErr == nil && min(newest, w.series.Final) >= t.nextFitAt() {
		t.requested.Store(&refreshRequest{w.series, newest})
		w.registry.enqueue(t)
	}
}

// release returns the cursor to the tracker, if it can be trusted, and unlocks that.
func (w *Walk) release() {
	t := w.tracker
	defer w.registry.release(t, w.fitted, w.queried)
	if w.queried != 0 {
		t.earliestFound = w.history.earliestFound
	}
	changesAreKnown := t.watched || t.cacheID != 0
	if changesAreKnown && !w.updating && w.history.err == nil {
		t.cursor, t.summary = w.cursor, w.summary
	}
}
