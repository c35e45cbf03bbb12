package importer

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/model/slot"
)

// Sample is one value of Dataset.Series[Series], at Time in Unix milliseconds.
type Sample struct {
	Series int
	Time   int64
	Value  float64
}

// Summary is what was understood of one file.
type Summary struct {
	Name            string
	Format          string // in words, such as "CSV with semicolons, decimal commas"
	Times           string // where they are and how they were read, in words
	TimeColumn      string // empty if no column has a header for them
	Metrics, Labels []string
	Values, Missing int      // cells of number columns with and without a number
	Markers         []string // the text in cells without a number, such as "---"
	First, Last     time.Time
}

// Dataset is one or more files in which every row has been checked.
type Dataset struct {
	Files  []Summary
	Series []labels.Labels // in order of appearance
	Notes  []string        // what the user must be told: skipped columns, merged rows

	sources []Source
	readers []reader
	ids     map[string]int
	key     []byte
	sum     bool
	inUTC   bool // no zone was given
	grid    *slot.Grid
	repeats map[place]struct{}
}

// Scan works out what each source holds and checks all its rows. A fault in a
// file is an [*Error].
func Scan(ctx context.Context, sources []Source, opts Options) (*Dataset, error) {
	if err := opts.prepare(); err != nil {
		return nil, err
	}
	sources, notes, err := unzipAll(ctx, sources, &opts)
	if err != nil {
		return nil, err
	}
	d := &Dataset{Notes: notes, sources: sources, ids: map[string]int{}, sum: opts.Sum, inUTC: !opts.zoneGiven}
	var spans []timeSpan
	var cover *Coverage
	if opts.Sum && !opts.Slot.IsZero() {
		cover = NewCoverage(slot.NewGrid(opts.Slot, opts.Location))
	}
	var tables []*layout
	for _, src := range sources {
		file, err := newReader(ctx, src, &opts)
		if err != nil {
			return nil, err
		}
		d.readers = append(d.readers, file)
		if table := tableOf(file); table != nil {
			tables = append(tables, table)
		}
	}
	shareRemarks(tables)
	for i, src := range sources {
		err := d.check(ctx, src, d.readers[i], &opts, func(r reading) {
			for r.series >= len(spans) {
				spans = append(spans, timeSpan{})
			}
			spans[r.series].see(r.time)
			if cover != nil {
				cover.See(r.time)
			}
		})
		if err != nil {
			return nil, err
		}
	}
	d.noteLookalikes()
	d.noteSplitMetric()
	if opts.Slot.IsZero() {
		err = d.findRepeats(ctx, spans)
	} else {
		err = d.planSlots(slot.NewGrid(opts.Slot, opts.Location), spans)
	}
	if err != nil {
		return nil, err
	}
	if cover != nil {
		d.Notes = append(d.Notes, cover.Notes(opts.Location)...)
	}
	return d, nil
}

// check reads one source, and shows see each of its numbers.
func (d *Dataset) check(ctx context.Context, src Source, file reader, opts *Options, see func(reading)) error {
	values, first, last := 0, int64(math.MaxInt64), int64(math.MinInt64)
	out, err := file.each(ctx, d.identify, func(r reading) error {
		see(r)
		values, first, last = values+1, min(first, r.time), max(last, r.time)
		return nil
	})
	if err != nil {
		return err
	}
	if values == 0 {
		return cmp.Or[error](out.firstBad, src.errorf(0, "the file holds no numbers; it needs a time and a number in each row"))
	}
	summary, notes := file.describe()
	summary.Name, summary.Values, summary.Missing = src.name, values, out.missing
	summary.First, summary.Last = time.UnixMilli(first).In(opts.Location), time.UnixMilli(last).In(opts.Location)
	if out.totals > 0 {
		notes = append(notes, fmt.Sprintf("rows of totals (%d) are skipped", out.totals))
	}
	if out.bad > 0 {
		notes = append(notes, fmt.Sprintf("bad rows (%d) are skipped, the first for this: %v", out.bad, out.firstBad))
	}
	for _, note := range notes {
		d.Notes = append(d.Notes, src.name+": "+note)
	}
	d.Files = append(d.Files, summary)
	return nil
}

// noteSplitMetric warns if files that follow each other in time, as months do, each
// give their name to a metric.
func (d *Dataset) noteSplitMetric() {
	var earlier *Summary
	for i, file := range d.readers {
		table := tableOf(file)
		if table == nil || !table.namedAfterFile {
			continue
		}
		later := &d.Files[i]
		if earlier != nil && differInDigits(earlier.Metrics[0], later.Metrics[0]) && earlier.Last.Before(later.First) {
			d.Notes = append(d.Notes, fmt.Sprintf("%s and %s cover different times, but each gives its name to a metric of its own; "+
				"if they hold the same one, name it with --metric", earlier.Name, later.Name))
			return
		}
		earlier = later
	}
}

func differInDigits(a, b string) bool {
	const digits = "0123456789_"
	return a != b && strings.Trim(a, digits) == strings.Trim(b, digits)
}

func (d *Dataset) identify(series labels.Labels) int {
	d.key = series.Bytes(d.key)
	id, ok := d.ids[string(d.key)]
	if !ok {
		id = len(d.Series)
		d.ids[string(d.key)] = id
		d.Series = append(d.Series, series)
	}
	return id
}

// reread goes through the files again after Scan has checked them.
func (d *Dataset) reread(ctx context.Context, visit func(file string, r reading) error) error {
	known := len(d.Series)
	for i, file := range d.readers {
		changed := d.sources[i].errorf(0, "the file changed while it was being read; try again once it is complete")
		values := 0
		_, err := file.each(ctx, d.identify, func(r reading) error {
			values++
			if r.series >= known {
				return changed
			}
			return visit(d.Files[i].Name, r)
		})
		if err != nil {
			return err
		}
		if values != d.Files[i].Values {
			return changed
		}
	}
	return nil
}

// Each reads the files again and calls visit once for each series and time, in
// the files' order, except that merged rows come last. With Options.Slot it
// goes series by series.
func (d *Dataset) Each(ctx context.Context, visit func(Sample) error) error {
	if d.grid != nil {
		return d.eachSlot(ctx, visit)
	}
	var merged []tally
	index := make(map[place]int, len(d.repeats))
	err := d.reread(ctx, func(_ string, r reading) error {
		at := place{r.series, r.time}
		if _, repeated := d.repeats[at]; !repeated {
			return visit(Sample{r.series, r.time, r.value})
		}
		i, ok := index[at]
		if !ok {
			i, index[at] = len(merged), len(merged)
			merged = append(merged, tally{place: at})
		}
		merged[i].count++
		merged[i].sum += r.value
		return nil
	})
	if err != nil {
		return err
	}
	for _, t := range merged {
		if err := visit(Sample{t.series, t.time, t.value(d.sum)}); err != nil {
			return err
		}
	}
	return nil
}
