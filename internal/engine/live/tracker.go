package live

import (
	"maps"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// savedFit is the model that an estimation gave. It is saved with gob, so its exported
// fields keep their names.
type savedFit struct {
	Model       []byte // encoded
	Next        int64  // index of the first slot that it has not seen
	To          int64  // it depends on samples before this,
	Fingerprint uint64 // which had this fingerprint

	verified bool // no write has touched those samples since they last matched
	used     time.Time
}

// cursor is a saved fit's model after it has observed the slots before next.
type cursor struct {
	epoch
	model    *model.Model
	next     int64
	size     int  // of the saved fit, as an estimate of the model's
	prepared bool // the following epoch's saved fit is ready
}

// due reports whether it is time to prepare the following epoch's saved fit.
func (c *cursor) due(newest int64) bool { return !c.Exact && !c.prepared && newest >= c.until-c.delay }

// refreshRequest asks a worker to prepare the next fit of a series in an upstream's cache.
// Its Read covers only what the query fetched, which is enough for the query's newest sample.
type refreshRequest struct {
	Series
	newest int64
}

// Bounds on the saved fits that a tracker keeps.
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
	job    Job
	// watched is set if every write to the series is reported to touch.
	watched bool

	touchedFrom atomic.Int64 // earliest time written since the last sync
	touchedTo   atomic.Int64 // latest time written since a worker last looked
	queued      atomic.Bool
	requested   atomic.Pointer[refreshRequest] // for a worker, if the series is not watched
	lastQuery   atomic.Int64                   // Unix nanoseconds
	size        atomic.Int64

	lock      chan struct{} // guards the rest; a channel, so that waiting can be cancelled
	fits      map[estimation]savedFit
	cursor    *cursor   // where the last walk ended
	summary   summary   // in place of a cursor, under a statistic
	newest    int64     // that walk's newest usable sample
	lastGraph time.Time // when a query last looked at the past
	maxOffset int64     // the largest offset of a query, by which the cursor stays behind
	cacheID   uint64    // the last walk's Series.CacheID,
	final     int64     // and Series.Final
}

func newTracker(lset labels.Labels, key string, job Job, watched bool) *tracker {
	t := &tracker{
		labels: lset, key: key, job: job, watched: watched, newest: -slot.MaxTime,
		lock: make(chan struct{}, 1), fits: map[estimation]savedFit{},
	}
	t.touchedFrom.Store(math.MaxInt64)
	t.touchedTo.Store(math.MinInt64)
	return t
}

func (t *tracker) unlock() { <-t.lock }

// touch notes a write to the times from mint to maxt. It needs no lock, and never waits.
func (t *tracker) touch(mint, maxt int64) {
	for old := t.touchedFrom.Load(); mint < old && !t.touchedFrom.CompareAndSwap(old, mint); {
		old = t.touchedFrom.Load()
	}
	for old := t.touchedTo.Load(); maxt > old && !t.touchedTo.CompareAndSwap(old, maxt); {
		old = t.touchedTo.Load()
	}
}

// sync catches up with the writes since the last walk. Saved fits that depend on the times
// written must match their fingerprint again, and a cursor that has passed them is dropped.
// If the series is neither watched nor in the same cache as before, any time may have changed.
//
// Samples must be read after it: a write that the read misses is then seen by the next sync.
func (t *tracker) sync(s Series) {
	from := t.touchedFrom.Swap(math.MaxInt64)
	if s.CacheID != 0 && s.CacheID == t.cacheID {
		from = min(t.final, s.Final) + 1
	} else if !t.watched {
		from = math.MinInt64
	}
	t.cacheID, t.final = s.CacheID, s.Final
	if from == math.MaxInt64 {
		return
	}
	for c, s := range t.fits {
		if s.verified && from < s.To {
			s.verified = false
			t.fits[c] = s
		}
	}
	if c := t.cursor; c != nil && from < max(c.readTo, c.Fit, c.grid.Start(c.next)) {
		t.cursor = nil
	}
	if t.summary != nil && from < t.summary.reads().To {
		t.summary = nil
	}
}

// prune drops the saved fits that no query is likely to ask for again.
func (t *tracker) prune() {
	newestFirst := slices.SortedFunc(maps.Keys(t.fits), func(a, b estimation) int {
		return t.fits[b].used.Compare(t.fits[a].used)
	})
	limit := liveFits
	if time.Since(t.lastGraph) < graphIdle {
		limit = graphFits
	}
	exact := 0
	for rank, old := range newestFirst {
		if old.Exact {
			exact++
		}
		idle := time.Since(t.fits[old].used) > graphIdle
		if rank >= limit || rank >= liveFits && idle || old.Exact && exact > liveFits {
			delete(t.fits, old)
		}
	}
}

// measure estimates the bytes that the tracker holds.
func (t *tracker) measure() int64 {
	const overhead, perFit = 700, 160
	size := overhead + int(t.labels.ByteSize())
	for _, s := range t.fits {
		size += perFit + len(s.Model)
	}
	if t.cursor != nil {
		size += 2 * t.cursor.size
	}
	if t.summary != nil {
		size += t.summary.bytes()
	}
	return int64(size)
}
