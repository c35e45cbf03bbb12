package upstream

import (
	"maps"
	"math"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/model/slot"
)

// patch is the points that a series should have in a span of time.
type patch struct {
	span   slot.Span
	chunks []chunk
}

// patches are the changes that an audit has found. The zero value has none.
type patches struct {
	bySeries map[string]*seriesPatches
	size     int64
}

type seriesPatches struct {
	labels labels.Labels
	list   []patch
}

// add takes a span that is later than those which the series has so far.
func (ps *patches) add(lset labels.Labels, span slot.Span, points []promql.FPoint) {
	if ps.bySeries == nil {
		ps.bySeries = map[string]*seriesPatches{}
	}
	key := string(lset.Bytes(nil))
	own := ps.bySeries[key]
	if own == nil {
		own = &seriesPatches{labels: lset}
		ps.bySeries[key] = own
	}
	chunks, size := seal(points)
	ps.size += size
	if n := len(own.list); n > 0 && own.list[n-1].span.To == span.From {
		last := &own.list[n-1]
		last.span.To = span.To
		last.chunks = append(last.chunks, chunks...)
	} else {
		own.list = append(own.list, patch{span, chunks})
	}
}

// patched returns the content with the patches applied. Only the series that they change get new ids.
func (c content) patched(ps patches) *content {
	rest := maps.Clone(ps.bySeries)
	all := slices.Clone(c.series)
	for _, s := range all {
		delete(rest, string(s.labels.Bytes(nil)))
	}
	for _, own := range rest {
		all = append(all, series{labels: own.labels})
	}
	slices.SortFunc(all, func(a, b series) int { return labels.Compare(a.labels, b.labels) })
	c.series, c.size = all[:0], 0
	for _, s := range all {
		if own := ps.bySeries[string(s.labels.Bytes(nil))]; own != nil {
			for _, p := range own.list {
				s = s.patched(p, c.final)
			}
			s = s.since(c.steps.Start)
			s.id = live.NewCacheID()
		}
		if !s.empty() {
			c.series = append(c.series, s)
			c.size += s.size()
		}
	}
	return &c
}

// patched encodes anew only the chunks that the patch touches.
func (s series) patched(p patch, final int64) series {
	first := s.chunkAt(p.span.From)
	end := first
	for end < len(s.sealed) && s.sealed[end].mint < p.span.To {
		s.bytes -= s.sealed[end].size()
		end++
	}
	touched := series{sealed: s.sealed[first:end]}
	reachesOpen := end == len(s.sealed)
	if reachesOpen {
		touched.open = s.open
	}
	var points []promql.FPoint
	collect := func(point promql.FPoint) { points = append(points, point) }
	touched.each(math.MinInt64, p.span.From-1, collect)
	series{sealed: p.chunks}.each(p.span.From, p.span.To-1, collect)
	touched.each(p.span.To, math.MaxInt64, collect)
	if reachesOpen {
		s.sealed = slices.Clone(s.sealed[:first])
		return s.withOpen(points, final)
	}
	chunks, size := seal(points)
	s.sealed = slices.Concat(s.sealed[:first], chunks, s.sealed[end:])
	s.bytes += size
	return s
}

// samePoint allows for the last digits of a sum, which a cluster adds up in any order.
func samePoint(a, b promql.FPoint) bool {
	const tolerance = 1e-11 // VictoriaMetrics keeps about 12 digits
	if a.T != b.T {
		return false
	}
	return a.F == b.F || math.IsNaN(a.F) && math.IsNaN(b.F) || math.Abs(a.F-b.F) < tolerance*math.Abs(a.F)
}
