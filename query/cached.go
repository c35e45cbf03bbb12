package query

import (
	"context"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
)

// openUpstream is the source for a selector over an upstream, whose samples are cached.
func (o *operand) openUpstream(ctx context.Context, hints storage.SelectHints) (source, error) {
	cached, err := o.ev.annotated(o.ev.upstream.Samples(ctx, o.data.Matchers, hints.Start, hints.End))
	if err != nil {
		return nil, err
	}
	remote := &listed{}
	for _, s := range cached.Series {
		if last, _ := s.Last(hints.End); last >= o.first-o.maxSilence {
			remote.rest = append(remote.rest, series{Series: s.Series})
		}
	}
	if o.ev.upstream.holds(ctx, o.data.Matchers, hints.Start) {
		return remote, nil
	}
	local, err := o.openSelection(ctx, o.ev.upstream.Local(), hints)
	return &combined{local: local, remote: remote, taken: map[int]bool{}}, err
}

// combined gives the local series, and then the other ones of the upstream.
type combined struct {
	local  source
	remote *listed      // sorted by labels
	taken  map[int]bool // far series that were joined to local ones
	given  int          // far series so far; local ones have ended once it is above zero
}

func (c *combined) next() (series, bool, error) {
	if c.given == 0 {
		if s, ok, err := c.local.next(); ok || err != nil {
			return c.join(s), ok, err
		}
	}
	for c.given++; c.given <= len(c.remote.rest); c.given++ {
		if !c.taken[c.given-1] {
			return c.remote.rest[c.given-1], true, nil
		}
	}
	return series{}, false, nil
}

// join adds the upstream's samples to a local series that it has too.
func (c *combined) join(s series) series {
	i, both := slices.BinarySearchFunc(c.remote.rest, s.Labels, func(remote series, lset labels.Labels) int { return labels.Compare(remote.Labels, lset) })
	if !both {
		return s
	}
	c.taken[i] = true
	s.Series = live.Series{Labels: s.Labels, Read: mergeReaders(s.Read, c.remote.rest[i].Read)}
	return s
}

// mergeReaders gives the samples of two readers, and of equal times the first one's.
func mergeReaders(first, second live.Reader) live.Reader {
	return func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error) {
		var points []promql.FPoint
		for _, read := range []live.Reader{first, second} {
			pageTimes, pageValues, err := read(mint, maxt, nil, nil)
			if err != nil {
				return times, values, err
			}
			if len(pageTimes) >= live.PageSamples {
				maxt = pageTimes[len(pageTimes)-1] // it may have stopped early
			}
			for i, t := range pageTimes {
				points = append(points, promql.FPoint{T: t, F: pageValues[i]})
			}
		}
		plan.SortPoints(points)
		points = slices.CompactFunc(points, func(a, b promql.FPoint) bool { return a.T == b.T })
		return readPoints(points)(mint, maxt, times, values)
	}
}

func (c *combined) close() { c.local.close() }
