package table

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// maxUnixSeconds falls in the year 5138. Milliseconds have passed it since 1973.
const maxUnixSeconds = 1e11

var errNotTime = errors.New("is not a time; write it like 2024-03-31, 2024-03, 2024-03-31 14:30:00 or 2024-03-31T14:30:00+07:00")

// ParseTime reads RFC 3339, a date with or without a time of day, a year and
// month, or Unix seconds. A time without a zone is in loc.
func ParseTime(text string, loc *time.Location) (time.Time, error) {
	parse := parseCalendar
	if _, ok := parseNumber(text); ok {
		parse = parseUnix
	}
	t, err := parse(text, loc)
	if errors.Is(err, errNotTime) {
		return t, fmt.Errorf("%s %w, or in Unix seconds", quote(text), err)
	}
	if err != nil {
		return t, fmt.Errorf("%s %w", quote(text), err)
	}
	return t, nil
}

// A timeParser reads one spelling of times. Its error continues a sentence that
// starts with the text.
type timeParser func(text string, loc *time.Location) (time.Time, error)

func parseUnix(text string, _ *time.Location) (time.Time, error) {
	seconds, ok := parseNumber(text)
	if !ok {
		return time.Time{}, errors.New("is not in Unix seconds like the rest of the column; write all times one way")
	}
	if math.Abs(seconds) >= maxUnixSeconds {
		return time.Time{}, errors.New("is too large for Unix seconds; if it counts milliseconds, divide it by 1000")
	}
	return time.UnixMilli(int64(math.Round(seconds * 1000))).UTC(), nil
}

// isCalendar reports whether text starts like 2024-03 or 2024/03.
func isCalendar(text string) bool {
	return len(text) >= 7 && (text[4] == '-' || text[4] == '/') &&
		hasOnly(text[:4], digits) && hasOnly(text[5:7], digits)
}

const digits = "0123456789"

// isTimeOfDay reports whether text is like 14:30 or 9:05:00.
func isTimeOfDay(text string) bool {
	colon := strings.IndexByte(text, ':')
	return (colon == 1 || colon == 2) && len(text) <= len("15:04:05") && hasOnly(text, digits+":")
}

func parseCalendar(text string, loc *time.Location) (time.Time, error) {
	if !isCalendar(text) {
		return time.Time{}, errNotTime
	}
	if text[4] == '/' {
		text = strings.Replace(text, "/", "-", 2)
	}
	const date = len(time.DateOnly)
	if len(text) == len("2006-01") {
		return parseDate("2006-01", text, loc)
	}
	if len(text) <= date {
		return parseDate(time.DateOnly, text, loc)
	}
	if !strings.Contains("Tt ", text[date:date+1]) {
		return time.Time{}, errNotTime
	}
	clock, zone := text[date+1:], ""
	if i := strings.IndexAny(clock, "Zz+- "); i >= 0 {
		clock, zone = clock[:i], strings.ToUpper(strings.TrimSpace(clock[i:]))
	}
	layout := time.DateTime
	if strings.Count(clock, ":") == 1 {
		layout = "2006-01-02 15:04"
	}
	wall := text[:date] + " " + clock
	if zone == "" {
		return parseLocal(layout, wall, loc)
	}
	if zone == "UTC" {
		zone = "Z"
	}
	for _, zoneLayout := range []string{"Z07:00", "Z0700", "Z07"} {
		if t, err := time.Parse(layout+zoneLayout, wall+zone); err == nil {
			return t, nil
		}
	}
	return time.Time{}, errNotTime
}

// parseDate returns the start of the day, which is not midnight where the
// clocks skip it.
func parseDate(layout, text string, loc *time.Location) (time.Time, error) {
	day, err := time.Parse(layout, text)
	if err != nil {
		return time.Time{}, errNotTime
	}
	t := time.Date(day.Year(), day.Month(), day.Day(), 0, 0, 0, 0, loc)
	if t.Day() != day.Day() {
		_, t = t.ZoneBounds()
	}
	return t, nil
}

func parseLocal(layout, text string, loc *time.Location) (time.Time, error) {
	wall, err := time.Parse(layout, text)
	if err != nil {
		return time.Time{}, errNotTime
	}
	t := time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), loc)
	if t.Hour() != wall.Hour() || t.Minute() != wall.Minute() {
		return time.Time{}, fmt.Errorf("never happened in %s, whose clocks skipped it; check the zone, or add the offset from UTC to the time", loc)
	}
	return t, nil
}

// compactLayouts are the dates that are written as one number, by their length.
var compactLayouts = map[int]string{4: "2006", 6: "200601", 8: "20060102"}

// parseCompact reads 2024, 202403 or 20240331.
func parseCompact(text string, loc *time.Location) (time.Time, error) {
	if layout, ok := compactLayouts[len(text)]; ok && (text[0] == '1' || text[0] == '2') {
		if t, err := parseDate(layout, text, loc); err == nil {
			return t, nil
		}
	}
	return time.Time{}, errNotTime
}
