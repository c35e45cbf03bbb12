package live

import (
	"context"
	"time"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/slot"
)

// estimator gets snapshots from a tracker, and fits those that it lacks.
type estimator struct {
	tracker *tracker
	history *History
	allow   func() error // if set, it is asked before each fit
	fitted  int
}

// cached returns the tracker's snapshot if it was fitted to the samples that are there now.
func (e *estimator) cached(c checkpoint, g slot.Grid) (snapshot, bool) {
	t := e.tracker
	s, ok := t.snapshots[c]
	if !ok {
		return s, false
	}
	if from, to := t.job.span(c, g); !s.verified && (s.To != to || s.Fingerprint != e.history.fingerprint(from, to) || e.history.err != nil) {
		return s, false
	}
	s.verified, s.used = true, time.Now()
	t.snapshots[c] = s
	return s, true
}

// restore returns a new cursor at a checkpoint. The model always comes out of its
// encoding, so that a fresh one cannot differ from a saved one.
func (e *estimator) restore(ctx context.Context, c checkpoint, g slot.Grid) (*cursor, error) {
	s, ok := e.cached(c, g)
	if ok {
		if m, err := model.Decode(s.Model); err == nil {
			return &cursor{model: m, next: s.Next, size: len(s.Model)}, nil
		}
	}
	s, err := e.fit(ctx, c, g)
	if err != nil {
		return nil, err
	}
	m, err := model.Decode(s.Model)
	return &cursor{model: m, next: s.Next, size: len(s.Model)}, err
}

func (e *estimator) fit(ctx context.Context, c checkpoint, g slot.Grid) (snapshot, error) {
	job := &e.tracker.job
	estimate := model.Fit
	if c.Fit != c.Search && model.Searches(job.Settings) {
		searched, err := e.restore(ctx, checkpoint{Search: c.Search, Fit: c.Search}, g)
		if err != nil {
			return snapshot{}, err
		}
		estimate = searched.model.Refit
	}
	from, to := job.span(c, g)
	s := snapshot{To: to, Fingerprint: e.history.fingerprint(from, to), verified: true}
	series := job.sample(e.history, c, g)
	if e.history.err != nil {
		return s, e.history.err
	}
	if e.allow != nil {
		if err := e.allow(); err != nil {
			return s, err
		}
	}
	m, err := estimate(ctx, series, job.Settings)
	if err != nil {
		return s, err
	}
	if s.Model, err = m.Encode(); err != nil {
		return s, err
	}
	s.Next, s.used = series.End(), time.Now()
	e.tracker.keep(c, s)
	e.fitted++
	return s, nil
}
