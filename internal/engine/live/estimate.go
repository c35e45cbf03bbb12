package live

import (
	"context"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// estimator gets saved fits from a tracker, and fits those that it lacks.
type estimator struct {
	tracker *tracker
	history *History
	allow   func() error // if set, it is asked before each fit
	fitted  int
}

// cached returns the tracker's saved fit if it was fitted to the samples that are there now.
func (e *estimator) cached(c estimation, g slot.Grid) (savedFit, bool) {
	t := e.tracker
	s, ok := t.fits[c]
	if !ok {
		return s, false
	}
	if from, to := t.job.span(c, g); !s.verified && (s.To != to || s.Fingerprint != e.fingerprint(from, to, g) || e.history.Err() != nil) {
		return s, false
	}
	s.verified, s.used = true, time.Now()
	t.fits[c] = s
	return s, true
}

// fingerprint hashes the samples in [from, to), and the regressors' in the same slots.
func (e *estimator) fingerprint(from, to int64, g slot.Grid) uint64 {
	sum := e.history.fingerprint(from, to)
	for _, regressor := range e.history.regressors {
		if start, end := g.Floor(from), regressor.within(g.Start(g.Index(to-1)+1)); regressor.count(start, end) > 0 {
			sum = sum*31 + xxhash.Sum64String(regressor.Name) ^ regressor.fingerprint(start, end)
			if e.tracker.job.Settings.Hold {
				sum = sum*31 + uint64(end) // the same samples hold for longer
			}
		}
	}
	return sum
}

// restore returns a new cursor at an estimation. The model always comes out of its
// encoding, so that a fresh one cannot differ from a saved one.
func (e *estimator) restore(ctx context.Context, c estimation, g slot.Grid) (*cursor, error) {
	s, ok := e.cached(c, g)
	if ok {
		if m, err := model.Decode(s.Model, g); err == nil {
			return &cursor{model: m, next: s.Next, size: len(s.Model)}, nil
		}
	}
	s, err := e.fit(ctx, c, g)
	if err != nil {
		return nil, err
	}
	m, err := model.Decode(s.Model, g)
	return &cursor{model: m, next: s.Next, size: len(s.Model)}, err
}

func (e *estimator) fit(ctx context.Context, c estimation, g slot.Grid) (savedFit, error) {
	job := &e.tracker.job
	estimate := model.Fit
	if c.Fit != c.Search && model.Searches(job.Settings) {
		searched, err := e.restore(ctx, estimation{Search: c.Search, Fit: c.Search}, g)
		if err != nil {
			return savedFit{}, err
		}
		estimate = searched.model.Refit
	}
	from, to := job.span(c, g)
	s := savedFit{To: to, Fingerprint: e.fingerprint(from, to, g), verified: true}
	series := job.sample(e.history, c, g)
	if err := e.history.Err(); err != nil {
		return s, err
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
	s.Model, err = m.Encode()
	if err != nil {
		return s, err
	}
	s.Next, s.used = series.End(), time.Now()
	e.tracker.fits[c] = s
	e.tracker.prune()
	e.fitted++
	return s, nil
}
