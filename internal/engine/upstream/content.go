package upstream

import (
	"iter"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// never is the final time of a content in which everything may yet change.
const never = -slot.MaxTime

// content is what a cache entry holds at one moment. Each piece makes a new one.
type content struct {
	id     uint64     // shared with the contents that it was made from; zero if data may be missing
	steps  plan.Steps // that it covers
	final  int64      // points up to here are not fetched again, except by an audit; it never falls
	seam   int64      // a selector's final is just before a multiple of this
	newest int64      // of the points
	series []series   // sorted by labels
	size   int64

	fetched    time.Time               // when the steps after final were asked for
	notes      annotations.Annotations // that came with them
	histograms bool
}

// pairs gives each series that is in the content or in a matrix sorted by labels, with
// its points in the matrix.
func (c *content) pairs(matrix promql.Matrix) iter.Seq2[series, promql.Series] {
	return func(yield func(series, promql.Series) bool) {
		for own := c.series; len(own) > 0 || len(matrix) > 0; {
			order := len(matrix) - len(own)
			if len(own) > 0 && len(matrix) > 0 {
				order = labels.Compare(own[0].labels, matrix[0].Metric)
			}
			var s series
			var given promql.Series
			if order >= 0 {
				given, matrix = matrix[0], matrix[1:]
				s.labels = given.Metric
			}
			if order <= 0 {
				s, own = own[0], own[1:]
			}
			if !yield(s, given) {
				return
			}
		}
	}
}

// prefixed puts the content's points from mint to maxt before those of a sorted matrix.
func (c *content) prefixed(matrix promql.Matrix, mint, maxt int64) promql.Matrix {
	all := make(promql.Matrix, 0, len(matrix))
	var before []promql.FPoint
	for s, given := range c.pairs(matrix) {
		before = before[:0]
		s.each(mint, maxt, func(p promql.FPoint) { before = append(before, p) })
		const enough = 4 // to tell when the next is due
		given.Metric, given.Floats = s.labels, slices.Concat(before[max(0, len(before)-enough):], given.Floats)
		all = append(all, given)
	}
	return all
}

// with returns the content with a piece added. The piece either ends just before the
// content, or replaces everything after its final time. Points before keep may be dropped,
// and finalOf gives the new content's final time.
func (c content) with(p piece, keep int64, finalOf func(*content) int64) *content {
	plan.SortSeries(p.matrix)
	backwards := p.steps.Start < c.steps.Start
	if backwards {
		c.steps.Start = p.steps.Start
	} else {
		c.steps.End = p.steps.End
		c.steps.Start += max(0, min(keep, p.steps.Start)-c.steps.Start) / c.steps.Step * c.steps.Step
	}
	for _, s := range p.matrix {
		if n := len(s.Floats); n > 0 {
			c.newest = max(c.newest, s.Floats[n-1].T)
		}
		c.histograms = c.histograms || len(s.Histograms) > 0
	}
	c.seam = seamUnit(c.seam, p.matrix)
	c.final = max(c.final, finalOf(&c))
	all := make([]series, 0, max(len(c.series), len(p.matrix)))
	c.size = 0
	for s, given := range c.pairs(p.matrix) {
		if s.id == 0 {
			s.id = live.NewCacheID()
		}
		if backwards {
			s = s.prepended(given.Floats, p.steps.End, c.final)
		} else {
			s = s.since(c.steps.Start).appended(given.Floats, p.steps.Start, c.final)
		}
		if !s.empty() {
			all, c.size = append(all, s), c.size+s.size()
		}
	}
	c.series = all
	return &c
}

// view shows the part of the content in some steps.
func (c *content) view(steps plan.Steps) pushdown.Result {
	w := pushdown.Result{Notes: c.notes, Histograms: c.histograms}
	for _, s := range c.series {
		last := func(end int64) (int64, bool) {
			t := s.last(min(end, steps.End))
			return t, t >= steps.Start
		}
		if _, ok := last(steps.End); !ok {
			continue
		}
		read := func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
			mint = max(mint, steps.Start)
			maxt = min(maxt, steps.End, s.pageEnd(mint))
			s.each(mint, maxt, func(p promql.FPoint) { times, values = append(times, p.T), append(values, p.F) })
			return times, values, nil
		}
		id := s.id
		if c.id == 0 {
			id = 0
		}
		w.Series = append(w.Series, pushdown.Series{Series: live.Series{Labels: s.labels, Read: read, CacheID: id, Final: c.final}, Last: last})
	}
	return w
}
