package importer

import (
	"cmp"
	"math"
	"slices"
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
	year := cmp.Or(l.named(yearHeaders...), l.yearByInitial())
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

// yearByInitial returns the column Y if it holds years and M follows it.
func (l *layout) yearByInitial() *column {
	year, month := l.named("y"), l.named("m")
	if year == nil || month == nil || month.index != year.index+1 || !year.within(1000, 2999) || !month.within(1, 12) {
		return nil
	}
	return year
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
	if hasWord(c.name, balanceWords) || hasWord(c.name, moneyWords) || hasWord(c.name, []string{"bytes", "count"}) { // as end_balance
		return false
	}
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
