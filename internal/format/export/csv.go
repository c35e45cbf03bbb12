package export

import (
	"bufio"
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/format/importer"
	"github.com/almanac/almanac/internal/format/spreadsheet"
)

// The columns are __name__, the labels, and these. They are known by their place,
// so a label may share a name with one.
var lastColumns = []string{"time", "value"}

// NewCSVWriter writes a row for each sample, with a column for each of labelNames.
func NewCSVWriter(w io.Writer, labelNames []string) *Writer {
	columns := csvColumns{model.MetricNameLabel}
	for _, name := range labelNames {
		if name != model.MetricNameLabel {
			columns = append(columns, name)
		}
	}
	out := bufio.NewWriter(w)
	_, _ = out.Write(encodeRow(slices.Concat(columns, lastColumns))) // out keeps its error for Flush
	return &Writer{out: out, format: columns}
}

type csvColumns []string

func (c csvColumns) prefix(series labels.Labels) ([]byte, string) {
	cells, filled := make([]string, len(c)+1), 0
	for i, name := range c {
		cells[i] = series.Get(name)
		if cells[i] == "" {
			continue
		}
		filled++
		if strings.Contains(name, "\r\n") || strings.Contains(cells[i], "\r\n") {
			return nil, "CSV cannot hold a carriage return before a line feed in a label"
		}
	}
	if filled < series.Len() {
		return nil, "the series appeared during the export, with a label that has no column; export again"
	}
	return bytes.TrimSuffix(encodeRow(cells), []byte("\n")), ""
}

func (csvColumns) appendLine(dst, prefix []byte, t int64, v float64) ([]byte, string) {
	at := time.UnixMilli(t).UTC()
	if !writable(at) {
		return dst, "CSV holds only the years 2 to 9999"
	}
	notation := byte('f')
	if size := math.Abs(v); size != 0 && (size < 1e-6 || size >= 1e21) {
		notation = 'e'
	}
	dst = append(at.AppendFormat(append(dst, prefix...), time.RFC3339Nano), ',')
	return append(strconv.AppendFloat(dst, v, notation, -1, 64), '\n'), ""
}

// writable leaves out the year 1, whose start stands for no time.
func writable(t time.Time) bool { return t.UTC().Year() > 1 && t.UTC().Year() <= 9999 }

// encodeRow keeps text from running as a formula in a way that unescape can undo.
func encodeRow(cells []string) []byte {
	escaped := make([]string, len(cells))
	for i, cell := range cells {
		escaped[i] = spreadsheet.EscapeFormula(cell)
		if strings.HasPrefix(cell, "'") {
			escaped[i] = "'" + cell
		}
	}
	var row bytes.Buffer
	_ = csv.NewWriter(&row).WriteAll([][]string{escaped}) // a buffer cannot fail
	return row.Bytes()
}

func unescape(cell string) string { return strings.TrimPrefix(cell, "'") }

// File is CSV from [NewCSVWriter], perhaps edited since.
type File struct {
	name string
	open func() (io.ReadCloser, error)
}

// Recognize returns nil if the text that open gives does not start like an export.
func Recognize(name string, open func() (io.ReadCloser, error)) (*File, error) {
	file, err := open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	start, err := skipMark(file).Peek(len(model.MetricNameLabel) + len(`"",`))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("read %s: %w", name, err)
	}
	if first, _, _ := strings.Cut(string(start), ","); strings.Trim(first, `"`) != model.MetricNameLabel {
		return nil, nil
	}
	return &File{name, open}, nil
}

func skipMark(r io.Reader) *bufio.Reader {
	const mark = "\ufeff"
	text := bufio.NewReader(r)
	if start, _ := text.Peek(len(mark)); string(start) == mark { // an error comes again at the next read
		_, _ = text.Discard(len(mark))
	}
	return text
}

// Each reads the file from its start. A fault in it is a [*importer.Error].
func (f *File) Each(ctx context.Context, visit func(series labels.Labels, t int64, v float64) error) error {
	file, err := f.open()
	if err != nil {
		return err
	}
	defer file.Close()
	rows := csv.NewReader(skipMark(file))
	var header, previous []string
	var series labels.Labels
	for ctx.Err() == nil {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return &importer.Error{File: f.name, Line: syntax.StartLine, Problem: syntax.Err.Error() + "; mend the row, or export the file again"}
		}
		if err != nil {
			return fmt.Errorf("read %s: %w", f.name, err)
		}
		line, _ := rows.FieldPos(0)
		fault := func(column int, problem string) error {
			return &importer.Error{File: f.name, Line: line, Column: column + 1, Header: header[column], Problem: problem}
		}
		if i := slices.IndexFunc(row, func(cell string) bool { return !utf8.ValidString(cell) }); i >= 0 {
			return &importer.Error{File: f.name, Line: line, Column: i + 1, Problem: "the text is not UTF-8; save the file as CSV in UTF-8"}
		}
		if header == nil {
			header = row
			if !validHeader(header) {
				return fault(0, "a header that starts with __name__ must go on with distinct label names, then time and value")
			}
			continue
		}
		n := len(row) - len(lastColumns)
		if !slices.ContainsFunc(row, func(cell string) bool { return cell != "" }) {
			continue
		}
		if unescape(row[0]) == "" {
			return fault(0, "the metric has no name; fill it in, or remove the row")
		}
		if !slices.Equal(row[:n], previous) {
			const longestLabel = 1<<24 - 1 // that labels.Labels can hold
			b := labels.NewBuilder(labels.EmptyLabels())
			for i, cell := range row[:n] {
				if max(len(header[i]), len(cell)) > longestLabel {
					return &importer.Error{File: f.name, Line: line, Column: i + 1, Problem: "the label is over 16 MiB; shorten it"}
				}
				b.Set(unescape(header[i]), unescape(cell))
			}
			series, previous = b.Labels(), row[:n]
		}
		t, err := importer.ParseTime(row[n], time.UTC)
		if err != nil {
			return fault(n, err.Error())
		}
		if !writable(t) {
			return fault(n, "the time is outside the years 2 to 9999; correct it, or remove the row")
		}
		v, err := strconv.ParseFloat(row[n+1], 64)
		if err != nil {
			return fault(n+1, fmt.Sprintf("%.50q is not a number; write it like 1234.5, or remove the row", row[n+1]))
		}
		if err := visit(series, t.UnixMilli(), v); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func validHeader(header []string) bool {
	n := len(header) - len(lastColumns)
	if n < 1 || header[0] != model.MetricNameLabel || !slices.Equal(header[n:], lastColumns) {
		return false
	}
	seen := map[string]bool{"": true}
	for _, name := range header[:n] {
		if seen[unescape(name)] {
			return false
		}
		seen[unescape(name)] = true
	}
	return true
}
