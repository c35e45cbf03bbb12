package analysis

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/study/alertrule"
)

// mostQuerySlots is how many slots a suggested window holds before it is rounded up,
// which adds at most a fiftieth and must not pass the engine's limit.
const mostQuerySlots = option.MaxChosenSlots * 49 / 50

// suggestQueries writes PromQL for the report's forecast, for an alert, and for its
// textbook model if that is another.
func (a *analyst) suggestQueries(ctx context.Context) error {
	rule, err := a.alertRule(ctx)
	if err != nil {
		return err
	}
	a.Rule = rule.File

	set := a.in.Settings
	point := "forecast"
	var options []string
	switch {
	case set.Textbook:
		point = "arima_forecast"
	case set.Model != "auto":
		options = append(options, "model="+set.Model)
	}
	options = append(options, set.Identity...)
	if set.Slot.IsZero() {
		options = append(options, "slot="+a.Slot) // or PromQL might take larger slots
	}
	if set.Level != 0.95 {
		options = append(options, fmt.Sprintf("level=%g", set.Level))
	}

	purpose := "Forecast the next value, as above"
	if len(a.y) > mostQuerySlots {
		purpose = "Forecast the next value, from as many slots as a query may read"
	}
	next := duration(a.future[0] - a.Times[len(a.Times)-1])
	a.Queries = []Query{
		{purpose, a.call(point, 0, next, append(slices.Clip(options), "refit=always"))},
		{"Find incidents", rule.Expr},
	}
	if set.Order == nil {
		a.Queries = append(a.Queries, Query{"Forecast by " + a.Model.Name + " alone", a.call("arima_forecast", a.ModelledFrom, next, a.textbookOptions())})
	}
	return nil
}

func (a *analyst) alertRule(ctx context.Context) (alertrule.Rule, error) {
	series := alertrule.Series{History: a.in.History, Instant: a.in.Instant, Slot: a.size, Settings: a.in.Settings}
	for _, name := range slices.Sorted(maps.Keys(a.in.Labels)) {
		series.Matchers = append(series.Matchers, labels.MustNewMatcher(labels.MatchEqual, name, a.in.Labels[name]))
	}
	if series.Instant != "" {
		series.Instant = "(" + series.Instant + ")"
	}
	return alertrule.For(ctx, series)
}

// textbookOptions ask for the textbook model without a search.
func (a *analyst) textbookOptions() []string {
	set := a.in.Settings
	options := []string{"order=" + a.Model.Order}
	if a.Model.Constant != (a.order.D+a.order.SeasonalD == 0) {
		options = append(options, "constant="+strconv.FormatBool(a.Model.Constant))
	}
	if a.lambda != nil {
		options = append(options, fmt.Sprintf("lambda=%.6g", *a.lambda))
	}
	options = append(options, "slot="+a.Slot)
	for _, o := range set.Identity {
		if strings.HasPrefix(o, "agg=") || strings.HasPrefix(o, "exclude=") {
			options = append(options, o)
		}
	}
	if set.Zone != time.UTC {
		options = append(options, "tz="+set.Zone.String())
	}
	return options
}

// call writes a call of a function on the slots from index first on.
func (a *analyst) call(function string, first int, ahead string, options []string) string {
	args := []string{cmp.Or(a.in.Range, a.Name+"["+duration(a.window(first))+"]"), ahead}
	for _, o := range options {
		args = append(args, strconv.Quote(o))
	}
	return function + "(" + strings.Join(args, ", ") + ")"
}

// window is the span of the slots from index first on, rounded up to a unit that reads
// well and adds few slots.
func (a *analyst) window(first int) int64 {
	span := a.future[0] - a.Times[max(first, len(a.y)-mostQuerySlots)]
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
