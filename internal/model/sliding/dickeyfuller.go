package sliding

import "iter"

// The further columns of a Dickey-Fuller regression's row for slot t.
const (
	levelColumn  = timeColumn + 1 + iota // y[t-1]
	changeColumn                         // Δy[t], which is followed by Δy[t-1] and so on
)

// dickeyFuller holds the sums of the ADF regression with a number of lags. It has a row for
// each slot that ends lags+2 consecutive observations.
type dickeyFuller struct {
	gram
	lags   int
	origin int64 // of the time column
}

func (d *dickeyFuller) rows() float64 { return d.at(oneColumn, oneColumn).float() }

func (d *dickeyFuller) update(w *Window, end side, sign int64) {
	if w.runAt(end, d.lags+2) < d.lags+2 {
		return
	}
	t := len(w.y) - 1
	if end == oldEnd {
		t = d.lags + 1
	}
	row := d.appendRow(make([]int64, 0, usualColumns), w, t)
	row[changeColumn] = w.scale.integer(w.y[t]) - row[levelColumn]
	d.add(row, row, sign)
}

// appendRow appends the row of w.y[t], with 0 for Δy[t]. It reads only the slots before t.
func (d *dickeyFuller) appendRow(row []int64, w *Window, t int) []int64 {
	later := w.scale.integer(w.y[t-1])
	row = append(row, 1, w.first+int64(t)-d.origin, later, 0)
	for lag := 1; lag <= d.lags; lag++ {
		earlier := w.scale.integer(w.y[t-1-lag])
		row = append(row, later-earlier)
		later = earlier
	}
	return row
}

// newDickeyFuller takes n·lags products, where adding each row would take n·lags²/2.
//
// The column of a lag is that of the lag before, a row later. So over a run of rows, its
// product with any column is that of the lag before with what the other column is in the
// next row, plus the term of the run's first row, less that of the row after its last.
func newDickeyFuller(w *Window, lags int) *dickeyFuller {
	d := &dickeyFuller{gram: newGram(changeColumn + 1 + lags), lags: lags, origin: w.first}
	edges := newGram(d.columns)
	corner := gram{columns: changeColumn + 1, sums: d.sums}
	changes := make([]int64, len(w.y))
	var row []int64
	for from, to := range w.runs() {
		first := from + lags + 1
		if first >= to {
			continue
		}
		for t := from + 1; t < to; t++ {
			level := w.scale.integer(w.y[t-1])
			changes[t] = w.scale.integer(w.y[t]) - level
			if t >= first {
				start := [...]int64{1, int64(t), level, changes[t]}
				corner.add(start[:], start[:], 1)
			}
		}
		for lag := 1; lag <= lags; lag++ {
			sum := d.at(changeColumn+lag, changeColumn)
			*sum = sum.plus(dot(changes[first:to], changes[first-lag:]))
		}
		row = d.appendRow(row[:0], w, first)
		edges.add(row, row, 1)
		row = d.appendRow(row[:0], w, to)
		edges.add(row, row, -1)
	}
	for i := changeColumn + 1; i < d.columns; i++ {
		before := func(j int) int128 { return *d.at(i-1, j) }
		set := func(j int, shifted int128) { *d.at(i, j) = shifted.plus(*edges.at(i, j)) }
		set(oneColumn, before(oneColumn))
		set(timeColumn, before(timeColumn).plus(before(oneColumn)))
		set(levelColumn, before(levelColumn).plus(before(changeColumn)))
		for j := changeColumn + 1; j <= i; j++ {
			set(j, before(j-1))
		}
	}
	return d
}

// rowCounts holds the number of rows for each number of lags, up to the 61 that AIC tries on maxSlots.
type rowCounts [62]int32

func (w *Window) rowCounts() *rowCounts {
	return sumsOf(w, sumsKey{kind: runLengths}, func() *rowCounts { return newRowCounts(w) })
}

func newRowCounts(w *Window) *rowCounts {
	counts := new(rowCounts)
	for from, to := range w.runs() {
		for lags := range min(len(counts), to-from-1) {
			counts[lags] += int32(to - from - 1 - lags)
		}
	}
	return counts
}

func (c *rowCounts) update(w *Window, end side, sign int64) {
	for lags := range w.runAt(end, len(c)+1) - 1 {
		c[lags] += int32(sign)
	}
}

func (c *rowCounts) bytes() int { return 4 * len(c) }

// runs yields the bounds in w.y of each run of consecutive observations.
func (w *Window) runs() iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		for from := 0; from < len(w.y); {
			to := from
			for to < len(w.y) && !missing(w.y[to]) {
				to++
			}
			if to > from && !yield(from, to) {
				return
			}
			from = to + 1
		}
	}
}

// runAt counts the consecutive observations at one end, up to a limit.
func (w *Window) runAt(end side, limit int) int {
	i, step := w.inward(end)
	i -= w.first
	limit = min(limit, len(w.y))
	for n := range limit {
		if missing(w.y[i]) {
			return n
		}
		i += step
	}
	return limit
}
