package query

import (
	"cmp"
	"context"

	"github.com/almanac/almanac/internal/live"
	"github.com/almanac/almanac/internal/plan"
	"github.com/almanac/almanac/internal/remote"
	"github.com/almanac/almanac/internal/slot"
)

// A subquery hides two things about the stored series behind it. It goes on for a
// while after their last sample, repeating it or draining a range, and such points
// are no observations. And it drops stale markers, so a removed series looks like
// one that is waiting for data. A frontier recovers both, from the stored series
// that agree with the subquery's series on their common labels.

// frontier holds, for each step of the call, what lies behind one series' last point.
type frontier struct {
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

// through gives the time up to which the series' points are observations at a step.
func (f *frontier) through(o *operand, step int) (int64, error) {
	end := o.end(step)
	if f == nil {
		return end, nil
	}
	e := f.edges[step]
	if last, _ := f.lastPoint(end); e.ending.removed && last < slot.FloorDiv(end, o.data.Step)*o.data.Step {
		return 0, live.ErrEnded
	}
	if e.timed {
		return min(end, e.due-1), nil
	}
	return end, nil
}

// take merges in one series of an input, or one group of them.
func (f *frontier) take(o *operand, in plan.Input, r readings) {
	for step := range f.edges {
		end, e := o.end(step), &f.edges[step]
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
func (f *frontier) settle(o *operand, in plan.Input) {
	for step := range f.edges {
		e := &f.edges[step]
		last, _ := f.lastPoint(o.end(step))
		if p := e.pulse; p.found && p.due > last-in.Reach && (!e.timed || p.due > e.due) {
			e.due, e.timed = p.due, true
		}
		e.pulse = pulse{}
	}
}

// frontiers finds the frontier of each of a subquery's series.
func (o *operand) frontiers(ctx context.Context, all []remote.Series, inputs []plan.Input) ([]frontier, error) {
	if err := o.ev.admit(int64(len(all)) * o.Steps.Len()); err != nil || len(all) == 0 {
		return nil, err
	}
	frontiers := make([]frontier, len(all))
	var index labelIndex
	s := survey{operand: o, grid: pulseGrid(o.data.Step), oldest: o.last, newest: -slot.MaxTime}
	for i, series := range all {
		frontiers[i] = frontier{series.Last, make([]edge, o.Steps.Len())}
		index.add(i, series.Labels)
		first, ok := series.Last(o.first)
		if !ok {
			first = o.first
		}
		last, _ := series.Last(o.last)
		s.oldest, s.newest = min(s.oldest, first), max(s.newest, last)
	}
	s.names = index.names()
	for _, in := range inputs {
		err := s.read(ctx, in, func(r readings) error {
			for _, i := range index.agreeing(r.labels()) {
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
