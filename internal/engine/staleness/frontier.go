// Package staleness tells where the observations behind a subquery end.
//
// A subquery hides two things about the stored series behind it. It goes on for a
// while after their last sample, repeating it or draining a range, and such points
// are no observations. And it drops stale markers, so a removed series looks like
// one that is waiting for data. A frontier recovers both, from the stored series
// that agree with the subquery's series on their common labels.
package staleness

import (
	"cmp"
	"context"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/match"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// Query is the evaluation that a subquery is part of.
type Query interface {
	// Admit refuses n more samples if they would pass the query's limit.
	Admit(n int64) error
	// Annotate adds warnings to the query's result.
	Annotate(notes ...error)
	// IsUpstream reports whether all of a selector's samples from mint on are upstream.
	IsUpstream(ctx context.Context, matchers []*labels.Matcher, mint int64) bool
}

// Subquery is a subquery as one call reads it. Times are Unix milliseconds.
type Subquery struct {
	Query
	Source      storage.Queryable
	Upstream    pushdown.Session     // nil if there is none
	Step        int64                // of the subquery
	Steps       int64                // how many steps the call has
	End         func(step int) int64 // where the data ends at each of those
	First, Last int64                // the least and the greatest end
}

// noted passes on a window's annotations.
func (o *Subquery) noted(window pushdown.Window, err error) (pushdown.Window, error) {
	o.Annotate(window.Notes.AsErrors()...)
	return window, err
}

// Frontier holds, for each step of the call, what lies behind one series' last point.
type Frontier struct {
	lastPoint func(end int64) (int64, bool)
	edges     []edge
}

// edge describes the input samples that could have made a point.
type edge struct {
	ending ending
	pulse  pulse // of the input that is being read
	due    int64 // the latest time at which an input's next sample is expected,
	timed  bool  // if there is one
}

// ending is the newest sample of some series. It is zero if there is none.
type ending struct {
	found   bool
	newest  int64
	removed bool // a stale marker has followed it
}

// Through gives the time up to which the series' points are observations at a step.
func (f *Frontier) Through(o *Subquery, step int) (int64, error) {
	end := o.End(step)
	e := f.edges[step]
	if last, _ := f.lastPoint(end); e.ending.removed && last < slot.FloorDiv(end, o.Step)*o.Step {
		return 0, live.ErrEnded
	}
	if e.timed {
		return min(end, e.due-1), nil
	}
	return end, nil
}

// take merges in one series of an input, or one group of them.
func (f *Frontier) take(o *Subquery, in plan.Input, r readings) {
	for step := range f.edges {
		end, e := o.End(step), &f.edges[step]
		last, ok := f.lastPoint(end)
		if !ok {
			continue
		}
		own, p := r.at(end)
		if own.found && own.newest > last-in.Reach && (!e.ending.found || own.newest > e.ending.newest || own.newest == e.ending.newest && !own.removed) {
			e.ending = own
		}
		if p.outranks(e.pulse) {
			e.pulse = p
		}
	}
}

// settle follows the last take of an input. One that had fallen silent before it
// could reach a series' last point has no say in it.
func (f *Frontier) settle(o *Subquery, in plan.Input) {
	for step := range f.edges {
		e := &f.edges[step]
		last, _ := f.lastPoint(o.End(step))
		if p := e.pulse; p.found && p.due > last-in.Reach && (!e.timed || p.due > e.due) {
			e.due, e.timed = p.due, true
		}
		e.pulse = pulse{}
	}
}

// Frontiers finds the frontier of each of a subquery's series.
func (o *Subquery) Frontiers(ctx context.Context, all []pushdown.Series, inputs []plan.Input) ([]Frontier, error) {
	if err := o.Admit(int64(len(all)) * o.Steps); err != nil || len(all) == 0 {
		return nil, err
	}
	frontiers := make([]Frontier, len(all))
	var index match.Index
	s := survey{Subquery: o, grid: pulseGrid(o.Step), oldest: o.Last, newest: -slot.MaxTime}
	for i, series := range all {
		frontiers[i] = Frontier{series.Last, make([]edge, o.Steps)}
		index.Add(i, series.Labels)
		first, ok := series.Last(o.First)
		if !ok {
			first = o.First
		}
		last, _ := series.Last(o.Last)
		s.oldest, s.newest = min(s.oldest, first), max(s.newest, last)
	}
	s.names = index.Names()
	for _, in := range inputs {
		err := s.read(ctx, in, func(r readings) error {
			for _, i := range index.Agreeing(r.labels()) {
				if frontiers[i].take(o, in, r); ctx.Err() != nil {
					return ctx.Err()
				}
			}
			return nil
		})
		if err != nil {
			return nil, cmp.Or(ctx.Err(), err)
		}
		for i := range frontiers {
			frontiers[i].settle(o, in)
		}
	}
	return frontiers, nil
}
