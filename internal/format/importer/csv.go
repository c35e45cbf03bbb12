package importer

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
)

const (
	maxColumns = 100_000
	tooWide    = "the row has over %d cells; give each time a row, not a column"
	badQuote   = `a quotation mark is unclosed or out of place; put the whole cell in quotes, and write each " inside it as ""`
)

func newCSVReader(text io.Reader, separator rune) *csv.Reader {
	records := csv.NewReader(text)
	records.Comma = separator
	records.FieldsPerRecord = -1
	records.ReuseRecord = true
	records.TrimLeadingSpace = separator != '\t' // it would swallow empty cells
	return records
}

// dialect is how a CSV file is written.
type dialect struct {
	separator rune
	// bareQuotes is set if a cell has a quotation mark but does not start with one.
	bareQuotes bool
	dataRows   int          // in the start of the file
	formulas   map[int]bool // the columns with a cell such as ="007"; nil leaves cells as they are
}

// detectDialect takes the separator that gives the most rows of data the same
// width, and then the most rows. The comma loses a tie, since it is also found in
// numbers and text.
func detectDialect(head []byte) dialect {
	best, most := dialect{separator: ','}, 0
	for _, separator := range "\t;|," {
		d := dialect{separator: separator}
		widths, dataWidths := map[int]int{}, map[int]int{}
		records := newCSVReader(bytes.NewReader(head), separator)
		rows := 0
		for range sampleRows {
			cells, err := records.Read()
			if errors.Is(err, io.EOF) {
				break
			}
			if errors.Is(err, csv.ErrBareQuote) && !d.bareQuotes {
				d.bareQuotes, records.LazyQuotes = true, true
				cells = nil
			}
			if len(cells) < 2 {
				continue
			}
			widths[len(cells)]++
			rows = max(rows, widths[len(cells)])
			if r := (row{cells: cells}); r.trim() && holdsData(r) {
				dataWidths[len(cells)]++
				d.dataRows = max(d.dataRows, dataWidths[len(cells)])
			}
		}
		// Decimal commas cut every row of data too, so the comma needs more rows of both kinds.
		better := d.dataRows > best.dataRows || d.dataRows == best.dataRows && rows > most
		if separator == ',' && best.dataRows > 0 {
			better = better && rows > most
		}
		if better || separator == ',' && most == 0 {
			best, most = d, rows
		}
	}
	return best
}

func openCSV(src Source, encoding string, head []byte) rowSource {
	d := detectDialect(head)
	table, rows := findAligned(head)
	decimalCommas := d.separator == ',' && rows > 0 && rows == d.dataRows && table.headerLine < table.dataLine && !bytes.Contains(lineOf(head, table.headerLine), []byte(","))
	if rows > d.dataRows || decimalCommas {
		table.src, table.encoding = src, encoding
		return rowSource{format: alignedFormat, rows: table.rows}
	}
	d.formulas = map[int]bool{}
	names := map[rune]string{',': "CSV", ';': "CSV with semicolons", '\t': "TSV", '|': "CSV with bars"}
	read := func(ctx context.Context, visit func(row) error) error {
		return withText(src, encoding, func(text io.Reader) error { return d.eachRecord(ctx, src, text, visit) })
	}
	return rowSource{format: names[d.separator], rows: read, commas: d.separator == ',', textual: d.formulas}
}

// lineOf returns a line of text, numbered from 1.
func lineOf(text []byte, number int) []byte {
	return bytes.SplitN(text, []byte("\n"), number+1)[number-1]
}

// unwrap takes off the ="..." that keeps a spreadsheet from reading text as a
// number, and the <br> with which some web services end a row.
func (d dialect) unwrap(cells []string) {
	for i, cell := range cells {
		if len(cell) > 2 && cell[0] == '=' && cell[1] == '"' && cell[len(cell)-1] == '"' {
			cells[i], d.formulas[i] = cell[2:len(cell)-1], true
		}
	}
	last := &cells[len(cells)-1]
	*last = strings.TrimSuffix(strings.TrimSuffix(*last, "<br>"), "<br />")
}

// eachRecord reads CSV that a program wrote by the rules, and skips its comments.
func eachRecord(ctx context.Context, src Source, text io.Reader, separator rune, visit func(row) error) error {
	return dialect{separator: separator}.eachRecord(ctx, src, text, func(r row) error {
		if isComment(r.cells) {
			return nil
		}
		return visit(r)
	})
}

func (d dialect) eachRecord(ctx context.Context, src Source, text io.Reader, visit func(row) error) error {
	line, taken := 0, 0
	records := newCSVReader(readerFunc(func(p []byte) (int, error) {
		if taken > maxRecord {
			return 0, src.errorf(line+1, tooLong)
		}
		n, err := text.Read(p)
		taken += n
		return n, err
	}), d.separator)
	records.LazyQuotes = d.bareQuotes
	for ctx.Err() == nil {
		cells, err := records.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return &Error{File: src.name, Line: syntax.StartLine, Column: len(cells) + 1, Problem: badQuote}
		}
		if err != nil {
			return err
		}
		line, _ = records.FieldPos(0)
		taken = 0
		if len(cells) > maxColumns {
			return src.errorf(line, tooWide, maxColumns)
		}
		if d.bareQuotes { // the reader then lets an unclosed quote swallow the rows below
			if open := slices.IndexFunc(cells, func(cell string) bool { return strings.Contains(cell, "\n") }); open >= 0 {
				return &Error{File: src.name, Line: line, Column: open + 1, Problem: badQuote}
			}
		}
		if d.formulas != nil {
			d.unwrap(cells)
		}
		if r := (row{line, cells}); r.trim() && !isMarkup(cells) {
			if err := visit(r); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// isMarkup recognizes code fences, the end mark of DOS and Excel's sep= line.
func isMarkup(cells []string) bool {
	first := cells[0]
	return len(cells) == 1 && (first == "\x1a" || strings.HasPrefix(first, "```")) || len(cells) <= 2 && first == "sep="
}

func isComment(cells []string) bool { return len(cells) == 1 && strings.HasPrefix(cells[0], "#") }
