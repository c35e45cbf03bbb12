package live

import (
	"context"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// estimator gets a tracker's saved fits from the archive, and fits those that it lacks.
type estimator struct {
	registry *Registry
	tracker  *tracker
	history  *History
	// allow is asked before each fit. It gives the fit's rank in the queue for a core.
	allow  func() (rank int64, _ error)
	fitted int
	idle   time.Duration // since the tracker's last query, for the records
}

// archived returns the record of an estimation. One that cannot be read is as good as none.
func (e *estimator) archived(c estimation) (record, bool) {
	value, err := e.registry.archive.get(e.tracker.stateKey(c))
	if err != nil {
		e.registry.Failed("A saved model could not be read, and is fitted again", "series", e.tracker.labels, "err", err)
	}
	return decodeRecord(value)
}

// cached returns the saved fit of an estimation if it was fitted to the samples that are there now.
func (e *estimator) cached(c estimation, g slot.Grid) (s savedFit, ok bool) {
	t := e.tracker
	if listed := t.fit(c); listed != nil {
		s = *listed
	} else if rec, ok := e.archived(c); ok {
		s = rec.savedFit
	} else {
		return s, false
	}
	if from, to := t.job.span(c, g); !s.verified && (s.to != to || s.fingerprint != e.fingerprint(from, to, g) || e.history.Err() != nil) {
		return s, false
	}
	s.verified, s.used = true, time.Now().UnixNano()
	t.keepFit(s)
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
	if s, ok := e.cached(c, g); ok {
		// A worker may have replaced the record by one of other samples.
		if rec, ok := e.archived(c); ok && rec.to == s.to && rec.fingerprint == s.fingerprint {
			if restored, err := newCursor(&rec, g); err == nil {
				return restored, nil
			}
		}
	}
	rec, err := e.fit(ctx, c, g)
	if err != nil {
		return nil, err
	}
	return newCursor(&rec, g)
}

func newCursor(rec *record, g slot.Grid) (*cursor, error) {
	m, err := model.Decode(rec.model, g)
	return &cursor{model: m, next: rec.next}, err
}

// fit estimates a model, and saves it.
func (e *estimator) fit(ctx context.Context, c estimation, g slot.Grid) (record, error) {
	t, job := e.tracker, e.tracker.job
	estimate := model.Fit
	if c.Fit != c.Search && model.Searches(job.Settings) {
		searched, err := e.restore(ctx, estimation{Search: c.Search, Fit: c.Search}, g)
		if err != nil {
			return record{}, err
		}
		estimate = searched.model.Refit
	}
	rank, err := e.allow()
	if err != nil {
		return record{}, err
	}
	from, to := job.span(c, g)
	s := savedFit{estimation: c, to: to, fingerprint: e.fingerprint(from, to, g), verified: true}
	series := job.sample(e.history, c, g)
	if err := e.history.Err(); err != nil {
		return record{}, err
	}
	m, err := e.onCore(ctx, rank, func() (*model.Model, error) { return estimate(ctx, series, job.Settings) })
	if err != nil {
		return record{}, err
	}
	encoded, err := m.Encode()
	if err != nil {
		return record{}, err
	}
	now := time.Now()
	s.next, s.used = series.End(), now.UnixNano()
	rec := record{
		savedFit: s, model: encoded, made: now, idle: e.idle, newest: max(t.newest, c.Fit-1),
		labels: appendLabels(nil, t.labels), job: job.encode(), watched: t.watched,
	}
	e.registry.archive.put(t.stateKey(c), rec.encode())
	t.keepFit(s)
	e.count(m, rank)
	if !t.isDraft {
		t.prune(e.registry.archive)
	}
	return rec, nil
}

func (e *estimator) onCore(ctx context.Context, rank int64, estimate func() (*model.Model, error)) (*model.Model, error) {
	if err := e.registry.cores.acquire(ctx, rank); err != nil {
		return nil, err
	}
	defer e.registry.cores.release()
	return estimate()
}

func (e *estimator) count(m *model.Model, rank int64) {
	metrics := &e.registry.metrics
	e.fitted++
	metrics.fits.Inc()
	if rank < BackgroundRank {
		metrics.queryFits.Inc()
	}
	if m.Fallback {
		metrics.fallbacks.Inc()
		metrics.logFallback.Do(func() {
			e.registry.opts.Logger.Warn("A fit failed, so a simpler model stands in", "series", e.tracker.labels, "notes", m.Notes)
		})
	}
}
