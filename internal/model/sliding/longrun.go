package sliding

// The further columns of a longRun's row.
const (
	valueColumn    = timeColumn + 1 + iota // what is regressed
	previousColumn                         // of pairs only: the level before the change
)

type longRunRow [previousColumn + 1]int64

// longRun holds the sums from which a regression's residuals get their long-run variance.
// The residual of row r is eᵢ = βᵀrᵢ, so each sum over the residuals is a quadratic form in β.
// Rows count as consecutive even where slots are missing between them.
//
// Its kind says what the rows are: the observations, the changes from each to the next, or
// only the changes between adjacent slots.
type longRun struct {
	kind   sumsKind
	lags   int
	origin int64 // of the time column

	products gram // Σ rᵢrᵢᵀ
	// bartlett is Σ (lags+1-|i-j|) rᵢrⱼᵀ, over the rows that are up to lags apart.
	bartlett gram
	// partial is Σ sᵢsᵢᵀ, where sᵢ is r₁ + ... + rᵢ with a 1 after it. Pairs do without it.
	partial gram
	total   longRunRow // the last sᵢ
}

// partialOne is the column of the 1 in a partial sum.
const partialOne = valueColumn + 1

// longRun returns the sums of a kind, with time counted from the first slot.
func (w *Window) longRun(kind sumsKind, lags int) *longRun {
	l := sumsOf(w, sumsKey{kind, lags}, func() *longRun { return newLongRun(w, kind, lags) })
	shift := l.origin - w.first
	l.origin = w.first
	l.products.addColumn(timeColumn, oneColumn, shift)
	l.bartlett.addColumn(timeColumn, oneColumn, shift)
	if kind != longRunOfPairs {
		l.partial.addColumn(timeColumn, oneColumn, shift)
		l.total[timeColumn] += shift * l.total[oneColumn]
	}
	return l
}

func newLongRun(w *Window, kind sumsKind, lags int) *longRun {
	l := &longRun{kind: kind, lags: lags, origin: w.first}
	columns := previousColumn + 1
	if kind != longRunOfPairs {
		columns = valueColumn + 1
		l.partial = newGram(partialOne + 1)
		l.total[partialOne] = 1
	}
	l.products, l.bartlett = newGram(columns), newGram(columns)
	rows := l.appendRows(make([]longRunRow, 0, w.count), w, newEnd, w.count)
	for i := len(rows) - 1; i >= 0; i-- {
		l.add(rows[i:min(len(rows), i+lags+1)], newEnd, 1)
	}
	return l
}

// appendRows appends up to limit rows, from one end inward.
func (l *longRun) appendRows(rows []longRunRow, w *Window, end side, limit int) []longRunRow {
	i, step := w.inward(end)
	outer := i // the observation before i on the way in, or i if there is none
	for ; i >= w.first && i < w.End() && len(rows) < limit; i += step {
		if missing(w.at(i)) {
			continue
		}
		earlier, later := min(i, outer), max(i, outer)
		switch {
		case l.kind == longRunOfLevels:
			rows = append(rows, longRunRow{1, i - l.origin, w.scale.integer(w.at(i))})
		case earlier == later || missing(w.at(outer)):
		case l.kind == longRunOfChanges || later == earlier+1:
			level := w.scale.integer(w.at(earlier))
			rows = append(rows, longRunRow{1, later - l.origin, w.scale.integer(w.at(later)) - level, level})
		}
		outer = i
	}
	return rows
}

func (l *longRun) update(w *Window, end side, sign int64) {
	if l.kind == longRunOfPairs && w.runAt(end, 2) < 2 {
		return
	}
	const usualRows = 16 // the default lags on up to 4,096 slots need fewer
	if rows := l.appendRows(make([]longRunRow, 0, usualRows), w, end, l.lags+1); len(rows) > 0 {
		l.add(rows, end, sign)
	}
}

// add adds the terms of the row at one end, which is the first of rows. The others are its neighbours.
func (l *longRun) add(rows []longRunRow, end side, sign int64) {
	row := &rows[0]
	var neighbours, withOwn longRunRow
	for c := range l.products.columns {
		for k := 1; k < len(rows); k++ {
			neighbours[c] += int64(l.lags+1-k) * rows[k][c]
		}
		withOwn[c] = neighbours[c] + int64(l.lags+1)*row[c]
	}
	l.products.add(row[:], row[:], sign)
	l.bartlett.add(row[:], withOwn[:], sign)
	l.bartlett.add(neighbours[:], row[:], sign)
	if l.kind != longRunOfPairs {
		l.addPartial(row, end, sign)
	}
}

func (l *longRun) addPartial(row *longRunRow, end side, sign int64) {
	before := l.total
	for c := range partialOne {
		l.total[c] += sign * row[c]
	}
	switch {
	case end == newEnd && sign > 0:
		l.partial.add(l.total[:], l.total[:], 1)
	case end == newEnd:
		l.partial.add(before[:], before[:], -1)
	default:
		// A first row is in every partial sum. Without it, its own is that of no rows.
		for c := range partialOne {
			l.partial.addColumn(c, partialOne, sign*row[c])
		}
		own := longRunRow{partialOne: 1}
		if sign > 0 {
			copy(own[:partialOne], row[:])
		}
		l.partial.add(own[:], own[:], sign)
	}
}

func (l *longRun) bytes() int { return l.products.bytes() + l.bartlett.bytes() + l.partial.bytes() }

func (l *longRun) rows() float64 { return l.products.at(oneColumn, oneColumn).float() }
