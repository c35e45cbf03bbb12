package upstream

import (
	"context"
	"time"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// rangeRequest is a query's need for some steps of a feed.
type rangeRequest struct {
	key   string // equal for feeds that give the same
	feed  feed
	steps plan.Steps
	since time.Time // when the query began
	most  int64     // steps in a piece, if not zero
	// trail is how long points go on after the last sample.
	trail int64
	// mutable is set if a point can change however old it is, as with @ or a negative offset.
	mutable bool
}

// cacheEntry keeps one unbroken range of a feed.
type cacheEntry struct {
	lock     chan struct{} // guards content and splitter; a channel, so that waiting can be cancelled
	content  *content      // nil at first
	splitter splitter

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

// fill returns a content that covers a request.
func (ca *cache) fill(ctx context.Context, r rangeRequest) (*content, error) {
	if err := ca.refused(r); err != nil {
		return nil, err
	}
	e, keep := ca.find(r)
	select {
	case e.lock <- struct{}{}:
		defer func() { <-e.lock }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if err := ca.refused(r); err != nil { // by the query that held the lock
		return nil, err
	}
	f := filling{cache: ca, cacheEntry: e, rangeRequest: r, keep: keep, began: ca.now(), content: e.content}
	if c := f.content; c == nil || c.fetched.Before(r.since) || c.steps.End < r.steps.End {
		if err := f.renew(ctx); err != nil {
			return nil, err
		}
	}
	older := r.steps
	older.End = f.content.steps.Start - older.Step
	err := e.splitter.each(ctx, r.feed, older, true, nil, f.take)
	if err == nil {
		ca.accept(r)
	}
	return f.content, err
}

// filling is one request's work on a cache entry.
type filling struct {
	*cache
	cacheEntry   *cacheEntry
	rangeRequest rangeRequest
	keep         int64
	began        time.Time
	content      *content
	partial      bool // a piece may lack data, so neither it nor any later one is cached
	unkept       bool // a piece found no room in the cache, and later ones do not try
}

// renew fetches the steps after the content's final time, which may have changed. If none
// is final, it starts an empty content. fill then fetches that from the newest end, so that
// a query which times out leaves the most useful part.
func (f *filling) renew(ctx context.Context) error {
	c, steps := f.content, f.rangeRequest.steps
	if c != nil && steps.End <= c.final {
		return nil
	}
	if c == nil || c.final == never {
		steps.Start = steps.End + steps.Step
		f.content = &content{id: live.NewCacheID(), steps: steps, final: never, newest: never, fetched: f.began}
		return nil
	}
	steps.Start = c.steps.Start + max(0, slot.FloorDiv(c.final-c.steps.Start, steps.Step)+1)*steps.Step
	if steps.Len() == 0 {
		return nil
	}
	fresh := *c
	fresh.fetched, fresh.notes = f.began, nil
	f.content = &fresh
	known := func() *content {
		if steps.Start == c.steps.Start {
			return nil
		}
		return f.content
	}
	return f.cacheEntry.splitter.each(ctx, f.rangeRequest.feed, steps, false, known, f.take)
}

// take adds a fetched piece to the content and, unless data may be missing, to the cache.
func (f *filling) take(p piece) error {
	older := p.steps.Start < f.content.steps.Start
	extends := older && f.content == f.cacheEntry.content
	c := f.content.with(p, f.keep, f.final)
	if len(p.notes) > 0 {
		c.notes = p.notes.Merge(c.notes)
	}
	f.partial = f.partial || pushdown.Partial(p.notes) != nil
	if f.partial {
		c.id = 0
	}
	f.content = c
	if c.size > f.limits.Memory {
		f.drop(f.cacheEntry)
		return f.refuse(f.rangeRequest, c.steps)
	}
	if f.partial || f.unkept {
		return nil
	}
	if f.resize(f.cacheEntry, c.size) {
		f.cacheEntry.content = c
		return nil
	}
	f.unkept = true
	f.unkeptTotal.Inc()
	// The newer part that did fit still saves fetching. An entry that cannot take
	// new samples would only fall further behind.
	if !extends {
		f.drop(f.cacheEntry)
	}
	return nil
}

// final returns the time up to which points are not fetched again. It is the overlap before
// the earliest of the steps' end, the time of the fetch and the newest point. So if remote
// write stalls at 12:00, everything after 11:55 is asked for again until it resumes.
//
// An expression such as rate(x[30m]) goes on giving points for its trail, here 30 minutes,
// after samples stop, which hides a stall. So the trail stays open too: up to an hour of it
// while points still come, and all of it once they have stopped.
func (f *filling) final(c *content) int64 {
	if f.rangeRequest.mutable || c.newest == never {
		return never
	}
	edge, open := min(c.steps.End, c.fetched.UnixMilli()), min(f.rangeRequest.trail, slot.Hour)
	if c.newest+c.steps.Step <= edge {
		edge, open = c.newest, f.rangeRequest.trail
	}
	return edge - max(open, f.limits.Overlap.Milliseconds()) - 1
}
