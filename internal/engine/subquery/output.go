package subquery

import (
	"math"
	"slices"

	"github.com/cespare/xxhash/v2"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
)

// points are the last of a series' points. The slice is replaced, never written to.
type points struct {
	labels labels.Labels
	since  int64 // floats holds every point from here to the end of what is listed
	floats []promql.FPoint
}

// from drops the points before t.
func (p *points) from(t int64) {
	p.since, p.floats = max(p.since, t), p.floats[plan.SearchPoints(p.floats, t):]
}

// before drops the points from t on.
func (p *points) before(t int64) {
	p.since, p.floats = min(p.since, t), p.floats[:plan.SearchPoints(p.floats, t)]
}

// last gives the time of the last point up to end, among those at hand.
func (p *points) last(end int64) (int64, bool) {
	if n := plan.SearchPoints(p.floats, end+1); n > 0 {
		return p.floats[n-1].T, true
	}
	return 0, false
}

// finite counts the points up to the last one that is neither NaN nor infinite.
func (p *points) finite() int {
	n := len(p.floats)
	for n > 0 && p.floats[n-1].F-p.floats[n-1].F != 0 {
		n--
	}
	return n
}

// output is one series of a group. It is the live.Derived of that series.
type output struct {
	group *group
	id    uint64 // its cache id, which is new whenever its changes may have been missed
	points
	// holes are the runs of steps that follow floats, at which the value is not finite. A ratio
	// of an idle service is NaN for days, while its model waits at the last number.
	holes []slot.Span
}

// Phase implements live.Derived.
func (o *output) Phase() uint16 { return uint16(xxhash.Sum64String(o.group.key)) }

// set keeps a copy of some points.
func (o *output) set(p points) {
	n, step := p.finite(), o.group.view.step
	if !slices.Equal(o.floats, p.floats[:n]) {
		o.floats = slices.Clone(p.floats[:n])
	}
	o.since, o.holes = p.since, nil
	for _, hole := range p.floats[n:] {
		if last := len(o.holes) - 1; last >= 0 && o.holes[last].To-1+step == hole.T {
			o.holes[last].To = hole.T + 1
		} else {
			o.holes = append(o.holes, slot.Span{From: hole.T, To: hole.T + 1})
		}
	}
}

// get returns the points, to which the caller may append.
func (o *output) get() points {
	p, step := o.points, o.group.view.step
	p.floats = slices.Clip(p.floats)
	for _, run := range o.holes {
		for t := plan.Aligned(run.From, run.To, step).Start; t < run.To; t += step {
			p.floats = append(p.floats, promql.FPoint{T: t, F: math.NaN()})
		}
	}
	return p
}

// end is the time of the last point or, if none is kept, a time after it.
func (o *output) end() int64 {
	if n := len(o.holes); n > 0 {
		return o.holes[n-1].To
	}
	if n := len(o.floats); n > 0 {
		return o.floats[n-1].T
	}
	return o.since
}

// cut drops the points outside a span.
func (o *output) cut(to slot.Span) {
	o.from(to.From)
	o.before(to.To)
	for i, run := range o.holes {
		o.holes[i] = slot.Span{From: max(run.From, to.From), To: min(run.To, to.To)}
	}
	o.holes = slices.DeleteFunc(o.holes, slot.Span.IsEmpty)
}
