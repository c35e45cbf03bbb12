package importer

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
)

// trialRows is how many rows show whether the whole file is worth searching for remarks.
const trialRows = 20_000

// textRows holds the time and the text columns of each row that has a value.
// A cell is a number that stands for its text, and 0 if it is blank.
type textRows struct {
	times []int64
	twice []int64 // those of times that the clocks may have shown twice, sorted
	cells map[*column][]int32
	group []int32 // the row's series, by the columns taken for labels so far
}

func (c *column) namesSeries() bool {
	describes := hasWord(c.name, flagWords) || hasWord(c.name, remarkWords) && !strings.Contains(c.name, "station")
	return hasWord(c.name, nameWords) && !describes || c.holdsNumbers() || c.identifies
}

// isFlag reports whether a column qualifies values, even if it never changes.
func (c *column) isFlag() bool {
	compass := strings.Trim(c.first, "NESWO") == "" && hasWord(c.name, remarkWords)
	return hasWord(c.name, flagWords) || compass
}

func (l *layout) mayBeRemarks(c *column) bool {
	constant := c.repeats == l.rows-1
	sparse := 2*c.filled() <= l.rows && c.numbers == 0 && !c.identifies // as a logger's "Host Connected" is
	return !c.isAny(l.opts.Labels) && (sparse || !c.namesSeries()) && (!constant || c.isFlag())
}

// dropRemarks takes from the labels the text that describes rows and names no series.
func (l *layout) dropRemarks(ctx context.Context) error {
	doubtful := filter(l.labels, l.mayBeRemarks)
	if len(doubtful) == 0 || l.periods != nil {
		return nil
	}
	remarks, unsure, err := l.findRemarks(ctx, doubtful, trialRows)
	if err == nil && len(remarks) > 0 && l.rows > trialRows {
		remarks, unsure, err = l.findRemarks(ctx, doubtful, l.rows)
	}
	for _, c := range unsure {
		l.notef("column %s is taken for a label, though it tells no rows of the same time apart; if it holds remarks, give --skip-column %s", headers([]*column{c}), c.flagValue())
	}
	for _, c := range remarks {
		c.ignored = true
		l.notef("column %s tells no rows of the same time apart, so it is taken for remarks and skipped; if it names series, give --label-column %s",
			headers([]*column{c}), c.flagValue())
	}
	l.labels = filter(l.labels, func(c *column) bool { return !c.ignored })
	return err
}

// findRemarks keeps the columns that are needed to tell rows of one time apart,
// trying the likeliest labels first, and judges the others. Those that are
// unsure stay labels.
func (l *layout) findRemarks(ctx context.Context, doubtful []*column, limit int) (remarks, unsure []*column, err error) {
	rows, err := l.readText(ctx, limit)
	if err != nil || len(rows.times) == 0 {
		return nil, nil, err
	}
	for _, c := range l.labels {
		if !l.mayBeRemarks(c) {
			rows.split(c)
		}
	}
	// 0 for a column like any label, and up to 3 for one that is surely none.
	suspicion := map[*column]int{}
	for _, c := range doubtful {
		switch {
		case c.isFlag():
			suspicion[c] = 3
		case hasWord(c.name, remarkWords):
			suspicion[c] = 2
		case slices.Contains(rows.cells[c], 0):
			suspicion[c] = 1
		}
	}
	var spare []*column
	order := rows.sorted()
	for _, c := range slices.SortedStableFunc(slices.Values(doubtful), func(a, b *column) int { return suspicion[a] - suspicion[b] }) {
		if !rows.tellsApart(c, order) {
			spare = append(spare, c)
			continue
		}
		rows.split(c)
		order = rows.sorted()
	}
	longTable := len(l.metrics) == 1 && bareName(l.metrics[0].header) == valueColumn
	even := rows.evenlySpaced(order)
	for _, c := range spare {
		leading := c.index < l.metrics[0].index // as labels usually are
		switch {
		case c.isFlag() || slices.Max(rows.cells[c]) == 0:
			remarks = append(remarks, c)
		case !rows.variesInSeries(c, order):
		case slices.Contains(rows.cells[c], 0), suspicion[c] > 0 && (even || !leading):
			remarks = append(remarks, c)
		case leading || longTable || rows.followsPlan(c, order):
		case even:
			remarks = append(remarks, c)
		case len(rows.times) < limit || limit == l.rows: // later rows may need it
			unsure = append(unsure, c)
		}
	}
	return remarks, unsure, nil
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

// split makes the column a label.
func (t *textRows) split(c *column) {
	groups := map[[2]int32]int32{}
	for i, cell := range t.cells[c] {
		key := [2]int32{t.group[i], cell}
		if _, known := groups[key]; !known {
			groups[key] = int32(len(groups))
		}
		t.group[i] = groups[key]
	}
}

// sorted returns the rows' numbers by series, and then by time.
func (t *textRows) sorted() []int {
	order := make([]int, len(t.times))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(t.group[a], t.group[b]), cmp.Compare(t.times[a], t.times[b]), a-b)
	})
	return order
}

// neighbors yields each two rows that follow each other in a series.
func (t *textRows) neighbors(order []int) iter.Seq2[int, int] {
	return func(yield func(a, b int) bool) {
		for i := 1; i < len(order); i++ {
			if t.group[order[i-1]] == t.group[order[i]] && !yield(order[i-1], order[i]) {
				return
			}
		}
	}
}

// tellsApart reports whether two rows of one series and time differ in the column.
// The hour that the clocks repeat does not count, unless the file has no other.
func (t *textRows) tellsApart(c *column, order []int) bool {
	for a, b := range t.neighbors(order) {
		if t.times[a] != t.times[b] || t.cells[c][a] == t.cells[c][b] {
			continue
		}
		if _, twice := slices.BinarySearch(t.twice, t.times[a]); !twice || len(t.twice) == len(t.times) && !hasWord(c.name, remarkWords) && !c.isFlag() {
			return true
		}
	}
	return false
}

func (t *textRows) variesInSeries(c *column, order []int) bool {
	for a, b := range t.neighbors(order) {
		if t.cells[c][a] != t.cells[c][b] {
			return true
		}
	}
	return false
}

// evenlySpaced reports whether the rows come at a steady pace, as one logger writes
// them: three gaps in four are within a quarter of the median gap.
func (t *textRows) evenlySpaced(order []int) bool {
	var gaps []int64
	for a, b := range t.neighbors(order) {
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
func (t *textRows) followsPlan(c *column, order []int) bool {
	cells := t.cells[c]
	next, distinct := map[int32]int32{}, map[int32]bool{}
	changes, pairs, turns := 0, 0, 0
	for a, b := range t.neighbors(order) {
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
