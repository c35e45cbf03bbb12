package live

import (
	"cmp"
	"container/list"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// savedFit describes the model that an estimation gave. The model itself is in the archive.
type savedFit struct {
	estimation
	next        int64  // index of the first slot that it has not seen
	to          int64  // it depends on samples before this,
	fingerprint uint64 // which had this fingerprint

	verified bool  // no write has touched those samples since they last matched
	used     int64 // Unix nanoseconds
}

// cursor is a saved fit's model after it has observed the slots before next.
type cursor struct {
	epoch
	model *model.Model
	next  int64
}

func (c *cursor) reads() slot.Span {
	return slot.Span{From: c.readFrom, To: max(c.readTo, c.Fit, c.grid.Start(c.next))}
}

// Bounds on the saved fits, and the epochs, that a tracker keeps.
const (
	liveFits = 3 // the present search and fit, and the next
	// More are kept for a while after a query has looked at the past, as a graph does.
	graphFits = 128
	graphIdle = time.Hour
)

// tracker holds what is known about one series under one job.
type tracker struct {
	labels labels.Labels
	key    string // with the labels, it identifies the tracker
	job    *Job   // shared with other trackers
	// watched is set if the series is in the registry's Store, which reports every write.
	watched bool
	// isDraft is set in a worker's private copy, which deletes nothing from the archive.
	isDraft bool

	queued    atomic.Bool
	requested atomic.Pointer[refreshRequest] // for a worker, if the series is an upstream's

	// noticeMu guards what writes and walks tell each other. It is never held for long.
	noticeMu  sync.Mutex
	changes   changes   // since the last sync
	writtenTo int64     // the latest time written since a worker last looked
	wakeAt    int64     // a write at or after this time calls for a worker,
	fittedTo  slot.Span // as does one in this span
	derived   Derived   // the last walk's Series.Derived

	// The registry's mu guards the tracker's place in memory.
	place     *list.Element // in resident or dormant, or nil once it is forgotten
	baseBytes int64
	heldBytes int64 // of the cursor and the summary
	lastQuery int64 // Unix nanoseconds
	evicted   bool  // it lost its cursor to the memory cap

	lock          chan struct{} // guards the rest; a channel, so that waiting can be cancelled
	fits          []savedFit
	epochs        []epoch   // that no write has touched, the last found at the end
	cursor        *cursor   // where the last walk ended
	summary       summary   // in place of a cursor, under a statistic
	newest        int64     // that walk's newest usable sample
	earliestFound int64     // the last walk's, as a hint of what to read if there is no model
	unborn        slot.Span // ends at a young series' first sample, and holds none
	lastGraph     int64     // when a query last looked at the past, in Unix nanoseconds
	maxOffset     RecentMax // of the queries, beyond Job.Lag; the cursor stays that far behind
	cacheID       uint64    // the last walk's Series.CacheID,
	final         int64     // and Series.Final
	drafted       *changes  // since a worker took its draft, if it has one
	pacing
}

func newTracker(lset labels.Labels, key string, job *Job, watched bool) *tracker {
	return &tracker{
		labels: lset, key: key, job: job, watched: watched, lock: make(chan struct{}, 1),
		writtenTo: math.MinInt64, wakeAt: math.MaxInt64, newest: -slot.MaxTime, earliestFound: math.MaxInt64,
		pacing: pacing{lateWriteAt: allTime.From, notBefore: allTime.From},
	}
}

func (t *tracker) tryLock() bool {
	select {
	case t.lock <- struct{}{}:
		return true
	default:
		return false
	}
}

func (t *tracker) unlock() { <-t.lock }

// touch notes a change to the times in s, of which latest is the last that was written.
// It reports whether a worker should look at the tracker.
func (t *tracker) touch(s slot.Span, latest int64) bool {
	t.noticeMu.Lock()
	defer t.noticeMu.Unlock()
	t.changes.add(s)
	t.writtenTo = max(t.writtenTo, latest)
	return latest >= t.wakeAt || s.Overlaps(t.fittedTo)
}

// sync catches up with the changes since the last walk. If the series is neither watched
// nor in the same cache as before, any time may have changed.
//
// Samples must be read after it: a write that the read misses is then seen by the next sync.
func (t *tracker) sync(s *Series) {
	t.noticeMu.Lock()
	changed, fitted := t.changes, t.fittedTo
	t.changes, t.derived = changes{}, s.Derived
	t.noticeMu.Unlock()
	if changed.touch(fitted) {
		t.noteLateWrite()
	}
	switch final := min(t.final, s.Final); {
	case t.watched:
	case s.CacheID == 0 || s.CacheID != t.cacheID:
		changed.add(allTime)
	case final < slot.MaxTime:
		changed.add(slot.Span{From: final + 1, To: allTime.To})
	}
	t.cacheID, t.final = s.CacheID, s.Final
	if t.drafted != nil {
		t.drafted.add(changed.older)
		t.drafted.add(changed.newer)
	}
	t.invalidate(&changed)
}

// invalidate drops what depends on samples that have changed. A saved fit is kept, but must
// match its fingerprint again.
func (t *tracker) invalidate(changed *changes) {
	for i := range t.fits {
		if s := &t.fits[i]; changed.touch(t.reads(s)) {
			s.verified = false
		}
	}
	t.epochs = slices.DeleteFunc(t.epochs, func(e epoch) bool { return changed.touch(e.reads()) })
	if changed.touch(t.unborn) {
		t.unborn = slot.Span{}
	}
	if t.cursor != nil && changed.touch(t.cursor.reads()) {
		t.cursor = nil
	}
	if t.summary != nil && changed.touch(t.summary.reads()) {
		t.summary = nil
	}
}

// reads is the span of the samples that a saved fit depends on.
func (t *tracker) reads(s *savedFit) slot.Span {
	return slot.Span{From: s.Search - t.job.Window, To: s.to}
}

// fit returns the saved fit of an estimation, or nil. It is valid until the list changes.
func (t *tracker) fit(c estimation) *savedFit {
	for i := range t.fits {
		if t.fits[i].estimation == c {
			return &t.fits[i]
		}
	}
	return nil
}

func (t *tracker) keepFit(s savedFit) {
	if old := t.fit(s.estimation); old != nil {
		*old = s
		return
	}
	t.fits = append(t.fits, s)
}

// epochAt returns the known epoch for a newest usable sample, or nil. It is valid until the list changes.
func (t *tracker) epochAt(newest int64) *epoch {
	for i := len(t.epochs) - 1; i >= 0; i-- {
		if t.epochs[i].covers(newest) {
			return &t.epochs[i]
		}
	}
	return nil
}

// verifiedFit returns the saved fit that is in force for a newest usable sample, if it can be
// used without reading its window, and else nil.
func (t *tracker) verifiedFit(newest int64) *savedFit {
	if e := t.epochAt(newest); e != nil {
		if s := t.fit(e.estimation); s != nil && s.verified {
			return s
		}
	}
	return nil
}

func (t *tracker) keepEpoch(e epoch) {
	limit := t.fitLimit()
	if e.Exact {
		limit = liveFits // a graph has one for every step
	}
	t.epochs = append(slices.Delete(t.epochs, 0, max(0, len(t.epochs)-limit+1)), e)
}

func (t *tracker) fitLimit() int {
	switch {
	case time.Now().UnixNano()-t.lastGraph < int64(graphIdle):
		return graphFits
	case t.maxOffset.Value == 0 && !model.Searches(t.job.Settings):
		return liveFits - 1
	}
	return liveFits
}

// prune drops the saved fits that no query is likely to ask for again, also from the archive.
func (t *tracker) prune(a *archive) {
	slices.SortStableFunc(t.fits, func(a, b savedFit) int { return cmp.Compare(b.used, a.used) })
	limit, idle := t.fitLimit(), time.Now().Add(-graphIdle).UnixNano()
	kept, exact := t.fits[:0], 0
	for rank, s := range t.fits {
		if s.Exact {
			exact++
		}
		if rank >= limit || rank >= liveFits && s.used < idle || s.Exact && exact > liveFits {
			a.delete(t.stateKey(s.estimation))
		} else {
			kept = append(kept, s)
		}
	}
	t.fits = kept
}
