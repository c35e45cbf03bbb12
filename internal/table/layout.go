package table

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
)

// valueColumn is the header that says nothing about what is measured.
const valueColumn = "value"

// layout is the part that each column of one file plays.
type layout struct {
	source    Source
	location  *time.Location
	time      *column
	parseTime timeParser
	labels    []*column
	metrics   []*column
	notes     []string
}

func newLayout(ctx context.Context, src Source, opts Options) (*layout, error) {
	columns, err := survey(ctx, src)
	if err != nil {
		return nil, err
	}
	l := &layout{source: src, location: opts.Location}
	for _, name := range opts.Labels {
		if !slices.ContainsFunc(columns, func(c *column) bool { return c.is(name) }) {
			return nil, l.errorf(0, nil, "--label %s names no column; choose from %s", quote(name), headers(columns))
		}
	}
	if l.time, err = l.findTime(columns, opts); err != nil {
		return nil, err
	}
	l.parseTime = chooseTimeParser(l.time)
	for _, c := range columns {
		if c == l.time {
			continue
		}
		if err := l.assign(c, opts); err != nil {
			return nil, err
		}
	}
	if len(l.metrics) == 0 {
		return nil, l.errorf(0, nil, "no column beside the time holds numbers (the columns are %s); write them plainly, like 1234.5, without units", headers(columns))
	}
	if err := l.nameValueColumn(opts.Metric); err != nil {
		return nil, err
	}
	return l, l.checkNames()
}

func (l *layout) findTime(columns []*column, opts Options) (*column, error) {
	var dated, named []*column
	for _, c := range columns {
		if opts.TimeColumn != "" && c.is(opts.TimeColumn) {
			return c, nil
		}
		switch {
		case slices.ContainsFunc(opts.Labels, c.is):
		case c.mostly(c.calendar):
			dated = append(dated, c)
		case c.namedForTime():
			named = append(named, c)
		}
	}
	if opts.TimeColumn != "" {
		return nil, l.errorf(0, nil, "--time-column %s names no column; choose from %s", quote(opts.TimeColumn), headers(columns))
	}
	candidates := dated
	if len(dated) == 0 {
		candidates = named
	}
	switch len(candidates) {
	case 0:
		return nil, l.errorf(0, nil, "none of the columns %s holds times like 2024-03-31; write them so, or name a column of Unix seconds with --time-column", headers(columns))
	case 1:
		return candidates[0], nil
	}
	return nil, l.errorf(0, nil, "each of the columns %s could be the time; choose one with --time-column, or join them into one", headers(candidates))
}

// chooseTimeParser settles the meaning of numbers from the whole column, so that
// neither 20240331 nor a spreadsheet's day number is read as a moment in 1970.
func chooseTimeParser(c *column) timeParser {
	switch {
	case !c.mostly(c.numbers):
		return parseCalendar
	case c.compact == c.numbers && !strings.Contains(c.name, "unix") && c.name != "epoch":
		return parseCompact
	case slices.Contains(dateHeaders, c.name):
		return func(text string, loc *time.Location) (time.Time, error) {
			if c.compact > 0 {
				return parseCompact(text, loc)
			}
			if whole, _, _ := strings.Cut(strings.TrimPrefix(text, "-"), "."); len(whole) <= len("20060102") {
				return time.Time{}, fmt.Errorf("%w; if these are Unix seconds, call the column timestamp", errNotTime)
			}
			return parseUnix(text, loc)
		}
	}
	return parseUnix
}

func (l *layout) assign(c *column, opts Options) error {
	switch {
	case c.name == "" && c.filled() == 0:
	case c.header == "" && c.index == 0 && c.words == 0:
		l.notef("column 1 has no header, so it is taken for row numbers and skipped")
	case c.name == "":
		return l.errorf(0, c, "the column has no name; give it a header with a letter or digit in it")
	case slices.ContainsFunc(opts.Labels, c.is):
		l.labels = append(l.labels, c)
	case c.filled() == 0:
		l.notef("column %s has no values and is skipped", quote(c.header))
	case c.mostly(c.timesOfDay):
		return l.errorf(0, c, "the column holds times of day; join it to the date, like 2024-03-31 14:30, or keep it as a label with --label %s", c.name)
	case c.holdsNumbers():
		l.metrics = append(l.metrics, c)
	default:
		l.labels = append(l.labels, c)
	}
	return nil
}

func (l *layout) nameValueColumn(metric string) error {
	given, named := metric != "", false
	if !given {
		base := filepath.Base(l.source.name)
		metric = snakeCase(strings.TrimSuffix(base, filepath.Ext(base)))
	} else if !model.LegacyValidation.IsValidMetricName(metric) {
		metric = snakeCase(metric)
	}
	for _, c := range l.metrics {
		if c.name != valueColumn {
			continue
		}
		if metric == "" {
			return l.errorf(0, c, "the metric has no name; give one with --metric, such as --metric rainfall_mm")
		}
		c.name, named = metric, true
	}
	if given && !named {
		l.notef("--metric is not used: it names a number column called %s, and there is none", valueColumn)
	}
	return nil
}

func (l *layout) checkNames() error {
	for _, columns := range [][]*column{l.labels, l.metrics} {
		seen := map[string]*column{}
		for _, c := range columns {
			if other, ok := seen[c.name]; ok {
				return l.errorf(0, c, "this column and column %d would both be called %s; rename one", other.index+1, c.name)
			}
			seen[c.name] = c
		}
	}
	return nil
}

// reading is one number in a file.
type reading struct {
	series int
	time   int64
	value  float64
	line   int
}

// each calls visit for every number in the file, and returns how many cells had
// none. identify numbers a series; it is asked once for each.
func (l *layout) each(ctx context.Context, identify func(labels.Labels) int, visit func(reading) error) (missing int, err error) {
	type seriesKey struct {
		labelValues string
		column      int
	}
	known := map[seriesKey]int{}
	var joined []byte
	header := true
	err = eachRow(ctx, l.source, func(r row) error {
		if header {
			header = false
			return nil
		}
		t, err := l.rowTime(r)
		if err != nil {
			return err
		}
		joined = joined[:0]
		for _, c := range l.labels {
			if !utf8.ValidString(r.cell(c)) {
				return l.errorf(r.line, c, notUTF8)
			}
			joined = append(append(joined, r.cell(c)...), 0xff) // never part of UTF-8
		}
		for _, c := range l.metrics {
			value, ok := parseNumber(r.cell(c))
			if !ok && isMissing(r.cell(c)) {
				missing++
				continue
			}
			if !ok {
				return l.errorf(r.line, c, "%s is not a number; write it like 1234.5, or leave the cell empty if there is no value (if the column names things, give --label %s)",
					quote(r.cell(c)), snakeCase(c.header))
			}
			series, ok := known[seriesKey{string(joined), c.index}]
			if !ok {
				series = identify(l.seriesLabels(r, c))
				known[seriesKey{string(joined), c.index}] = series
			}
			if err := visit(reading{series, t, value, r.line}); err != nil {
				return err
			}
		}
		return nil
	})
	return missing, err
}

func (r row) cell(c *column) string {
	if c.index >= len(r.cells) {
		return ""
	}
	return r.cells[c.index]
}

func (l *layout) rowTime(r row) (int64, error) {
	cell := r.cell(l.time)
	if cell == "" {
		return 0, l.errorf(r.line, l.time, "the time is empty; fill it in, or remove the row")
	}
	t, err := l.parseTime(cell, l.location)
	if err != nil {
		return 0, l.errorf(r.line, l.time, "%s %v", quote(cell), err)
	}
	if t.UTC().Year() <= 1 {
		return 0, l.errorf(r.line, l.time, "%s is what programs write for an unknown time; fill in the real one, or remove the row", quote(cell))
	}
	return t.UnixMilli(), nil
}

func (l *layout) seriesLabels(r row, metric *column) labels.Labels {
	b := labels.NewBuilder(labels.EmptyLabels())
	b.Set(model.MetricNameLabel, metric.name)
	for _, c := range l.labels {
		b.Set(c.name, r.cell(c))
	}
	return b.Labels()
}

func (l *layout) errorf(line int, c *column, format string, args ...any) error {
	err := &Error{File: l.source.name, Line: line, Problem: fmt.Sprintf(format, args...)}
	if c != nil {
		err.Column, err.Header = c.index+1, c.header
	}
	return err
}

func (l *layout) notef(format string, args ...any) {
	l.notes = append(l.notes, l.source.name+": "+fmt.Sprintf(format, args...))
}

func headers(columns []*column) string {
	const limit = 12
	var quoted []string
	for _, c := range columns[:min(limit, len(columns))] {
		quoted = append(quoted, quote(c.header))
	}
	if len(columns) > limit {
		quoted = append(quoted, "...")
	}
	return strings.Join(quoted, ", ")
}

func names(columns []*column) []string {
	var all []string
	for _, c := range columns {
		all = append(all, c.name)
	}
	return all
}
