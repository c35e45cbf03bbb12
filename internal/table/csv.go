package table

import (
	"bufio"
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"
)

// row is the cells of one record, without the spaces around them. The slice is
// valid until the next row is read.
type row struct {
	line  int
	cells []string
}

// eachRow calls visit for every row of src that is not blank, the header first.
func eachRow(ctx context.Context, src Source, visit func(row) error) error {
	file, err := src.open()
	if err != nil {
		return err
	}
	defer file.Close()
	text, err := openText(src.name, file)
	if err != nil {
		return err
	}
	records := csv.NewReader(text)
	records.FieldsPerRecord = -1
	records.ReuseRecord = true
	records.TrimLeadingSpace = true
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		cells, err := records.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return &Error{File: src.name, Line: syntax.StartLine, Column: len(cells) + 1,
				Problem: `a quotation mark is unclosed or out of place; put the whole cell in quotes, and write each " inside it as ""`}
		}
		if err != nil {
			return fmt.Errorf("read %s: %w", src.name, err)
		}
		blank := true
		for i, cell := range cells {
			cells[i] = strings.TrimSpace(cell)
			blank = blank && cells[i] == ""
		}
		if blank {
			continue
		}
		line, _ := records.FieldPos(0)
		if err := visit(row{line, cells}); err != nil {
			return err
		}
	}
}

// openText skips a byte-order mark, and refuses what is plainly not UTF-8 CSV.
func openText(name string, file io.Reader) (io.Reader, error) {
	const byteOrderMark = "\ufeff"
	text := bufio.NewReaderSize(file, 64<<10)
	head, err := text.Peek(4096)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("read %s: %w", name, err)
	}
	switch {
	case bytes.IndexByte(head, 0) >= 0:
		return nil, &Error{File: name, Problem: "the file is binary or UTF-16; save it as CSV in UTF-8"}
	case bytes.Count(head, []byte("\r")) > 1 && bytes.IndexByte(head, '\n') < 0:
		return nil, &Error{File: name, Problem: "lines end in a lone carriage return; save the file with LF or CRLF line endings"}
	case bytes.HasPrefix(head, []byte(byteOrderMark)):
		_, err := text.Discard(len(byteOrderMark))
		return text, err
	}
	return text, nil
}
