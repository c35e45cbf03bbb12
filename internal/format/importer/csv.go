package importer

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"io"
	"strings"
)

const maxColumns = 100_000

func newCSVReader(text io.Reader, separator rune) *csv.Reader {
	records := csv.NewReader(text)
	records.Comma = separator
	records.FieldsPerRecord = -1
	records.ReuseRecord = true
	records.TrimLeadingSpace = separator != '\t' // it would swallow empty cells
	return records
}

// detectSeparator takes the one that gives the most rows the same width. The
// comma loses a tie, since it is also found in numbers and text.
func detectSeparator(head []byte) rune {
	best, most := ',', 0
	for _, separator := range "\t;|," {
		records := newCSVReader(bytes.NewReader(head), separator)
		widths := map[int]int{}
		for range 200 {
			cells, err := records.Read()
			if errors.Is(err, io.EOF) {
				break
			}
			if err != nil || len(cells) < 2 {
				continue
			}
			widths[len(cells)]++
			if widths[len(cells)] > most {
				best, most = separator, widths[len(cells)]
			}
		}
	}
	return best
}

func openCSV(src Source, encoding string, head []byte) rowSource {
	separator := detectSeparator(head)
	names := map[rune]string{',': "CSV", ';': "CSV with semicolons", '\t': "TSV", '|': "CSV with bars"}
	rows := func(ctx context.Context, visit func(row) error) error {
		return withText(src, encoding, func(text io.Reader) error { return eachRecord(ctx, src, text, separator, visit) })
	}
	return rowSource{format: names[separator], rows: rows, commas: separator == ','}
}

func eachRecord(ctx context.Context, src Source, text io.Reader, separator rune, visit func(row) error) error {
	line, taken := 0, 0
	records := newCSVReader(readerFunc(func(p []byte) (int, error) {
		if taken > maxRecord {
			return 0, src.errorf(line+1, tooLong)
		}
		n, err := text.Read(p)
		taken += n
		return n, err
	}), separator)
	for ctx.Err() == nil {
		cells, err := records.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return &Error{File: src.name, Line: syntax.StartLine, Column: len(cells) + 1,
				Problem: `a quotation mark is unclosed or out of place; put the whole cell in quotes, and write each " inside it as ""`}
		}
		if err != nil {
			return err
		}
		line, _ = records.FieldPos(0)
		taken = 0
		if len(cells) > maxColumns {
			return src.errorf(line, "the row has over %d cells; give each time a row, not a column", maxColumns)
		}
		if r := (row{line, cells}); r.trim() && !isRemark(cells) {
			if err := visit(r); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// isRemark recognizes comments, code fences, the end mark of DOS and Excel's sep= line.
func isRemark(cells []string) bool {
	first := cells[0]
	return len(cells) == 1 && (first[0] == '#' || first == "\x1a" || strings.HasPrefix(first, "```")) || len(cells) <= 2 && first == "sep="
}
