package upstream

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
)

// chunkPoints is the size of a chunk in Prometheus's own database.
const chunkPoints = 120

// chunk holds points that are final, in Prometheus's XOR encoding.
type chunk struct {
	mint, maxt int64
	data       []byte
	short      bool
}

// series is the points of one series in a cache entry. It is never changed, so queries
// read it without a lock.
type series struct {
	labels labels.Labels
	id     uint64 // its live.Series.CacheID
	sealed []chunk
	open   []promql.FPoint // follow the sealed ones
	bytes  int64           // that sealed holds
}

func (s series) empty() bool { return len(s.sealed) == 0 && len(s.open) == 0 }

func (s series) size() int64 {
	const overhead, perPoint = 100, 16
	return overhead + int64(s.labels.ByteSize()) + s.bytes + perPoint*int64(cap(s.open))
}

func (c chunk) size() int64 {
	const overhead = 48
	return overhead + int64(cap(c.data))
}

// seal encodes points, and returns the size of the chunks.
func seal(points []promql.FPoint) (chunks []chunk, size int64) {
	for part := range slices.Chunk(points, chunkPoints) {
		c := chunkenc.NewXORChunk()
		app, _ := c.Appender() // fails only on damaged data
		for _, p := range part {
			app.Append(0, p.T, p.F)
		}
		chunks = append(chunks, chunk{part[0].T, part[len(part)-1].T, bytes.Clone(c.Bytes()), len(part) < chunkPoints})
		size += chunks[len(chunks)-1].size()
	}
	return chunks, size
}

// withOpen replaces the open points, and seals whole chunks of those up to final.
func (s series) withOpen(points []promql.FPoint, final int64) series {
	n := plan.SearchPoints(points, final+1) / chunkPoints * chunkPoints
	s.open = points
	if n > 0 {
		chunks, size := seal(points[:n])
		s.sealed, s.bytes, s.open = slices.Concat(s.sealed, chunks), s.bytes+size, slices.Clone(points[n:])
	}
	return s
}

// appended replaces what the series has from start on. That is after all it has sealed.
func (s series) appended(points []promql.FPoint, start, final int64) series {
	return s.withOpen(slices.Concat(s.open[:plan.SearchPoints(s.open, start)], points), final)
}

// prepended replaces what the series has up to end. That is at most the part of its first
// chunk that since could not drop.
func (s series) prepended(points []promql.FPoint, end, final int64) series {
	if len(s.sealed) > 0 && (s.sealed[0].mint <= end || len(points) > 0 && s.sealed[0].short) {
		first := s.sealed[0]
		points = slices.Clip(points)
		s.each(end+1, first.maxt, func(p promql.FPoint) { points = append(points, p) })
		s.sealed, s.bytes = s.sealed[1:], s.bytes-first.size()
	}
	switch {
	case len(points) == 0:
	case len(s.sealed) == 0:
		return s.withOpen(slices.Concat(points, s.open), final)
	default:
		odd := len(points) % chunkPoints // come first, where the next piece can fill them up
		short, shortSize := seal(points[:odd])
		chunks, size := seal(points[odd:])
		s.sealed, s.bytes = slices.Concat(short, chunks, s.sealed), s.bytes+shortSize+size
	}
	return s
}

// since drops the points before mint, except those in a chunk that goes on past it.
func (s series) since(mint int64) series {
	if n := s.chunkAt(mint); n > 0 {
		for _, c := range s.sealed[:n] {
			s.bytes -= c.size()
		}
		s.sealed = slices.Clone(s.sealed[n:])
	}
	s.open = s.open[plan.SearchPoints(s.open, mint):]
	return s
}

// chunkAt is the index of the first chunk that ends at or after t.
func (s series) chunkAt(t int64) int {
	i, _ := slices.BinarySearchFunc(s.sealed, t, func(c chunk, t int64) int { return cmp.Compare(c.maxt, t) })
	return i
}

// pageEnd is a time by which the sealed chunks have live.PageSamples points from mint
// on, or else the greatest int64.
func (s series) pageEnd(mint int64) int64 {
	rest := s.sealed[min(s.chunkAt(mint)+1, len(s.sealed)):] // mint may cut the first
	points := 0
	for _, c := range rest {
		if !c.short {
			points += chunkPoints
		}
		if points >= live.PageSamples {
			return c.maxt
		}
	}
	return math.MaxInt64
}

// each visits the points from mint to maxt in order.
func (s series) each(mint, maxt int64, visit func(promql.FPoint)) {
	var encoded *chunkenc.XORChunk
	var it chunkenc.Iterator
	for _, c := range s.sealed[s.chunkAt(mint):] {
		if c.mint > maxt {
			return
		}
		if encoded == nil {
			encoded = new(chunkenc.XORChunk)
		}
		encoded.Reset(c.data)
		for it = encoded.Iterator(it); it.Next() != chunkenc.ValNone; {
			if t, v := it.At(); mint <= t && t <= maxt {
				visit(promql.FPoint{T: t, F: v})
			}
		}
	}
	for _, p := range s.open[plan.SearchPoints(s.open, mint):] {
		if p.T > maxt {
			return
		}
		visit(p)
	}
}

// last is the time of the last point up to end, or the least int64.
func (s series) last(end int64) int64 {
	if i := plan.SearchPoints(s.open, end+1); i > 0 {
		return s.open[i-1].T
	}
	last, i := int64(math.MinInt64), s.chunkAt(end+1)
	if i < len(s.sealed) && s.sealed[i].mint <= end {
		s.each(s.sealed[i].mint, end, func(p promql.FPoint) { last = p.T })
	} else if i > 0 {
		last = s.sealed[i-1].maxt
	}
	return last
}
