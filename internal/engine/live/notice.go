package live

import (
	"context"
	"time"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/model/slot"
)

// notice records a write to a series, or a deletion.
type notice struct {
	labels     labels.Labels
	mint, maxt int64
}

// maxNotices is how many notices may wait before the writer delivers them itself.
const maxNotices = 1 << 18

// written is on the write path, so it only notes the write down.
func (r *Registry) written(lset labels.Labels, mint, maxt int64) {
	if r.count.Load() == 0 && r.charged.Load() == 0 {
		return
	}
	n := notice{lset, max(mint, -slot.MaxTime), min(maxt, slot.MaxTime)}
	r.noticeMu.Lock()
	r.notices = append(r.notices, n)
	waiting := len(r.notices)
	r.noticed.Add(1)
	r.noticeMu.Unlock()
	if waiting == 1 {
		r.wakeWorkers()
	} else if waiting >= maxNotices {
		r.Deliver()
	}
}

func (r *Registry) wakeWorkers() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// Deliver passes on every write to the Store that was acknowledged before the call.
func (r *Registry) Deliver() {
	if r.delivered.Load() == r.noticed.Load() {
		return
	}
	r.deliverMu.Lock()
	defer r.deliverMu.Unlock()
	r.noticeMu.Lock()
	notices := r.notices
	r.notices = r.spare[:0]
	r.noticeMu.Unlock()
	r.touchWatched(notices)
	if r.opts.Written != nil && r.charged.Load() > 0 {
		for _, n := range notices {
			r.opts.Written(n.labels, n.mint, n.maxt)
		}
	}
	clear(notices)
	r.spare = notices
	r.delivered.Add(int64(len(notices)))
}

// touchWatched goes by the hash of the labels. If another series has the same, its model
// is only checked needlessly.
func (r *Registry) touchWatched(notices []notice) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, n := range notices {
		for _, t := range r.trackers[n.labels.Hash()] {
			if t.watched && t.touch(slot.Span{From: n.mint, To: n.maxt + 1}, n.maxt) {
				r.enqueue(t)
			}
		}
	}
}

// Touch reports that a series of a subquery may have changed in a span, and has
// observations up to latest. subquery and step are as in Job.
func (r *Registry) Touch(subquery string, step int64, lset labels.Labels, span slot.Span, latest int64) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, t := range r.trackers[lset.Hash()] {
		if t.job.Step == step && t.job.Subquery == subquery && t.touch(span, latest) {
			r.enqueue(t)
		}
	}
}

// enqueue has the workers look at a tracker.
func (r *Registry) enqueue(t *tracker) {
	if t.queued.Load() || t.queued.Swap(true) {
		return
	}
	r.backlog.Add(1)
	r.queueMu.Lock()
	defer r.queueMu.Unlock()
	r.queue = append(r.queue, t)
	r.wakeWorkers()
}

// throttle holds background work back during a burst of appends.
type throttle struct {
	*Registry
	since time.Time
	seen  int64 // notices by then
}

func (r *Registry) throttle() throttle { return throttle{r, time.Now(), r.noticed.Load()} }

// pause is called between pieces of work. While series are written to faster than
// burstRate, it rests nineteen times as long as the work took, so that the work takes a
// twentieth of the time and an import keeps the processor.
func (p *throttle) pause(ctx context.Context) {
	const (
		burstRate = 100_000               // series written to in a second
		stint     = 20 * time.Millisecond // the least work before a rest, and the length of one nap
	)
	worked := time.Since(p.since)
	if worked < stint {
		return
	}
	for rested := time.Duration(0); rested < 19*min(worked, 5*stint) && ctx.Err() == nil; rested += stint {
		if float64(p.noticed.Load()-p.seen) < burstRate*time.Since(p.since).Seconds() {
			break
		}
		time.Sleep(stint)
		p.Deliver()
	}
	p.since, p.seen = time.Now(), p.noticed.Load()
}
