package upstream

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/internal/model/slot"
)

// The query API leaves stale markers out of a range of samples, and without them a
// removed disk would go on paging. They show only in that a plain selector gives
// nothing although there is a sample within the lookback. So wherever a series
// pauses or ends, the upstream is asked whether that is so.

const (
	probeStep = 15 * slot.Second
	// Silences are asked about together if the steps between them come to no more than an
	// hour, or to no more points than this, which cost about what a request does.
	probePoints = 5000
	// nameLabel carries the metric name through "unless", which ignores it.
	nameLabel = "almanac_metric_name"
)

// staleLookback is how long after its sample a marker can be seen.
func (d dialect) staleLookback() int64 {
	return min(cmp.Or(d.fixedLookback, pushdown.DueLookback), pushdown.DueLookback)
}

// silence is a time without samples, which a stale marker may have begun.
type silence struct {
	series     int
	after, due int64 // the sample before it, and when the next was to come
	until      int64 // the last time at which a marker would show
}

// silences lists those of a piece that reach mint or later.
func silences(p *piece, mint, lookback int64) (all []silence) {
	for i, s := range p.matrix {
		times := plan.Times(s)
		usual := cmp.Or(slot.Spacing(times), lookback)
		for k, t := range times {
			gap, next := usual, p.steps.End+1
			if k > 0 {
				gap = min(gap, t-times[k-1])
			}
			if k+1 < len(times) {
				// A scrape was missed, if the series is scraped at all.
				next = times[k+1]
				if gap >= lookback || 2*(next-t) <= 3*gap {
					continue
				}
			}
			if until := min(next, t+lookback) - 1; until > t && until >= mint && !markedAt(s, t) {
				all = append(all, silence{i, t, t + gap, until})
			}
		}
	}
	slices.SortFunc(all, func(a, b silence) int { return cmp.Compare(b.until, a.until) })
	return all
}

func markedAt(s promql.Series, t int64) bool {
	i := plan.SearchPoints(s.Floats, t)
	return i < len(s.Floats) && s.Floats[i].T == t && value.IsStaleNaN(s.Floats[i].F)
}

// markStale adds to a piece the markers from mint on. Each is put where the next
// sample was due, as Prometheus writes it.
func (f stored) markStale(ctx context.Context, p *piece, mint int64) error {
	rest := silences(p, mint, f.staleLookback())
	if len(rest) == 0 {
		return nil
	}
	probe, err := f.probe()
	if err != nil {
		return err
	}
	near := max(slot.Hour, probePoints*probeStep/int64(len(p.matrix)))
	for len(rest) > 0 {
		n := 1
		for n < len(rest) && rest[n-1].until-rest[n].until <= near {
			n++
		}
		// The latest time is asked for exactly, and the others on a grid that no query frontend moves.
		latest, earliest := rest[0].until, rest[n-1].until
		probes := []plan.Steps{{Start: latest, End: latest, Step: probeStep}}
		if earliest < latest {
			probes = append(probes, plan.Aligned(earliest-probeStep+1, latest, probeStep))
		}
		stale := map[string][]promql.FPoint{}
		for _, steps := range slices.Backward(probes) {
			found, err := f.evaluate(ctx, probe, steps, false)
			if err != nil {
				return err
			}
			p.notes.Merge(found.notes)
			for _, s := range found.matrix {
				key := string(labels.NewBuilder(s.Metric).Del(nameLabel).Labels().Bytes(nil))
				stale[key] = append(stale[key], s.Floats...)
			}
		}
		mark(p.matrix, rest[:n], stale, mint)
		rest = rest[n:]
	}
	return nil
}

// probe gives the series that have a sample within the lookback and yet are not selected.
func (f stored) probe() (translation, error) {
	present := selectorText(f.matchers)
	recent := fmt.Sprintf("last_over_time(%s[%s])", present, slot.FormatDuration(f.staleLookback()))
	if !plan.OneMetric(f.matchers) {
		const named = `label_replace(%s, %q, "$1", "__name__", "(.+)")`
		recent, present = fmt.Sprintf(named, recent, nameLabel), fmt.Sprintf(named, present, nameLabel)
	}
	expr, err := parse(recent + " unless " + present)
	if err != nil {
		return translation{}, err
	}
	return f.translate(expr, f.staleLookback()), nil
}

// mark takes the times at which series were seen to be stale, by their labels.
func mark(matrix promql.Matrix, silent []silence, seen map[string][]promql.FPoint, mint int64) {
	if len(seen) == 0 {
		return
	}
	for _, q := range silent {
		s := &matrix[q.series]
		shown := seen[string(s.Metric.Bytes(nil))]
		if i := plan.SearchPoints(shown, q.after+1); i < len(shown) && shown[i].T <= q.until {
			marker := plan.StaleMarker(max(mint, min(q.due, shown[i].T)))
			s.Floats = slices.Insert(s.Floats, plan.SearchPoints(s.Floats, marker.T), marker)
		}
	}
}
