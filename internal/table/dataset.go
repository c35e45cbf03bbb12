package table

import (
	"context"
	"math"
	"time"

	"github.com/prometheus/prometheus/model/labels"
)

// Options says what a table cannot. The zero value suits most files.
type Options struct {
	Metric     string         // names a column called "value"; the default is the file's name
	Location   *time.Location // of times without a zone; the default is UTC
	TimeColumn string         // the header of the time column, where it is in doubt
	Labels     []string       // headers of columns that are labels whatever they hold
	Sum        bool           // adds up rows that share a series and a time, instead of averaging them
}

// Sample is one value of Dataset.Series[Series], at Time in Unix milliseconds.
type Sample struct {
	Series int
	Time   int64
	Value  float64
}

// Summary is what was understood of one file.
type Summary struct {
	Name            string
	TimeColumn      string
	Metrics, Labels []string
	Values, Missing int // cells of number columns with and without a number
	First, Last     time.Time
}

// Dataset is one or more files in which every row has been checked.
type Dataset struct {
	Files  []Summary
	Series []labels.Labels // in order of appearance
	Notes  []string        // what the user must be told: skipped columns, merged rows

	layouts []*layout
	ids     map[string]int
	sum     bool
	repeats map[place]struct{}
}

// Scan works out the layout of each source and checks all its rows. A fault in
// a table is an [*Error].
func Scan(ctx context.Context, sources []Source, opts Options) (*Dataset, error) {
	if opts.Location == nil {
		opts.Location = time.UTC
	}
	d := &Dataset{ids: map[string]int{}, sum: opts.Sum}
	var orders []order
	for _, src := range sources {
		l, err := newLayout(ctx, src, opts)
		if err != nil {
			return nil, err
		}
		summary := Summary{Name: src.name, TimeColumn: l.time.header, Metrics: names(l.metrics), Labels: names(l.labels)}
		first, last := int64(math.MaxInt64), int64(math.MinInt64)
		summary.Missing, err = l.each(ctx, d.identify, func(r reading) error {
			if r.series == len(orders) {
				orders = append(orders, order{})
			}
			orders[r.series].see(r.time)
			first, last = min(first, r.time), max(last, r.time)
			summary.Values++
			return nil
		})
		if err != nil {
			return nil, err
		}
		summary.First, summary.Last = time.UnixMilli(first).In(opts.Location), time.UnixMilli(last).In(opts.Location)
		d.layouts = append(d.layouts, l)
		d.Files = append(d.Files, summary)
		d.Notes = append(d.Notes, l.notes...)
	}
	if err := d.findRepeats(ctx, orders); err != nil {
		return nil, err
	}
	return d, nil
}

func (d *Dataset) identify(series labels.Labels) int {
	key := string(series.Bytes(nil))
	id, ok := d.ids[key]
	if !ok {
		id = len(d.Series)
		d.ids[key] = id
		d.Series = append(d.Series, series)
	}
	return id
}

// reread goes through the files again after Scan has checked them.
func (d *Dataset) reread(ctx context.Context, visit func(file string, r reading) error) error {
	known := len(d.Series)
	for i, l := range d.layouts {
		changed := l.errorf(0, nil, "the file changed while it was being read; try again once it is complete")
		values := 0
		_, err := l.each(ctx, d.identify, func(r reading) error {
			if values++; r.series >= known {
				return changed
			}
			return visit(l.source.name, r)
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
// the files' order, except that merged rows come last.
func (d *Dataset) Each(ctx context.Context, visit func(Sample) error) error {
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
		value := t.sum
		if !d.sum {
			value /= float64(t.count)
		}
		if err := visit(Sample{t.series, t.time, value}); err != nil {
			return err
		}
	}
	return nil
}
