package query

import (
	"context"
	"slices"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/engine/staleness"
	"github.com/almanac/almanac/internal/engine/subquery"
)

// openSubquery is the source for a subquery. Over the engine's store it evaluates only what
// the models have yet to see, and over an upstream it uses that one's cache. Anything else is
// evaluated in full.
func (o *operand) openSubquery(ctx context.Context) (source, error) {
	steps := subquery.Representable(plan.Aligned(o.first-o.extraHistory-o.live.Job.Reach(), o.last, o.data.Step))
	// Evaluating the expression rewrites its tree, so it is looked at first.
	o.subquery = &staleness.Subquery{
		Query: o.ev, Source: o.ev.source, Partition: plan.PartitionOf(o.data.Subquery),
		Inputs: slices.DeleteFunc(plan.Inputs(o.data.Subquery, o.ev.lookback), func(in plan.Input) bool { return in.Pinned }),
		Step:   o.data.Step, Steps: o.Steps.Len(), End: o.end, First: o.first, Last: o.last,
	}
	if err := o.ev.Admit(steps.Len()); err != nil {
		return nil, err
	}
	if len(o.subquery.Inputs) > 0 && plan.Repeatable(o.data.Subquery) && o.ev.usesViews() {
		return o.openView(ctx)
	}
	all, release, err := o.points(ctx, steps)
	if err != nil {
		return nil, err
	}
	// A series that ended this long ago has no result, and finding its cutoff would mean
	// reading the inputs back to then.
	all = slices.DeleteFunc(all, func(s pushdown.Series) bool {
		last, _ := s.Last(o.last)
		return last < o.first-o.maxSilence
	})
	src := &listed{release: release}
	if o.ev.upstream != nil {
		o.subquery.Upstream = o.ev.upstream.Session
	}
	cutoffs, err := o.subquery.Cutoffs(ctx, all)
	if err != nil {
		src.close()
		return nil, err
	}
	for i, s := range all {
		src.rest = append(src.rest, series{Series: s.Series, cutoff: &cutoffs[i]})
	}
	return src, nil
}

// points returns the subquery's series, which are valid until release, if that is not nil.
func (o *operand) points(ctx context.Context, steps plan.Steps) (_ []pushdown.Series, release func(), _ error) {
	if steps.Len() > 0 && o.ev.upstream.evaluates(ctx, o.data.Subquery, steps) {
		cached, err := o.ev.annotated(o.ev.upstream.Points(ctx, o.data.Subquery, steps))
		return cached.Series, nil, err
	}
	matrix, release, err := o.ev.argument(ctx, o.data.Subquery, steps)
	var all []pushdown.Series
	for _, s := range matrix {
		if len(s.Floats) == 0 {
			continue
		}
		last := func(end int64) (int64, bool) {
			i := plan.SearchPoints(s.Floats, end+1)
			return s.Floats[max(i-1, 0)].T, i > 0
		}
		all = append(all, pushdown.Series{Series: live.Series{Labels: s.Metric, Read: readPoints(s.Floats)}, Last: last})
	}
	return all, release, err
}
