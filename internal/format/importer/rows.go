package importer

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"golang.org/x/text/unicode/norm"
)

func (r row) cell(c *column) string {
	if c.index >= len(r.cells) {
		return ""
	}
	return r.cells[c.index]
}

// join appends the row's cells in the columns, as a key.
func (r row) join(key []byte, columns []*column) []byte {
	for _, c := range columns {
		key = append(append(key, r.cell(c)...), 0xff) // never part of UTF-8
	}
	return key
}

// labelSet is what is known of the rows that share their labels.
type labelSet struct {
	series []int // 1 + the series of each of seriesColumns
	// previous is the time of the last row, by which to tell the passes of a repeated hour.
	previous int64
}

func (l *layout) each(ctx context.Context, identify func(labels.Labels) int, visit func(reading) error) (out leftOut, err error) {
	known := map[string]*labelSet{}
	var joined []byte
	var readings []reading
	err = l.eachRow(ctx, func(r row) (err error) {
		if l.isTotalRow(r) {
			out.totals++
			return nil
		}
		var m moment
		if readings, m, err = l.readRow(r, readings[:0]); err != nil {
			return out.forgive(l.explainFault(r, err), l.opts)
		}
		out.missing += len(l.metrics) - len(readings)
		joined = r.join(joined[:0], l.labels)
		set, ok := known[string(joined)]
		if !ok {
			set = &labelSet{series: make([]int, len(l.seriesColumns())), previous: math.MinInt64}
			known[string(joined)] = set
		}
		if l.periods == nil {
			set.previous = m.after(set.previous, l.clock.newestFirst)
		}
		for _, found := range readings {
			if set.series[found.series] == 0 {
				set.series[found.series] = 1 + identify(l.seriesLabels(r, l.metrics[found.series]))
			}
			found.series = set.series[found.series] - 1
			if l.periods == nil {
				found.time = set.previous
			}
			if err := visit(found); err != nil {
				return err
			}
		}
		return nil
	})
	return out, err
}

// explainFault names the cause if a bad row is a footnote, or the header of another table.
func (l *layout) explainFault(r row, fault error) error {
	switch {
	case holdsData(r):
		return fault
	case len(r.cells) > 1 && slices.ContainsFunc(r.cells, saysOnlyTime):
		return l.errorf(r.line, nil, "a second table starts here; save each table in a file of its own")
	}
	return l.errorf(r.line, nil, "the row holds no time and no number; remove it, or give --skip-bad-rows")
}

// isTotalRow recognizes a row that sums up others by "Total" in place of its time or,
// where times are headers, in place of its labels.
func (l *layout) isTotalRow(r row) bool {
	if l.clock != nil {
		cell := r.cell(l.clock.main)
		return isTotal(cell) || cell == "" && slices.ContainsFunc(r.cells, isTotal)
	}
	return l.rows > 1 && slices.ContainsFunc(r.cells, isTotal) &&
		!slices.ContainsFunc(l.labels, func(c *column) bool { return r.cell(c) != "" && !isTotal(r.cell(c)) })
}

// readRow appends the row's numbers, each with its index in seriesColumns as its
// series. They have their times only in a wide table.
func (l *layout) readRow(r row, readings []reading) (_ []reading, m moment, err error) {
	if err := l.checkWidth(r); err != nil {
		return nil, m, err
	}
	var day date
	if l.clock != nil {
		if day, m, err = l.rowTime(r); err != nil {
			return nil, m, err
		}
	}
	for i, c := range l.metrics {
		if l.opts.isMissing(r.cell(c)) {
			continue
		}
		found := reading{series: i, line: r.line}
		if found.value, err = l.number(r, c); err != nil {
			return nil, m, err
		}
		if math.IsNaN(found.value) || slices.Contains(c.sentinels, found.value) || slices.Contains(l.opts.missingNumbers, found.value) {
			continue
		}
		if l.periods != nil {
			period := l.periods[i]
			if l.clock != nil {
				period.year, period.day = day.year, 1
			}
			start, _ := period.in(l.opts.Location) // headers are checked, and every month has a first day
			found.series, found.time = 0, start.UnixMilli()
		}
		readings = append(readings, found)
	}
	return readings, m, nil
}

func (l *layout) number(r row, c *column) (float64, error) {
	cell := r.cell(c)
	if c.tenths {
		v, ok := isdValue(cell)
		if !ok {
			return 0, l.errorf(r.line, c, "%s is not a value and a quality code like +0055,1; correct it, or give --skip-bad-rows", quote(cell))
		}
		return v, nil
	}
	if c.decimal == '.' || c.marks.point == 0 && c.marks.open == "" {
		if v, ok := parseNumber(cell); ok {
			return v, nil
		}
	}
	n, ok := splitNumber(cell)
	if n.worded && c.mixesScales() {
		return 0, l.refuseScales(r.line, c)
	}
	if !ok || n.worded && !c.isAny(l.opts.Values) {
		otherwise := "if the column names things, give --label-column " + c.flagValue()
		if len(l.metrics) == 1 { // as a label it would leave nothing to read
			otherwise = "to leave out such rows, give --skip-bad-rows"
		}
		return 0, l.errorf(r.line, c, "%s is not a number; write it like 1234.5, or leave the cell empty if there is no value "+
			"(if it marks a missing value, give it to --missing; %s)", quote(cell), otherwise)
	}
	if n.unit != "" && n.unit != c.unit {
		return 0, l.errorf(r.line, c, "%s is not in %s like the numbers above it; use one unit in a column", quote(cell), c.unit)
	}
	v, ok := n.value(c.decimal)
	if !ok {
		return 0, l.errorf(r.line, c, "%s does not fit the column's decimal mark %q; write all numbers one way, or give --decimal", quote(cell), string(c.decimal))
	}
	return v, nil
}

func (l *layout) rowTime(r row) (date, moment, error) {
	main := l.clock.main
	cell := r.cell(main)
	if cell == "" {
		return date{}, moment{}, l.errorf(r.line, main, "the time is empty; fill it in, or remove the row")
	}
	d, err := l.clock.parse(cell)
	if err != nil {
		return d, moment{}, l.errorf(r.line, main, "%s %v", quote(cell), err)
	}
	for _, part := range l.clock.parts {
		if !part.set(&d, r.cell(part.column)) {
			return d, moment{}, l.errorf(r.line, part.column, "%s is not %s; correct it, or remove the row", quote(r.cell(part.column)), part.want)
		}
	}
	t, err := d.in(cmp.Or(d.zone, l.clock.zone))
	if err != nil {
		return d, moment{}, l.errorf(r.line, main, "%s %v", quote(cell), err)
	}
	if d.year <= 1 {
		return d, moment{}, l.errorf(r.line, main, "%s is what programs write for an unknown time; fill in the real one, or remove the row", quote(cell))
	}
	if !d.timed {
		return d, moment{t.UnixMilli(), t.UnixMilli()}, nil
	}
	return d, passes(t), nil
}

// seriesLabels composes accents, so that text which looks the same is the same.
func (l *layout) seriesLabels(r row, metric *column) labels.Labels {
	b := labels.NewBuilder(labels.EmptyLabels())
	b.Set(model.MetricNameLabel, metric.name)
	for _, c := range l.labels {
		b.Set(c.name, norm.NFC.String(r.cell(c)))
	}
	return b.Labels()
}
