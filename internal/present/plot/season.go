package plot

import (
	"fmt"
	"image/color"
	"math"
	"strconv"
	"time"

	gonum "gonum.org/v1/plot"

	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/internal/present/text"
)

const (
	mostCycles = 30 // that a seasonal plot shows
	mostPhases = 24 // that a subseries plot shows
	mostPoints = 60 // in each of its subseries
)

// Season is a trace with a point for every slot, and at least one whole period of them.
type Season struct {
	text.Trace
	Period int
	Zone   *time.Location
}

// calendar returns the slot at which the first whole cycle starts, and names for the
// places in a cycle. Days, weeks and years start where the calendar starts them.
func (s Season) calendar() (first int, name func(phase int) string) {
	at := func(i int) time.Time { return time.UnixMilli(s.Times[i]).In(s.Zone) }
	span := float64(s.Times[len(s.Times)-1]-s.Times[0]) / float64(len(s.Times)-1) * float64(s.Period)
	lasts := func(d time.Duration, within float64) bool { return math.Abs(span/float64(d.Milliseconds())-1) < within }
	clock := func(t time.Time) int { return 3600*t.Hour() + 60*t.Minute() + t.Second() }
	var place func(time.Time) int
	var layout string
	switch {
	case lasts(day, 0.001):
		place, layout = clock, "15:04"
	case lasts(7*day, 0.001):
		place, layout = func(t time.Time) int { return (int(t.Weekday())+6)%7*86400 + clock(t) }, "Mon"
	case lasts(12*month, 0.005):
		place, layout = time.Time.YearDay, "Jan 2"
		if s.Period <= 12 {
			layout = "Jan"
		}
	default:
		return 0, func(phase int) string { return strconv.Itoa(phase + 1) }
	}
	for i := range s.Period {
		if place(at(i)) < place(at(first)) {
			first = i
		}
	}
	return first, func(phase int) string { return at((first + phase) % s.Period).Format(layout) }
}

// phaseAxis marks up to twelve places in the cycle, evenly where it can.
func (s Season) phaseAxis(name func(int) string) axis {
	marks := min(s.Period, 8)
	for _, n := range []int{6, 8, 7, 12} {
		if s.Period%n == 0 && (n != 12 || s.Period == 12) {
			marks = n
		}
	}
	var ticks []gonum.Tick
	for i := range marks {
		phase := i * s.Period / marks
		ticks = append(ticks, gonum.Tick{Value: float64(phase), Label: name(phase)})
	}
	return axis{low: -0.5, high: float64(s.Period) - 0.5, ticks: func(int) []gonum.Tick { return ticks }}
}

// Cycles lays the latest cycles over one another.
func (s Season) Cycles() Figure {
	first, name := s.calendar()
	if first > 0 {
		first -= s.Period
	}
	cycles := (len(s.Values) - first + s.Period - 1) / s.Period
	shown := min(cycles, mostCycles)
	first += (cycles - shown) * s.Period
	p := &panel{title: "Seasonal plot", x: s.phaseAxis(name), y: numberAxis("", s.Values[max(0, first):])}
	if shown < cycles {
		p.subtitle = fmt.Sprintf("the latest %d of %d cycles", shown, cycles)
	}
	for i := range shown {
		var cycle text.Trace
		start := first + i*s.Period
		for t := max(0, start); t < min(start+s.Period, len(s.Values)); t++ {
			cycle.Times, cycle.Values = append(cycle.Times, int64(t-start)), append(cycle.Values, s.Values[t])
		}
		cycle = cycle.Thin(traceColumns / 5)
		colour := color.Color(translucent(blue, uint8(40+140*i/shown)))
		if i == shown-1 {
			colour = orange
		}
		p.line(floats(cycle.Times), cycle.Values, colour, 0.9)
	}
	return single(p, key{"older", translucent(blue, 50), 1.5}, key{"newer", translucent(blue, 180), 1.5}, key{"latest", orange, 1.5})
}

// Subseries follows each place in the cycle through time, about its mean.
func (s Season) Subseries() Figure {
	first, name := s.calendar()
	p := &panel{title: "Subseries plot", x: s.phaseAxis(name)}
	shown := min(s.Period, mostPhases)
	if s.Period > mostPhases {
		if s.Period%7 == 0 {
			shown = 28 // the same hours on each day of a week
		}
		p.subtitle = fmt.Sprintf("%d of the %d slots in a cycle", shown, s.Period)
	}
	width := float64(s.Period) / float64(shown)
	p.x.low, p.x.high = -width/2, float64(s.Period)-width/2
	var drawn [][]float64
	for i := range shown {
		phase := i * s.Period / shown
		var sub text.Trace
		for t := (first + phase) % s.Period; t < len(s.Values); t += s.Period {
			sub.Times, sub.Values = append(sub.Times, int64(len(sub.Times))), append(sub.Values, s.Values[t])
		}
		mean, last := explore.Summarize(sub.Values).Mean, float64(len(sub.Times)-1)
		sub = sub.Thin(mostPoints / 2)
		left, xs := float64(phase)-0.4*width, floats(sub.Times)
		for j, x := range xs {
			xs[j] = left + 0.8*width*text.Share(x, 0, last)
		}
		p.line(xs, sub.Values, translucent(blue, 0xa0), 0.5)
		p.line([]float64{left, left + 0.8*width}, []float64{mean, mean}, orange, 1.5)
		drawn = append(drawn, sub.Values)
	}
	p.y = numberAxis("", drawn...)
	return single(p, key{"from cycle to cycle", blue, 1.5}, key{"mean", orange, 1.5})
}
