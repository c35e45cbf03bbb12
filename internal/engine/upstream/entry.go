package upstream

import (
	"time"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
)

// rangeRequest is a query's need for some steps of a feed.
type rangeRequest struct {
	key    string // equal for feeds that give the same
	feed   feed
	engine engine
	inputs []plan.Input // the selectors that the feed reads
	steps  plan.Steps
	since  time.Time // when the query began
	most   int64     // steps in a piece, if not zero
	// trail is how long points go on after the last sample.
	trail int64
	// mutable is set if a point can change however old it is, as with @ or a negative offset.
	mutable bool
}

// isSelector reports whether the feed gives samples, and not the points of an expression.
func (r rangeRequest) isSelector() bool {
	_, ok := r.feed.(stored)
	return ok
}

// cacheEntry keeps one unbroken range of a feed.
type cacheEntry struct {
	lock     chan struct{} // guards the fields up to the gap; a channel, so that waiting can be cancelled
	content  *content      // nil at first
	splitter splitter
	vanished time.Time // since when the upstream has lacked the content's latest samples, or zero
	audits   auditSchedule

	// The rest is guarded by cache.mu.
	key      string
	serial   int   // counts the entries in the order that they were made
	from, to int64 // what queries have asked for
	length   int64 // of what the first one asked for
	starts   [2]hourlyStart
	used     time.Time
	size     int64
	dropped  bool
}

// hourlyStart is the earliest time that was asked for in one hour of the clock.
type hourlyStart struct{ hour, from int64 }

// canServe reports whether a request should share the entry. It must overlap it, start at
// most a quarter of its length earlier, and be at least a quarter as long. So a graph of a
// month does not share with a rule over a day, which would have to wait for the graph's
// fetch, and would lose its entry if that proved too large.
func (e *cacheEntry) canServe(steps plan.Steps) bool {
	return e.from <= steps.End && steps.Start <= e.to && e.from-steps.Start <= e.length/4 && steps.End-steps.Start >= e.length/4
}

// ask notes a request, and returns the earliest time that requests in this hour and the
// last have asked for. Older points can be dropped, so the entry slides forward.
func (e *cacheEntry) ask(steps plan.Steps, now time.Time) int64 {
	hour := now.UnixMilli() / slot.Hour
	if e.starts[0].hour != hour {
		e.starts = [2]hourlyStart{{hour, steps.Start}, e.starts[0]}
	}
	e.starts[0].from = min(e.starts[0].from, steps.Start)
	e.from, e.to, e.used = e.starts[0].from, max(e.to, steps.End), now
	if e.starts[1].hour == hour-1 {
		e.from = min(e.from, e.starts[1].from)
	}
	return e.from
}
