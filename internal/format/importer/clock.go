package importer

import (
	"context"
	"errors"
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

	zone        *time.Location // of times that have none
	timed       bool           // a part gives the time of day
	unix        bool           // the times count from 1970, and so have no zone
	newestFirst bool
}

func (k *clock) isTimed() bool { return k.timed || k.main.timed }

// last returns the column that was last added to the time.
func (k *clock) last() *column { return k.columns()[len(k.parts)] }

func (k *clock) explain(how string) { k.how = strings.TrimPrefix(k.how+", "+how, ", ") }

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

func (l *layout) newClock(ctx context.Context) (k *clock, err error) {
	k = &clock{}
	if k.main, err = l.findTime(); err != nil {
		return nil, err
	}
	numbered := k.main.mostly(k.main.numbers)
	if numbered {
		err = l.readNumbersAsTimes(k)
	}
	if err == nil && k.main.within(1000, 2999) && k.main.timeHints.fractions == 0 {
		err = l.addCalendarParts(ctx, k)
	}
	if err == nil {
		err = l.addTimeOfDay(k)
	}
	if err == nil && !numbered {
		k.parse, k.how, err = l.dateParser(k.main, func(see func(date)) error { return l.eachDate(ctx, k, see) })
	}
	if err != nil {
		return nil, err
	}
	return k, l.settleZone(k)
}

// eachDate shows see the time of each row as it is written.
func (l *layout) eachDate(ctx context.Context, k *clock, see func(date)) error {
	return l.eachRow(ctx, func(r row) error {
		d, ok := splitDate(r.cell(k.main))
		for _, part := range k.parts {
			ok = ok && part.set(&d, r.cell(part.column))
		}
		if ok {
			see(d)
		}
		return nil
	})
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
	case s.compact == c.numbers && c.within(1e9, 1e10) && c.numbers < 3 && (instant || namesTime(c.name) || c.header == ""):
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
		k.how, k.unix = "Unix time in "+unit, true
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
