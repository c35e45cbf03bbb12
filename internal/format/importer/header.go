package importer

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
)

// sampleRows is how many rows are looked at to find the header.
const sampleRows = 500

// errEnough ends a pass over the rows early.
var errEnough = errors.New("enough rows")

// heading is what stands above the data.
type heading struct {
	header   row   // its line is 0 if there is none
	dataLine int   // where the data starts
	skipped  []int // the lines of titles and units
	preamble []row // those lines, and comments
	stacked  []row // the rows that the header was joined from
}

// repeatsHeader recognizes the header where it comes again, as in files joined end to end.
func (h *heading) repeatsHeader(r row) bool {
	same := func(other row) bool { return slices.Equal(r.cells, other.cells) }
	return same(h.header) || slices.ContainsFunc(h.stacked, same)
}

// firstRows returns the start of a table, and the comments in it.
func firstRows(ctx context.Context, g rowSource) (rows, comments []row, err error) {
	size := 0
	err = g.rows(ctx, func(r row) error {
		r.cells = slices.Clone(r.cells)
		if !g.typed && isComment(r.cells) {
			if len(comments) < sampleRows && len(r.cells[0]) < sniffSize {
				comments = append(comments, r)
			}
			return nil
		}
		rows = append(rows, r)
		for _, cell := range r.cells {
			size += len(cell) + 16
		}
		if len(rows) == sampleRows || len(rows) > 3 && size > maxRecord {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return rows, comments, err
}

func findHeading(ctx context.Context, g rowSource, opts *Options) (heading, error) {
	rows, comments, err := firstRows(ctx, g)
	if err != nil || len(rows) == 0 {
		return heading{}, err
	}
	var h heading
	if opts.HeaderRow > 0 {
		h, err = givenHeading(ctx, g, opts.HeaderRow, rows)
	} else {
		h = guessHeading(rows, g)
	}
	for _, r := range rows {
		if r.line >= h.dataLine || r.line == h.header.line || h.repeatsHeader(r) {
			continue
		}
		h.preamble = append(h.preamble, r)
		if r.line > opts.HeaderRow {
			h.skipped = append(h.skipped, r.line)
		}
	}
	h.preamble = append(h.preamble, slices.DeleteFunc(comments, func(r row) bool { return r.line >= h.dataLine })...)
	return h, err
}

// givenHeading takes the first row from the line on for the header, and skips rows of units below it.
func givenHeading(ctx context.Context, g rowSource, line int, rows []row) (h heading, err error) {
	h.dataLine = math.MaxInt
	err = g.rows(ctx, func(r row) error {
		if r.line < line || !g.typed && isComment(r.cells) {
			return nil
		}
		h = heading{header: row{r.line, slices.Clone(r.cells)}, dataLine: r.line + 1}
		return errEnough
	})
	for _, r := range rows {
		if r.line >= h.dataLine && holdsData(r) {
			break
		}
		h.dataLine = max(h.dataLine, r.line+1)
	}
	if errors.Is(err, errEnough) {
		err = nil
	}
	return h, err
}

func guessHeading(rows []row, g rowSource) heading {
	kinds := columnKinds(rows[max(len(rows)/2, lastHeader(rows)+1):])
	data := findData(rows, kinds)
	if wide := findWideHeader(rows); wide >= 0 && (wide <= data || data < 0) && !slices.Contains(kinds, kindDate) {
		return heading{header: rows[wide], dataLine: rows[wide].line + 1}
	}
	if data < 0 {
		return heading{header: rows[0], dataLine: rows[0].line + 1}
	}
	at := chooseHeader(rows[:data], len(kinds), g.typed)
	// What holds a number or a time below the header is data, however bad.
	first := at + 1
	for first < data && !holdsData(rows[first]) {
		first++
	}
	h := heading{dataLine: rows[first].line}
	if at >= 0 {
		h.header = rows[at]
		h.stack(rows[:first], at, g.format == alignedFormat)
	}
	return h
}

func holdsData(r row) bool {
	return slices.ContainsFunc(r.cells, func(cell string) bool { return kindOf(cell) >= kindNumber })
}

// lastHeader returns the index of the last row of words above a row of data of its width, or -1.
func lastHeader(rows []row) int {
	for i := len(rows) - 2; i >= 0; i-- {
		if len(rows[i].cells) > 1 && !holdsData(rows[i]) && holdsData(rows[i+1]) && len(rows[i].cells) == len(rows[i+1].cells) {
			return i
		}
	}
	return -1
}

// findData returns the index of the first row of data, or -1. Rows that describe
// the station may look like data. They are told by a new header below them, and
// by being only one, or having other kinds of cell than the table.
func findData(rows []row, kinds []kind) int {
	isData := func(r row) bool { return looksLikeData(r, kinds) }
	data, header := slices.IndexFunc(rows, isData), lastHeader(rows)
	if data < 0 || header < data {
		return data
	}
	names := rows[header]
	repeated := slices.ContainsFunc(rows[:header], func(r row) bool { return slices.Equal(r.cells, names.cells) })
	setOff := names.line > rows[header-1].line+1 || slices.ContainsFunc(names.cells, func(cell string) bool { return namesTime(snakeCase(cell)) || saysOnlyTime(cell) })
	above := slices.DeleteFunc(slices.Clone(rows[:header]), func(r row) bool { return !isData(r) })
	alike := func(r row) bool {
		for i, cell := range r.cells[:min(len(r.cells), len(kinds))] {
			if k := kindOf(cell); k != kindMissing && kinds[i] != kindMissing && k != kinds[i] {
				return false
			}
		}
		return true
	}
	lone := len(above) == 1 && (!alike(above[0]) || len(above[0].cells) != len(names.cells))
	if repeated || !setOff || !lone && slices.ContainsFunc(above, alike) || !isData(rows[header+1]) {
		return data
	}
	return header + 1
}

// chooseHeader returns the index of the header among the rows above a table of
// some width, or -1. A row as wide as the table beats a wider preamble.
func chooseHeader(rows []row, width int, typed bool) int {
	if len(rows) > 1 && rows[0].cells[0] == "TOA5" { // Campbell's loggers write the names in the second of four rows
		return 1
	}
	at, best := -1, 0
	for i, r := range rows {
		score := headerScore(row{cells: r.cells[:min(width, len(r.cells))]})
		if score == 0 {
			continue
		}
		if at >= 0 && at == i-1 && isUnitRow(r) && len(rows[at].cells) >= len(r.cells) && !holdsData(rows[at]) && (!mentionsAnyTime(r) || mentionsAnyTime(rows[at])) {
			continue
		}
		fitsBetter := at >= 0 && !typed && len(r.cells) == width && len(rows[at].cells) > width && score > width && !holdsData(r)
		if score >= best || fitsBetter {
			at, best = i, score
		}
	}
	return at
}

func mentionsAnyTime(r row) bool {
	return slices.ContainsFunc(r.cells, func(cell string) bool {
		name := snakeCase(cell)
		return namesTime(name) || mentionsTime(name) || slices.Contains(yearHeaders, name)
	})
}

// stack joins a header that is written over two rows, as "Temp" above "Out" is.
// Unless columns are aligned, it does so only to tell repeated names apart.
func (h *heading) stack(rows []row, at int, aligned bool) {
	joins := func(i int) bool {
		return i >= 0 && i < len(rows) && max(rows[i].line-h.header.line, h.header.line-rows[i].line) == 1 &&
			len(rows[i].cells) == len(h.header.cells) && !holdsData(rows[i]) && !isUnitRow(rows[i])
	}
	var upper, lower row
	switch {
	case joins(at - 1):
		upper, lower = rows[at-1], rows[at]
	case aligned && joins(at+1):
		upper, lower = rows[at], rows[at+1]
	default:
		return
	}
	joined := make([]string, len(lower.cells))
	for i := range joined {
		joined[i] = strings.TrimSpace(upper.cells[i] + " " + lower.cells[i])
	}
	distinct := func(cells []string) int { return len(slices.Compact(slices.Sorted(slices.Values(cells)))) }
	if aligned || distinct(joined) > distinct(lower.cells) {
		h.header.cells, h.stacked = joined, []row{upper, lower}
	}
}

// columnKinds gives each column the commonest kind of its cells.
func columnKinds(rows []row) []kind {
	var counts [][kindClock + 1]int
	for _, r := range rows {
		for i, cell := range r.cells {
			if i == len(counts) {
				counts = append(counts, [kindClock + 1]int{})
			}
			counts[i][kindOf(cell)]++
		}
	}
	kinds := make([]kind, len(counts))
	for i, count := range counts {
		count[kindMissing] = 0
		for k := kindWord; k <= kindClock; k++ {
			if count[k] > 0 && count[k] >= count[kinds[i]] {
				kinds[i] = k
			}
		}
	}
	return kinds
}

// looksLikeData reports whether a row has its date where the rows below do, or,
// if they have none, most of their numbers.
func looksLikeData(r row, kinds []kind) bool {
	numbers, others := 0, 0
	for i, cell := range r.cells[:min(len(r.cells), len(kinds))] {
		switch k := kindOf(cell); {
		case kinds[i] < kindNumber || k == kindMissing:
		case k == kindDate && kinds[i] == kindDate:
			return headerScore(r) > 0 // a date alone is a title
		case k == kindNumber && kinds[i] == kindNumber:
			numbers++
		default:
			others++
		}
	}
	return numbers > others && !slices.Contains(kinds, kindDate) && (numbers > 1 || len(kinds) <= 2)
}

// headerScore prefers a row full of words, and one that names a time column. A title gets 0.
func headerScore(r row) int {
	filled, words, named := 0, 0, 0
	for _, cell := range r.cells {
		if cell != "" {
			filled++
		}
		if kindOf(cell) == kindWord {
			words++
		}
		if namesTime(snakeCase(cell)) {
			named = 1
		}
	}
	if filled == 1 && r.cells[0] != "" {
		return 0
	}
	return filled + words + 3*named
}
