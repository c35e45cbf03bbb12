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
	if c.timeHints.fractions > 0 { // sensor_no may be nitric oxide
		return stationNumber.MatchString(c.name) && strings.HasSuffix(c.name, "id")
	}
	return stationNumber.MatchString(c.name) || (named || code) && !weatherCode.MatchString(c.name)
}

// countsRows reports whether a column numbers the rows: nine in ten of its numbers
// add one or start again. Campbell's RECORD only has to rise. An index that is the
// table's only number is a reading, however it moves.
func (l *layout) countsRows(c *column) bool {
	hints := c.timeHints
	if !slices.Contains(counterHeaders, c.name) || hints.fractions > 0 {
		return false
	}
	byOne := hints.steps > 0 && 10*(hints.steps+hints.restarts) >= 9*(c.numbers-1)
	rises := c.header == "RECORD" && hints.falls == 0 && c.repeats == 0
	isOtherNumber := func(other *column) bool {
		isTime := l.clock != nil && slices.Contains(l.clock.columns(), other)
		return other != c && other.holdsNumbers() && !isTime
	}
	return (byOne || rises) && slices.ContainsFunc(l.columns, isOtherNumber)
}

// holdsAttributes reports whether a column holds a weather service's codes for how
// another was measured, as NOAA's TMAX_ATTRIBUTES and the DWD's QN_9 do. Other flags
// are metrics if they are numbers, and are judged as remarks if they are text.
func (l *layout) holdsAttributes(c *column) bool {
	if qualityLevel.MatchString(c.header) {
		return c.timeHints.fractions == 0 && c.timeHints.max <= 10
	}
	stem, found := strings.CutSuffix(c.name, "_attributes")
	other := l.byName[stem]
	return found && other != nil && other.words <= other.numbers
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
	case slices.Contains(rowHeaders, c.name) || l.countsRows(c):
		skip("numbers the rows")
	case c.first == c.header && c.repeats == l.rows-1:
		skip("only repeats its header")
	case !wide && l.holdsAttributes(c):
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
	mayBeName := c.first == "M" || strings.EqualFold(c.first, "unknown") || isMarker(c.first) && !isMissing(c.first) && hasWord(c.name, nameWords)
	return mayBeName && !l.markedNumbers[c.first]
}

// refuseUnits names the flags that read numbers with units, if any can.
func (l *layout) refuseUnits(c *column) error {
	var flags []string
	for _, other := range l.columns {
		measured := other.mostly(other.measures)
		switch {
		case other.isAny(l.opts.Skip) || other.isAny(l.opts.Labels) || slices.Contains(l.clock.columns(), other):
		case measured && other.otherUnit != "":
			return l.errorf(0, other, "the column holds numbers in several units, such as %s and %s; %s, or read them as names with --label-column %s",
				quote(other.unit), quote(other.otherUnit), exportUnformatted, other.flagValue())
		case measured && other.mixesScales():
			return l.refuseScales(0, other)
		case measured || other.holdsNumbers() && !other.namesThings():
			flags = append(flags, "--value-column "+other.flagValue())
		}
	}
	return l.errorf(0, c, "the column holds numbers with a unit, such as %s; read them as numbers with %s, or as names with --label-column %s",
		quote(c.firstWord), strings.Join(flags, " "), c.flagValue())
}

const exportUnformatted = `export it unformatted, as plain numbers in one unit (in Grafana, turn off "Formatted data")`

// mixesScales reports whether a column has both 980 and 1.02 K.
func (c *column) mixesScales() bool {
	return c.numbers > 0 && slices.Contains(scaleWords, c.unit)
}

func (l *layout) refuseScales(line int, c *column) error {
	return l.errorf(line, c, "only some numbers of the column are shortened with %s; %s", quote(c.unit), exportUnformatted)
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

// dropPosition skips the latitude, longitude and elevation with which a weather
// service's archive describes a station that does not move. Such an archive is known
// by its attributes. In other tables they are metrics like any number column.
func (l *layout) dropPosition(ctx context.Context) error {
	if !slices.ContainsFunc(l.columns, l.holdsAttributes) {
		return nil
	}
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
