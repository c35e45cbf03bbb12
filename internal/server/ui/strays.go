package ui

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
)

// findStrays applies slot.FindStrays to the times of all the series together, which lie from
// first to end. It also returns the span of the others.
func (p *page) findStrays(ctx context.Context, matchers []*labels.Matcher, first, end int64) (_ slot.Strays, restFirst, restEnd int64, _ error) {
	if gap, err := p.hasGap(ctx, matchers, first, end); err != nil || !gap {
		return slot.Strays{}, first, end, err
	}
	times, err := p.oldestTimes(ctx, matchers, first, end)
	if err != nil {
		return slot.Strays{}, 0, 0, err
	}
	now := time.Now().UnixMilli()
	if len(times) == slot.StrayContext {
		newest, err := p.newestTimes(ctx, matchers, times[len(times)-1]+1, end, now)
		if err != nil {
			return slot.Strays{}, 0, 0, err
		}
		times = append(times, newest...)
	}
	strays := slot.FindStrays(times, now)
	if n := len(strays.Early); n > 0 {
		first = times[n]
	}
	if n := len(strays.Late); n > 0 {
		end = times[len(times)-1-n]
	}
	return strays, first, end, nil
}

// hasGap reports whether there may be a gap that is long enough for strays. Most series
// have none, and this finds that out without reading them all.
func (p *page) hasGap(ctx context.Context, matchers []*labels.Matcher, first, end int64) (bool, error) {
	const step = slot.MinStrayGap / 2 // so that such a gap holds a whole step
	for start := first; start+step < end; start += step {
		if found, err := p.list(ctx, matchers, start, start+step-1, 1); err != nil || len(found) == 0 {
			return true, err
		}
	}
	return false, nil
}

// oldestTimes returns the first slot.StrayContext distinct times from start to end, ascending.
func (p *page) oldestTimes(ctx context.Context, matchers []*labels.Matcher, start, end int64) ([]int64, error) {
	seen := map[int64]bool{}
	oldest := func() []int64 { return slices.Sorted(maps.Keys(seen))[:min(len(seen), slot.StrayContext)] }
	err := p.eachTime(ctx, matchers, start, end, func(t int64) bool {
		if t > end {
			return false
		}
		seen[t] = true
		if len(seen) == 2*slot.StrayContext {
			end = slices.Max(oldest())
			maps.DeleteFunc(seen, func(t int64, _ bool) bool { return t > end })
		}
		return true
	})
	return oldest(), err
}

// newestTimes returns enough of the last distinct times from start to end, ascending. As a late
// stray is in the future, that is those after now, and the last one before.
func (p *page) newestTimes(ctx context.Context, matchers []*labels.Matcher, start, end, now int64) ([]int64, error) {
	probe := prober{page: p, matchers: matchers}
	beforeLast, _ := bisect(func(t int64) bool { return t > now || !probe.has(ctx, t, now) })
	if probe.err != nil {
		return nil, probe.err
	}
	start = max(start, beforeLast)
	seen := map[int64]bool{}
	newest := func() []int64 { return slices.Sorted(maps.Keys(seen))[max(0, len(seen)-slot.StrayContext):] }
	err := p.eachTime(ctx, matchers, start, end, func(t int64) bool {
		if t >= start {
			seen[t] = true
		}
		if len(seen) == 2*slot.StrayContext {
			start = slices.Min(newest())
			maps.DeleteFunc(seen, func(t int64, _ bool) bool { return t < start })
		}
		return true
	})
	return newest(), err
}

// eachTime visits the times of each series' finite samples from start to end. If visit
// returns false, it goes on with the next series.
func (p *page) eachTime(ctx context.Context, matchers []*labels.Matcher, start, end int64, visit func(t int64) bool) error {
	var it chunkenc.Iterator
	return p.each(ctx, storage.SelectHints{Start: start, End: end}, matchers, func(series storage.Series) error {
		it = series.Iterator(it)
		for kind := it.Seek(start); kind != chunkenc.ValNone && it.AtT() <= end; kind = it.Next() {
			if kind != chunkenc.ValFloat {
				continue
			}
			if t, v := it.At(); text.Finite(v) && !visit(t) {
				break
			}
		}
		return it.Err()
	})
}
