package plot

import (
	"math"
	"strconv"
	"time"

	gonum "gonum.org/v1/plot"

	"github.com/almanac/almanac/internal/present/text"
)

// axis is a range of values, with a way to find at most so many ticks for it.
type axis struct {
	label     string
	low, high float64
	ticks     func(most int) []gonum.Tick
}

func (a axis) share(v float64) float64 { return text.Share(v, a.low, a.high) }

// marks returns the ticks, placed from 0 to 1.
func (a axis) marks(most int) []gonum.Tick {
	var marks []gonum.Tick
	for _, t := range a.ticks(most) {
		if share := a.share(t.Value); share >= 0 && share <= 1 {
			marks = append(marks, gonum.Tick{Value: share, Label: t.Label})
		}
	}
	return marks
}

// numberAxis holds all the finite values, with a little room to spare.
func numberAxis(label string, lists ...[]float64) axis {
	low, high := text.Extent(lists...)
	if low > high {
		low, high = 0, 0
	}
	room := high/25 - low/25
	if size := max(-low, high); room <= max(size*1e-14, 1e-290) {
		room = size / 10
		if size < 1e-280 {
			room = 1
		}
	}
	low, high = max(low-room, -math.MaxFloat64), min(high+room, math.MaxFloat64)
	return axis{label, low, high, func(most int) []gonum.Tick { return numberTicks(low, high, most) }}
}

// roundStep is the least of 1, 2, 5, 10, ... times a power of ten that reaches least.
func roundStep(least float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(least))))
	for _, m := range []float64{1, 2, 5} {
		if m*power >= least {
			return m * power
		}
	}
	return 10 * power
}

func numberTicks(low, high float64, most int) []gonum.Tick {
	step := roundStep(high/float64(most+1) - low/float64(most+1))
	size := max(-low, high)
	exponent := func(v float64) int { return int(math.Floor(math.Log10(v) + 1e-9)) }
	var ticks []gonum.Tick
	for i := range most + 2 {
		v := (math.Ceil(low/step) + float64(i)) * step
		var label string
		switch {
		case v > high:
			return ticks
		case v == 0:
			label = "0"
		case size >= 1e15 || size < 1e-4:
			label = strconv.FormatFloat(v, 'g', exponent(size)-exponent(step)+1, 64)
		case step >= 1e4 && size >= 1e6:
			thousands := min(exponent(size)/3, 4)
			unit := math.Pow10(3 * thousands)
			label = strconv.FormatFloat(v/unit, 'f', max(0, 3*thousands-exponent(step)), 64) + string("MGT"[thousands-2])
		default:
			label = strconv.FormatFloat(v, 'f', max(0, -exponent(step)), 64)
		}
		ticks = append(ticks, gonum.Tick{Value: v, Label: label})
	}
	return ticks
}

func timeAxis(start, end int64, zone *time.Location) axis {
	return axis{low: float64(start), high: float64(end), ticks: func(most int) []gonum.Tick {
		return timeTicks(time.UnixMilli(start).In(zone), time.UnixMilli(end).In(zone), most)
	}}
}

const (
	day   = 24 * time.Hour
	month = 2_629_800 * time.Second // on average
)

var clockSteps = []time.Duration{
	time.Millisecond, 5 * time.Millisecond, 20 * time.Millisecond, 50 * time.Millisecond, 100 * time.Millisecond, 250 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 2 * time.Second, 5 * time.Second, 15 * time.Second, 30 * time.Second,
	time.Minute, 2 * time.Minute, 5 * time.Minute, 15 * time.Minute, 30 * time.Minute,
	time.Hour, 2 * time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour,
}

// calendarStep gives the i-th round time from about the start of an axis on.
// A label has a second line, in the context layout, wherever that changes.
type calendarStep struct {
	nth             func(i int) time.Time
	layout, context string
}

// chooseStep returns the finest step that is at least so many seconds long.
func chooseStep(start time.Time, seconds float64) calendarStep {
	y, m, d := start.Date()
	zone := start.Location()
	for _, step := range clockSteps {
		if step.Seconds() < seconds {
			continue
		}
		layout := "15:04"
		if step < time.Second {
			layout = "15:04:05.000"
		} else if step < time.Minute {
			layout = time.TimeOnly
		}
		hour, minute, second := start.Clock()
		clock := time.Duration(3600*hour+60*minute+second)*time.Second + time.Duration(start.Nanosecond())
		return calendarStep{func(i int) time.Time {
			at := clock.Truncate(step) + time.Duration(i)*step
			return time.Date(y, m, d, 0, 0, int(at/time.Second), int(at%time.Second), zone)
		}, layout, "Jan 2, 2006"}
	}
	for _, days := range []int{1, 2, 3, 7, 14} {
		if float64(days)*day.Seconds() >= seconds {
			if days >= 7 {
				d += (8 - int(start.Weekday())) % 7 // on to a Monday
			}
			return calendarStep{func(i int) time.Time { return time.Date(y, m, d+i*days, 0, 0, 0, 0, zone) }, "Jan 2", "2006"}
		}
	}
	for _, months := range []time.Month{1, 2, 3, 6} {
		if float64(months)*month.Seconds() >= seconds {
			return calendarStep{func(i int) time.Time {
				return time.Date(y, m-(m-1)%months+time.Month(i)*months, 1, 0, 0, 0, 0, zone)
			}, "Jan", "2006"}
		}
	}
	years := int(roundStep(max(1, seconds/(12*month.Seconds()))))
	return calendarStep{func(i int) time.Time { return time.Date(y-y%years+i*years, 1, 1, 0, 0, 0, 0, zone) }, "2006", ""}
}

// timeTicks falls on round times of start's zone.
func timeTicks(start, end time.Time, most int) []gonum.Tick {
	step := chooseStep(start, float64(end.UnixMilli()-start.UnixMilli())/1000/float64(most+1))
	var ticks []gonum.Tick
	context, last := "", start.Add(-time.Millisecond)
	for i := range most + 6 {
		t := step.nth(i)
		if !t.After(last) || t.After(end) {
			continue
		}
		label := t.Format(step.layout)
		if now := t.Format(step.context); now != context {
			label, context = label+"\n"+now, now
		}
		ticks, last = append(ticks, gonum.Tick{Value: float64(t.UnixMilli()), Label: label}), t
	}
	return ticks
}
