package importer

import (
	"fmt"
	"slices"
	"time"
)

// orders is what dates such as 01/02/03 show about the order of their parts.
type orders struct {
	dayFirst, monthFirst int
	open                 string // the first date that reads differently each way
	openLine             int
	undotted, longYear   bool
	firsts, lasts        [100]bool // the values met in those places
}

func (o *orders) see(d date, cell string, line int) {
	if !d.unordered {
		return
	}
	o.undotted, o.longYear = o.undotted || !d.dotted, o.longYear || !d.shortYear
	o.firsts[d.day], o.lasts[d.year%100] = true, true
	_, dmy := d.in(time.UTC)
	_, mdy := d.ordered("mdy").in(time.UTC)
	switch {
	case dmy == nil && mdy != nil:
		o.dayFirst++
	case dmy != nil && mdy == nil:
		o.monthFirst++
	case dmy == nil && d.day != d.month && o.open == "":
		o.open, o.openLine = cell, line
	}
}

// candidates returns the orders that the dates leave open.
func (o *orders) candidates() []string {
	met := func(values []bool) int {
		return len(slices.DeleteFunc(slices.Clone(values), func(b bool) bool { return !b }))
	}
	switch {
	case o.monthFirst > o.dayFirst:
		return []string{"mdy"}
	case !o.longYear && met(o.lasts[:]) > met(o.firsts[:]) && met(o.lasts[32:]) == 0: // 24/01/31
		return []string{"dmy", "mdy", "ymd"}
	case o.dayFirst > 0 || o.open == "":
		return []string{"dmy"}
	}
	return []string{"dmy", "mdy"}
}

// spacing is what the times of a table show about the order of day and month,
// where no single date settles it.
type spacing struct {
	days     map[date]dayRows // by the date as written, without a time of day
	previous date
	step     time.Duration // the longest between neighboring rows of one day
}

// dayRows holds the times of day of a date's first and last rows.
type dayRows struct{ first, last time.Duration }

func (s *spacing) see(d date) {
	day := d
	day.timeOfDay = timeOfDay{}
	rows, known := s.days[day]
	if !known {
		rows = dayRows{d.since, d.since}
	}
	s.days[day] = dayRows{min(rows.first, d.since), max(rows.last, d.since)}
	if d.year == s.previous.year && d.month == s.previous.month && d.day == s.previous.day {
		s.step = max(s.step, (d.since - s.previous.since).Abs())
	}
	s.previous = d
}

// evenOrder returns the only one of orders in which the times are evenly spaced, or "".
func (s *spacing) evenOrder(orders ...string) string {
	even := slices.DeleteFunc(orders, func(order string) bool { return !s.isEven(order) })
	if len(even) != 1 {
		return ""
	}
	return even[0]
}

func (s *spacing) isEven(order string) bool {
	var spans [][2]time.Time
	for day, rows := range s.days {
		midnight, err := day.ordered(order).in(time.UTC)
		if err != nil {
			return false
		}
		spans = append(spans, [2]time.Time{midnight.Add(rows.first), midnight.Add(rows.last)})
	}
	slices.SortFunc(spans, func(a, b [2]time.Time) int { return a[0].Compare(b[0]) })
	var gaps []time.Duration
	for i := 1; i < len(spans); i++ {
		gaps = append(gaps, spans[i][0].Sub(spans[i-1][1]))
	}
	switch {
	case len(gaps) == 0:
		return false
	case s.step > 0:
		// Most nights must be bridged. A logger may be late or miss a row, which
		// cannot be told from chance if it writes only a few times a day.
		slices.Sort(gaps)
		return gaps[(len(gaps)-1)/2] <= s.step+min(s.step, time.Hour)
	}
	// February is to January as 28 is to 31, less an hour where the clocks change.
	return slices.Min(gaps).Hours()/slices.Max(gaps).Hours() > 27.0/31
}

// settleOrder finds the order of day and month: from a date that has only one
// reading, else from the even spacing of all, else from the custom of dots.
func (l *layout) settleOrder(c *column, eachDate func(see func(date)) error) (order, why string, err error) {
	open := c.orders.candidates()
	if len(open) == 1 {
		return open[0], "", nil
	}
	times := spacing{days: map[date]dayRows{}}
	if err := eachDate(times.see); err != nil {
		return "", "", err
	}
	example := "the dates"
	if c.orders.open != "" {
		example = quote(c.orders.open)
	}
	yearFirst := slices.Contains(open, "ymd")
	order, why = times.evenOrder(open...), "as only that spaces the times evenly"
	if order == "" && !c.orders.undotted && !yearFirst {
		order, why = "dmy", "as is the custom with dots"
	}
	if order == "" {
		return "", "", l.errorf(c.orders.openLine, c, "%s can be read in several ways, and no date in the file settles which; "+
			"give --date-order dmy (day first), mdy (month first) or ymd", example)
	}
	return order, why, nil
}

// dateParser returns the parser for a column of dates, and says how it reads them.
func (l *layout) dateParser(c *column, eachDate func(see func(date)) error) (parse func(string) (date, error), how string, err error) {
	order, why := l.opts.DateOrder, ""
	if order == "" && c.calendar > 0 {
		if order, why, err = l.settleOrder(c, eachDate); err != nil {
			return nil, "", err
		}
	}
	if c.orders.undotted || c.orders.dayFirst+c.orders.monthFirst > 0 || c.orders.open != "" {
		how = map[string]string{"dmy": "day first", "mdy": "month first", "ymd": "year first"}[order]
	}
	if why != "" {
		l.notef("dates are read with the %s, %s; if that is wrong, give --date-order", how, why)
	}
	return func(cell string) (date, error) {
		d, ok := splitDate(cell)
		if !ok {
			return d, errNotTime
		}
		d = d.ordered(order)
		if d.unordered && d.month > 12 {
			return d, fmt.Errorf("is not a date with the %s like the others; write all dates one way, or give --date-order", how)
		}
		return d, nil
	}, how, nil
}
