package live

import (
	"context"
	"time"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/model/slot"
)

// notice records a write to the series whose labels have the hash. If another series has
// the same hash, its model is only checked needlessly.
type notice struct {
	hash       uint64
	mint, maxt int64
}

// maxNotices is how many notices may wait before the writer delivers them itself.
const maxNotices = 1 << 18

// written is on the write path, so it only notes the write down.
func (r *Registry) written(lset labels.Labels, mint, maxt int64) {
	if r.count.Load() == 0 {
		return
	}
	n := notice{lset.Hash(), mint, min(maxt, slot.MaxTime)}
	r.noticeMu.Lock()
	r.notices = append(r.notices, n)
	waiting := len(r.notices)
	r.noticed.Add(1)
	r.noticeMu.Unlock()
	if waiting == 1 {
		r.wakeWorkers()
	} else if waiting >= maxNotices {
		r.deliver()
	}
}

func (r *Registry) wakeWorkers() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// deliver marks and queues the models of every series that was written to before the call.
func (r *Registry) deliver() {
	if r.delivered.Load() == r.noticed.Load() {
		return
	}
	r.queueMu.Lock()
	defer r.queueMu.Unlock()
	r.noticeMu.Lock()
	notices := r.notices
	r.notices = r.spare[:0]
	r.noticeMu.Unlock()
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, n := range notices {
		for _, t := range r.trackers[n.hash] {
			if t.watched {
				t.touch(n.mint, n.maxt)
				r.push(t)
			}
		}
	}
	r.spare = notices
	r.wakeWorkers()
	r.delivered.Add(int64(len(notices)))
}

// enqueue has the workers look at a tracker.
func (r *Registry) enqueue(t *tracker) {
	r.queueMu.Lock()
	defer r.queueMu.Unlock()
	r.push(t)
	r.wakeWorkers()
}

// push needs queueMu.
func (r *Registry) push(t *tracker) {
	if !t.queued.Load() && !t.queued.Swap(true) {
		r.backlog.Add(1)
		r.queue = append(r.queue, t)
	}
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
		p.deliver()
	}
	p.since, p.seen = time.Now(), p.noticed.Load()
}
