package table

import (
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

func findHeading(ctx context.Context, g grid, opts *Options) (heading, error) {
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
			return true
		case k == kindNumber && kinds[i] == kindNumber:
			numbers++
		default:
			others++
		}
	}
	return numbers > others && !slices.Contains(kinds, kindDate) && countPeriods(r.cells) == 0 &&
		(numbers > 1 || len(kinds) <= 2)
}

// countPeriods counts the cells of a row whose numbers are all years, compact
// dates or month numbers in sequence, as in the header of a wide table.
func countPeriods(cells []string) int {
	var numbers []int
	dated := true
	for _, cell := range cells {
		if kindOf(cell) == kindNumber {
			_, ok := compactDate(cell)
			numbers, dated = append(numbers, atoi(cell)), dated && ok
		}
	}
	if len(numbers) < 2 || kindOf(cells[0]) == kindNumber {
		return 0
	}
	step := numbers[1] - numbers[0]
	for i := 1; i < len(numbers); i++ {
		gap := numbers[i] - numbers[i-1]
		if gap*step <= 0 || numbers[0] < 10_000 && (gap != step || max(gap, -gap) > 10) {
			return 0
		}
	}
	if dated || len(numbers) == 12 && numbers[0] == 1 && step == 1 {
		return len(numbers)
	}
	return 0
}

// headerScore prefers a full row, and one that names a time column. A title gets 0.
func headerScore(r row) int {
	filled, named := 0, 0
	for _, cell := range r.cells {
		if cell != "" {
			filled++
		}
		if namesTime(snakeCase(cell)) {
			named = 1
		}
	}
	if filled == 1 && r.cells[0] != "" {
		return 0
	}
	return 2*filled + 3*named
}
