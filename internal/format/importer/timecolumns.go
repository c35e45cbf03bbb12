package importer

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// unassigned returns the columns that no flag has given a role.
func (l *layout) unassigned() []*column {
	return slices.DeleteFunc(slices.Clone(l.columns), func(c *column) bool {
		return c.filled() == 0 || c.isAny(l.opts.Labels) || c.isAny(l.opts.Skip) || c.isAny(l.opts.Values)
	})
}

func (l *layout) named(names ...string) *column {
	for _, c := range l.unassigned() {
		if slices.Contains(names, c.name) {
			return c
		}
	}
	return nil
}

func filter(columns []*column, keep func(*column) bool) []*column {
	return slices.DeleteFunc(slices.Clone(columns), func(c *column) bool { return !keep(c) })
}

// prefer narrows columns down to those that pass, if any does.
func prefer(columns []*column, passes func(*column) bool) []*column {
	if kept := filter(columns, passes); len(kept) > 0 {
		return kept
	}
	return columns
}

// findTime returns the column that holds times, dates or years.
func (l *layout) findTime() (*column, error) {
	if name := l.opts.TimeColumn; name != "" {
		return l.columns[slices.IndexFunc(l.columns, func(c *column) bool { return c.is(name) })], nil
	}
	candidates := l.datedColumns()
	if len(candidates) == 0 {
		candidates = l.numberedTimeColumns()
	}
	switch len(candidates) {
	case 0:
		return nil, l.errorf(0, nil, "none of the columns %s holds times like 2024-03-31; write them so, or name the column with --time-column "+
			"(if these are not the headers, give their line with --header-row)", headers(l.columns))
	case 1:
		return candidates[0], nil
	}
	return nil, l.errorf(0, nil, "each of the columns %s could be the time; choose one with --time-column", headers(candidates))
}

// datedColumns returns the best of the columns of dates. A header such as "time"
// beats one such as "sunrise", and a time with a zone beats the same time without.
func (l *layout) datedColumns() []*column {
	dated := filter(l.unassigned(), func(c *column) bool { return c.mostly(c.calendar) })
	plain := filter(dated, func(c *column) bool { return saysOnlyTime(c.header) })
	if len(plain) > 0 {
		dated = prefer(plain, func(c *column) bool { return c.timed })
		dated = prefer(dated, func(c *column) bool { return c.zoned > 0 || hasWord(c.name, []string{"utc", "gmt"}) })
	}
	unix := filter(l.unassigned(), func(c *column) bool {
		return slices.Contains(instantHeaders, c.name) && c.holdsUnixTimes() && c.numbers == l.rows
	})
	if len(dated) == 1 && len(unix) == 1 && dated[0].timed && dated[0].zoned == 0 {
		return unix
	}
	return dated
}

// numberedTimeColumns returns the best of the columns whose numbers may be times.
func (l *layout) numberedTimeColumns() []*column {
	free := l.unassigned()
	named := filter(free, func(c *column) bool {
		return c.holdsNumberedTimes() || namesTime(c.name) && !c.mostly(c.clocks) && !c.isCalendarPart() && !c.mayBeTemperature()
	})
	sure := filter(named, func(c *column) bool { return c.holdsNumberedTimes() || c.holdsUnixTimes() })
	year := l.named(yearHeaders...)
	compact := filter(free, func(c *column) bool { return c.holdsCompactDates() && c.timeHints.min >= 1e7 && !c.namesThings() })
	switch first := l.columns[0]; {
	case len(sure) > 0:
		return prefer(sure, func(c *column) bool { return saysOnlyTime(c.header) })
	case year != nil && (len(named) == 0 || year.isCalendarPart() && (l.monthColumn(year) != nil || l.dayOfYearColumn(year) != nil)):
		return []*column{year}
	case len(named) > 0:
		return named
	case first.header == "" && first.within(1000, math.MaxFloat64):
		return []*column{first}
	}
	return compact
}

// mayBeTemperature reports whether a column called T holds small numbers that do not count up.
func (c *column) mayBeTemperature() bool {
	return c.name == "t" && c.within(-1e4, 1e4) && !c.within(1000, 2999) && (c.header == "T" || c.timeHints.falls > 0)
}

func (c *column) holdsCompactDates() bool {
	return c.numbers > 0 && c.timeHints.compact == c.numbers && c.within(1e5, 1e14)
}

// holdsUnixTimes reports whether all numbers, in some unit, fall from 1990 to 2100.
func (c *column) holdsUnixTimes() bool {
	perSecond := float64(time.Second / epochUnits[epochUnit(c.timeHints.max)])
	return c.within(631152000*perSecond, 4102444800*perSecond)
}

// holdsNumberedTimes reports whether both the header and the numbers speak of times.
func (c *column) holdsNumberedTimes() bool {
	instant := slices.Contains(instantHeaders, c.name) || saysOnlyTime(c.header) && bareName(c.header) != "data" || hasWord(c.name, momentWords)
	return c.holdsCompactDates() && mentionsTime(c.name) || c.holdsUnixTimes() && instant
}

// isCalendarPart reports whether the column holds years, or counts within one.
func (c *column) isCalendarPart() bool {
	if slices.Contains(yearHeaders, c.name) {
		return c.within(1000, 2999)
	}
	if c.name == "doy" || c.name == "day_of_year" {
		return c.within(1, 366)
	}
	return slices.Contains(append([]string{"quarter", "month", "day", "hour", "minute"}, weekHeaders...), c.name) &&
		(c.within(0, 99) || c.mostly(c.months) || c.name == "quarter" && len(c.firstWord) == len("Q1"))
}

// beside returns the column next to a part of the time, if it has one of the names
// and whole numbers in the range. Short names need all three to count: mm and DD
// are also rain and the wind's direction.
func (l *layout) beside(k *clock, names []string, low, high float64) *column {
	taken := k.columns()
	for _, c := range l.unassigned() {
		near := slices.ContainsFunc(taken, func(other *column) bool { return other.index == c.index-1 || other.index == c.index+1 })
		if near && !slices.Contains(taken, c) && slices.Contains(names, bareName(c.header)) && c.within(low, high) && c.timeHints.fractions == 0 {
			return c
		}
	}
	return nil
}

func (l *layout) monthColumn(year *column) *column {
	return cmp.Or(l.named("month", "mo", "mon"), l.beside(&clock{main: year}, monthHeaders, 1, 12))
}

func (l *layout) dayOfYearColumn(year *column) *column {
	return l.beside(&clock{main: year}, dayOfYearHeaders, 1, 366)
}

// add takes a column of whole numbers as a part of the time, and reports whether there is one.
func (k *clock) add(c *column, low, high int, set func(d *date, n int) bool) bool {
	if c == nil || c == k.main {
		return false
	}
	want := fmt.Sprintf("a number from %d to %d that the calendar has here", low, high)
	k.parts = append(k.parts, timePart{c, want, func(d *date, cell string) bool {
		n, ok := partNumber(cell)
		return ok && low <= n && n <= high && set(d, n)
	}})
	return true
}

// addCalendarParts completes a year.
func (l *layout) addCalendarParts(ctx context.Context, k *clock) error {
	month := k.add(l.monthColumn(k.main), 1, 12, func(d *date, n int) bool { d.month = n; return true })
	if month && k.add(cmp.Or(l.named("day", "dy"), l.beside(k, dayHeaders, 1, 31)), 1, 31, func(d *date, n int) bool { d.day = n; return true }) {
		return nil
	}
	week := l.named(weekHeaders...)
	if day := l.dayOfYearColumn(k.main); day != nil && (day.name != "day" || week == nil) {
		k.parts = nil
		k.add(day, 1, 366, func(d *date, n int) bool {
			year := d.year
			*d = dateOf(time.Date(year, 1, n, 0, 0, 0, 0, time.UTC))
			return d.year == year
		})
		return nil
	}
	if week == nil {
		if !month {
			k.add(l.named("quarter", "qtr"), 1, 4, func(d *date, n int) bool { d.month = 3*n - 2; return true })
		}
		return nil
	}
	k.parts = nil
	first, err := l.firstWeekday(ctx, k, week)
	k.add(week, 1, 53, func(d *date, n int) bool {
		start, ok := weekStart(d.year, n, first)
		*d = dateOf(start)
		return ok
	})
	return err
}

// addTimeOfDay completes a date that has none.
func (l *layout) addTimeOfDay(k *clock) error {
	if k.main.timed {
		return nil
	}
	clocks := filter(l.unassigned(), func(c *column) bool { return c != k.main && c.mostly(c.clocks) && !hasWord(c.name, eventWords) })
	clocks = prefer(clocks, func(c *column) bool { return saysOnlyTime(c.header) })
	if slices.ContainsFunc(l.columns, func(c *column) bool { return c != k.main && c.mostly(c.calendar) }) {
		clocks = prefer(clocks, func(c *column) bool { return c.index == k.main.index+1 })
	}
	switch len(clocks) {
	case 0:
		l.addHours(k)
		return nil
	case 1:
		k.timed = true
		k.parts = append(k.parts, timePart{clocks[0], "a time of day like 14:30", func(d *date, cell string) (ok bool) {
			d.timeOfDay, ok = splitClock(cell)
			return ok
		}})
		return nil
	}
	return l.errorf(0, nil, "each of the columns %s could be the time of day; leave out the others with --skip-column", headers(clocks))
}

// addHours finds a time of day in numbers: 1430, or hours, minutes and seconds.
func (l *layout) addHours(k *clock) {
	plus := func(unit time.Duration) func(*date, int) bool {
		return func(d *date, n int) bool {
			d.since += time.Duration(n) * unit
			d.timed = true
			return true
		}
	}
	hhmm := l.beside(k, slices.Concat(hhmmHeaders, timeWords), 0, 2400)
	if hhmm != nil && l.holdsHHMM(k, hhmm) {
		k.timed = k.add(hhmm, 0, 2400, func(d *date, n int) bool { return n%100 < 60 && plus(time.Minute)(d, n/100*60+n%100) })
		return
	}
	hour := cmp.Or(l.named("hour", "hr"), l.beside(k, hourHeaders, 0, 24), l.unnamedHours(k))
	if hour != nil && hour.name == "h" && k.last().repeats == 0 { // a height
		return
	}
	k.timed = k.add(hour, 0, 24, plus(time.Hour))
	minute := l.beside(k, minuteHeaders, 0, 59)
	if minute != nil && (minute.index != k.last().index+1 || minute.name == "min" && l.named("max") != nil || minute.header == "mm" && hour != nil && hour.name != "hh") {
		minute = nil
	}
	if k.timed && k.add(cmp.Or(l.named("minute"), minute), 0, 59, plus(time.Minute)) {
		k.add(l.beside(k, secondHeaders, 0, 59), 0, 59, plus(time.Second))
	}
}

// holdsHHMM tells 1430 from a count of hours and from a duration.
func (l *layout) holdsHHMM(k *clock, c *column) bool {
	padded := len(c.first) == len("0030") && c.first[0] == '0'
	if slices.Contains(hhmmHeaders, c.name) {
		return c.timeHints.max > 24 || padded || strings.Contains(c.name, "m")
	}
	return !c.timeHints.offClock && (padded || c.timeHints.max >= 100 && k.last().repeats > 0)
}

// unnamedHours returns the column after the date if it counts up within each day,
// and has no header or one such as "time".
func (l *layout) unnamedHours(k *clock) *column {
	day := k.last()
	for _, c := range l.unassigned() {
		counts := c.within(0, 24) && c.timeHints.fractions == 0 && 2*c.timeHints.steps >= l.rows-1 && 2*day.repeats >= l.rows-1 && day.repeats > 0
		if c.index == day.index+1 && counts && (saysOnlyTime(c.header) || l.headless() && (c.timeHints.min == 0 || c.timeHints.max >= 23)) {
			return c
		}
	}
	return nil
}
