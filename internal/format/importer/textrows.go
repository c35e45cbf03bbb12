package importer

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
)

// textRows holds the time and the text columns of each row that has a value.
// A cell is a number that stands for its text, and 0 if it is blank.
type textRows struct {
	times []int64
	twice []int64 // those of times that the clocks may have shown twice, sorted
	cells map[*column][]int32
	group []int32 // the row's series, by the columns taken for labels so far
	order []int   // the rows' numbers by series, and then by time
}

func (l *layout) readText(ctx context.Context, limit int) (*textRows, error) {
	rows := &textRows{cells: map[*column][]int32{}}
	ids := map[string]int32{"": 0, "-": 0, "--": 0, "---": 0}
	var readings []reading
	err := l.eachRow(ctx, func(r row) error {
		var m moment
		var fault error // reported when the samples are read
		readings, m, fault = l.readRow(r, readings[:0])
		if fault == nil && len(readings) > 0 {
			rows.times = append(rows.times, m.early)
			for _, c := range l.labels {
				id, known := ids[r.cell(c)]
				if !known {
					id = int32(len(ids))
					ids[strings.Clone(r.cell(c))] = id
				}
				rows.cells[c] = append(rows.cells[c], id)
			}
			if m.early != m.late || !l.opts.zoneGiven && mayBeClockChange(m.early) {
				rows.twice = append(rows.twice, m.early)
			}
		}
		if len(rows.times) == limit {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	rows.group = make([]int32, len(rows.times))
	slices.Sort(rows.twice)
	return rows, err
}

// groupBy makes the columns labels, beside those so far.
func (t *textRows) groupBy(columns ...*column) {
	for _, c := range columns {
		groups := map[[2]int32]int32{}
		for i, cell := range t.cells[c] {
			key := [2]int32{t.group[i], cell}
			if _, known := groups[key]; !known {
				groups[key] = int32(len(groups))
			}
			t.group[i] = groups[key]
		}
	}
	t.order = t.order[:0]
	for i := range t.times {
		t.order = append(t.order, i)
	}
	slices.SortFunc(t.order, func(a, b int) int {
		return cmp.Or(cmp.Compare(t.group[a], t.group[b]), cmp.Compare(t.times[a], t.times[b]), a-b)
	})
}

// neighbors yields each two rows that follow each other in a series.
func (t *textRows) neighbors() iter.Seq2[int, int] {
	return func(yield func(a, b int) bool) {
		order := t.order
		for i := 1; i < len(order); i++ {
			if t.group[order[i-1]] == t.group[order[i]] && !yield(order[i-1], order[i]) {
				return
			}
		}
	}
}

// toldApart counts the pairs of rows of one series and time that differ in the column.
// The hour that the clocks repeat does not count, unless the file has no other.
func (t *textRows) toldApart(c *column) (pairs int) {
	for a, b := range t.neighbors() {
		if t.times[a] != t.times[b] || t.cells[c][a] == t.cells[c][b] {
			continue
		}
		_, twice := slices.BinarySearch(t.twice, t.times[a])
		if !twice || len(t.twice) == len(t.times) && !hasWord(c.name, remarkWords) && !c.isFlag() {
			pairs++
		}
	}
	return pairs
}

func (t *textRows) variesInSeries(c *column) bool {
	for a, b := range t.neighbors() {
		if t.cells[c][a] != t.cells[c][b] {
			return true
		}
	}
	return false
}

// evenlySpaced reports whether the rows come at a steady pace, as one logger writes
// them: three gaps in four are within a quarter of the median gap.
func (t *textRows) evenlySpaced() bool {
	var gaps []int64
	for a, b := range t.neighbors() {
		gaps = append(gaps, t.times[b]-t.times[a])
	}
	if len(gaps) == 0 {
		return false
	}
	slices.Sort(gaps)
	median, steady := gaps[len(gaps)/2], 0
	for _, gap := range gaps {
		if 4*max(gap-median, median-gap) <= median {
			steady++
		}
	}
	return 4*steady >= 3*len(gaps)
}

// followsPlan reports whether the column's values take turns, as sensors that are
// polled do, or come one after another, as a station and its successor do. Weather
// may do either for a few rows, so it takes three rows for each value.
func (t *textRows) followsPlan(c *column) bool {
	cells := t.cells[c]
	next, distinct := map[int32]int32{}, map[int32]bool{}
	changes, pairs, turns := 0, 0, 0
	for a, b := range t.neighbors() {
		distinct[cells[a]], distinct[cells[b]] = true, true
		pairs++
		if cells[a] == cells[b] {
			continue
		}
		changes++
		if expected, known := next[cells[a]]; !known || expected == cells[b] {
			turns++
		}
		next[cells[a]] = cells[b]
	}
	return pairs >= 3*len(distinct) && (10*turns >= 9*pairs || changes < len(distinct))
}
