package importer

import (
	"cmp"
	"context"
	"slices"
	"strings"
)

// trialRows is how many rows show whether the whole file is worth searching for remarks.
const trialRows = 20_000

func (c *column) namesSeries() bool {
	describes := hasWord(c.name, flagWords) || hasWord(c.name, remarkWords) && !strings.Contains(c.name, "station")
	return hasWord(c.name, nameWords) && !describes || c.holdsNumbers() || c.identifies
}

// isFlag reports whether the header says that a column qualifies values, or it holds points of the compass.
func (c *column) isFlag() bool {
	compass := strings.Trim(c.first, "NESWO") == "" && hasWord(c.name, remarkWords)
	return hasWord(c.name, flagWords) || compass || usgsFlags.MatchString(c.header)
}

func (l *layout) mayBeRemarks(c *column) bool {
	constant := c.repeats == l.rows-1
	sparse := 2*c.filled() <= l.rows && c.numbers == 0 && !c.identifies // as a logger's "Host Connected" is
	declared := c.isAny(l.opts.Labels) || l.rowSource.tagged[c.index]
	return !declared && !constant && (sparse || !c.namesSeries())
}

// dropRemarks takes from the labels the text that describes rows and names no series.
// Text that never changes within a series splits none, and so stays a label.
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
	l.skipRemarks(remarks)
	return err
}

func (l *layout) skipRemarks(remarks []*column) {
	for _, c := range remarks {
		c.ignored = true
		l.notef("column %s tells no rows of the same time apart, so it is taken for remarks and skipped; if it names series, give --label-column %s",
			headers([]*column{c}), c.flagValue())
	}
	l.remarks = append(l.remarks, remarks...)
	l.labels = filter(l.labels, func(c *column) bool { return !c.ignored })
}

// shareRemarks skips a column that is remarks in one table in those where it never
// changes. A month of nothing but "Rain" would otherwise get series of its own.
func shareRemarks(tables []*layout) {
	remarks := map[string]bool{}
	for _, l := range tables {
		for _, c := range l.remarks {
			remarks[c.header] = c.header != ""
		}
	}
	for _, l := range tables {
		l.skipRemarks(filter(l.labels, func(c *column) bool {
			return remarks[c.header] && c.repeats == l.rows-1 && !c.namesSeries()
		}))
	}
}

// suspicion is how much a text column looks like remarks.
type suspicion int

const (
	likeLabel suspicion = iota
	hasBlanks
	namedLikeRemarks
	namedLikeFlags
)

func suspect(c *column, rows *textRows) suspicion {
	switch {
	case c.isFlag():
		return namedLikeFlags
	case hasWord(c.name, remarkWords):
		return namedLikeRemarks
	case slices.Contains(rows.cells[c], 0):
		return hasBlanks
	}
	return likeLabel
}

// measures reports whether some metric's name has one of the words.
func (l *layout) measures(words []string) bool {
	return slices.ContainsFunc(l.metrics, func(c *column) bool { return hasWord(c.name, words) })
}

// spareColumns groups the rows by the doubtful columns that are needed to tell rows
// of one time apart, trying the likeliest labels first, and returns the others.
func (l *layout) spareColumns(rows *textRows, doubtful []*column, suspicions map[*column]suspicion) (spare []*column) {
	isNeeded := func(c *column) bool {
		tolerated := 0
		if suspicions[c] >= namedLikeRemarks && l.measures(weatherWords) { // a day that was entered twice makes no label of "Events"
			tolerated = len(rows.times) / 100
		}
		return rows.toldApart(c) > tolerated
	}
	labels := filter(l.labels, func(c *column) bool { return !l.mayBeRemarks(c) })
	rows.groupBy(labels...)
	var needed []*column
	for _, c := range slices.SortedStableFunc(slices.Values(doubtful), func(a, b *column) int { return cmp.Compare(suspicions[a], suspicions[b]) }) {
		if isNeeded(c) {
			needed = append(needed, c)
			rows.groupBy(c)
		} else {
			spare = append(spare, c)
		}
	}
	if len(needed) < 2 {
		return spare
	}
	// Remarks that were tried before the stations' names told some rows apart by chance.
	clear(rows.group)
	rows.groupBy(slices.Concat(labels, needed[1:])...)
	if !isNeeded(needed[0]) {
		return append(spare, needed[0])
	}
	rows.groupBy(needed[0])
	return spare
}

// findRemarks judges the columns that tell no rows of one time apart. Those that
// are unsure stay labels.
func (l *layout) findRemarks(ctx context.Context, doubtful []*column, limit int) (remarks, unsure []*column, err error) {
	rows, err := l.readText(ctx, limit)
	if err != nil || len(rows.times) == 0 {
		return nil, nil, err
	}
	suspicions := map[*column]suspicion{}
	for _, c := range doubtful {
		suspicions[c] = suspect(c, rows)
	}
	spare := l.spareColumns(rows, doubtful, suspicions)
	weather := l.measures(weatherWords)
	trade := l.measures(moneyWords) && !weather
	longTable := len(l.metrics) == 1 && bareName(l.metrics[0].header) == valueColumn
	even := rows.evenlySpaced()
	complete := len(rows.times) < limit || limit == l.rows // else later rows may need the column
	for _, c := range spare {
		leading := c.index < l.metrics[0].index // as labels usually are
		usualLabel := trade || longTable || leading && !weather
		switch level := suspicions[c]; {
		case slices.Max(rows.cells[c]) == 0:
			remarks = append(remarks, c)
		case !rows.variesInSeries(c):
		case level == namedLikeFlags, level == namedLikeRemarks && (even || !leading):
			remarks = append(remarks, c)
		case slices.Contains(rows.cells[c], 0) && (level > hasBlanks || !trade || !leading):
			remarks = append(remarks, c)
		case rows.followsPlan(c), !even && (leading || longTable):
		case even && !usualLabel:
			remarks = append(remarks, c)
		case complete:
			unsure = append(unsure, c)
		}
	}
	return remarks, unsure, nil
}
