package upstream

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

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
	err := f.run(ctx)
	if _, outage := errors.AsType[promql.ErrStorage](err); outage || f.partial {
		e.audits.troubled = f.began
	}
	if err != nil {
		return nil, err
	}
	ca.accept(r)
	if !f.partial && e.vanished.IsZero() {
		ca.healIfDue(e, r, f.began)
	}
	return f.content, nil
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
	unconfirmed  bool // the pieces so far may come from a quiet outage, and are not cached yet
}

// run fetches what the content lacks at its new end, and then at its old one.
func (f *filling) run(ctx context.Context) error {
	e, r := f.cacheEntry, f.rangeRequest
	if c := f.content; c == nil || c.fetched.Before(r.since) || c.steps.End < r.steps.End {
		if err := f.renew(ctx); err != nil {
			return err
		}
	}
	older := r.steps
	older.End = f.content.steps.Start - older.Step
	if older.Len() > 0 && !e.vanished.IsZero() && f.began.Sub(e.vanished) < lossGrace {
		return f.outageError(r)
	}
	return e.splitter.each(ctx, r.feed, older, true, nil, f.take)
}

// renew fetches the steps after the content's final time, which may have changed. If none
// is final, it starts afresh. It fails if the samples that the content has there have vanished.
func (f *filling) renew(ctx context.Context) error {
	e, r, c := f.cacheEntry, f.rangeRequest, f.content
	if c != nil && r.steps.End <= c.final {
		return nil
	}
	if c == nil || c.final == never {
		f.startAfresh()
		return nil
	}
	steps := r.steps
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
	witness, expected := c.witness(r.steps, steps.Start)
	f.unconfirmed = expected
	err := e.splitter.each(ctx, r.feed, steps, false, known, func(p piece) error {
		f.unconfirmed = f.unconfirmed && !r.confirms(c, p)
		return f.take(p)
	})
	if err != nil || f.partial {
		return err
	}
	if f.unconfirmed {
		return f.settle(ctx, c, witness)
	}
	e.vanished = time.Time{}
	return nil
}

// settle ends a renewal of c in which no piece has confirmed it.
func (f *filling) settle(ctx context.Context, c *content, witness int64) error {
	vanished, err := f.rangeRequest.samplesVanished(ctx, c, witness)
	if err != nil {
		return err
	}
	f.unconfirmed = false
	switch {
	case !vanished:
		f.cacheEntry.vanished = time.Time{}
		f.store(false)
	case f.outageLasts(f.cacheEntry, c.fetched, f.began):
		return f.outageError(f.rangeRequest)
	default:
		f.startAfresh()
	}
	return nil
}

// startAfresh makes the content an empty one. run then fetches that from the newest end, so
// that a query which times out leaves the most useful part.
func (f *filling) startAfresh() {
	steps := f.rangeRequest.steps
	steps.Start = steps.End + steps.Step
	f.content = &content{id: live.NewCacheID(), steps: steps, final: never, newest: never, seam: slot.Minute, fetched: f.began}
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
	if !f.partial && !f.unkept && !f.unconfirmed {
		f.store(extends)
	}
	return nil
}

// store puts the content in the cache, if there is room. extends says that it only adds older points.
func (f *filling) store(extends bool) {
	e := f.cacheEntry
	if f.resize(e, f.content.size, f.began) {
		if e.content == nil || e.content.id != f.content.id {
			e.vanished = time.Time{}
			e.audits = auditSchedule{troubled: f.began, last: f.began, running: e.audits.running}
		}
		e.content = f.content
		return
	}
	f.unkept = true
	f.unkeptTotal.Inc()
	// The newer part that did fit still saves fetching. An entry that cannot take
	// new samples would only fall further behind.
	if !extends {
		f.drop(e)
	}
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
	firstOpen := edge - max(open, f.limits.Overlap.Milliseconds())
	if f.rangeRequest.isSelector() {
		firstOpen = floorTo(firstOpen, c.seam)
	}
	return firstOpen - 1
}
