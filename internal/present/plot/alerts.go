package plot

import (
	"fmt"
	"time"

	"github.com/almanac/almanac/internal/present/text"
)

var firingColour = translucent(orange, 0x60)

// Alerted is a series, which may be empty, with the times that an alert fired on it.
type Alerted struct {
	Rule, Series string
	text.Trace
	Alerts []text.Alert
}

// Alerts draws each series from start to end, shaded where its alert fired. They are the first of total.
func Alerts(all []Alerted, total int, start, end time.Time) Figure {
	f := Figure{width: fullWidth, rowHeight: 160, legend: []key{{"series", blue, 1.5}, {"firing", firingColour, 9}}}
	if len(all) == 1 {
		f.rowHeight = 260
	}
	if total > len(all) {
		f.note = fmt.Sprintf("%d of %d series", len(all), total)
	}
	for _, s := range all {
		p := &panel{title: s.Rule, subtitle: s.Series, x: timeAxis(start.UnixMilli(), end.UnixMilli(), time.UTC), y: numberAxis("", s.Values)}
		for _, span := range shadedSpans(s.Alerts, (p.x.high-p.x.low)/traceColumns) {
			p.box(span[0], span[1], p.y.low, p.y.high, firingColour)
		}
		p.trace(s.Since(start.UnixMilli()), blue, 1.1)
		f.rows = append(f.rows, []*panel{p})
	}
	return f
}

// shadedSpans widens each alert to be seen, and joins those that then touch. They must be in order of their start.
func shadedSpans(alerts []text.Alert, narrowest float64) (spans [][2]float64) {
	for _, alert := range alerts {
		left := float64(alert.Start.UnixMilli())
		right := max(float64(alert.End.UnixMilli()), left+narrowest)
		if last := len(spans) - 1; last >= 0 && left <= spans[last][1] {
			spans[last][1] = max(spans[last][1], right)
		} else {
			spans = append(spans, [2]float64{left, right})
		}
	}
	return spans
}
