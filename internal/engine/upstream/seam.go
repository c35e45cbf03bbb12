package upstream

import (
	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// A seam is where the samples of one answer end and those of the next begin. An upstream
// that deduplicates a pair of Prometheus replicas may take each answer from either, and the
// two scrape at different moments. Say one scrapes at 10 s past each minute and the other at
// 40 s. A seam at 12:00:30 would then give that minute both samples, or neither. A seam at
// 12:01:00 gives every minute one. So seams are put at multiples of the scrape interval,
// counted from the epoch as slots are.

// floorTo rounds a time down to a multiple of a unit.
func floorTo(t, unit int64) int64 { return slot.FloorDiv(t, unit) * unit }

// seamUnit returns the least multiple of unit that is also one of each series' scrape
// interval. If unit divides an hour, so does the result.
func seamUnit(unit int64, matrix promql.Matrix) int64 {
	for _, s := range matrix {
		interval, ok := scrapeInterval(s.Floats)
		if !ok {
			continue
		}
		multiple := unit
		for multiple%interval != 0 {
			multiple += unit
		}
		unit = multiple
	}
	return unit
}

// scrapeInterval returns the gap between the last few points if they look scraped: evenly
// spaced, by whole seconds that divide an hour and are within Prometheus's lookback.
func scrapeInterval(points []promql.FPoint) (int64, bool) {
	const (
		gaps = 4 // the default overlap holds as many at a scrape a minute
		// A late scrape is stamped with its real time. This allows for that, and yet
		// samples at random times next to never pass.
		jitter = 250
	)
	if len(points) <= gaps {
		return 0, false
	}
	points = points[len(points)-gaps-1:]
	interval := floorTo(points[1].T-points[0].T+slot.Second/2, slot.Second)
	if interval == 0 || interval > pushdown.DueLookback || slot.Hour%interval != 0 {
		return 0, false
	}
	for i := range gaps {
		off := points[i+1].T - points[i].T - interval
		if max(off, -off) > jitter {
			return 0, false
		}
	}
	return interval, true
}

// cutAtSeam shortens a piece of samples so that its start, if backwards, or else its end is a
// seam. The scrape intervals may not be known yet, so it takes the roundest time that costs
// at most a quarter of the piece, or else a whole minute.
func cutAtSeam(steps plan.Steps, backwards bool) plan.Steps {
	unit := slot.Minute
	for _, rounder := range []int64{10 * slot.Minute, slot.Hour} {
		if rounder <= steps.Len()/4 {
			unit = rounder
		}
	}
	if backwards {
		steps.Start = floorTo(steps.Start+unit-1, unit)
	} else {
		steps.End = floorTo(steps.End+1, unit) - 1
	}
	return steps
}
