// Package staleness tells where the observations behind a subquery end.
//
// A subquery hides two things about the stored series behind it.
//
// It goes on after their last sample. If a sensor that reports each minute stops at 12:00,
// abs(x)[1d:1m] repeats its last value until 12:04, and rate(x[1h])[1d:1m] goes on for
// nearly an hour. A model must not learn from those points. So a subquery's series is cut
// off at the time when its inputs' next sample was due, here 12:01.
//
// And it drops stale markers, so a removed disk looks like one that is waiting for data,
// and would go on being forecast.
//
// A Cutoff recovers both from the inputs: the stored series that the subquery's selectors
// match, that are in the same group of its plan.Partition, and that agree with the
// subquery's series on their common labels.
package staleness

import (
	"bytes"
	"cmp"
	"context"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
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
	Upstream    pushdown.Session // nil if there is none
	Inputs      []plan.Input     // none of them pinned
	Partition   plan.Partition
	Step        int64                // of the subquery
	Steps       int64                // how many steps the call has
	End         func(step int) int64 // where the data ends at each of those
	First, Last int64                // the least and the greatest end
}

// annotated passes on a result's annotations to the query.
func (q *Subquery) annotated(result pushdown.Result, err error) (pushdown.Result, error) {
	q.Annotate(result.Notes.AsErrors()...)
	return result, err
}

// Cutoff tells, for each step of the call, where the observations end in one series of
// a subquery.
type Cutoff struct {
	lastPoint func(end int64) (int64, bool)
	states    []inputState
}

// inputState sums up, for one step, the input series that could have made the last point.
type inputState struct {
	lastSample    lastSample
	nextSampleDue nextSampleDue // of the input that is being read
	due           int64         // the latest time at which an input's next sample is expected,
	timed         bool          // if there is one
}

// lastSample is the newest sample of some series. It is zero if there is none.
type lastSample struct {
	found   bool
	newest  int64
	removed bool // a stale marker has followed it
}

// supersedes prefers the newer sample and, of two at one time, that of a series which goes on.
func (s lastSample) supersedes(other lastSample) bool {
	return !other.found || s.newest > other.newest || s.newest == other.newest && !s.removed
}

// Through gives the time up to which the series' points are observations at a step. The
// error is live.ErrEnded if it has no point there and its inputs have gone stale.
func (c *Cutoff) Through(q *Subquery, step int) (int64, error) {
	end := q.End(step)
	state := c.states[step]
	if last, _ := c.lastPoint(end); state.lastSample.removed && last < slot.FloorDiv(end, q.Step)*q.Step {
		return 0, live.ErrEnded
	}
	if state.timed {
		return min(end, state.due-1), nil
	}
	return end, nil
}

// merge takes in one series of an input, or one group of them.
func (c *Cutoff) merge(q *Subquery, in plan.Input, r inputSeries) {
	for step := range c.states {
		end, state := q.End(step), &c.states[step]
		last, ok := c.lastPoint(end)
		if !ok {
			continue
		}
		own, next := r.at(end)
		madeLastPoint := own.found && own.newest > last-in.Reach
		if madeLastPoint && own.supersedes(state.lastSample) {
			state.lastSample = own
		}
		if next.supersedes(state.nextSampleDue) {
			state.nextSampleDue = next
		}
	}
}

// finishInput follows the last merge of an input. The input that is due latest sets the
// cutoff. One is ignored if it stopped too long ago to have made the series' last point,
// as a does in "a or b" once b has taken over.
func (c *Cutoff) finishInput(q *Subquery, in plan.Input) {
	for step := range c.states {
		state := &c.states[step]
		last, _ := c.lastPoint(q.End(step))
		if next := state.nextSampleDue; next.found && next.due > last-in.Reach && (!state.timed || next.due > state.due) {
			state.due, state.timed = next.due, true
		}
		state.nextSampleDue = nextSampleDue{}
	}
}

// start returns empty cutoffs for some series, and the reader of their inputs.
func (q *Subquery) start(all []pushdown.Series) ([]Cutoff, inputReader) {
	cutoffs := make([]Cutoff, len(all))
	s := inputReader{Subquery: q, grid: dueGrid(q.Step), oldest: q.Last, newest: -slot.MaxTime}
	for i, series := range all {
		cutoffs[i] = Cutoff{series.Last, make([]inputState, q.Steps)}
		first, ok := series.Last(q.First)
		if !ok {
			first = q.First
		}
		last, _ := series.Last(q.Last)
		s.oldest, s.newest = min(s.oldest, first), max(s.newest, last)
	}
	return cutoffs, s
}

func indexOf(all []pushdown.Series) *match.Index {
	var index match.Index
	for i, series := range all {
		index.Add(i, series.Labels)
	}
	return &index
}

// Cutoffs finds the cutoff of each of a subquery's series.
func (q *Subquery) Cutoffs(ctx context.Context, all []pushdown.Series) ([]Cutoff, error) {
	if err := q.Admit(int64(len(all)) * q.Steps); err != nil || len(all) == 0 {
		return nil, err
	}
	cutoffs, s := q.start(all)
	index := indexOf(all)
	s.names = index.Names()
	var inputKey, key []byte
	for _, in := range q.Inputs {
		err := s.read(ctx, in, func(r inputSeries) error {
			inputKey = q.Partition.Key(inputKey, r.labels())
			for _, i := range index.Agreeing(r.labels()) {
				key = q.Partition.Key(key, all[i].Labels)
				if bytes.Equal(key, inputKey) {
					cutoffs[i].merge(q, in, r)
				}
				if ctx.Err() != nil {
					return ctx.Err()
				}
			}
			return nil
		})
		if err != nil {
			return nil, cmp.Or(ctx.Err(), err)
		}
		for i := range cutoffs {
			cutoffs[i].finishInput(q, in)
		}
	}
	return cutoffs, nil
}

// GroupCutoffs is Cutoffs for the series of one group, given its stored series for each input.
func (q *Subquery) GroupCutoffs(ctx context.Context, all []pushdown.Series, stored [][]storage.Series, buffers *Buffers) ([]Cutoff, error) {
	if err := q.Admit(int64(len(all)) * q.Steps); err != nil || len(all) == 0 {
		return nil, err
	}
	cutoffs, s := q.start(all)
	var index *match.Index
	if len(all) > 1 {
		index = indexOf(all)
	}
	for k, in := range q.Inputs {
		for _, series := range stored[k] {
			raw, err := s.readStored(buffers, series, in)
			if err != nil || ctx.Err() != nil {
				return nil, cmp.Or[error](ctx.Err(), promql.ErrStorage{Err: err})
			}
			if index != nil {
				for _, i := range index.Agreeing(raw.lset) {
					cutoffs[i].merge(q, in, raw)
				}
			} else if match.Agree(all[0].Labels, raw.lset) {
				cutoffs[0].merge(q, in, raw)
			}
		}
		for i := range cutoffs {
			cutoffs[i].finishInput(q, in)
		}
	}
	return cutoffs, nil
}
