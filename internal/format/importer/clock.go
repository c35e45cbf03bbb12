package importer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// clock reads the time of a row, from one column or from several.
type clock struct {
	main  *column // a whole time, a date or a year
	parse func(cell string) (date, error)
	how   string // the spelling, where there was a choice
	parts []timePart
}

// timePart is a further column that narrows the time down.
type timePart struct {
	*column
	want string
	set  func(d *date, cell string) bool
}

func (k *clock) columns() []*column {
	all := []*column{k.main}
	for _, p := range k.parts {
		all = append(all, p.column)
	}
	return all
}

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

// findTime returns the column that holds times, dates or years.
func (l *layout) findTime() (*column, error) {
	if name := l.opts.TimeColumn; name != "" {
		return l.columns[slices.IndexFunc(l.columns, func(c *column) bool { return c.is(name) })], nil
	}
	var dated, named []*column
	for _, c := range l.unassigned() {
		switch {
		case c.mostly(c.calendar):
			dated = append(dated, c)
		case namesTime(c.name) && !c.mostly(c.clocks) && !c.isCalendarPart():
			named = append(named, c)
		}
	}
	candidates := dated
	if len(dated) == 0 {
		candidates = named
	}
	if year := l.named(yearHeaders...); len(dated) == 0 && year != nil && len(named) == 0 {
		return year, nil
	}
	if first := l.columns[0]; len(candidates) == 0 && first.header == "" && first.within(1000, math.MaxFloat64) {
		return first, nil
	}
	switch len(candidates) {
	case 0:
		return nil, l.errorf(0, nil, "none of the columns %s holds times like 2024-03-31; write them so, or name the column with --time-column", headers(l.columns))
	case 1:
		return candidates[0], nil
	}
	return nil, l.errorf(0, nil, "each of the columns %s could be the time; choose one with --time-column", headers(candidates))
}

var (
	yearHeaders = []string{"year", "yr", "yyyy", "iso_year", "mmwr_year", "epi_year"}
	weekHeaders = []string{"week", "wk", "week_number", "iso_week", "mmwr_week", "epi_week"}
)

// isCalendarPart reports whether the column holds years, or counts within one.
func (c *column) isCalendarPart() bool {
	if slices.Contains(yearHeaders, c.name) {
		return c.within(1000, 2999)
	}
	return slices.Contains(append([]string{"quarter", "month", "day", "hour", "minute"}, weekHeaders...), c.name) &&
		(c.within(0, 99) || c.mostly(c.months) || c.name == "quarter" && len(c.firstWord) == len("Q1"))
}

func (l *layout) newClock(ctx context.Context) (k *clock, err error) {
	k = &clock{}
	if k.main, err = l.findTime(); err != nil {
		return nil, err
	}
	if k.main.mostly(k.main.numbers) {
		err = l.readNumbersAsTimes(k)
	} else {
		k.parse, k.how, err = l.dateParser(k.main)
	}
	if err != nil {
		return nil, err
	}
	// add takes a column of whole numbers as a part of the time.
	add := func(c *column, low, high int, set func(d *date, n int) bool) bool {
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
	if k.main.within(1000, 2999) && k.main.timeHints.fractions == 0 {
		week := l.named(weekHeaders...)
		month := add(l.named("month", "mo", "mon"), 1, 12, func(d *date, n int) bool { d.month = n; return true })
		switch {
		case month && add(l.named("day", "dy"), 1, 31, func(d *date, n int) bool { d.day = n; return true }):
		case week != nil:
			k.parts = nil
			first, err := l.firstWeekday(ctx, k, week)
			if err != nil {
				return nil, err
			}
			add(week, 1, 53, func(d *date, n int) bool {
				start, ok := weekStart(d.year, n, first)
				*d = dateOf(start)
				return ok
			})
		case !month:
			add(l.named("quarter", "qtr"), 1, 4, func(d *date, n int) bool { d.month = 3*n - 2; return true })
		}
	}
	return k, l.addTimeOfDay(k, add)
}

// addTimeOfDay completes a date that has none.
func (l *layout) addTimeOfDay(k *clock, add func(*column, int, int, func(*date, int) bool) bool) error {
	clocks := slices.DeleteFunc(l.unassigned(), func(c *column) bool { return c == k.main || !c.mostly(c.clocks) })
	switch {
	case k.main.timed:
		return nil
	case len(clocks) == 0:
		if add(l.named("hour", "hr"), 0, 24, func(d *date, n int) bool { d.since, d.timed = time.Duration(n)*time.Hour, true; return true }) {
			add(l.named("minute"), 0, 59, func(d *date, n int) bool { d.since += time.Duration(n) * time.Minute; return true })
		}
		return nil
	case len(clocks) == 1:
		k.parts = append(k.parts, timePart{clocks[0], "a time of day like 14:30", func(d *date, cell string) (ok bool) {
			d.timeOfDay, ok = splitClock(cell)
			return ok
		}})
		return nil
	}
	return l.errorf(0, nil, "each of the columns %s could be the time of day; leave out the others with --skip-column", headers(clocks))
}

// partNumber reads 3, 3.0, March, Q3 or W03.
func partNumber(cell string) (int, bool) {
	if n := monthNumber(cell); n > 0 {
		return n, true
	}
	v, ok := parseNumber(strings.TrimLeft(cell, "QqWw"))
	return int(v), ok && v == math.Trunc(v) && math.Abs(v) < 1e4
}

// firstWeekday tells MMWR weeks from ISO weeks by the header, or by a week 53 in
// a year where only they have one.
func (l *layout) firstWeekday(ctx context.Context, k *clock, week *column) (time.Weekday, error) {
	system := l.opts.Weeks
	if system == "" && (strings.HasPrefix(week.name, "mmwr") || strings.HasPrefix(week.name, "epi")) {
		system = "mmwr"
	}
	if system == "" && week != k.main {
		err := l.eachRow(ctx, func(r row) error {
			if n, _ := partNumber(r.cell(week)); n == 53 {
				year, _ := partNumber(r.cell(k.main))
				_, iso := weekStart(year, n, time.Monday)
				if _, mmwr := weekStart(year, n, time.Sunday); mmwr && !iso {
					system = "mmwr"
				}
			}
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	if system == "mmwr" {
		k.how = "MMWR weeks, from Sunday"
		return time.Sunday, nil
	}
	k.how = "ISO weeks, from Monday"
	if system == "" {
		l.notef("weeks are numbered as in ISO 8601 and start on Monday; for those of the US CDC, which start on Sunday, give --weeks mmwr")
	}
	return time.Monday, nil
}

// dateParser settles the order of day and month from the whole column.
func (l *layout) dateParser(c *column) (parse func(string) (date, error), how string, err error) {
	order := l.opts.DateOrder
	if order == "" && c.calendar > 0 {
		order = c.orders.settle()
		if order == "" {
			example := "the dates"
			if c.orders.open != "" {
				example = quote(c.orders.open)
			}
			return nil, "", l.errorf(c.orders.openLine, c, "%s can be read in several ways, and no date in the file settles which; "+
				"give --date-order dmy (day first), mdy (month first) or ymd", example)
		}
	}
	if c.orders.undotted || c.orders.dayFirst > 0 || c.orders.open != "" {
		how = map[string]string{"dmy": "day first", "mdy": "month first", "ymd": "year first"}[order]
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

// timeUnit settles the meaning of numbers from the whole column, so that neither
// 20240331 nor a spreadsheet's day number is read as a moment in 1970.
func (l *layout) timeUnit(c *column) (string, error) {
	s := c.timeHints
	unix := strings.Contains(c.name, "unix") || strings.HasPrefix(c.name, "epoch")
	suffix := c.name[strings.LastIndexByte(c.name, '_')+1:]
	instant := slices.Contains(instantHeaders, c.name) || l.opts.TimeColumn != "" && !namesTime(c.name)
	serials := c.within(10_000, 80_000)
	switch {
	case l.opts.TimeUnit != "":
		return l.opts.TimeUnit, nil
	case epochUnits[suffix] != 0:
		return suffix, nil
	case unix:
	case c.within(1000, 2999):
		return "year", nil
	case s.compact == c.numbers && c.within(1e9, 1e10) && c.numbers < 3:
	case s.compact == c.numbers || !instant && s.compact > 0 && s.max < 1e8, c.name == "week" && c.within(190001, 299953):
		return "date", nil
	case serials && (strings.Contains(c.name, "date") || slices.Contains(dateHeaders, c.name)):
		return "excel", nil
	case serials || !instant && max(s.max, -s.min) < 1e8:
		return "", l.errorf(0, c, "numbers such as %s could count days or seconds; write dates like 2024-03-31, or give --time-unit excel (a spreadsheet's days) or s (Unix seconds)",
			strconv.FormatFloat(s.max, 'f', -1, 64))
	}
	return epochUnit(max(s.max, -s.min)), nil
}

func (l *layout) readNumbersAsTimes(k *clock) error {
	c := k.main
	unit, err := l.timeUnit(c)
	if err != nil {
		return err
	}
	c.timed = epochUnits[unit] != 0 || c.timeHints.fractions > 0 || unit == "date" && c.timeHints.max >= 1e8
	var convert func(cell string, v float64) (date, bool)
	switch {
	case unit == "date" && c.name == "week" && c.timeHints.max < 1e6:
		first, err := l.firstWeekday(context.Background(), k, c) // reads nothing for one column
		if err != nil {
			return err
		}
		convert = func(_ string, v float64) (date, bool) {
			start, ok := weekStart(int(v)/100, int(v)%100, first)
			return dateOf(start), ok
		}
	case unit == "date":
		convert = func(cell string, _ float64) (date, bool) { return compactDate(cell) }
	case unit == "year":
		if c.timeHints.fractions > 0 {
			k.how = "decimal years"
		}
		convert = func(_ string, v float64) (date, bool) { return c.timeHints.decimalYear(v), 1 <= v && v < 10_000 }
	case unit == "excel":
		k.how = "a spreadsheet's day numbers"
		convert = func(_ string, v float64) (date, bool) {
			t, ok := serialTime(v, excelEpoch)
			return dateOf(t.Round(time.Second)), ok
		}
	default:
		k.how = "Unix time in " + unit
		size, found := epochUnits[unit], l.opts.TimeUnit == "" && !strings.HasSuffix(c.name, unit)
		convert = func(cell string, v float64) (date, bool) {
			millis := math.Round(v * float64(size) / 1e6)
			if n, err := strconv.ParseInt(cell, 10, 64); err == nil && size < time.Millisecond {
				millis = float64(n / int64(time.Millisecond/size))
			}
			d := dateOf(time.UnixMilli(int64(millis)).UTC())
			d.offUTC = true
			return d, math.Abs(millis) < maxUnixSeconds*1000 && (!found || epochUnit(v) == unit)
		}
	}
	unlike := errors.New("is not a time like the rest of the column; write all times one way, or give --time-unit")
	k.parse = func(cell string) (date, error) {
		v, ok := parseNumber(strings.Replace(cell, ",", ".", 1))
		if !ok {
			return date{}, unlike
		}
		d, ok := convert(cell, v)
		if !ok {
			return d, unlike
		}
		return d, nil
	}
	return nil
}

// decimalYear gives the start of the year or month if the whole column marks
// years or months, by their start or their middle, and otherwise the moment.
func (s timeHints) decimalYear(v float64) date {
	year := math.Floor(v)
	start := time.Date(int(year), 1, 1, 0, 0, 0, 0, time.UTC)
	switch fraction := v - year; {
	case !s.offMidYears:
		return dateOf(start)
	case !s.offMonths:
		return dateOf(start.AddDate(0, int(math.Round(12*fraction)), 0))
	case !s.offMidMonths:
		return dateOf(start.AddDate(0, int(12*fraction), 0))
	default:
		length := start.AddDate(1, 0, 0).Sub(start)
		return dateOf(start.Add(time.Duration(fraction * float64(length)).Round(time.Second)))
	}
}
