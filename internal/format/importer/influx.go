package importer

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/format/lineproto"
)

// influxStart matches an annotation, or the header that InfluxDB writes when asked for none.
var influxStart = regexp.MustCompile(`^\s*(("?#(group|datatype|default)"?,.*\n)+("")?,|,?result,table,(.*,)?_(time|value|start)\b|,error,reference\n)`)

func isInfluxCSV(head []byte) bool { return influxStart.Match(head) }

// influxFile is the CSV in which InfluxDB answers a Flux query. Its series get
// the names that the same points would get as line protocol.
type influxFile struct {
	*sampleFile
	// cells is what the columns under each header without annotations hold.
	cells map[string][]influxCells
	// byResult adds the label "result", as several results have the same series.
	byResult bool
	skipped  map[string]bool // columns of pivoted tables that are taken for string fields
}

func openInflux(ctx context.Context, src Source, opts *Options) (reader, error) {
	f := &influxFile{sampleFile: newSampleFile(src, opts), cells: map[string][]influxCells{}, skipped: map[string]bool{}}
	f.format, f.samples = "InfluxDB's annotated CSV", f.eachSample
	several, err := f.countCells(ctx)
	if err == nil && several {
		f.byResult, err = f.resultsOverlap(ctx)
	}
	return f, err
}

func (f *influxFile) describe() (Summary, []string) {
	summary, notes := f.sampleFile.describe()
	if f.byResult {
		notes = append(notes, `several results have the same series, so the label "result" keeps them apart`)
	}
	if len(f.cells) > 0 {
		notes = append(notes, "the pivoted table has no annotations, so tags are told from fields by their cells; name any other tag with --label-column")
	}
	if len(f.skipped) > 0 {
		notes = append(notes, fmt.Sprintf("columns that are taken for string fields are skipped: %s; name any tag among them with --label-column", quoteAll(slices.Sorted(maps.Keys(f.skipped)))))
	}
	return summary, notes
}

// eachRecord calls visit for each row of data, with the defaults filled in.
func (f *influxFile) eachRecord(ctx context.Context, visit func(*influxTable, row) error) error {
	var table *influxTable
	annotations := map[string][]string{}
	return withText(f.src, f.opts.Encoding, func(text io.Reader) error {
		return eachRecord(ctx, f.src, text, ',', func(r row) error {
			switch {
			case slices.ContainsFunc(r.cells, func(cell string) bool { return !utf8.ValidString(cell) }):
				return f.src.errorf(r.line, notUTF8)
			case slices.Contains([]string{"#group", "#datatype", "#default"}, r.cells[0]):
				annotations[r.cells[0]] = slices.Clone(r.cells)
				return nil
			case strings.HasPrefix(r.cells[0], "#"):
				return nil
			case table == nil, len(annotations) > 0, isInfluxHeader(r.cells):
				table = newInfluxTable(r, annotations)
				annotations = map[string][]string{}
				return nil
			case isInfluxError(table.header):
				return f.src.errorf(r.line, "InfluxDB's query failed with %.300q, so the file is not complete; run it again", table.cell(r, table.index("error")))
			}
			for i, value := range table.defaults[:min(len(table.defaults), len(r.cells))] {
				if i > 0 && r.cells[i] == "" {
					r.cells[i] = value
				}
			}
			return visit(table, r)
		})
	})
}

// countCells learns what tables without annotations hold, and whether there are several results.
func (f *influxFile) countCells(ctx context.Context) (several bool, err error) {
	var current *influxTable
	var counts []influxCells
	var previous []string
	headers := map[string]bool{}
	results := map[string]bool{}
	err = f.eachRecord(ctx, func(t *influxTable, r row) error {
		if len(results) < 2 {
			results[t.cell(r, t.result)] = true
		}
		if t != current {
			current, counts, previous = t, nil, previous[:0]
			for _, header := range t.header {
				headers[header] = true
			}
		}
		if t.types != nil || t.value >= 0 || len(r.cells) != len(t.header) {
			return nil
		}
		if counts == nil {
			if f.cells[t.key()] == nil {
				f.cells[t.key()] = make([]influxCells, len(t.header))
			}
			counts = f.cells[t.key()]
		}
		sameTable := len(previous) > 0 && t.number >= 0 && previous[t.number] == r.cells[t.number]
		for i, cell := range r.cells {
			_, isNumber := influxNumber(cell)
			counts[i].words = counts[i].words || cell != "" && !isNumber
			counts[i].varies = counts[i].varies || sameTable && cell != previous[i]
		}
		previous = append(previous[:0], r.cells...)
		return nil
	})
	if err != nil {
		return false, err
	}
	for _, name := range slices.Concat(f.opts.Labels, f.opts.Values, f.opts.Skip) {
		if !headers[name] {
			delete(headers, "")
			return false, f.src.errorf(0, "%s names no column; choose from %s", quote(name), quoteAll(slices.Sorted(maps.Keys(headers))))
		}
	}
	return len(results) > 1, nil
}

// resultsOverlap reports whether two results, such as a mean and a maximum, have a series in common.
func (f *influxFile) resultsOverlap(ctx context.Context) (overlap bool, err error) {
	results := map[uint64]string{} // by the hash of a series
	err = f.eachPoint(ctx, func(p *influxPoint) error {
		for _, s := range p.samples {
			hash := s.series.Hash()
			other, known := results[hash]
			overlap = overlap || known && other != p.result
			results[hash] = p.result
		}
		return nil
	})
	return overlap, err
}

// influxPoint is what one row holds. It is valid until the next row is read.
type influxPoint struct {
	line    int
	result  string
	time    int64
	samples []influxSample
	fault   error // of a bad row, which has no samples
}

type influxSample struct {
	series labels.Labels
	value  float64
}

func (f *influxFile) eachSample(ctx context.Context, pass *samplePass) error {
	return f.eachPoint(ctx, func(p *influxPoint) error {
		if p.fault != nil {
			return pass.forgive(p.fault, f.opts)
		}
		for _, s := range p.samples {
			if err := pass.add(p.line, s.series, p.time, s.value); err != nil {
				return err
			}
		}
		return nil
	})
}

func (f *influxFile) eachPoint(ctx context.Context, visit func(*influxPoint) error) error {
	var p influxPoint
	b := labels.NewBuilder(labels.EmptyLabels())
	return f.eachRecord(ctx, func(t *influxTable, r row) error {
		if t.time < 0 {
			return f.src.errorf(t.line, `the table has no column "_time"; keep it in the query, or after an aggregate add |> duplicate(column: "_stop", as: "_time")`)
		}
		if !t.assigned {
			t.assignRoles(f.opts, f.cells[t.key()])
			for _, i := range t.texts {
				f.skipped[t.header[i]] = true
			}
		}
		p = influxPoint{line: r.line, result: t.cell(r, t.result), samples: p.samples[:0]}
		p.fault = f.readPoint(t, r, b, &p)
		if p.fault != nil {
			p.samples = p.samples[:0]
		}
		return visit(&p)
	})
}

func (f *influxFile) readPoint(t *influxTable, r row, b *labels.Builder, p *influxPoint) error {
	fault := func(column int, problem string) error {
		return &Error{File: f.src.name, Line: r.line, Column: column + 1, Header: t.header[column], Problem: problem + "; mend the row, or give --skip-bad-rows"}
	}
	// A spreadsheet pads the rows of narrower tables.
	if len(r.cells) < len(t.header) || strings.Join(r.cells[len(t.header):], "") != "" {
		return f.src.errorf(r.line, "the row has %d cells but its table has %d columns; mend the row, or give --skip-bad-rows", len(r.cells), len(t.header))
	}
	moment, err := ParseTime(r.cells[t.time], f.opts.Location)
	if err != nil {
		return fault(t.time, quote(r.cells[t.time])+" is not a time like 2024-03-31T14:30:00Z")
	}
	p.time = moment.UnixMilli()
	b.Reset(labels.EmptyLabels())
	for _, i := range t.tags {
		b.Set(t.header[i], r.cells[i])
	}
	if f.byResult {
		b.Set("result", p.result)
	}
	for _, i := range t.fields {
		value, ok := influxNumber(r.cells[i])
		switch {
		case t.holdsText(i), !ok && t.types == nil:
			f.texts = true
			continue
		case !ok:
			return fault(i, quote(r.cells[i])+" is not a number")
		}
		key := t.header[i]
		if i == t.value {
			key = t.cell(r, t.field)
		}
		b.Set(model.MetricNameLabel, f.metric(t.cell(r, t.measurement), key))
		p.samples = append(p.samples, influxSample{b.Labels(), value})
	}
	return nil
}

// metric makes do with the measurement or the field where a query dropped the other.
func (f *influxFile) metric(measurement, field string) string {
	if measurement == "" || field == "" {
		return cmp.Or(measurement, field, f.fallbackMetric)
	}
	point := lineproto.Point{Measurement: measurement}
	return point.Metric(lineproto.Field{Key: field})
}

// influxNumber reads a number or a boolean. Null, an empty cell, is NaN.
func influxNumber(cell string) (float64, bool) {
	switch strings.ToLower(cell) {
	case "":
		return math.NaN(), true
	case "true":
		return 1, true
	case "false":
		return 0, true
	}
	value, err := strconv.ParseFloat(cell, 64)
	return value, err == nil && !strings.ContainsAny(cell, "xX_")
}
