package importer

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// column is a header and a count of the kinds of cell under it.
type column struct {
	index  int
	header string
	name   string // the header in snake case

	numbers   int // however they are spelled
	words     int // everything else that is not missing
	calendar  int // words such as 2024-03-31
	clocks    int // words such as 14:30
	months    int // words such as March
	measures  int // words such as 12 kg
	firstWord string
	timed     bool // some date has a time of day
	manyWords bool // some word differs from the first
	zoned     int  // dates with a zone
	footnoted int  // numbers such as 8.5*

	first    string   // the first cell that is not empty
	previous string   // the cell of the row before
	repeats  int      // cells that equal the one above
	markers  []string // the first few that stand for no value

	identifies bool // is a label, whatever it holds
	ignored    bool
	tenths     bool // holds values of NOAA's ISD

	values    valueRange
	sentinels []float64 // numbers that stand for no value

	marks     marks
	timeHints timeHints
	orders    orders
	decimal   byte   // once it is settled
	unit      string // of the first number that has one
	otherUnit string // the first that differs from it
}

// timeHints is what the numbers of a column show about being times.
type timeHints struct {
	min, max  float64
	fractions int // numbers that are not whole
	compact   int // numbers that could be dates, such as 20240331
	last      float64
	steps     int  // numbers that are one more than the last
	restarts  int  // numbers below the last that start again from the least
	falls     int  // other numbers below the last
	offClock  bool // some number, such as 1275, is no time of day
	// Read as years, some number is neither the start nor the middle of a month,
	// or is not the middle of a year.
	offMonths, offMidMonths, offMidYears bool
}

// see takes the column's cell of each row.
func (c *column) see(cell string, firstRow, missing bool) {
	if !firstRow && cell == c.previous {
		c.repeats++
	}
	c.previous = cell
	if c.first == "" {
		c.first = strings.Clone(cell)
	}
	if missing && cell != "" && len(c.markers) < maxMarkers && !slices.Contains(c.markers, cell) {
		c.markers = append(c.markers, strings.Clone(cell))
	}
}

func (c *column) count(cell string, line int, typed bool) {
	if v, ok := parseNumber(cell); ok {
		c.marks.seePlain(cell, line, typed)
		c.countNumber(cell, v)
		return
	}
	if d, ok := splitDate(cell); ok {
		c.calendar++
		c.timed = c.timed || d.since != 0
		c.orders.see(d, cell, line)
		if d.offUTC {
			c.zoned++
		}
	} else if n, ok := splitNumber(cell); ok {
		c.marks.see(n, cell, line)
		if c.unit == "" {
			c.unit = strings.Clone(n.unit)
		} else if c.otherUnit == "" && n.unit != c.unit {
			c.otherUnit = strings.Clone(n.unit)
		}
		if trimFootnote(cell) != cell {
			c.footnoted++
		}
		if !n.worded {
			v, comma := n.value(',')
			if !comma {
				v, _ = n.value('.')
			}
			c.countNumber(cell, v)
			return
		}
		c.measures++
	} else if _, ok := splitClock(cell); ok {
		c.clocks++
	} else if monthNumber(cell) > 0 {
		c.months++
	}
	c.words++
	if c.words == 1 {
		c.firstWord = cell
	}
	c.manyWords = c.manyWords || cell != c.firstWord
}

func (c *column) countNumber(cell string, v float64) {
	s := &c.timeHints
	c.numbers++
	switch {
	case c.numbers == 1:
		s.min, s.max = v, v
	case v == s.last+1:
		s.steps++
	case v < s.last && v == s.min:
		s.restarts++
	case v < s.last:
		s.falls++
	}
	s.last = v
	s.offClock = s.offClock || int64(v)%100 >= 60
	c.values.see(v)
	s.min, s.max = min(s.min, v), max(s.max, v)
	fraction := v - math.Floor(v)
	if fraction != 0 {
		s.fractions++
	}
	month := 12*fraction - math.Floor(12*fraction)
	s.offMidYears = s.offMidYears || fraction != 0.5
	s.offMonths = s.offMonths || min(month, 1-month) > 0.07
	s.offMidMonths = s.offMidMonths || math.Abs(month-0.5) > 0.09
	if c.numbers-s.compact <= 100 { // spares plain numbers the date parser
		if _, ok := compactDate(cell); ok {
			s.compact++
		}
	}
}

func (c *column) filled() int { return c.numbers + c.words }

// mostly reports whether n is at least half of the column's cells.
func (c *column) mostly(n int) bool { return n > 0 && 2*n >= c.filled() }

// within reports whether the column holds numbers, all from low to high.
func (c *column) within(low, high float64) bool {
	return c.mostly(c.numbers) && low <= c.timeHints.min && c.timeHints.max <= high
}

// holdsNumbers is true if the words in the column are strays: they are
// outnumbered, or all the same, as a logger's "error" is.
func (c *column) holdsNumbers() bool {
	return c.mostly(c.numbers) || c.numbers > 0 && (!c.manyWords || c.name == valueColumn)
}

// is reports whether a flag's value names the column.
func (c *column) is(name string) bool {
	return c.header == name || c.name != "" && c.name == snakeCase(name) || name == strconv.Itoa(c.index+1)
}

func (c *column) isAny(names []string) bool { return slices.ContainsFunc(names, c.is) }

// eachRow calls visit for every row of data. A header that comes again, as in
// files joined end to end, is skipped.
func (l *layout) eachRow(ctx context.Context, visit func(row) error) error {
	return l.rowSource.rows(ctx, func(r row) error {
		if r.line < l.heading.dataLine || !l.rowSource.typed && isComment(r.cells) || l.heading.repeatsHeader(r) {
			return nil
		}
		return visit(r)
	})
}

// countCells reads the file once, and counts the kinds of cell in each column.
func (l *layout) countCells(ctx context.Context) (err error) {
	if l.rowSource.keys == nil {
		if l.heading, err = findHeading(ctx, l.rowSource, l.opts); err != nil {
			return err
		}
	}
	l.grow(len(l.heading.header.cells))
	if cells := l.heading.header.cells; len(cells) > 2 && strings.HasSuffix(cells[len(cells)-1], ":") && cells[len(cells)-2] == "" {
		l.margin = len(cells) - 2
	}
	var misfit error
	err = l.eachRow(ctx, func(r row) error {
		if l.rowSource.keys != nil || l.heading.header.line == 0 && (l.rows == 0 || l.rowSource.typed) {
			l.grow(len(r.cells))
		}
		misfit = l.checkWidth(r)
		if misfit != nil {
			return new(leftOut).forgive(l.explainFault(r, misfit), l.opts)
		}
		l.rows++
		for i, c := range l.columns[:min(len(l.columns), len(r.cells))] {
			cell := r.cells[i]
			if !utf8.ValidString(cell) && !c.isAny(l.opts.Skip) {
				return l.errorf(r.line, c, notUTF8)
			}
			missing := l.opts.isMissing(cell)
			c.see(cell, l.rows == 1, missing)
			if !missing {
				c.count(cell, r.line, l.rowSource.typed && !l.rowSource.textual[i])
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	l.byName, l.markedNumbers = map[string]*column{}, map[string]bool{}
	for _, c := range l.columns {
		l.byName[c.name] = c
		for _, cell := range c.markers {
			l.markedNumbers[cell] = l.markedNumbers[cell] || c.numbers > 0
		}
		if !utf8.ValidString(c.header) {
			return l.errorf(l.heading.header.line, c, notUTF8)
		}
	}
	switch {
	case l.rows == 0 && misfit != nil:
		return misfit
	case l.rows == 0:
		return l.errorf(0, nil, "there are no rows of data; the file needs a header such as time,value and a row for each time")
	case len(l.columns) == 1:
		return l.errorf(0, nil, "there is only one column; the file needs times and numbers, separated by commas, semicolons, tabs or spaces")
	case l.opts.Columns != nil && len(l.opts.Columns) != len(l.columns):
		return l.errorf(0, nil, "--columns gives %d names, but there are %d columns; name each", len(l.opts.Columns), len(l.columns))
	}
	return nil
}

// grow adds columns until there are n.
func (l *layout) grow(n int) {
	for i := len(l.columns); i < n; i++ {
		c := &column{index: i}
		switch {
		case i < len(l.opts.Columns):
			c.header = l.opts.Columns[i]
		case l.rowSource.keys != nil:
			c.header = l.rowSource.keys()[i]
		case l.heading.header.line > 0:
			c.header = l.heading.header.cells[i]
		}
		c.name = snakeCase(c.header)
		l.columns = append(l.columns, c)
	}
}

// checkWidth lets a row differ from the header only by empty cells or empty
// headers at the end.
func (l *layout) checkWidth(r row) error {
	for i := len(r.cells); i < len(l.columns) && !l.rowSource.typed; i++ {
		if c := l.columns[i]; c.header != "" && (l.margin == 0 || i < l.margin) || l.headless() && c.filled() > 0 {
			return l.errorf(r.line, c, "the row ends after %d of the table's %d columns; add the rest, leaving a cell empty where there is no value, or give --skip-bad-rows",
				len(r.cells), len(l.columns))
		}
	}
	for i := len(l.columns); i < len(r.cells); i++ {
		if r.cells[i] != "" {
			return &Error{File: l.source.name, Line: r.line, Column: i + 1, Problem: fmt.Sprintf(
				"the row has %d cells but the table has %d columns; remove the extra ones, or put quotes around text that holds the separator", len(r.cells), len(l.columns))}
		}
	}
	return nil
}
