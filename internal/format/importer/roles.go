package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// namesThings reports whether a column's numbers are names, by its header or by
// their being one code with leading zeros.
func (c *column) namesThings() bool {
	code := len(c.first) > 4 && c.first[0] == '0' && allDigits(c.first) && c.timeHints.min > 0 && c.timeHints.min == c.timeHints.max && c.numbers > 1
	named := slices.Contains(nameHeaders, c.name) || strings.HasSuffix(c.name, "_id") || strings.HasSuffix(c.name, "_code")
	return stationNumber.MatchString(c.name) || c.timeHints.fractions == 0 && (named || code) && !weatherCode.MatchString(c.name)
}

// countsRows reports whether a column such as RECORD counts up.
func (c *column) countsRows() bool {
	steps := c.timeHints.steps
	byOne := steps > 0 && 2*steps >= c.numbers-1
	withGaps := c.name == "record" && c.timeHints.falls == 0 && c.repeats == 0
	return slices.Contains(counterHeaders, c.name) && c.timeHints.fractions == 0 && (byOne || withGaps)
}

// qualifies reports whether a column holds the flags of another, as TMAX_ATTRIBUTES,
// 00060_cd and Météo-France's QRR do.
func (l *layout) qualifies(c *column) bool {
	if qualityLevel.MatchString(c.name) && c.within(0, 10) && c.timeHints.fractions == 0 {
		return true
	}
	var other *column
	for _, suffix := range []string{"_attributes", "_flag", "_qc", "_cd"} {
		if stem, ok := strings.CutSuffix(c.name, suffix); ok {
			other = l.byName[stem]
		}
	}
	if c.index > 0 && c.header == "Q"+l.columns[c.index-1].header && c.within(0, 9) && c.timeHints.fractions == 0 {
		other = l.columns[c.index-1]
	}
	return other != nil && other.words <= other.numbers
}

// assign makes a column a label or a metric, or skips it.
func (l *layout) assign(c *column) error {
	if l.headless() {
		c.name = fmt.Sprint("column_", c.index+1)
	}
	skip := func(why string) { l.notef("column %s %s and is skipped", headers([]*column{c}), why) }
	switch wide := l.periods != nil; {
	case c.ignored, c.isAny(l.opts.Skip), c.header == "" && c.filled() == 0:
	case c.name == "" && c.index == 0 && c.words == 0:
		l.notef("column 1 has no header, so it is taken for row numbers and skipped")
	case c.name == "" && c.index == 0:
		c.name, c.identifies = "series", true
		l.labels = append(l.labels, c)
	case c.name == "" && c.numbers == 0 && c.filled() < l.rows:
		skip("holds remarks without a header")
	case c.name == "":
		return l.errorf(0, c, "the column has no name; give it a header with a letter or digit in it, or leave it out with --skip-column %d", c.index+1)
	case c.isAny(l.opts.Labels):
		l.labels = append(l.labels, c)
	case c.isAny(l.opts.Values) && !wide, c.tenths && l.opts.Values == nil:
		l.metrics = append(l.metrics, c)
	case c.tenths:
	case c.filled() == 0 && !l.holdsOneName(c):
		skip("has no values")
	case c.mostly(c.calendar) || c.mostly(c.clocks) || !wide && (c.isCalendarPart() || c.holdsNumberedTimes()):
		skip("is another time")
	case slices.Contains(rowHeaders, c.name) || c.countsRows():
		skip("numbers the rows")
	case c.first == c.header && c.repeats == l.rows-1:
		skip("only repeats its header")
	case !wide && l.qualifies(c):
		skip("holds flags of quality")
	case l.margin > 0 && c.index > l.margin && strings.HasSuffix(c.header, ":") && c.numbers == 0:
		skip("holds notes beside the table")
	case c.mostly(c.measures) && l.opts.Values == nil && !wide:
		return l.refuseUnits(c)
	case !c.holdsNumbers(), c.identifies, c.footnoted == c.filled() && c.timeHints.fractions == 0, (wide || l.opts.Values != nil) && c.namesThings():
		l.labels = append(l.labels, c)
	case wide:
		skip("has no date for a header")
	case l.opts.Values == nil:
		l.metrics = append(l.metrics, c)
	}
	return nil
}

// holdsOneName reports whether a column of nothing but a marker means it as a name,
// as a size of M does. It does not if number columns have that marker too.
func (l *layout) holdsOneName(c *column) bool {
	return (c.first == "M" || strings.EqualFold(c.first, "unknown")) && !l.markedNumbers[c.first]
}

// refuseUnits names the flags that read numbers with units, if any can.
func (l *layout) refuseUnits(c *column) error {
	var flags []string
	for _, other := range l.columns {
		measured := other.mostly(other.measures)
		switch {
		case other.isAny(l.opts.Skip) || other.isAny(l.opts.Labels) || slices.Contains(l.clock.columns(), other):
		case measured && other.otherUnit != "":
			return l.errorf(0, other, "the column holds numbers in several units, such as %s and %s; export it unformatted, as plain numbers in one unit "+
				"(in Grafana, turn off \"Formatted data\"), or read them as names with --label-column %s", quote(other.unit), quote(other.otherUnit), other.flagValue())
		case measured || other.holdsNumbers() && !other.namesThings():
			flags = append(flags, "--value-column "+other.flagValue())
		}
	}
	return l.errorf(0, c, "the column holds numbers with a unit, such as %s; read them as numbers with %s, or as names with --label-column %s",
		quote(c.firstWord), strings.Join(flags, " "), c.flagValue())
}

// flagValue is how a flag names the column.
func (c *column) flagValue() string {
	return cmp.Or(snakeCase(c.header), strconv.Itoa(c.index+1))
}

// findIdentifiers makes labels of columns such as store_id, if a metric is left.
func (l *layout) findIdentifiers() {
	names := func(c *column) bool {
		return c.namesThings() || !l.rowSource.typed && l.rowSource.textual[c.index] && c.timeHints.fractions == 0
	}
	if l.opts.Values != nil || !slices.ContainsFunc(l.metrics, func(c *column) bool { return !names(c) }) {
		return
	}
	l.metrics = slices.DeleteFunc(l.metrics, func(c *column) bool {
		// An id that counts up with the rows would give each a series of its own.
		if c.name == "id" && l.rows > 2 && c.timeHints.max-c.timeHints.min+1 == float64(l.rows) {
			l.notef("column %s numbers the rows and is skipped", quote(c.header))
		} else if names(c) {
			l.labels = append(l.labels, c)
		}
		return names(c)
	})
}

// dropPosition skips latitude, longitude and elevation if no series moves.
func (l *layout) dropPosition(ctx context.Context) error {
	among := func(names []string) []*column {
		return slices.DeleteFunc(slices.Clone(l.metrics), func(c *column) bool { return !slices.Contains(names, c.name) })
	}
	latitude, longitude := among(latitudeHeaders), among(longitudeHeaders)
	position := slices.Concat(latitude, longitude, among(elevationHeaders))
	if len(latitude) == 0 || len(longitude) == 0 || len(position) == len(l.metrics) || l.opts.Values != nil {
		return nil
	}
	places, rows := map[string]string{}, 0
	err := l.eachRow(ctx, func(r row) error {
		series, place := string(r.join(nil, l.labels)), string(r.join(nil, position))
		if known, ok := places[series]; ok && known != place {
			return errEnough
		}
		places[series] = place
		rows++
		return nil
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	if err == nil && rows > len(places) {
		l.metrics = slices.DeleteFunc(l.metrics, func(c *column) bool { return slices.Contains(position, c) })
		l.notef("columns %s give a fixed position and are skipped; to keep them, name all metrics with --value-column", headers(position))
	}
	return err
}

// numberRepeatedHeaders tells metrics with the very same header apart, as status and status_2.
func (l *layout) numberRepeatedHeaders() {
	seen := map[string]int{}
	var renamed []*column
	for _, c := range l.seriesColumns() {
		seen[c.header]++
		if n := seen[c.header]; n > 1 && c.header != "" {
			c.name = fmt.Sprint(c.name, "_", n)
			renamed = append(renamed, c)
		}
	}
	if renamed != nil {
		l.notef("columns that repeat a header are called %s", quoteAll(names(renamed)))
	}
}
