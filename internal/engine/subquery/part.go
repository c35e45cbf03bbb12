package subquery

import (
	"context"
	"slices"
	"sync"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// part is what a session knows of one group. It starts as a copy of what the view keeps.
type part struct {
	session    *Session
	group      *group
	member     labels.Labels      // of any of the group's series
	inputs     [][]storage.Series // for each selector, over the times that the session lists
	inputCount int

	// mu guards the rest once the part's series are being read.
	mu     sync.Mutex
	listed slot.Span
	series []partSeries // sorted by labels
	isPast bool         // the view is ahead of the session, and has nothing to learn from it
}

type partSeries struct {
	points
	output *output // nil until keep, if the view lacks it
}

// recall copies what the view keeps, and returns the steps that the part then lacks. It needs the cache's mu.
func (p *part) recall() plan.Steps {
	s, g := p.session, p.group
	p.listed, p.series = g.listed, p.series[:0]
	if g.listed.From > s.From || g.listed.To <= s.From {
		p.listed = slot.Span{From: s.From, To: s.From}
		return plan.Aligned(s.From, s.Last, s.Step)
	}
	p.listed.To = min(g.listed.To, s.Last+1)
	p.isPast = plan.Aligned(s.Last+1, g.listed.To-1, s.Step).Len() > 0
	for _, o := range g.outputs {
		own := partSeries{o.get(), o}
		own.before(p.listed.To)
		own.floats = slices.Clip(own.floats)
		p.series = append(p.series, own)
	}
	return plan.Aligned(p.listed.To, s.Last, s.Step)
}

func (p *part) find(lset labels.Labels) (int, bool) {
	return slices.BinarySearchFunc(p.series, lset, func(s partSeries, lset labels.Labels) int { return labels.Compare(s.labels, lset) })
}

// held counts the points in memory.
func (p *part) held() (n int) {
	for i := range p.series {
		n += len(p.series[i].floats)
	}
	return n
}

// append adds the results of later steps, which are sorted by labels. Of a long window it
// holds on to the newest page.
func (p *part) append(steps plan.Steps, results []promql.Series) {
	var added []partSeries
	for _, result := range results {
		floats := result.Floats[plan.SearchPoints(result.Floats, p.listed.To):]
		if len(floats) == 0 {
			continue
		}
		i, known := p.find(result.Metric)
		if !known {
			added = append(added, partSeries{points: points{result.Metric, p.listed.From, slices.Clone(floats)}})
			continue
		}
		own := &p.series[i]
		own.floats = append(own.floats, floats...)
		if n := len(own.floats) - live.PageSamples; n > 0 {
			own.from(min(own.floats[n].T, p.session.First-p.session.tail))
		}
	}
	if len(added) > 0 {
		p.series = append(p.series, added...)
		slices.SortFunc(p.series, func(a, b partSeries) int { return labels.Compare(a.labels, b.labels) })
	}
	p.listed.To = max(p.listed.To, steps.End+1)
}

// extendBack makes every series hold its points from mint on.
func (p *part) extendBack(ctx context.Context, mint int64) error {
	s, to := p.session, mint
	for _, own := range p.series {
		to = max(to, own.since)
	}
	older := make([][]promql.FPoint, len(p.series))
	err := s.evaluateOlder(ctx, p, plan.Aligned(mint, to-1, s.Step), func(results []promql.Series) bool {
		for _, result := range results {
			if i, known := p.find(result.Metric); known {
				older[i] = append(older[i], result.Floats[:plan.SearchPoints(result.Floats, p.series[i].since)]...)
			}
		}
		return true
	})
	if err != nil {
		return err
	}
	for i := range p.series {
		own := &p.series[i]
		own.since, own.floats = min(own.since, mint), append(older[i], own.floats...)
	}
	return nil
}

// tailFrom is where the points start that the view should keep of a series: a little before its
// last finite one. It reports false if the series has no point at hand.
func (p *part) tailFrom(own *partSeries) (int64, bool) {
	s := p.session
	n := own.finite()
	if n == 0 {
		return s.From, len(own.floats) > 0
	}
	last := own.floats[n-1].T
	from := last - s.tail
	if last+s.Step <= s.Last {
		// It has ended, so its last points only repeat the last sample, and a model stops before them.
		var trail int64
		for _, in := range s.view.inputs {
			trail = max(trail, in.Reach)
		}
		from -= min(trail, maxTailSteps*s.Step)
	}
	return from, true
}

// findLastPoints evaluates backwards until each series' last point is at hand for every
// end of the call's data, and with it the tail that the view keeps.
func (p *part) findLastPoints(ctx context.Context) error {
	s := p.session
	p.listed.To = s.Last + 1
	for {
		mint, lacking := s.Last, false
		for i := range p.series {
			own := &p.series[i]
			wanted := own.since
			if _, ok := own.last(s.First); !ok {
				wanted = min(own.since, s.First) - s.tail - 3*max(0, s.First-own.since) - s.Step // further each time
			} else if from, _ := p.tailFrom(own); !p.isPast {
				wanted = from
			}
			if wanted = max(wanted, s.From); wanted < own.since {
				mint, lacking = min(mint, wanted), true
			}
		}
		if !lacking {
			return nil
		}
		if err := p.extendBack(ctx, mint); err != nil {
			return err
		}
	}
}

// keep gives the view what the part has learnt, and the part's new series their outputs.
func (p *part) keep() {
	s, g := p.session, p.group
	c := s.view.cache
	if p.isPast {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	listed := slot.Span{From: max(p.listed.From, s.Last-s.view.span.Value), To: p.listed.To}
	outputs := make([]*output, 0, len(p.series))
	for i := range p.series {
		own := &p.series[i]
		from, ok := p.tailFrom(own)
		if !ok {
			listed.From = max(listed.From, own.since) // it is left out, and may have earlier points
			continue
		}
		if last, _ := own.last(s.Last); last < listed.From {
			continue
		}
		o := g.output(own.labels)
		kept := own.points
		kept.from(from)
		o.set(kept)
		own.output, outputs = o, append(outputs, o)
	}
	if g.listed.IsEmpty() {
		s.added = append(s.added, g)
	}
	g.listed, g.outputs = listed, outputs
	g.invalidate(s.changed[g])
	g.measure()
}

// output finds the group's output with some labels, or makes one. It needs the cache's mu.
func (g *group) output(lset labels.Labels) *output {
	i, ok := slices.BinarySearchFunc(g.outputs, lset, func(o *output, lset labels.Labels) int { return labels.Compare(o.labels, lset) })
	if ok {
		return g.outputs[i]
	}
	return &output{group: g, id: live.NewCacheID(), points: points{labels: lset}}
}

// wanted returns the series that the session asks for.
func (p *part) wanted(ctx context.Context) []pushdown.Series {
	all := make([]pushdown.Series, 0, len(p.series))
	for i := range p.series {
		at := p.series[i].points // Read may replace the original meanwhile
		if last, ok := at.last(p.session.Last); ok && last >= p.session.From {
			all = append(all, pushdown.Series{Series: p.live(ctx, i), Last: at.last})
		}
	}
	return all
}

func (p *part) live(ctx context.Context, i int) live.Series {
	o := p.series[i].output
	read := func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
		p.beforeRead(o)
		return p.read(ctx, i, mint, min(maxt, p.session.Last), times, values)
	}
	return live.Series{Labels: o.labels, Read: read, CacheID: o.id, Final: slot.MaxTime, Derived: o}
}

// beforeRead deals with the writes that came after the session began. The part may lack
// them, and the series' model may have been told of them already. So it is told again, and
// its next walk checks what this one has learnt.
func (p *part) beforeRead(o *output) {
	v := p.session.view
	v.cache.mu.Lock()
	defer v.cache.mu.Unlock()
	p.group.reported = slot.Span{}
	if changed, ok := p.session.changed[p.group]; ok {
		v.cache.Models.Touch(v.name, v.step, o.labels, changed, noWrite)
	}
}

// read is the live.Reader of series i. Older points are evaluated as they are needed. If the
// group has other series, which will want the same, the part holds on to them.
func (p *part) read(ctx context.Context, i int, mint, maxt int64, times []int64, values []float64) (_ []int64, _ []float64, err error) {
	s, given := p.session, len(times)
	p.mu.Lock()
	defer p.mu.Unlock()
	own := &p.series[i]
	add := func(floats []promql.FPoint) {
		floats = floats[plan.SearchPoints(floats, mint):plan.SearchPoints(floats, maxt+1)]
		times, values = slices.Grow(times, len(floats)), slices.Grow(values, len(floats))
		for _, point := range floats {
			times, values = append(times, point.T), append(values, point.F)
		}
	}
	older := plan.Aligned(mint, min(maxt, own.since-1), s.Step)
	switch {
	case older.Len() == 0:
	case len(p.series) > 1:
		// A little more is taken, as each series' model stands at a slightly different time.
		err = p.extendBack(ctx, mint-(s.Last-mint)/8)
	default:
		err = s.evaluateOlder(ctx, p, older, func(results []promql.Series) bool {
			for _, result := range results {
				if labels.Equal(result.Metric, own.labels) {
					add(result.Floats)
				}
			}
			return len(times)-given < live.PageSamples
		})
	}
	if err == nil && len(times)-given < live.PageSamples && mint <= maxt {
		add(own.floats)
	}
	return times, values, err
}
