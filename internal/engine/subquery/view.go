package subquery

import (
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
)

// view is what is kept of one subquery. The cache's mu guards what changes.
type view struct {
	cache     *Cache
	key, name string
	expr      parser.Expr // only copies of it are evaluated
	step      int64
	lookback  time.Duration
	inputs    []plan.Input
	partition plan.Partition

	groups   map[string]*group // by key, or nil once the view is dropped
	sessions map[*Session]struct{}
	span     live.RecentMax // how far back from their end the requests list
	tail     live.RecentMax // that the requests ask to keep
	notes    []error        // the annotations of the last session that evaluated anything
	bytes    int64
	used     int64 // Unix nanoseconds
}

// group is what is kept of one group.
type group struct {
	view *view
	key  string
	// listed is the time in which every output that has a point is among outputs. It may be empty.
	listed  slot.Span
	outputs []*output // sorted by labels
	// reported is a time that the live models know to have changed, and have not read since.
	reported slot.Span
	bytes    int64
	used     int64 // Unix nanoseconds
}

func (v *view) charge(bytes int64) {
	if v.groups != nil {
		v.bytes += bytes
		v.cache.bytes += bytes
		v.cache.Models.Charge(bytes)
	}
}

// group finds the group of a key, or adds it.
func (v *view) group(key []byte) *group {
	g := v.groups[string(key)]
	if g == nil {
		g = &group{view: v, key: string(key), used: v.used}
		if v.groups != nil {
			v.groups[g.key] = g
		}
		g.measure()
	}
	return g
}

// measure charges the view for what the group holds now.
func (g *group) measure() {
	if !g.isKept() {
		return
	}
	const mapEntry = 48
	size := mapEntry + unsafe.Sizeof(*g) + uintptr(len(g.key))
	for _, o := range g.outputs {
		size += unsafe.Sizeof(o) + unsafe.Sizeof(*o) + uintptr(o.labels.ByteSize()) + uintptr(cap(o.floats))*unsafe.Sizeof(promql.FPoint{})
		size += uintptr(cap(o.holes)) * unsafe.Sizeof(slot.Span{})
	}
	g.view.charge(int64(size) - g.bytes)
	g.bytes = int64(size)
}

// drop removes the group from its view. A session may still hold it, and then leaves nothing in it.
func (g *group) drop() {
	if g.isKept() {
		g.view.charge(-g.bytes)
		delete(g.view.groups, g.key)
		g.listed, g.outputs = slot.Span{}, nil
	}
}

func (g *group) isKept() bool { return g.view.groups[g.key] == g }

func (v *view) dropIdle(before int64) {
	if v.used < before {
		v.cache.drop(v)
		return
	}
	for _, g := range v.groups {
		if g.used < before {
			g.drop()
		}
	}
}

// written finds the points that a write to a stored series can have changed.
func (v *view) written(lset labels.Labels, mint, maxt int64) {
	var changed slot.Span
	latest := maxt
	for _, in := range v.inputs {
		if !slices.ContainsFunc(in.Matchers, func(m *labels.Matcher) bool { return !m.Matches(lset.Get(m.Name)) }) {
			changed = changed.Hull(slot.Span{From: mint + in.Offset, To: maxt + in.Offset + in.Reach + 1})
			latest = min(latest, maxt+in.Offset)
		}
	}
	if changed.IsEmpty() {
		return
	}
	v.cache.key = v.partition.Key(v.cache.key, lset)
	// A session may be about to add the group, from a list of series that lacks this one.
	if v.groups[string(v.cache.key)] == nil && len(v.sessions) == 0 {
		return
	}
	g := v.group(v.cache.key)
	g.invalidate(changed)
	for s := range v.sessions {
		s.changed[g] = s.changed[g].Hull(changed)
	}
	// A group may have thousands of inputs and outputs, so one report stands for a step's writes.
	if g.reported.Hull(changed) != g.reported {
		g.reported = slot.Span{From: changed.From, To: changed.To + v.step}
		for _, o := range g.outputs {
			v.cache.Models.Touch(v.name, v.step, o.labels, g.reported, latest)
		}
	}
}

// invalidate cuts a span out of what is listed, and keeps the side with more points. An append
// or a late write thus costs the steps after it, and retention those before it.
func (g *group) invalidate(changed slot.Span) {
	if !g.listed.Overlaps(changed) {
		return
	}
	end := g.listed.From // of the points; a graph may list far beyond them
	for _, o := range g.outputs {
		end = max(end, o.end())
	}
	if changed.From-g.listed.From >= end-changed.To {
		g.listed.To = changed.From
	} else {
		g.listed.From = changed.To
	}
	for _, o := range g.outputs {
		o.cut(g.listed)
	}
}

// noWrite stands for the latest time written where there was no write.
const noWrite = math.MinInt64
