package upstream

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// maxSpans makes the spans of a week's window, whose entry holds 420 hours, an hour long.
const maxSpans = 512

// spanRecord is what the last audit found in one span of time.
type spanRecord struct {
	whole   bool    // the entry covered all of it
	counted bool    // the upstream gave a count
	count   float64 // of its samples
	// doubted, if not zero, is since when the upstream has had less than the cache.
	doubted time.Time
}

func (r spanRecord) graceIsOver(now time.Time) bool {
	return !r.doubted.IsZero() && now.Sub(r.doubted) >= lossGrace
}

// audit compares the final points of a content with the upstream's. It cuts them into spans,
// has the upstream count the samples behind each, and fetches only the spans whose counts
// have changed, and the two at the ends, which are not whole.
type audit struct {
	request  rangeRequest
	content  *content
	now      time.Time
	span     int64 // the length of one
	thorough bool  // it does not rely on the counts of earlier audits
	splitter splitter
	before   map[int64]spanRecord // by the span's start

	records map[int64]spanRecord
	trusted map[int64]bool // spans in which even a loss is believed
	patches patches
}

// spanLength returns whole hours, so that spans meet at seams.
func spanLength(entryLength, step int64) int64 {
	return floorTo(max(entryLength/maxSpans, step)+slot.Hour-1, slot.Hour)
}

// run fills in the records and the patches.
func (a *audit) run(ctx context.Context) (err error) {
	defer func() { // no query is there to recover, and an odd answer must not end the process
		if cause := recover(); cause != nil {
			err = fmt.Errorf("audit: %v", cause)
		}
	}()
	from, to := a.content.steps.Start, min(a.content.final, a.content.steps.End)
	if a.request.isSelector() {
		from = floorTo(from+a.content.seam-1, a.content.seam)
	}
	ends := plan.Aligned(from+a.span, to+1, a.span) // of the whole spans
	counts, err := a.count(ctx, ends)
	refused := kindOf(err) == rejected || kindOf(err) == oversized
	if err != nil && !refused {
		return err
	}
	a.records, a.trusted = map[int64]spanRecord{}, map[int64]bool{}
	var suspect []slot.Span
	for start := floorTo(from, a.span); start <= to; start += a.span {
		end := start + a.span
		whole := ends.Start <= end && end <= ends.End
		if !a.suspects(start, spanRecord{whole: whole, counted: whole && !refused, count: counts[end]}) {
			continue
		}
		if n := len(suspect); n > 0 && suspect[n-1].To == start {
			suspect[n-1].To = end
		} else {
			suspect = append(suspect, slot.Span{From: start, To: end})
		}
	}
	for _, span := range suspect {
		steps := within(a.content.steps, max(span.From, from), min(span.To-1, to))
		a.splitter.large = true // the last answer, of a few minutes, says nothing about this one
		if err := a.splitter.each(ctx, a.request.feed, steps, false, nil, a.compare); err != nil {
			return err
		}
	}
	return nil
}

// within returns those of some steps that lie from mint to maxt.
func within(steps plan.Steps, mint, maxt int64) plan.Steps {
	inner := plan.Aligned(max(mint, steps.Start)-steps.Start, min(maxt, steps.End)-steps.Start, steps.Step)
	return plan.Steps{Start: steps.Start + inner.Start, End: steps.Start + inner.End, Step: steps.Step}
}

// count returns how many samples bear on the spans just before some times, by those times.
// It counts the samples of an expression's selectors, which costs far less than evaluating it.
func (a *audit) count(ctx context.Context, ends plan.Steps) (map[int64]float64, error) {
	e, counts := a.request.engine, map[int64]float64{}
	var asked []string
	for _, in := range a.request.inputs {
		// The millisecond turns the range (start, end] into [start, end).
		text := fmt.Sprintf("sum(count_over_time(%s[%s] offset %s))",
			selectorText(in.Matchers), slot.FormatDuration(a.span+in.Reach), slot.FormatDuration(in.Offset+1))
		if slices.Contains(asked, text) {
			continue
		}
		asked = append(asked, text)
		expr, err := parse(text)
		if err != nil {
			return nil, err
		}
		cut := newSplitter(e.config.Limits, true)
		cut.steps = growth // each step reads a whole span
		err = cut.each(ctx, evaluated{e, e.translate(expr, pushdown.DueLookback)}, ends, false, nil, func(p piece) error {
			for _, s := range p.matrix {
				for _, point := range s.Floats {
					counts[point.T] += point.F
				}
			}
			return pushdown.Partial(p.notes)
		})
		if err != nil {
			return nil, err
		}
	}
	return counts, nil
}

// suspects records what was found for the span at start, and reports whether it must be fetched.
func (a *audit) suspects(start int64, found spanRecord) bool {
	last := a.before[start]
	bothCounted := found.counted && last.counted
	unchanged := found.whole && last.whole && found.counted == last.counted && found.count == last.count
	if unchanged && !a.thorough && !last.graceIsOver(a.now) {
		a.records[start] = last
		return false
	}
	a.records[start] = found
	if a.request.isSelector() {
		a.trusted[start] = last.graceIsOver(a.now)
		return !found.counted || found.count != a.content.countSamples(start, start+a.span-1)
	}
	// More samples can give an expression other points, or fewer.
	gained := bothCounted && last.doubted.IsZero() && found.count > last.count
	a.trusted[start] = gained || last.graceIsOver(a.now)
	return true
}

func (c *content) countSamples(mint, maxt int64) (count float64) {
	for _, s := range c.series {
		s.each(mint, maxt, func(p promql.FPoint) {
			if !value.IsStaleNaN(p.F) {
				count++
			}
		})
	}
	return count
}

// compare makes patches of what a piece has more than the content, series by series and
// span by span. Any other difference may be a quiet outage, and waits for lossGrace.
func (a *audit) compare(p piece) error {
	if err := pushdown.Partial(p.notes); err != nil {
		return err
	}
	plan.SortSeries(p.matrix)
	var cached []promql.FPoint
	for s, given := range a.content.pairs(p.matrix) {
		cached = cached[:0]
		s.each(p.steps.Start, p.steps.End, func(point promql.FPoint) { cached = append(cached, point) })
		for start := floorTo(p.steps.Start, a.span); start <= p.steps.End; start += a.span {
			part := slot.Span{From: max(start, p.steps.Start), To: min(start+a.span, p.steps.End+p.steps.Step)}
			fetched := pointsIn(given.Floats, part)
			old, fresh := withoutMarkers(pointsIn(cached, part)), withoutMarkers(fetched)
			switch {
			case slices.EqualFunc(old, fresh, samePoint):
			case a.request.isSelector() && isOtherReplica(old, fresh):
			case len(fresh) > len(old) || a.trusted[start]:
				a.patches.add(s.labels, part, fetched)
			default:
				a.doubt(start)
			}
		}
	}
	if a.patches.size > a.splitter.limits.Memory {
		return errTooLarge
	}
	return nil
}

func (a *audit) doubt(start int64) {
	record := a.records[start]
	record.doubted = a.before[start].doubted
	if record.doubted.IsZero() {
		record.doubted = a.now
	}
	a.records[start] = record
}

func pointsIn(points []promql.FPoint, span slot.Span) []promql.FPoint {
	return points[plan.SearchPoints(points, span.From):plan.SearchPoints(points, span.To)]
}

// withoutMarkers leaves out the stale markers, whose times are only estimates. It does not change its argument.
func withoutMarkers(points []promql.FPoint) []promql.FPoint {
	isMarker := func(p promql.FPoint) bool { return value.IsStaleNaN(p.F) }
	if !slices.ContainsFunc(points, isMarker) {
		return points
	}
	return slices.DeleteFunc(slices.Clone(points), isMarker)
}

// isOtherReplica reports whether fresh samples look like the old ones as another replica
// scraped them: at other times, which no deletion brings about, and as many but for a
// tenth that it may have missed.
func isOtherReplica(old, fresh []promql.FPoint) bool {
	if len(fresh) > len(old) || len(fresh) < len(old)-len(old)/10 {
		return false
	}
	return slices.ContainsFunc(fresh, func(p promql.FPoint) bool {
		i := plan.SearchPoints(old, p.T)
		return i == len(old) || old[i].T != p.T
	})
}
