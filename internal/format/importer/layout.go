package importer

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/prometheus/common/model"
)

// valueColumn is the header that says nothing about what is measured.
const valueColumn = "value"

// layout is the role of each column of one file: time, label or metric.
type layout struct {
	source    Source
	rowSource rowSource
	opts      *Options
	heading   heading
	columns   []*column
	rows      int
	byName    map[string]*column
	margin    int // the empty column that sets notes off from the table, or 0
	// markedNumbers holds the text that stands for no value in some number column.
	markedNumbers map[string]bool

	clock          *clock // nil if the headers are dates
	times          string // where the times are, in words
	labels         []*column
	metrics        []*column
	remarks        []*column // text columns that are skipped
	namedAfterFile bool      // some metric is
	// periods holds, in a wide table, the time of each of metrics: a date, or a
	// month of the row's year. They are then all of one series.
	periods []date
	notes   []string
}

func newLayout(ctx context.Context, src Source, g rowSource, opts *Options) (*layout, error) {
	l := &layout{source: src, rowSource: g, opts: opts}
	if err := l.countCells(ctx); err != nil {
		return nil, err
	}
	if err := l.checkFlags(); err != nil {
		return nil, err
	}
	if skipped := l.heading.skipped; len(skipped) == 1 {
		l.notef("line %d is taken for a title or units, and skipped", skipped[0])
	} else if len(skipped) > 1 {
		l.notef("%d lines above line %d are taken for titles or units, and skipped", len(skipped), l.heading.dataLine)
	}
	if err := l.findISD(); err != nil {
		return nil, err
	}
	taken, err := l.findTimes(ctx)
	if err != nil {
		return nil, err
	}
	for _, c := range l.columns {
		if !taken[c] {
			if err := l.assign(c); err != nil {
				return nil, err
			}
		}
	}
	l.findIdentifiers()
	if len(l.metrics) == 0 {
		return nil, l.errorf(0, nil, "no column beside the time holds numbers (the columns are %s); write them plainly, like 1234.5, without units", headers(l.columns))
	}
	if err := cmp.Or(l.settleDecimals(), l.nameValueColumns()); err != nil {
		return nil, err
	}
	if err := l.dropRemarks(ctx); err != nil {
		return nil, err
	}
	if err := l.dropPosition(ctx); err != nil {
		return nil, err
	}
	l.numberRepeatedHeaders()
	l.findSentinels()
	if marked := filter(l.metrics, func(c *column) bool { return c.footnoted > 0 }); len(marked) > 0 {
		l.notef("a * or # after a number is ignored in %s", headers(marked))
	}
	return l, l.checkNames()
}

func (l *layout) headless() bool {
	return l.heading.header.line == 0 && l.rowSource.keys == nil && l.opts.Columns == nil
}

func (l *layout) checkFlags() error {
	for _, flag := range []struct {
		name    string
		columns []string
	}{{"time-column", []string{l.opts.TimeColumn}}, {"label", l.opts.Labels}, {"value", l.opts.Values}, {"skip", l.opts.Skip}} {
		for _, name := range flag.columns {
			if name != "" && !slices.ContainsFunc(l.columns, func(c *column) bool { return c.is(name) }) {
				return l.errorf(0, nil, "--%s %s names no column; choose from %s", flag.name, quote(name), headers(l.columns))
			}
		}
	}
	return nil
}

// findTimes settles whether the table is long or wide, and returns the columns
// that this has given a role.
func (l *layout) findTimes(ctx context.Context) (taken map[*column]bool, err error) {
	taken = map[*column]bool{}
	if err := l.findDateHeaders(); err != nil {
		return nil, err
	}
	if l.periods == nil {
		if l.clock, err = l.newClock(ctx); err != nil {
			return nil, err
		}
		for _, c := range l.clock.columns() {
			taken[c] = true
		}
		l.times = "column " + headers(l.clock.columns())
		if len(l.clock.parts) > 0 {
			l.times = "columns " + headers(l.clock.columns())
		}
		if l.clock.how != "" {
			l.times += ", " + l.clock.how
		}
		l.findMonthHeaders()
		if err := l.findDirection(ctx); err != nil {
			return nil, err
		}
	}
	for _, c := range l.metrics {
		taken[c] = true
	}
	return taken, nil
}

// settleDecimals gives each column the decimal mark that its numbers show, or
// else the one that the rest of the file shows.
func (l *layout) settleDecimals() error {
	var file marks
	for _, c := range l.columns {
		if c.holdsNumbers() && !c.tenths && !c.ignored && !l.holdsAttributes(c) {
			file.point, file.comma = file.point+c.marks.point, file.comma+c.marks.comma
		}
	}
	for _, c := range l.metrics {
		m := c.marks
		c.decimal = '.'
		switch {
		case c.tenths, l.rowSource.typed && m.point > 0, l.opts.Decimal == "point":
		case l.opts.Decimal == "comma", m.comma > m.point:
			c.decimal = ','
		case m.point > 0 || m.open == "" || file.point > 0 && file.comma == 0:
		case file.comma > 0 && file.point == 0:
			c.decimal = ','
		case !l.rowSource.commas || m.openComma || file.comma > 0:
			return l.errorf(m.openLine, c, "the mark in %s could be decimal or separate thousands, and no number in the file settles which; "+
				"give --decimal point (1,234.5) or --decimal comma (1.234,5)", quote(m.open))
		}
	}
	return nil
}

// nameValueColumns names the metrics that the table does not.
func (l *layout) nameValueColumns() error {
	metric, named := l.opts.Metric, false
	if metric == "" {
		metric = snakeCase(l.source.stem())
	} else if !model.LegacyValidation.IsValidMetricName(metric) {
		metric = snakeCase(metric)
	}
	for i, c := range l.metrics {
		if c.name != valueColumn && l.periods == nil && !l.headless() {
			continue
		}
		if metric == "" {
			return l.errorf(0, c, "the metric has no name; give one with --metric, such as --metric rainfall_mm")
		}
		named = true
		l.namedAfterFile = l.opts.Metric == ""
		if l.headless() && i > 0 {
			c.name = metric + "_" + c.name
		} else {
			c.name = metric
		}
	}
	if l.opts.Metric != "" && !named {
		l.notef("--metric is not used: it names a number column called %s, and there is none", valueColumn)
	}
	if l.headless() && len(l.metrics) > 1 {
		l.notef("there is no header, so column %d is called %s; name all columns with --columns, or keep one with --value-column %[1]d", l.metrics[0].index+1, metric)
	}
	return nil
}

// seriesColumns are the metrics that give a row's series.
func (l *layout) seriesColumns() []*column {
	if l.periods != nil {
		return l.metrics[:1]
	}
	return l.metrics
}

func (l *layout) checkNames() error {
	for _, columns := range [][]*column{l.labels, l.seriesColumns()} {
		seen := map[string]*column{}
		for _, c := range columns {
			if other, ok := seen[c.name]; ok {
				return l.errorf(0, c, "this column and column %d would both be called %s; rename one, or give --skip-column %d", other.index+1, c.name, c.index+1)
			}
			seen[c.name] = c
		}
	}
	return nil
}

func (l *layout) describe() (Summary, []string) {
	summary := Summary{Format: l.rowSource.format, Times: l.times, Metrics: names(l.seriesColumns()), Labels: names(l.labels), Markers: l.markersMet()}
	if l.clock != nil {
		summary.TimeColumn = l.clock.main.header
	}
	if slices.ContainsFunc(l.metrics, func(c *column) bool { return c.decimal == ',' }) {
		summary.Format += ", decimal commas"
	}
	return summary, l.notes
}

func (l *layout) errorf(line int, c *column, format string, args ...any) error {
	err := l.source.errorf(line, format, args...)
	if c != nil {
		err.Column, err.Header = c.index+1, c.header
	}
	return err
}

func (l *layout) notef(format string, args ...any) {
	l.notes = append(l.notes, fmt.Sprintf(format, args...))
}

// headers lists columns for a message, by number where they have no header.
func headers(columns []*column) string {
	var all []string
	for _, c := range columns {
		all = append(all, cmp.Or(c.header, fmt.Sprint(c.index+1)))
	}
	return quoteAll(all)
}

func names(columns []*column) []string {
	var all []string
	for _, c := range columns {
		all = append(all, c.name)
	}
	return all
}
