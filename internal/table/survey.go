package table

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// column is a header and a count of the kinds of cell under it.
type column struct {
	index  int
	header string
	name   string // the header in snake case

	numbers    int // well spelled or not
	compact    int // numbers that could be dates, such as 20240331
	words      int // everything else that is not missing
	calendar   int // words such as 2024-03-31
	timesOfDay int // words such as 14:30
	firstWord  string
	manyWords  bool // some word differs from the first
}

func (c *column) count(cell string) {
	if isMissing(cell) {
		return
	}
	if _, ok := parseNumber(cell); ok || !isCalendar(cell) && resemblesNumber(cell) {
		c.numbers++
		if c.mayHoldTimes() {
			if _, err := parseCompact(cell, time.UTC); err == nil {
				c.compact++
			}
		}
		return
	}
	if c.words++; c.words == 1 {
		c.firstWord = cell
	}
	c.manyWords = c.manyWords || cell != c.firstWord
	if isCalendar(cell) {
		c.calendar++
	} else if isTimeOfDay(cell) {
		c.timesOfDay++
	}
}

// mayHoldTimes spares a column the date parser once it has shown plain numbers.
func (c *column) mayHoldTimes() bool { return c.numbers-c.compact <= 100 }

func (c *column) filled() int { return c.numbers + c.words }

// mostly reports whether n is at least half of the column's cells.
func (c *column) mostly(n int) bool { return n > 0 && 2*n >= c.filled() }

// holdsNumbers is true if the words in the column are strays: they are
// outnumbered, or all the same, as a logger's "error" is.
func (c *column) holdsNumbers() bool {
	return c.mostly(c.numbers) || c.numbers > 0 && (!c.manyWords || c.name == valueColumn)
}

// is reports whether a flag's value names the column.
func (c *column) is(name string) bool {
	return c.header == name || c.name != "" && c.name == snakeCase(name)
}

// Headers that mark the time column. Numbers under the first kind may be Unix
// seconds; under the second they can only be dates.
var (
	instantHeaders = []string{"time", "timestamp", "time_stamp", "ts", "t", "datetime", "date_time",
		"epoch", "unix", "unixtime", "unix_time", "unix_seconds", "unix_timestamp"}
	dateHeaders = []string{"date", "ds", "day", "week", "month", "quarter", "year", "period"}
)

func (c *column) namedForTime() bool {
	return slices.Contains(instantHeaders, c.name) || slices.Contains(dateHeaders, c.name)
}

// survey reads src once, and returns its columns.
func survey(ctx context.Context, src Source) ([]*column, error) {
	var columns []*column
	rows := 0
	err := eachRow(ctx, src, func(r row) (err error) {
		if columns == nil {
			columns, err = readHeader(src.name, r)
			return err
		}
		if err := checkWidth(src.name, r, columns); err != nil {
			return err
		}
		rows++
		for i, c := range columns[:min(len(columns), len(r.cells))] {
			c.count(r.cells[i])
		}
		return nil
	})
	if err == nil && rows == 0 {
		err = &Error{File: src.name, Problem: "there are no rows of data; the file needs a header such as time,value and a row for each time"}
	}
	return columns, err
}

func readHeader(file string, r row) ([]*column, error) {
	fail := func(problem string) error { return &Error{File: file, Line: r.line, Problem: problem} }
	if len(r.cells) == 1 {
		if strings.ContainsAny(r.cells[0], ";\t|") {
			return nil, fail("the columns are not separated by commas; save the file as comma-separated CSV")
		}
		return nil, fail("the header has one column; the first row must name a time column and a number column, such as time,value")
	}
	columns := make([]*column, len(r.cells))
	headless := true
	for i, header := range r.cells {
		if !utf8.ValidString(header) {
			return nil, &Error{File: file, Line: r.line, Column: i + 1, Problem: notUTF8}
		}
		if isCalendar(header) {
			return nil, &Error{File: file, Line: r.line, Column: i + 1,
				Problem: quote(header) + " is a time, not a column's name; start the file with a header such as time,value, and give each time a row"}
		}
		_, number := parseNumber(header)
		headless = headless && number
		columns[i] = &column{index: i, header: header, name: snakeCase(header)}
	}
	if headless {
		return nil, fail("the first row holds only numbers; start the file with a header such as time,value")
	}
	return columns, nil
}

const notUTF8 = "the text is not UTF-8; save the file as CSV in UTF-8"

// checkWidth lets a row differ from the header only by empty cells or empty
// headers at the end.
func checkWidth(file string, r row, columns []*column) error {
	for _, c := range columns[min(len(r.cells), len(columns)):] {
		if c.header != "" {
			return &Error{File: file, Line: r.line, Column: c.index + 1, Header: c.header, Problem: fmt.Sprintf(
				"the row ends after %d of the header's %d columns; add the rest, leaving a cell empty where there is no value", len(r.cells), len(columns))}
		}
	}
	for i := len(columns); i < len(r.cells); i++ {
		if r.cells[i] != "" {
			return &Error{File: file, Line: r.line, Column: i + 1, Problem: fmt.Sprintf(
				"the row has %d cells but the header has %d; remove the extra ones, or put quotes around text that holds a comma", len(r.cells), len(columns))}
		}
	}
	return nil
}
