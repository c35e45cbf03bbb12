package importer

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"golang.org/x/text/width"
)

// place is a series and a time.
type place struct {
	series int
	time   int64
}

// tally gathers the values at one place.
type tally struct {
	place
	count int
	sum   float64
}

func (t tally) value(sum bool) float64 {
	if sum {
		return t.sum
	}
	return t.sum / float64(t.count)
}

// timeSpan holds the first and last time of one series so far. As long as each new
// time falls outside them, as in any sorted file, no time can have occurred twice.
type timeSpan struct {
	first, last int64
	seen, mixed bool
}

func (o *timeSpan) see(t int64) {
	if !o.seen {
		*o = timeSpan{first: t, last: t, seen: true}
		return
	}
	o.mixed = o.mixed || o.first <= t && t <= o.last
	o.first, o.last = min(o.first, t), max(o.last, t)
}

// findRepeats records the places that have several rows, and notes them.
func (d *Dataset) findRepeats(ctx context.Context, spans []timeSpan) error {
	if !slices.ContainsFunc(spans, func(o timeSpan) bool { return o.mixed }) {
		return nil
	}
	times := make([][]int64, len(spans))
	err := d.reread(ctx, func(_ string, r reading) error {
		if spans[r.series].mixed {
			times[r.series] = append(times[r.series], r.time)
		}
		return nil
	})
	if err != nil {
		return err
	}
	d.repeats = map[place]struct{}{}
	for series, ts := range times {
		slices.Sort(ts)
		for i := 1; i < len(ts); i++ {
			if ts[i] == ts[i-1] {
				d.repeats[place{series, ts[i]}] = struct{}{}
			}
		}
	}
	if len(d.repeats) == 0 {
		return nil
	}
	return d.noteRepeats(ctx)
}

// noteRepeats adds a note for each file that has repeats, naming its first.
func (d *Dataset) noteRepeats(ctx context.Context) error {
	counts, firsts := map[string]int{}, map[string]reading{}
	var files []string
	err := d.reread(ctx, func(file string, r reading) error {
		if _, ok := d.repeats[place{r.series, r.time}]; ok {
			counts[file]++
			if counts[file] == 1 {
				files, firsts[file] = append(files, file), r
			}
		}
		return nil
	})
	merged := "averaged; add them up with --agg sum, or tell them apart with --label-column COLUMN"
	if d.sum {
		merged = "added up"
	}
	for _, file := range files {
		r := firsts[file]
		advice := ""
		if d.inUTC && mayBeClockChange(r.time) {
			advice = ". If these are local times and the clocks went back, --input-tz keeps the two hours apart"
		}
		d.Notes = append(d.Notes, fmt.Sprintf(
			"%s, line %d: %s has several rows at %s. Values that share a series and a time (%d in this file) are %s%s",
			file, r.line, describe(d.Series[r.series]), time.UnixMilli(r.time).UTC().Format(time.RFC3339Nano), counts[file], merged, advice))
	}
	return err
}

// noteLookalikes warns of the first two values of a label that differ only in
// case, width or a final period, as a slip in typing makes them.
func (d *Dataset) noteLookalikes() {
	first, note := map[labels.Label]string{}, ""
	for _, series := range d.Series {
		series.Range(func(l labels.Label) {
			folded := labels.Label{Name: l.Name, Value: strings.ToLower(strings.TrimSuffix(width.Fold.String(l.Value), "."))}
			if other, ok := first[folded]; !ok {
				first[folded] = l.Value
			} else if other != l.Value {
				note = fmt.Sprintf("%s has the values %s and %s, which look alike but are kept apart; if they are the same, spell them one way", l.Name, quote(other), quote(l.Value))
			}
		})
		if note != "" {
			d.Notes = append(d.Notes, note)
			return
		}
	}
}

// describe writes a series as a selector, such as rainfall_mm{station="a"}.
func describe(series labels.Labels) string {
	name := series.Get(model.MetricNameLabel)
	if series.Len() == 1 {
		return name
	}
	return name + labels.NewBuilder(series).Del(model.MetricNameLabel).Labels().String()
}
