package upstream

import (
	"context"
	"errors"
	"time"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// order is a query's need for some steps of a feed.
type order struct {
	key   string // equal for feeds that give the same
	feed  feed
	steps plan.Steps
	since time.Time // when the query began
	most  int64     // steps in a piece, if not zero
	// trail is how long points go on after the last sample.
	trail int64
	// fickle is set if a point can change however old it is.
	fickle bool
}

// window keeps one stretch of a feed.
type window struct {
	lock    chan struct{} // guards content and cutter; a channel, so that waiting can be cancelled
	content *content      // nil at first
	cutter  cutter

	// The rest is guarded by windows.mu.
	key      string
	from, to int64 // what queries have asked for
	length   int64 // of what the first one asked for
	needs    [2]need
	used     time.Time
	size     int64
	dropped  bool
}

// need is the earliest time that was asked for in one hour of the clock.
type need struct{ hour, from int64 }

// suits reports whether some steps should share the window. A rule must neither wait
// while a graph fetches far more, nor lose its window when that proves too large.
func (w *window) suits(steps plan.Steps) bool {
	return w.from <= steps.End && steps.Start <= w.to && w.from-steps.Start <= w.length/4 && steps.End-steps.Start >= w.length/4
}

// ask notes an order, and returns the earliest time asked for in this hour and the last.
func (w *window) ask(steps plan.Steps, now time.Time) int64 {
	hour := now.UnixMilli() / slot.Hour
	if w.needs[0].hour != hour {
		w.needs = [2]need{{hour, steps.Start}, w.needs[0]}
	}
	w.needs[0].from = min(w.needs[0].from, steps.Start)
	w.from, w.to, w.used = w.needs[0].from, max(w.to, steps.End), now
	if w.needs[1].hour == hour-1 {
		w.from = min(w.from, w.needs[1].from)
	}
	return w.from
}

// fill returns a content that covers an order.
func (ws *windows) fill(ctx context.Context, o order) (*content, error) {
	w, keep := ws.find(o)
	select {
	case w.lock <- struct{}{}:
		defer func() { <-w.lock }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	f := filling{windows: ws, window: w, order: o, keep: keep, began: ws.now(), content: w.content}
	if c := f.content; c == nil || c.fetched.Before(o.since) || c.steps.End < o.steps.End {
		if err := f.renew(ctx); err != nil {
			return nil, err
		}
	}
	older := o.steps
	older.End = f.content.steps.Start - older.Step
	err := w.cutter.each(ctx, o.feed, older, true, nil, f.take)
	return f.content, err
}

// filling is one order's work on a window.
type filling struct {
	*windows
	window  *window
	order   order
	keep    int64
	began   time.Time
	content *content
	partial bool // some piece was, so neither it nor any later one is kept
}

// renew fetches the steps that may have changed. If all may have, it starts an empty
// content to be filled from the end, where a failure then leaves the most useful part.
func (f *filling) renew(ctx context.Context) error {
	c, steps := f.content, f.order.steps
	if c != nil && steps.End <= c.final {
		return nil
	}
	if c == nil || c.final == never {
		steps.Start = steps.End + steps.Step
		f.content = &content{id: f.ids.Add(1), steps: steps, final: never, newest: never, fetched: f.began}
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
	return f.window.cutter.each(ctx, f.order.feed, steps, false, known, f.take)
}

var errTooLarge = errors.New("the samples that the query needs take more than --upstream-memory; select fewer series, or forecast a subquery such as avg_over_time(x[5m])[7d:5m], which holds fewer")

func (f *filling) take(p piece) error {
	c := f.content.with(p, f.keep, f.final)
	if len(p.notes) > 0 {
		c.notes = p.notes.Merge(c.notes)
	}
	if f.partial = f.partial || pushdown.Partial(p.notes) != nil; f.partial {
		c.id = 0
	}
	if f.content = c; c.size > f.limits.Memory {
		f.drop(f.window)
		return errTooLarge
	}
	if !f.partial {
		f.window.content = c
		f.resize(f.window, c.size)
	}
	return nil
}

// final is the overlap before the end of the steps, the clock or the newest sample,
// whichever is earliest. So an upstream that lags as a whole is waited for. An expression
// hides its newest sample until its trail has run out, so up to an hour of that stays open too.
func (f *filling) final(c *content) int64 {
	if f.order.fickle || c.newest == never {
		return never
	}
	edge, open := min(c.steps.End, c.fetched.UnixMilli()), min(f.order.trail, slot.Hour)
	if c.newest+c.steps.Step <= edge {
		edge, open = c.newest, f.order.trail
	}
	return edge - max(open, f.limits.Overlap.Milliseconds()) - 1
}
