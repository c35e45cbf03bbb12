package live

import (
	"context"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model"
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
	registry *Registry
	job      *Job // the caller's, whose read-out options may differ from the tracker's
	series   Series

	epochs []epoch // the last two found, as a step may straddle a boundary
	cursor *cursor
	// updating is set while the cursor's model observes slots, and stays set if that panics.
	updating bool

	// The model after the slots of extent, and its forecasts so far.
	extent Extent
	tip    *model.Model
	tipErr error
	path   []forecast.Point

	notes          []string
	helpersThrough []int64 // as they were at the last request
}

// find names the usable samples of a request, and the epoch that they fall in.
func (w *Walk) find(r Request) (extent Extent, current epoch, err error) {
	extent, err = w.job.extent(w.history, r.Cut, r.Target, func(newest int64) (l layout, ok bool) {
		current, ok = w.epoch(newest)
		return current.layout, ok
	})
	return extent, current, err
}

// moveTo brings the tip to the usable samples of a request.
func (w *Walk) moveTo(ctx context.Context, r Request) error {
	extent, current, err := w.find(r)
	if err != nil {
		return err
	}
	if len(w.history.helpers) > 0 && w.helpersMoved() {
		w.cursor, w.extent = nil, Extent{}
		w.tracker.sync(w.series) // it is not watched, so its snapshots are all checked again
	}
	if extent != w.extent {
		w.extent, w.path = extent, nil
		if w.tipErr = w.follow(ctx, current, extent.newest); w.tipErr == nil {
			w.tip = w.cursor.model.Clone()
			w.observe(w.tip, w.cursor.next, extent.end, extent.limit)
			w.tipErr = w.renew(ctx)
		}
	}
	return w.tipErr
}

// renew adds a checkpoint after a run of large errors: an exact fit replaces the tip.
func (w *Walk) renew(ctx context.Context) error {
	if w.cursor.Exact || !w.tip.Outdated() {
		return nil
	}
	e, ok := w.job.exact(w.history, w.extent.newest)
	if !ok || e.grid.Size() != w.extent.Size() {
		return nil
	}
	c, err := w.restore(ctx, e.checkpoint, e.grid)
	if err != nil {
		return err
	}
	w.tip = c.model
	w.observe(w.tip, c.next, w.extent.end, w.extent.limit)
	return nil
}

func (w *Walk) epoch(newest int64) (epoch, bool) {
	if w.cursor != nil && w.cursor.covers(newest) {
		return w.cursor.epoch, true
	}
	for _, e := range w.epochs {
		if e.covers(newest) {
			return e, true
		}
	}
	e, ok := w.job.schedule(w.history, newest)
	if ok {
		w.epochs = append(w.epochs[max(0, len(w.epochs)-1):], e)
	}
	return e, ok
}

// follow brings the cursor close to the newest usable sample. It stays a little
// behind, as the last slot may still grow and the next query may stop short of it.
func (w *Walk) follow(ctx context.Context, e epoch, newest int64) error {
	c := w.cursor
	if c == nil || c.checkpoint != e.checkpoint || !e.Exact && c.next > e.grid.Index(newest) {
		var err error
		if c, err = w.restore(ctx, e.checkpoint, e.grid); err != nil {
			return err
		}
	}
	c.epoch, w.cursor, w.tracker.newest = e, c, newest
	const margin = 2
	to := e.grid.Index(newest-w.tracker.behind) - margin
	if w.series.Copy != 0 {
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

// observe feeds m the cursor's slots from index from to index to, with the samples before end.
func (w *Walk) observe(m *model.Model, from, to, end int64) {
	if from >= to {
		return
	}
	g := w.cursor.grid
	rows := w.rows(m, from, to)
	for v := range g.Values(w.history.between(g.Start(from), end), from, to, w.job.Settings.Sum) {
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
	w.registry.deliver()
	t.sync(w.series)
	w.cursor = t.head
	t.head = nil // it is the walk's until release
	if c := w.cursor; c != nil {
		unseen := min(c.grid.Start(c.next), c.until-1)
		w.history.reach(max(w.history.from-w.job.Window, unseen))
	}
}

// Close leaves the walk's model for the next one, and releases the series. Defer it: it
// must run after a panic too, and then keeps no model that was left half updated.
func (w *Walk) Close() {
	defer w.release()
	// No write announces the samples of a copy, so the query that read them has the
	// workers prepare the next estimates.
	newest := w.extent.newest
	if w.series.Copy != 0 && w.tip != nil && w.tipErr == nil && w.cursor.due(min(newest, w.series.Final)) {
		w.tracker.handed.Store(&handover{w.series, newest})
		w.registry.enqueue(w.tracker)
	}
}

// release returns the cursor to the tracker, if it can be trusted, and unlocks that.
func (w *Walk) release() {
	t := w.tracker
	defer w.registry.release(t, w.fitted)
	changesAreKnown := t.watched || t.copy != 0
	if changesAreKnown && !w.updating && w.history.err == nil {
		t.head = w.cursor
	}
}
