package subquery

import (
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/cespare/xxhash/v2"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"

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
	last     int64   // where the last request ended
	span     int64   // how far back from there the requests list
	tail     int64   // the longest that a request has asked to keep
	notes    []error // the annotations of the last session that evaluated anything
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

// output is one series of a group. It is the live.Derived of that series.
type output struct {
	group *group
	id    uint64 // its cache id, which is new whenever its changes may have been missed
	points
}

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

// Phase implements live.Derived.
func (o *output) Phase() uint16 { return uint16(xxhash.Sum64String(o.group.key)) }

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
		g = &group{view: v, key: string(key)}
		if v.groups != nil {
			v.groups[g.key] = g
		}
		g.measure()
	}
	return g
}

// measure charges the view for what the group holds now.
func (g *group) measure() {
	const mapEntry = 48
	size := mapEntry + unsafe.Sizeof(*g) + uintptr(len(g.key))
	for _, o := range g.outputs {
		size += unsafe.Sizeof(o) + unsafe.Sizeof(*o) + uintptr(o.labels.ByteSize()) + uintptr(cap(o.floats))*unsafe.Sizeof(promql.FPoint{})
	}
	g.view.charge(int64(size) - g.bytes)
	g.bytes = int64(size)
}

// clear follows the group's removal, as a session may still hold it.
func (g *group) clear() { g.listed, g.outputs = slot.Span{}, nil }

func (v *view) dropIdle(before int64) {
	if v.used < before {
		v.cache.drop(v)
		return
	}
	for key, g := range v.groups {
		if g.used < before {
			v.charge(-g.bytes)
			g.clear()
			delete(v.groups, key)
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
	g := v.groups[string(v.cache.key)]
	if g == nil {
		return
	}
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

// invalidate cuts a span out of what is listed, and keeps the longer side. An append or a
// late write thus costs the steps after it, and retention those before it.
func (g *group) invalidate(changed slot.Span) {
	if !g.listed.Overlaps(changed) {
		return
	}
	if changed.From-g.listed.From >= g.listed.To-changed.To {
		g.listed.To = changed.From
	} else {
		g.listed.From = changed.To
	}
	for _, o := range g.outputs {
		o.from(g.listed.From)
		o.before(g.listed.To)
	}
}

// noWrite stands for the latest time written where there was no write.
const noWrite = math.MinInt64
