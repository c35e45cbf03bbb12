package plot

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/almanac/almanac/internal/present/text"
)

// MaxSeries is how many series one picture holds.
const MaxSeries = 12

var bandColour = translucent(orange, 0x38)

// Forecasts draws the history, forecast and bounds of the first MaxSeries series,
// each on a scale of its own. Where a history dwarfs its forecast, a second panel
// shows the end close up. Each must have a history and a point.
func Forecasts(all []text.Forecast) Figure {
	f := Figure{width: fullWidth, rowHeight: 190}
	if len(all) == 0 {
		return f
	}
	if len(all) > MaxSeries {
		f.note = fmt.Sprintf("The first %d of %d series", MaxSeries, len(all))
		all = all[:MaxSeries]
	}
	f.legend = []key{{"history", blue, 1.5}, {"forecast", orange, 1.5}, {fmt.Sprintf("%.10g%% bounds", 100*all[0].Level), bandColour, 9}}
	if zone := all[0].Location; zone != time.UTC {
		f.note = strings.TrimSuffix("Times in "+zone.String()+". "+f.note, ". ")
	}
	closeUp := slices.ContainsFunc(all, func(s text.Forecast) bool { return len(s.History.Times) > 3*len(s.Recent().Times) })
	for _, s := range all {
		whole, end := forecastPanel(s, s.History), forecastPanel(s, s.Recent())
		whole.title, whole.subtitle = text.Name(s.Labels), s.Model
		switch {
		case !closeUp:
			f.rows = append(f.rows, []*panel{whole})
		case len(all) == 1:
			end.subtitle = "The end, close up"
			f.rows = [][]*panel{{whole}, {end}}
		default:
			whole.subtitle, end.subtitle = "", s.Model
			f.rows, f.width = append(f.rows, []*panel{whole, end}), 1000
		}
	}
	if len(all) == 1 {
		f.rowHeight = 240
		if !closeUp {
			f.rowHeight = 380
		}
	}
	return f
}

func forecastPanel(s text.Forecast, history text.Trace) *panel {
	mean, lower, upper := s.Path()
	start, end := history.Times[0], s.Times[len(s.Times)-1]
	p := &panel{
		x: timeAxis(start, end+(end-start)/100, s.Location),
		y: numberAxis("", history.Values, mean.Values, lower.Values, upper.Values),
	}
	if len(s.Times) == 1 {
		half := float64(end-start) / 200
		p.box(float64(end)-half, float64(end)+half, lower.Values[0], upper.Values[0], bandColour)
	} else {
		lower, upper = lower.Thin(traceColumns), upper.Thin(traceColumns)
		p.area(floats(lower.Times), lower.Values, floats(upper.Times), upper.Values, bandColour)
	}
	p.trace(history, blue, 1.1)
	last := len(history.Times) - 1
	p.line(floats([]int64{history.Times[last], s.Times[0]}), []float64{history.Values[last], mean.Values[0]}, translucent(orange, 0x80), 0.8)
	if len(history.Times) > traceColumns/2 {
		p.trace(mean, orange, 0.9)
	} else {
		p.trace(mean, orange, 1.5)
	}
	return p
}

// Part is a trace with a name.
type Part struct {
	Name string
	text.Trace
}

// Stack draws traces above one another, on the time axis of the first, which must not be empty.
func Stack(zone *time.Location, parts ...Part) Figure {
	f := Figure{width: fullWidth, rowHeight: 145}
	if len(parts) == 1 {
		f.rowHeight = 220
	}
	times := parts[0].Times
	for _, part := range parts {
		p := &panel{title: part.Name, x: timeAxis(times[0], times[len(times)-1], zone), y: numberAxis("", part.Values)}
		if p.y.low < 0 && p.y.high > 0 {
			p.level(0)
		}
		p.trace(part.Trace, blue, 1)
		f.rows = append(f.rows, []*panel{p})
	}
	return f
}
