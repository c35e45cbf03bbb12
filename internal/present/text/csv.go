package text

import (
	"encoding/csv"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/prometheus/common/model"

	"github.com/almanac/almanac/internal/format/spreadsheet"
)

// csvWriter writes the columns metric, the labels, time, and some numbers.
type csvWriter struct {
	out    *csv.Writer
	labels []string
}

// newCSVWriter writes the header, with a column for each label of any series.
// A label that is named like a fixed column gets the prefix "label_".
func newCSVWriter(w io.Writer, series []map[string]string, numbers ...string) *csvWriter {
	names := map[string]bool{}
	for _, s := range series {
		for name := range s {
			names[name] = true
		}
	}
	delete(names, model.MetricNameLabel)
	c := &csvWriter{out: csv.NewWriter(w), labels: slices.Sorted(maps.Keys(names))}
	fixed := append([]string{"metric", "time"}, numbers...)
	header := []string{"metric"}
	for _, name := range c.labels {
		if slices.Contains(fixed, name) {
			for names[name] {
				name = "label_" + name
			}
		}
		header = append(header, spreadsheet.EscapeFormula(name))
	}
	c.write(append(header, fixed[1:]...))
	return c
}

func (c *csvWriter) row(series map[string]string, t time.Time, numbers ...float64) {
	record := []string{spreadsheet.EscapeFormula(series[model.MetricNameLabel])}
	for _, name := range c.labels {
		record = append(record, spreadsheet.EscapeFormula(series[name]))
	}
	record = append(record, t.Format(time.RFC3339Nano))
	for _, v := range numbers {
		record = append(record, exact(v))
	}
	c.write(record)
}

func (c *csvWriter) write(record []string) {
	_ = c.out.Write(record) // the writer keeps its first error for flush
}

func (c *csvWriter) flush() error {
	c.out.Flush()
	return c.out.Error()
}
