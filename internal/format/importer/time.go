package importer

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// maxUnixSeconds falls in the year 5138. Milliseconds have passed it since 1973.
const maxUnixSeconds = 1e11

var errNotTime = errors.New("is not a time; write it like 2024-03-31, 2024-03, 2024-03-31 14:30:00 or 2024-03-31T14:30:00+07:00")

// ParseTime reads Unix seconds, or a date with or without a time of day, in a
// spelling that leaves no doubt about day and month. A time without a zone is in loc.
func ParseTime(text string, loc *time.Location) (time.Time, error) {
	if seconds, ok := parseNumber(text); ok {
		if math.Abs(seconds) >= maxUnixSeconds {
			return time.Time{}, fmt.Errorf("%s is too large for Unix seconds; if it counts milliseconds, divide it by 1000", quote(text))
		}
		return time.UnixMilli(int64(math.Round(seconds * 1000))).UTC(), nil
	}
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return t, nil
	}
	var t time.Time
	err := errNotTime
	if d, ok := splitDate(text); ok && !d.unordered {
		t, err = d.in(loc)
	}
	if errors.Is(err, errNotTime) {
		return t, fmt.Errorf("%s %w, or in Unix seconds", quote(text), err)
	}
	if err != nil {
		return t, fmt.Errorf("%s %w", quote(text), err)
	}
	return t, nil
}

// date is a time as it was written, which may be none in the calendar.
type date struct {
	year, month, day int
	timeOfDay
	unordered bool // day and month are the first two numbers, whichever they mean
	shortYear bool
	dotted    bool
	zone      *time.Location // if the row names its own
}

// timeOfDay is what a clock showed, and perhaps its zone.
type timeOfDay struct {
	since         time.Duration // midnight
	offset        int           // seconds east of UTC
	timed, offUTC bool
}

func dateOf(t time.Time) date {
	year, month, day := t.Date()
	since := t.Sub(time.Date(year, month, day, 0, 0, 0, 0, time.UTC))
	return date{year: year, month: int(month), day: day, timeOfDay: timeOfDay{since: since, timed: since != 0}}
}

// ordered settles a date such as 01/02/03.
func (d date) ordered(order string) date {
	switch {
	case !d.unordered:
	case order == "mdy":
		d.day, d.month = d.month, d.day
	case order == "ymd" && d.shortYear:
		d.year, d.day = fullYear(d.day), d.year%100
	}
	return d
}

// in returns the moment. Its error continues a sentence that starts with the text.
func (d date) in(loc *time.Location) (time.Time, error) {
	wall := time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC)
	if _, month, day := wall.Date(); int(month) != d.month || day != d.day {
		return time.Time{}, errNotTime
	}
	wall = wall.Add(d.since)
	if d.offUTC || loc == time.UTC {
		return wall.Add(-time.Duration(d.offset) * time.Second), nil
	}
	t := time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), loc)
	switch {
	case !d.timed && t.Day() != d.day: // the day starts later where the clocks skip midnight
		_, t = t.ZoneBounds()
	case d.timed && (t.Hour() != wall.Hour() || t.Minute() != wall.Minute()):
		return time.Time{}, fmt.Errorf("never happened in %s, whose clocks skipped it; check the zone, or add the offset from UTC to the time", loc)
	}
	return t, nil
}

// fullYear follows POSIX: 69 is 1969, and 68 is 2068.
func fullYear(short int) int { return 1969 + (short+31)%100 }

// atoi reads digits that the caller has checked.
func atoi(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// compactDate reads 2024, 202403, 20240331, and on to 20240331143000.
func compactDate(text string) (date, bool) {
	const layout = "20060102150405"
	if len(text) < 4 || len(text) > len(layout) || len(text)%2 != 0 || text[0] != '1' && text[0] != '2' || !allDigits(text) ||
		len(text) > len("20060102") && text[:2] != "19" && text[:2] != "20" {
		return date{}, false
	}
	t, err := time.Parse(layout[:len(text)], text)
	return dateOf(t), err == nil
}

var excelEpoch = time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)

// serialTime reads a spreadsheet's count of days. Excel counts a 29 February 1900.
func serialTime(days float64, epoch time.Time) (time.Time, bool) {
	const year10000 = 2_958_466
	if days < 0 || days >= year10000 {
		return time.Time{}, false
	}
	if epoch.Equal(excelEpoch) && days < 60 {
		days++
	}
	return time.UnixMilli(epoch.UnixMilli() + int64(math.Round(days*86_400_000))).UTC(), true
}

// weekStart is the first day of a week. In both ISO 8601 and the MMWR calendar of
// the US CDC, week 1 holds 4 January; they start on Monday and on Sunday.
func weekStart(year, week int, first time.Weekday) (time.Time, bool) {
	jan4 := time.Date(year, 1, 4, 0, 0, 0, 0, time.UTC)
	start := jan4.AddDate(0, 0, 7*(week-1)-int(jan4.Weekday()-first+7)%7)
	return start, start.AddDate(0, 0, 3).Year() == year
}

var epochUnits = map[string]time.Duration{"s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "ns": time.Nanosecond}

// epochUnit is the coarsest unit in which a count since 1970 is before the year 5138.
func epochUnit(count float64) string {
	for _, unit := range []string{"s", "ms", "us"} {
		if math.Abs(count) < maxUnixSeconds {
			return unit
		}
		count /= 1000
	}
	return "ns"
}

var monthNames = strings.Fields("january february march april may june july august september october november december")

// monthNumber recognizes English names and their first three or more letters. It is 0
// for any other word.
func monthNumber(word string) int {
	word = strings.TrimSuffix(word, ".")
	for i, name := range monthNames {
		if len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(name[:len(word)], word) {
			return i + 1
		}
	}
	return 0
}
