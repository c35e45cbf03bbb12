package importer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
)

// isParquet also wants binary data after the magic bytes, as PAR1 is a fine name for a light sensor.
func isParquet(head []byte) bool {
	magic := bytes.HasPrefix(head, []byte("PAR1")) || bytes.HasPrefix(head, []byte("PARE"))
	return magic && (isBinary(head[4:]) || bytes.IndexByte(head, 0) >= 0)
}

// parquetTable is the columns of a Parquet file that have one value a row.
type parquetTable struct {
	src     Source
	headers []string
	columns []parquetColumn
	textual map[int]bool // as in rowSource
}

type parquetColumn struct {
	leaf    *parquet.Column
	cell    func(parquet.Value) string
	text    bool
	omitted bool // by --skip-column, so it is never decoded
}

func openParquet(ctx context.Context, src Source, opts *Options) (reader, error) {
	t := &parquetTable{src: src, textual: map[int]bool{}}
	var skipped []string
	err := t.withFile(func(data section, file *parquet.File) error {
		skipped = t.chooseColumns(file, opts)
		return t.guard(func() error { return checkPages(ctx, data, file.Metadata(), t.columns, src.unpackLimit()) })
	})
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		return nil, err
	}
	var notes []string
	if len(skipped) > 0 {
		notes = append(notes, "columns of lists, maps or other types that are not read are skipped: "+quoteAll(skipped))
	}
	if len(t.columns) < 2 && len(skipped) > 0 {
		return nil, src.errorf(0, "the columns %s hold lists, maps or other types that are not read; give each time a row of plain values", quoteAll(skipped))
	}
	codes, err := t.findCodes(ctx, opts)
	if err != nil {
		return nil, err
	}
	if len(codes) > 0 {
		notes = append(notes, "digits that are stored as text are taken for labels: "+quoteAll(codes)+"; to read them as numbers, name each metric with --value-column")
	}
	local := *opts
	local.Labels = slices.Concat(opts.Labels, codes)
	g := rowSource{format: "Parquet", rows: t.rows, keys: func() []string { return t.headers }, typed: true, textual: t.textual}
	table, err := newLayout(ctx, src, g, &local)
	return annotated{reader: table, notes: notes}, err
}

// guard runs a call into parquet-go, which panics on some damage, and words its error.
func (t *parquetTable) guard(call func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
		if refusal, ok := errors.AsType[parquetRefusal](err); ok {
			err = t.src.errorf(0, "%s", string(refusal))
		} else if err != nil {
			err = t.src.errorf(0, "the Parquet file is damaged or cut short (%.200q); copy or write it again", err.Error())
		}
	}()
	return call()
}

func (t *parquetTable) withFile(read func(section, *parquet.File) error) error {
	data, err := t.src.openAt()
	if err != nil {
		return err
	}
	defer data.Close()
	var file *parquet.File
	err = t.guard(func() (err error) {
		if err := checkFooter(data); err != nil {
			return err
		}
		file, err = parquet.OpenFile(data, data.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
		return err
	})
	if err != nil {
		return err
	}
	return read(data, file)
}

// chooseColumns names the fields of a struct like nested keys of JSON. It returns
// the columns that cannot be read.
func (t *parquetTable) chooseColumns(file *parquet.File, opts *Options) (skipped []string) {
	periods := pandasPeriods(file)
	var walk func(c *parquet.Column)
	walk = func(c *parquet.Column) {
		for _, child := range c.Columns() {
			walk(child)
		}
		path := c.Path()
		if !c.Leaf() || len(path) == 0 {
			return
		}
		cell, text := parquetCells(c.Type())
		frequency, isPeriod := periods[path[0]]
		if isPeriod {
			cell, text = periodCells(frequency), false
		}
		if cell == nil || c.MaxRepetitionLevel() > 0 {
			if !slices.Contains(skipped, path[0]) {
				skipped = append(skipped, path[0])
			}
			return
		}
		if len(path) > 1 && slices.Contains(groupingKeys, path[0]) {
			path = path[1:]
		}
		header := strings.ToValidUTF8(strings.Join(path, "."), "\ufffd")
		// pandas stores an index without a name so. If it holds numbers, they count the rows.
		if level, ok := strings.CutPrefix(header, "__index_level_"); ok {
			if isParquetNumber(c.Type()) && !isPeriod {
				return
			}
			header = strings.TrimSuffix("index_"+strings.TrimSuffix(level, "__"), "_0")
		}
		named := &column{index: len(t.columns), header: header, name: snakeCase(header)}
		t.headers = append(t.headers, header)
		t.columns = append(t.columns, parquetColumn{leaf: c, cell: cell, text: text, omitted: named.isAny(opts.Skip)})
	}
	walk(file.Root())
	return skipped
}

// findCodes returns the columns of text that start with digits alone, such as room
// "101". Where the writer stored other columns as numbers, it meant these as names.
func (t *parquetTable) findCodes(ctx context.Context, opts *Options) (codes []string, err error) {
	if opts.Columns != nil || !slices.ContainsFunc(t.columns, func(c parquetColumn) bool { return isParquetNumber(c.leaf.Type()) }) {
		return nil, nil
	}
	digits, others := make([]bool, len(t.columns)), make([]bool, len(t.columns))
	const lookedAt = 1000
	err = t.rows(ctx, func(r row) error {
		for i, cell := range r.cells {
			isCode := allDigits(cell) && (cell[0] == '0' || len(cell) < len("20060102")) // a longer one may be a time
			digits[i] = digits[i] || isCode
			others[i] = others[i] || cell != "" && !isCode
		}
		if r.line >= lookedAt {
			return errEnough
		}
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		return nil, err
	}
	for i, header := range t.headers {
		c := &column{index: i, header: header, name: snakeCase(header)}
		flagged := c.isAny(slices.Concat(opts.Values, opts.Labels)) || opts.TimeColumn != "" && c.is(opts.TimeColumn)
		timed := namesTime(c.name) || c.name == "hour" || c.name == "minute"
		if t.columns[i].text && digits[i] && !others[i] && !flagged && !timed {
			codes = append(codes, header)
		}
	}
	return codes, nil
}

// rows holds one page of each column at a time. A row's line is its number from 1.
func (t *parquetTable) rows(ctx context.Context, visit func(row) error) error {
	return t.withFile(func(_ section, file *parquet.File) error {
		line := 0
		for _, group := range file.RowGroups() {
			if err := t.groupRows(ctx, group, &line, visit); err != nil {
				return err
			}
		}
		return nil
	})
}

func (t *parquetTable) groupRows(ctx context.Context, group parquet.RowGroup, line *int, visit func(row) error) error {
	cursors := make([]parquetCursor, len(t.columns))
	defer func() {
		for i := range cursors {
			cursors[i].close()
		}
	}()
	cells := make([]string, len(t.columns))
	readRow := func() error {
		for i, c := range t.columns {
			if c.omitted {
				continue
			}
			if cursors[i].pages == nil {
				cursors[i].pages = group.ColumnChunks()[c.leaf.Index()].Pages()
			}
			value, err := cursors[i].next()
			if err != nil {
				return fmt.Errorf("column %s: %w", t.headers[i], err)
			}
			cells[i] = ""
			if !value.IsNull() {
				cells[i] = c.cell(value)
			}
		}
		return nil
	}
	for range group.NumRows() {
		*line++
		if err := t.guard(readRow); err != nil {
			return err
		}
		if err := t.checkText(*line, cells); err != nil {
			return err
		}
		if r := (row{line: *line, cells: cells}); r.trim() {
			if err := visit(r); err != nil {
				return err
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

func (t *parquetTable) checkText(line int, cells []string) error {
	for i, c := range t.columns {
		if !c.text {
			continue
		}
		if len(cells[i]) > maxRecord || !utf8.ValidString(cells[i]) {
			return &Error{File: t.src.name, Line: line, Column: i + 1, Header: t.headers[i],
				Problem: fmt.Sprintf("the value is binary, or over 8 MiB; leave the column out with --skip-column %d", i+1)}
		}
		if pointMayGroup(cells[i]) {
			t.textual[i] = true
		}
	}
	return nil
}

// parquetCursor goes through the values of one column in one row group.
type parquetCursor struct {
	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader
	buffer [64]parquet.Value
	unread []parquet.Value
}

// next returns a value that is valid until the next call.
func (c *parquetCursor) next() (parquet.Value, error) {
	for len(c.unread) == 0 {
		if c.values == nil {
			parquet.Release(c.page)
			c.page = nil
			page, err := c.pages.ReadPage()
			if err != nil {
				return parquet.Value{}, err
			}
			c.page, c.values = page, page.Values()
		}
		n, err := c.values.ReadValues(c.buffer[:])
		c.unread = c.buffer[:n]
		switch {
		case errors.Is(err, io.EOF):
			c.values = nil
		case err != nil:
			return parquet.Value{}, err
		case n == 0:
			return parquet.Value{}, io.ErrNoProgress
		}
	}
	value := c.unread[0]
	c.unread = c.unread[1:]
	return value, nil
}

func (c *parquetCursor) close() {
	parquet.Release(c.page)
	if c.pages != nil {
		_ = c.pages.Close() // it only frees buffers
	}
}
