package upstream

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// When a store drops out, Thanos can answer 200 with nothing. Each renewal of a cache entry
// asks again for its newest points, and that tells such an outage from series that have
// ended: those still have the samples that they had.

// lossGrace is how long the upstream must go on lacking samples before they count as deleted.
// It is the default of Prometheus's --rules.alert.for-outage-tolerance.
const lossGrace = time.Hour

// expiredOutage is an outage that lasted for lossGrace, and so was taken for a deletion.
type expiredOutage struct{ began, ended time.Time }

// witness returns the time of a point in some steps that the upstream should still have. It is
// the first that a renewal from start asks for, which is the least likely to change, or else
// the last before that. Stale markers do not count.
func (c *content) witness(steps plan.Steps, start int64) (int64, bool) {
	first := int64(math.MaxInt64)
	for _, s := range c.series {
		s.each(max(start, steps.Start), min(steps.End, first), func(p promql.FPoint) {
			if !value.IsStaleNaN(p.F) {
				first = min(first, p.T)
			}
		})
	}
	if first <= steps.End {
		return first, true
	}
	last := int64(math.MinInt64)
	for _, s := range c.series {
		last = max(last, s.last(start-1))
	}
	return last, last >= max(steps.Start, c.steps.Start)
}

// confirms reports whether a piece shows that the upstream still has what the content was
// fetched from. For a selector any sample does. An expression must repeat a point, as one
// such as "sum(x) or vector(0)" has points without any sample.
func (r rangeRequest) confirms(c *content, p piece) bool {
	if r.isSelector() {
		return len(p.matrix) > 0
	}
	plan.SortSeries(p.matrix)
	for s, given := range c.pairs(p.matrix) {
		repeated := false
		s.each(p.steps.Start, p.steps.End, func(old promql.FPoint) {
			i := plan.SearchPoints(given.Floats, old.T)
			repeated = repeated || i < len(given.Floats) && samePoint(old, given.Floats[i])
		})
		if repeated {
			return true
		}
	}
	return false
}

// samplesVanished reports whether the content's witness at t has lost all its samples, after
// a renewal has not confirmed it. An expression's point may also go because a sample has
// arrived, as under "x > 5", so its selectors are asked for.
func (r rangeRequest) samplesVanished(ctx context.Context, c *content, t int64) (bool, error) {
	if t <= c.final { // the renewal did not ask for it
		p, err := r.feed.fetch(ctx, within(c.steps, t-pushdown.DueLookback, t), nil, false)
		if err != nil || r.confirms(c, p) {
			return false, err
		}
	}
	if r.isSelector() {
		return true, nil
	}
	for _, in := range r.inputs {
		expr, err := parse(fmt.Sprintf("count(last_over_time(%s[%s]))", selectorText(in.Matchers), slot.FormatDuration(in.Reach)))
		if err != nil {
			return false, err
		}
		at := plan.Steps{Start: t - in.Offset, End: t - in.Offset, Step: slot.Minute}
		found, err := r.engine.evaluate(ctx, r.engine.translate(expr, in.Reach), at, false)
		if err != nil || len(found.matrix) > 0 {
			return false, err
		}
	}
	return len(r.inputs) > 0, nil
}

// outageLasts notes that the samples of an entry, last seen at some time, have vanished. It
// reports false once they have been gone for lossGrace. It needs the entry's lock.
func (ca *cache) outageLasts(e *cacheEntry, seen, now time.Time) bool {
	ca.mu.Lock()
	defer ca.mu.Unlock()
	if e.vanished.IsZero() {
		e.vanished = now
		// A query fails at its first entry, so it reaches the next only when that one's
		// outage has expired. Their waits must not add up.
		if now.Sub(ca.expired.ended) < lossGrace && !seen.After(ca.expired.began) {
			e.vanished = ca.expired.began
		}
	}
	if now.Sub(e.vanished) < lossGrace {
		return true
	}
	ca.expired = expiredOutage{began: e.vanished, ended: now}
	return false
}

// outageError counts a read that fails as its samples have vanished, and returns its error.
func (ca *cache) outageError(r rangeRequest) error {
	ca.outagesTotal.Inc()
	text := fmt.Sprintf("has lost the latest samples that it gave for %s, as when a store has dropped out; if they stay away for %s, they count as deleted",
		selectorText(r.inputs[0].Matchers), model.Duration(lossGrace))
	return (&fault{kind: lasting, upstream: r.engine.client.name, text: text}).typed()
}
