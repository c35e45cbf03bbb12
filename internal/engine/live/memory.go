package live

import (
	"container/list"
	"slices"
	"time"
	"unsafe"
)

// This file keeps the models within Options.Memory.
//
// A resident tracker holds a cursor or a summary. A dormant one holds only the list of its
// saved fits and epochs, some hundreds of bytes, and a query takes its model from the
// archive. If even those do not fit, trackers are forgotten: the archive still has their
// fits, but a query must read each one's window to check its fingerprint.
//
// A rule visits its series in the same order each time, so evicting the least recently used
// would always evict the one that is needed next. Instead a tracker takes the place only of
// one that has not been queried since its own previous query, as in Jiang and Zhang's LIRS.
// A scan that is too large for memory then leaves the part that fits where it is.

const (
	// ModelIdle is how long a model outlives its last query. It spans a weekend.
	ModelIdle = 72 * time.Hour
	// GiveWay is how long after its last query a model gives way to any other.
	GiveWay = time.Hour
)

// base estimates the bytes that a locked tracker holds without its cursor and summary.
func (t *tracker) base() int64 {
	const overhead = 240 // its lock, and its places in the registry's map and lists
	size := overhead + unsafe.Sizeof(*t) + uintptr(t.labels.ByteSize())
	size += uintptr(cap(t.fits))*unsafe.Sizeof(savedFit{}) + uintptr(cap(t.epochs))*unsafe.Sizeof(epoch{})
	return int64(size)
}

// held estimates the bytes of a locked tracker's cursor and summary.
func (t *tracker) held() (size int64) {
	if t.cursor != nil {
		size += int64(unsafe.Sizeof(cursor{})) + int64(t.cursor.model.Bytes())
	}
	if t.summary != nil {
		size += int64(t.summary.bytes())
	}
	return size
}

// Charge counts bytes that are held for the models elsewhere, or no longer if negative.
func (r *Registry) Charge(bytes int64) { r.charged.Add(bytes) }

// unsavedRoom is the memory that is set aside for fits on their way to the file. The most
// is about what the cores fit between two saves.
func (r *Registry) unsavedRoom() int64 { return min(r.opts.Memory/8, 16<<20) }

// room is how many more bytes the trackers may take.
func (r *Registry) room() int64 {
	archived := r.unsavedRoom()
	if !r.archive.paging() {
		archived = r.archive.bytes.Load()
	}
	return r.opts.Memory - archived - r.size.Load() - r.charged.Load()
}

// account counts what a locked tracker holds now, and makes room for it or takes it away.
// queried is when the query that used it began, or 0 after background work.
func (r *Registry) account(t *tracker, queried int64) {
	base, held := t.base(), t.held()
	r.mu.Lock()
	defer r.mu.Unlock()
	if t.place == nil {
		r.abandon(t)
		return
	}
	previous := t.lastQuery
	t.lastQuery = max(previous, queried)
	r.resize(t, base, held)
	if queried > previous {
		r.listOf(t).MoveToBack(t.place)
	}
	if r.room() >= 0 {
		return
	}
	unused := time.Now().Add(-GiveWay).UnixNano()
	if queried != 0 {
		unused = max(unused, previous)
	}
	r.shed(&r.resident, unused, r.evict)
	if r.room() < 0 && held > 0 {
		r.evict(t)
	}
	// What a dormant tracker saves is worth more for its size than any cursor.
	r.shed(&r.resident, time.Now().UnixNano(), r.evict)
	r.shed(&r.dormant, unused, r.forget)
	if r.room() < 0 {
		r.forget(t)
	}
}

// shed frees trackers of a list that were last queried before a time, from its front, until
// there is room. It skips those in use.
func (r *Registry) shed(trackers *list.List, before int64, free func(*tracker)) {
	for place := trackers.Front(); place != nil && r.room() < 0; {
		t := place.Value.(*tracker)
		place = place.Next()
		if t.lastQuery >= before {
			return
		}
		if t.lastQuery != 0 && t.tryLock() { // 0: its first query is starting
			free(t)
			t.unlock()
		}
	}
}

func (r *Registry) listOf(t *tracker) *list.List {
	if t.heldBytes > 0 {
		return &r.resident
	}
	return &r.dormant
}

// resize and the following methods need both mu and the tracker's lock.
func (r *Registry) resize(t *tracker, base, held int64) {
	r.size.Add(base + held - t.baseBytes - t.heldBytes)
	was := r.listOf(t)
	t.baseBytes, t.heldBytes = base, held
	if is := r.listOf(t); is != was {
		was.Remove(t.place)
		if front := is.Front(); front != nil && t.lastQuery < front.Value.(*tracker).lastQuery {
			t.place = is.PushFront(t)
		} else {
			t.place = is.PushBack(t)
		}
	}
	if held > 0 {
		r.markEvicted(t, false)
	}
}

func (r *Registry) markEvicted(t *tracker, evicted bool) {
	if t.job.hasModel() {
		r.evicted.Add(int64(flag(evicted)) - int64(flag(t.evicted)))
	}
	t.evicted = evicted
}

func (r *Registry) isEvicted(t *tracker) bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return t.evicted
}

// evict makes a tracker dormant.
func (r *Registry) evict(t *tracker) {
	t.cursor, t.summary = nil, nil
	r.resize(t, t.baseBytes, 0)
	r.markEvicted(t, true)
	t.announce()
	r.CountEviction()
}

// CountEviction notes that the limit has put something out of memory, and logs that now and then.
func (r *Registry) CountEviction() {
	r.metrics.evictions.Inc()
	r.metrics.logEviction.Do(func() {
		r.opts.Logger.Warn("Live models do not all fit in memory, so some queries are slower; consider raising the limit", "limit_bytes", r.opts.Memory)
	})
}

// forget takes a tracker out of the registry, and leaves its saved fits in the file.
func (r *Registry) forget(t *tracker) {
	hash := t.labels.Hash()
	r.trackers[hash] = slices.DeleteFunc(r.trackers[hash], func(other *tracker) bool { return other == t })
	if len(r.trackers[hash]) == 0 {
		delete(r.trackers, hash)
	}
	r.markEvicted(t, false)
	r.count.Add(-1)
	r.models.Add(-int64(flag(t.job.hasModel())))
	r.size.Add(-t.baseBytes - t.heldBytes)
	r.listOf(t).Remove(t.place)
	t.place = nil
	r.abandon(t)
}

func (r *Registry) abandon(t *tracker) {
	for _, s := range t.fits {
		r.archive.abandon(t.stateKey(s.estimation))
		r.unlisted.Store(r.archive.reader != nil)
	}
}

// idleFor is the time since a tracker's last query.
func (r *Registry) idleFor(t *tracker) time.Duration {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return time.Since(time.Unix(0, t.lastQuery))
}

// dropIdle deletes the models that have not been queried for long, also from the file.
// A statistic's sums go sooner, as they are quickly made again.
func (r *Registry) dropIdle(now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, trackers := range []*list.List{&r.resident, &r.dormant} {
		for place := trackers.Front(); place != nil; {
			t := place.Value.(*tracker)
			place = place.Next()
			idle := ModelIdle
			if !t.job.hasModel() {
				idle = GiveWay
			}
			if t.lastQuery == 0 || t.lastQuery >= now.Add(-idle).UnixNano() || !t.tryLock() {
				continue
			}
			for _, s := range t.fits {
				r.archive.delete(t.stateKey(s.estimation))
			}
			t.fits = nil
			r.forget(t)
			t.unlock()
		}
	}
}
