package analysis

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/almanac/almanac/internal/model/slot"
)

// suggestQueries writes PromQL that gives the report's model.
func (a *analyst) suggestQueries() {
	set := a.in.Settings
	options := []string{"order=" + a.Model.Order}
	add := func(needed bool, option string) {
		if needed {
			options = append(options, option)
		}
	}
	add(a.Model.Constant != (a.order.D+a.order.SeasonalD == 0), "constant="+strconv.FormatBool(a.Model.Constant))
	if a.lambda != nil {
		options = append(options, fmt.Sprintf("lambda=%.6g", *a.lambda))
	}
	options = append(options, "slot="+a.Slot)
	add(set.Sum, "agg=sum")
	add(set.Zone != time.UTC, "tz="+set.Zone.String())
	add(set.Level != 0.95, fmt.Sprintf("level=%g", set.Level))
	for i, option := range options {
		options[i] = strconv.Quote(option)
	}

	history, current := a.in.Range, a.in.Instant
	if history == "" {
		history, current = a.Name+"["+duration(a.window())+"]", a.Name
	}
	call := func(function, ahead string) string {
		return fmt.Sprintf("%s(%s, %s, %s)", function, history, ahead, strings.Join(options, ", "))
	}
	a.Queries = []Query{
		{"Forecast the next value", call("arima_forecast", duration(a.future[0]-a.Times[len(a.Times)-1]))},
		{"Alert when a value is unusually high", current + " > " + call("arima_upper", "0")},
	}
}

// window is the modelled span, rounded up to a unit that reads well and adds few slots.
func (a *analyst) window() int64 {
	span := a.future[0] - a.Times[a.ModelledFrom]
	for _, unit := range []int64{365 * slot.Day, slot.Day, slot.Hour, slot.Minute} {
		if unit <= span/50 || unit <= span && unit <= 12*a.size.Span() {
			return (span + unit - 1) / unit * unit
		}
	}
	return span
}

// duration writes milliseconds as PromQL does, which goes up to 292 years.
func duration(millis int64) string {
	const longest = 292 * 365 * slot.Day
	return slot.FormatDuration(min(millis, longest))
}
