package importer

import (
	"cmp"
	"context"
	"errors"
	"slices"
)

// sampleRows is how many rows are looked at to find the header.
const sampleRows = 200

// heading is what stands above the data.
type heading struct {
	header   row   // its line is 0 if there is none
	dataLine int   // where the data starts
	skipped  []int // the lines of titles and units
}

func findHeading(ctx context.Context, g rowSource, opts *Options) (heading, error) {
	var rows []row
	enough := errors.New("enough rows")
	size := 0
	err := g.rows(ctx, func(r row) error {
		if r.line < opts.HeaderRow {
			return nil
		}
		rows = append(rows, row{r.line, slices.Clone(r.cells)})
		for _, cell := range r.cells {
			size += len(cell) + 16
		}
		if len(rows) == sampleRows || len(rows) > 3 && size > maxRecord {
			return enough
		}
		return nil
	})
	if errors.Is(err, enough) {
		err = nil
	}
	if err != nil || len(rows) == 0 {
		return heading{}, err
	}
	if opts.HeaderRow > 0 {
		return heading{header: rows[0], dataLine: rows[0].line + 1}, nil
	}
	kinds := columnKinds(rows[len(rows)/2:])
	data := slices.IndexFunc(rows, func(r row) bool { return looksLikeData(r, kinds) })
	if wide := findWideHeader(rows); wide >= 0 && (wide <= data || data < 0) && !slices.Contains(kinds, kindDate) {
		h := heading{header: rows[wide], dataLine: rows[wide].line + 1}
		for _, r := range rows[:wide] {
			h.skipped = append(h.skipped, r.line)
		}
		return h, nil
	}
	if data < 0 {
		return heading{header: rows[0], dataLine: rows[0].line + 1}, nil
	}
	var h heading
	best, first := 0, 0
	for i, r := range rows[:data] {
		if score := headerScore(r); score > 0 && score >= best {
			h.header, best, first = r, score, i+1
		}
	}
	// What holds a number or a time below the header is data, however bad.
	for first < data && !slices.ContainsFunc(rows[first].cells, func(cell string) bool { return kindOf(cell) >= kindNumber }) {
		first++
	}
	for _, r := range rows[:first] {
		if r.line != h.header.line {
			h.skipped = append(h.skipped, r.line)
		}
	}
	h.dataLine = rows[first].line
	return h, nil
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

// findWideHeader returns the index of the first row of times, or -1. Values such as 2019
// and 2020 can be mistaken for years, so a row does not count if it is below an ordinary
// header, which has a word in each column.
func findWideHeader(rows []row) int {
	wide := slices.IndexFunc(rows[:len(rows)-1], namesPeriods)
	for _, r := range rows[:max(wide, 0)] {
		if len(r.cells) >= len(rows[wide].cells) && !slices.ContainsFunc(r.cells[:len(rows[wide].cells)], func(cell string) bool { return kindOf(cell) != kindWord }) {
			return -1
		}
	}
	return wide
}

func namesPeriods(r row) bool {
	dates := 0
	for _, cell := range r.cells {
		if kindOf(cell) == kindDate {
			dates++
		}
	}
	return dates > 2 || countPeriods(r.cells) > 0
}

// countPeriods counts the cells of a row whose numbers are all years, compact
// dates, a spreadsheet's days or month numbers in sequence, as in the header of a wide table.
func countPeriods(cells []string) int {
	var numbers []int
	dated, size := true, 0
	for _, cell := range cells {
		if kindOf(cell) == kindNumber {
			_, ok := compactDate(cell)
			size = cmp.Or(size, len(cell))
			numbers, dated = append(numbers, atoi(cell)), dated && ok && len(cell) == size
		}
	}
	if len(numbers) < 2 || kindOf(cells[0]) == kindNumber {
		return 0
	}
	step := numbers[1] - numbers[0]
	days := len(numbers) > 2 && isSerial(numbers[0]) && max(step, -step) <= 366
	for i := 1; i < len(numbers); i++ {
		gap := numbers[i] - numbers[i-1]
		days = days && max(gap-step, step-gap) <= 3
		if gap*step <= 0 || numbers[0] < 10_000 && (gap != step || max(gap, -gap) > 10) {
			return 0
		}
	}
	if dated || days || len(numbers) == 12 && numbers[0] == 1 && step == 1 {
		return len(numbers)
	}
	return 0
}

// isSerial reports whether n is a spreadsheet's number for a day from 1954 to 2064.
func isSerial(n int) bool { return 20_000 <= n && n <= 60_000 }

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
