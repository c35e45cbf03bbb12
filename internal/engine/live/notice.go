package live

import (
	"context"
	"time"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/model/slot"
)

// notice is a write to the series whose labels have the hash. Another series with
// that hash costs at most a needless check.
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
		r.rouse()
	} else if waiting >= maxNotices {
		r.deliver()
	}
}

func (r *Registry) rouse() {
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
	r.rouse()
	r.delivered.Add(int64(len(notices)))
}

// enqueue has the workers look at a tracker.
func (r *Registry) enqueue(t *tracker) {
	r.queueMu.Lock()
	defer r.queueMu.Unlock()
	r.push(t)
	r.rouse()
}

// push needs queueMu.
func (r *Registry) push(t *tracker) {
	if !t.queued.Load() && !t.queued.Swap(true) {
		r.backlog.Add(1)
		r.queue = append(r.queue, t)
	}
}

// pacer holds background work back during a burst of appends.
type pacer struct {
	*Registry
	since time.Time
	seen  int64 // notices by then
}

func (r *Registry) pacer() pacer { return pacer{r, time.Now(), r.noticed.Load()} }

// pause is called between pieces of work. While series are written to faster than
// burstRate, it rests nineteen times as long as the work took.
func (p *pacer) pause(ctx context.Context) {
	const burstRate, stint = 100_000, 20 * time.Millisecond // a second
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
