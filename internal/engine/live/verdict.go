package live

import (
	"context"
	"fmt"
	"math"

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
// of the last slot's length stand in for it. They are from earlier in the season, so the
// change that the detector expects since then is added.
func (w *Walk) observeTrailing(m *model.Model, e Extent) {
	start, span := e.grid.Start(e.end-1), e.Size().Span()
	// A little less than a slot, or jitter would add a second sample to a slot of one.
	samples := w.job.withWrap(w.history.between(min(start, e.limit-span/8*7), e.limit))
	trailing, lag := slot.Mean(samples), lagOf(samples.Times, start, span)
	if lag <= 0 {
		w.observe(m, w.cursor.next, e.end-1, start)
		m.Observe(trailing, nil)
		return
	}
	// The expected values come from before the previous slot is seen, so that all have one level.
	previous := max(w.cursor.next, e.end-2)
	w.observe(m, w.cursor.next, previous, e.grid.Start(previous))
	expected := m.Forecast(3, w.job.Settings.Level, nil)
	w.observe(m, previous, e.end-1, start)
	at := float64(e.end - 1 - previous)
	trailing.Y += parabola(expected, at) - parabola(expected, at-lag)
	m.Observe(trailing, nil)
}

// lagOf is by how many slots the mean of some evenly spaced times is before that of all the
// samples which the slot at start will hold. It is 0 for a single time.
func lagOf(times []int64, start, span int64) float64 {
	if len(times) < 2 {
		return 0
	}
	first, last := float64(times[0]-start), float64(times[len(times)-1]-start)
	spacing := (last - first) / float64(len(times)-1)
	whole := math.Mod(last, spacing) + (float64(span)-spacing)/2
	return (whole - (first+last)/2) / float64(span)
}

// parabola interpolates the means of three points, which are at 0, 1 and 2.
func parabola(p []forecast.Point, at float64) float64 {
	rise, bend := p[1].Mean-p[0].Mean, p[2].Mean-2*p[1].Mean+p[0].Mean
	return p[0].Mean + rise*at + bend*at*(at-1)/2
}
