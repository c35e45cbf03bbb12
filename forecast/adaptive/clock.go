package adaptive

import (
	"math"
	"sync"
	"time"
)

// Spans of time, in milliseconds.
const (
	hour  int64 = 3_600_000
	day         = 24 * hour
	week        = 7 * day
	year        = 31_556_952_000 // the mean Gregorian year
	month       = year / 12
)

// clock places a series' steps in the calendar. The zero clock knows no calendar.
//
// A step's position counts steps from 1970 on the wall clock. So 09:00 has the same
// place in the day before and after the clocks change, where positions jump or repeat.
type clock struct {
	Start, Step int64 // milliseconds
	// Zone names the time zone if its offset changes positions. Offset, in
	// milliseconds, is that at Start.
	Zone   string
	Offset int64

	zone *time.Location
}

func newClock(start time.Time, step time.Duration) clock {
	if step < time.Millisecond {
		return clock{}
	}
	_, offset := start.Zone()
	c := clock{Start: start.UnixMilli(), Step: step.Milliseconds(), Offset: int64(offset) * 1000}
	followsWallClock := c.Step >= day || c.Step > hour && day%c.Step == 0
	if _, end := start.ZoneBounds(); !followsWallClock && !end.IsZero() {
		c.Zone, c.zone = start.Location().String(), start.Location()
	}
	return c
}

// zones holds the time zones of restored models by name, as loading one reads a file.
var zones sync.Map

// restore finds the zone of a decoded clock.
func (c *clock) restore() error {
	if c.Zone == "" {
		return nil
	}
	zone, ok := zones.Load(c.Zone)
	if !ok {
		loaded, err := time.LoadLocation(c.Zone)
		if err != nil {
			return err
		}
		zone, _ = zones.LoadOrStore(c.Zone, loaded)
	}
	c.zone = zone.(*time.Location)
	return nil
}

// position is that of step i, counted from 0.
func (c *clock) position(i int) int64 {
	if c.Step == 0 {
		return int64(i)
	}
	t, offset := c.Start+int64(i)*c.Step, c.Offset
	if c.zone != nil {
		_, seconds := time.UnixMilli(t).In(c.zone).Zone()
		offset = int64(seconds) * 1000
	}
	return floorDiv(t+offset, c.Step)
}

// positions returns those of the first n steps. It looks the zone up only where the
// ends of a day's steps show that the clocks changed.
func (c *clock) positions(n int) []int64 {
	out, run := make([]int64, n), max(1, int(c.steps(day)))
	for from := 0; from < n; from += run {
		last := min(from+run, n) - 1
		first := c.position(from)
		steady := c.position(last)-first == int64(last-from)
		for i := from; i <= last; i++ {
			out[i] = first + int64(i-from)
			if !steady {
				out[i] = c.position(i)
			}
		}
	}
	return out
}

// steps is how many steps a span holds, or 0 without a calendar. Months and quarters
// are not all equally long, but a year holds a whole number of them.
func (c *clock) steps(span int64) float64 {
	if c.Step == 0 {
		return 0
	}
	steps := float64(span) / float64(c.Step)
	if c.Step >= 28*day {
		return math.Round(steps)
	}
	return steps
}

// hasDates reports whether each step falls on one date.
func (c *clock) hasDates() bool { return c.Step > 0 && c.Step <= day }

// date returns the day of a position, counted from 1970, and the share of it that
// has passed in the middle of the step.
func (c *clock) date(position int64) (days int64, passed float64) {
	middle := position*c.Step + c.Step/2
	days = floorDiv(middle, day)
	return days, float64(middle-days*day) / float64(day)
}

// civil turns a count of days from 1970 into a time at midnight UTC.
func civil(days int64) time.Time { return time.Unix(days*(day/1000), 0).UTC() }

// daysOf undoes civil, for the date that t has in its own zone.
func daysOf(t time.Time) int64 {
	y, m, d := t.Date()
	return time.Date(y, m, d, 0, 0, 0, 0, time.UTC).Unix() / (day / 1000)
}
