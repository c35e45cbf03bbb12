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

// snapshot is the model estimated at a checkpoint.
type snapshot struct {
	Model       []byte // encoded
	Next        int64  // index of the first slot that it has not seen
	To          int64  // it depends on samples before this,
	Fingerprint uint64 // which had this fingerprint

	verified bool // no write has touched those samples since they last matched
	used     time.Time
}

// cursor is a snapshot's model after it has observed the slots before next.
type cursor struct {
	epoch
	model    *model.Model
	next     int64
	size     int  // of the snapshot, as an estimate of the model's
	prepared bool // the following epoch's snapshot is ready
}

// due reports whether it is time to prepare the following epoch's snapshot.
func (c *cursor) due(newest int64) bool { return !c.Exact && !c.prepared && newest >= c.until-c.lag }

// handover is what a query has read of a copy. It holds enough only for its own newest sample.
type handover struct {
	Series
	newest int64
}

// Bounds on the snapshots that a tracker keeps.
const (
	liveSnapshots = 3 // the present search and fit, and the next
	// More are kept for a while after a query has looked at the past, as a graph does.
	graphSnapshots = 128
	graphIdle      = time.Hour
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
	handed      atomic.Pointer[handover] // for a worker, if the series is not watched
	lastQuery   atomic.Int64             // Unix nanoseconds
	size        atomic.Int64

	lock      chan struct{} // guards the rest; a channel, so that waiting can be cancelled
	snapshots map[checkpoint]snapshot
	head      *cursor   // where the last walk ended
	newest    int64     // that walk's newest usable sample
	graphed   time.Time // when a query last looked at the past
	behind    int64     // how far before the newest sample queries have started
	copy      uint64    // the last walk's Series.Copy,
	final     int64     // and Series.Final
}

func newTracker(lset labels.Labels, key string, job Job, watched bool) *tracker {
	t := &tracker{
		labels: lset, key: key, job: job, watched: watched, newest: -slot.MaxTime,
		lock: make(chan struct{}, 1), snapshots: map[checkpoint]snapshot{},
	}
	t.touchedFrom.Store(math.MaxInt64)
	t.touchedTo.Store(math.MinInt64)
	return t
}

func (t *tracker) unlock() { <-t.lock }

// touch notes a write. It never waits.
func (t *tracker) touch(mint, maxt int64) {
	for old := t.touchedFrom.Load(); mint < old && !t.touchedFrom.CompareAndSwap(old, mint); {
		old = t.touchedFrom.Load()
	}
	for old := t.touchedTo.Load(); maxt > old && !t.touchedTo.CompareAndSwap(old, maxt); {
		old = t.touchedTo.Load()
	}
}

// sync distrusts whatever was built from samples that have since been written.
// Samples must be read after it: a write that the read misses is then seen by the
// next sync.
func (t *tracker) sync(s Series) {
	from := t.touchedFrom.Swap(math.MaxInt64)
	if s.Copy != 0 && s.Copy == t.copy {
		from = min(t.final, s.Final) + 1
	} else if !t.watched {
		from = math.MinInt64
	}
	t.copy, t.final = s.Copy, s.Final
	if from == math.MaxInt64 {
		return
	}
	for c, s := range t.snapshots {
		if s.verified && from < s.To {
			s.verified = false
			t.snapshots[c] = s
		}
	}
	if h := t.head; h != nil && from < max(h.readTo, h.Fit, h.grid.Start(h.next)) {
		t.head = nil
	}
}

// prune drops the snapshots that no query is likely to ask for again.
func (t *tracker) prune() {
	newestFirst := slices.SortedFunc(maps.Keys(t.snapshots), func(a, b checkpoint) int {
		return t.snapshots[b].used.Compare(t.snapshots[a].used)
	})
	limit := liveSnapshots
	if time.Since(t.graphed) < graphIdle {
		limit = graphSnapshots
	}
	exact := 0
	for rank, old := range newestFirst {
		if old.Exact {
			exact++
		}
		idle := time.Since(t.snapshots[old].used) > graphIdle
		if rank >= limit || rank >= liveSnapshots && idle || old.Exact && exact > liveSnapshots {
			delete(t.snapshots, old)
		}
	}
}

// measure estimates the bytes that the tracker holds.
func (t *tracker) measure() int64 {
	const overhead, perSnapshot = 700, 160
	size := overhead + int(t.labels.ByteSize())
	for _, s := range t.snapshots {
		size += perSnapshot + len(s.Model)
	}
	if t.head != nil {
		size += 2 * t.head.size
	}
	return int64(size)
}
