package ui

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/study/alertrule"
)

// The page looks remoteYears back for the newest sample of an upstream, and remoteSlots before that for the oldest.
const remoteYears, remoteSlots = 10, 10_000

func (p *page) isRemote() bool {
	_, ok := pushdown.Find(p.Queryable, time.Now().UnixMilli())
	return ok
}

// local holds the series that are kept here beside an upstream's. It may be nil.
func (p *page) local() storage.Queryable {
	if source, ok := pushdown.Find(p.Queryable, time.Now().UnixMilli()); ok {
		return source.Session(0).Local()
	}
	return nil
}

// listAll returns up to limit of the series that have an extent. An upstream is given
// the times, as some list only the last few minutes by default.
func (p *page) listAll(ctx context.Context, matchers []*labels.Matcher, where extent, limit int) ([]labels.Labels, error) {
	if p.isRemote() {
		return p.list(ctx, matchers, where.first, where.last, limit)
	}
	return p.list(ctx, matchers, earliest, latest, limit)
}

// locateRemote finds the extent by queries, as other engines list series only by the
// chunk, the block or the day.
func (p *page) locateRemote(ctx context.Context, matchers []*labels.Matcher) (extent, error) {
	if local := p.local(); local != nil {
		// Uploads and recorded series, however old.
		own := page{Config: Config{Queryable: local}}
		if where, err := own.locate(ctx, matchers); !errors.Is(err, errNoData) {
			return where, err
		}
	}
	now, all := time.Now().UnixMilli(), alertrule.Selector(matchers)
	_, freshest, _, err := p.evaluate(ctx, fmt.Sprintf("topk(1, timestamp(%s))", all), now, now, slot.Minute)
	if err != nil {
		return extent{}, err
	}
	where, err := p.newest(ctx, slices.Concat(matchers, plan.Matching(freshest)), now-remoteYears*slot.Year, now)
	if err != nil {
		return extent{}, err
	}
	window := model.UsualWindow(where.spacing)
	span := min(max(window, remoteSlots*where.spacing.Coarsen(window, option.MaxSlots).Span()), maxSpan)
	present := fmt.Sprintf("count(last_over_time(%s[%s]))", all, slot.FormatDuration(3*where.spacing.Span()))
	// The second pass searches the step before the first one's first point.
	const passes, steps = 2, 200
	where.first = where.last
	for range passes {
		span = max(span/steps, slot.Second)
		found, _, _, err := p.evaluate(ctx, present, where.first-steps*span, where.first, span)
		if err != nil {
			return extent{}, err
		}
		if found.Len() > 0 {
			where.first = found.Times[0]
		}
	}
	where.first -= span
	return where, nil
}
