package importer

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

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

// subdivision is [layout.beside] for the next finer part of the time. A column such
// as mm or std must also show that it divides the part before: that one has several
// rows, or is written as a pattern too. One that never changes is no reading.
func (l *layout) subdivision(k *clock, names []string, low, high float64) *column {
	c := l.beside(k, names, low, high)
	if c == nil {
		return nil
	}
	name, coarser := bareName(c.header), k.last()
	patterned := slices.Contains(patternParts, coarser.name) || datePattern.MatchString(coarser.name)
	constant := c.timeHints.min == c.timeHints.max && name != "h"
	switch {
	case (name == "m" || name == "d") && len(coarser.name) > 1: // initials count only as Y, M, D
		return nil
	case !slices.Contains(ambiguousParts, name), coarser.repeats > 0, patterned, constant:
		return c
	}
	return nil
}

func (l *layout) monthColumn(year *column) *column {
	return cmp.Or(l.named("month", "mo", "mon"), l.subdivision(&clock{main: year}, monthHeaders, 1, 12))
}

func (l *layout) dayOfYearColumn(year *column) *column {
	return l.subdivision(&clock{main: year}, dayOfYearHeaders, 1, 366)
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
	if month && k.add(cmp.Or(l.named("day", "dy"), l.subdivision(k, dayHeaders, 1, 31)), 1, 31, func(d *date, n int) bool { d.day = n; return true }) {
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
	hour := cmp.Or(l.named("hour", "hr"), l.subdivision(k, hourHeaders, 0, 24), l.unnamedHours(k))
	if hour != nil && hour.name == "hr" && hour.timeHints.min > 24 { // a heart rate, or relative humidity in French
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
		return c.timeHints.max >= 100 && !c.timeHints.offClock || padded || strings.Contains(c.name, "m")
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
