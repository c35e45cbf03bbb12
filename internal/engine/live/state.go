package live

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/gob"
	"fmt"
	"maps"
	"time"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
)

// stateVersion changes with the record's layout and with the schedule. A record
// of another version, or with models of another, is dropped and rebuilt.
const stateVersion = 1

// record is a tracker as it is saved. The cursor is left out, as the samples rebuild it
// without a fit. gob matches fields by name, so renaming one needs a new stateVersion.
type record struct {
	Version, ModelVersion int

	Labels       map[string]string
	Subquery     string
	Helpers      string // Job.Regressors
	CountsSlots  bool
	Statistic    bool
	Step, Window int64
	Model        string
	Options      []string
	Watched      bool
	Newest       int64
	Snapshots    map[estimation]savedFit
	// Idle is how long it had gone without a query. Time while the database is
	// closed does not count.
	Idle time.Duration
}

func (t *tracker) stateKey() string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %s %t", t.labels, t.key, t.watched))
	return string(sum[:])
}

// copyState returns the locked fields that are saved, so that no query waits for the encoding.
func (t *tracker) copyState() (_ map[estimation]savedFit, newest int64) {
	t.lock <- struct{}{}
	defer t.unlock()
	return maps.Clone(t.fits), t.newest
}

func (t *tracker) encode() ([]byte, error) {
	fits, newest := t.copyState()
	var buf bytes.Buffer
	err := gob.NewEncoder(&buf).Encode(record{
		Version: stateVersion, ModelVersion: model.Version,
		Labels: t.labels.Map(), Subquery: t.job.Subquery, Helpers: t.job.Regressors, CountsSlots: t.job.CountsSlots, Statistic: t.job.Statistic, Step: t.job.Step, Window: t.job.Window,
		Model: t.job.Settings.Model, Options: t.job.Settings.Identity, Watched: t.watched, Newest: newest, Snapshots: fits,
		Idle: time.Since(time.Unix(0, t.lastQuery.Load())),
	})
	return buf.Bytes(), err
}

// load restores one saved tracker, before the registry is shared.
func (r *Registry) load(key string, value []byte) {
	var rec record
	var set option.Settings
	err := gob.NewDecoder(bytes.NewReader(value)).Decode(&rec)
	if err == nil {
		set, err = option.Parse(rec.Options, option.Live)
	}
	if err != nil || rec.Version != stateVersion || rec.ModelVersion != model.Version || rec.Window <= 0 {
		r.dropped = append(r.dropped, key)
		return
	}
	set.Model = rec.Model
	job := Job{Subquery: rec.Subquery, Regressors: rec.Helpers, Step: rec.Step, Window: rec.Window, Settings: set, CountsSlots: rec.CountsSlots, Statistic: rec.Statistic}
	t := r.tracker(labels.FromMap(rec.Labels), job.key(), &job, rec.Watched)
	t.newest = rec.Newest
	now := time.Now()
	t.lastQuery.Store(now.Add(-rec.Idle).UnixNano())
	for c, s := range rec.Snapshots {
		s.used = now
		t.fits[c] = s
	}
	t.size.Store(t.measure())
	r.size.Add(t.size.Load())
}

// save writes the trackers that gained a saved fit, and deletes dropped ones.
// It calls pause between transactions.
func (r *Registry) save(pause func()) error {
	r.mu.Lock()
	unsaved, dropped := r.unsaved, r.dropped
	r.unsaved, r.dropped = map[*tracker]struct{}{}, nil
	r.mu.Unlock()
	err := r.write(unsaved, dropped, pause)
	if err != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		maps.Copy(r.unsaved, unsaved)
		r.dropped = append(r.dropped, dropped...)
		return fmt.Errorf("save live models: %w", err)
	}
	return nil
}

func (r *Registry) write(trackers map[*tracker]struct{}, dropped []string, pause func()) error {
	const batchBytes = 1 << 20 // appends wait for each transaction
	batch, size := map[string][]byte{}, 0
	for _, key := range dropped {
		batch[key] = nil
	}
	for t := range trackers {
		value, err := t.encode()
		if err != nil {
			return err
		}
		batch[t.stateKey()] = value
		size += len(value)
		if size >= batchBytes {
			if err := r.opts.Store.SaveState(batch); err != nil {
				return err
			}
			batch, size = map[string][]byte{}, 0
			pause()
		}
	}
	if len(batch) == 0 {
		return nil
	}
	return r.opts.Store.SaveState(batch)
}

// maintain saves new estimates within seconds, and drops idle models.
func (r *Registry) maintain(ctx context.Context) {
	saving, trimming := time.Tick(2*time.Second), time.Tick(10*time.Minute)
	for {
		select {
		case <-ctx.Done():
			return
		case <-trimming:
			r.trim()
		case <-saving:
			throttle := r.throttle()
			if err := r.save(func() { throttle.pause(ctx) }); err != nil {
				r.opts.Logger.Warn("Live models will be saved later", "err", err)
			}
		}
	}
}
