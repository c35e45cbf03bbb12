package live

import (
	"context"
	"fmt"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/adaptive"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

var errTooYoung = fmt.Errorf("%w: finding incidents needs a window with over two days of samples, and 30 slots", forecast.ErrTooShort)

// silentSlots is for how many slots a verdict outlasts the newest sample, so that one or
// two lost readings do not resolve an alert.
const silentSlots = 3

// Verdict is the detector's verdict on the newest sample up to a cut. Unless max_age= says
// otherwise, it ends once that is older than both lookback and a few slots: the last verdict
// of a silent series must not page for the rest of the window. Errors are as for Forecast.
func (w *Walk) Verdict(ctx context.Context, cut Cut, lookback int64) (adaptive.Verdict, error) {
	last, ok := w.history.alive(cut.End, w.job.MaxAge())
	if !ok {
		return adaptive.Verdict{}, ErrEnded
	}
	if cut.End-last < lookback && w.isNew(cut.End) {
		return adaptive.Verdict{}, errTooYoung
	}
	extent, current, err := w.find(Request{Cut: cut, Target: slot.MaxTime})
	if err != nil {
		return adaptive.Verdict{}, err
	}
	set, size := w.job.Settings, extent.Size()
	if set.MaxAge == 0 && cut.End-extent.newest >= max(lookback, silentSlots*size.Span()) {
		return adaptive.Verdict{}, ErrEnded
	}
	if w.job.tooYoungBy(current.layout) > 0 {
		return adaptive.Verdict{}, errTooYoung
	}
	if err := w.moveToExtent(ctx, extent, current); err != nil {
		return adaptive.Verdict{}, err
	}
	verdict := w.latest.Verdict()
	if !model.Finite(verdict.Expected) {
		return adaptive.Verdict{}, errOverflow
	}
	return verdict, nil
}

// isNew reports whether a series without a detector began less than two days before end. That
// spares a new fleet the search for an epoch, which would read every window at each sample.
func (w *Walk) isNew(end int64) bool {
	if w.cursor != nil || w.tracker.verifiedFit(w.tracker.newest) != nil {
		return false
	}
	t, early := w.tracker, slot.Span{From: end - w.job.Reach(), To: end - 2*slot.Day + 1}
	if t.unborn.Hull(early) == t.unborn {
		return true
	}
	if _, older := w.history.newest(early.From, early.To); older {
		return false
	}
	if since := w.history.outline(early.To, end+1); since.count > 0 && w.history.Err() == nil {
		t.unborn = slot.Span{From: early.From, To: since.first}
	}
	return true
}

// tooYoungBy is how much more time a window needs before a detector can be fitted to it.
// It is zero for other models.
func (j *Job) tooYoungBy(l layout) int64 {
	if j.Settings.Model != option.Detector {
		return 0
	}
	least, _ := model.Needs(j.Settings, l.grid.Size())
	return max(0, int64(least)-l.filled) * l.grid.Size().Span()
}

// observeTrailing feeds a detector the slots of an extent. The newest may hold only its first
// samples so far, whose mean is noisier than the detector has learnt to expect. So the samples
// of the last slot's length stand in for it.
func (w *Walk) observeTrailing(m *model.Model, e Extent) {
	start := e.grid.Start(e.end - 1)
	w.observe(m, w.cursor.next, e.end-1, start)
	// A little less than a slot, or jitter would add a second sample to a slot of one.
	from := min(start, e.limit-e.Size().Span()/8*7)
	m.Observe(slot.Mean(w.job.withWrap(w.history.between(from, e.limit))), nil)
}
