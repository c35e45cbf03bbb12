package ui

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/study/alertrule"
)

// derived reports whether the points are computed by a subquery, and not stored.
func (s *selection) derived() bool {
	return s.combine != "" || s.show != showValue || len(s.selectors) > 1
}

// coarsened reports whether a slot gathers several samples.
func (s *selection) coarsened() bool { return s.grid.Size() != s.spacing }

// step is that of a derived selection's subquery. PromQL cannot step by months or
// from Monday to Monday, so for longer slots it steps by a day.
func (s *selection) step() int64 { return min(s.grid.Size().Span(), slot.Day) }

// end is the time of the newest point that a forecast uses.
func (s *selection) end() int64 {
	switch step := s.step(); {
	case !s.derived():
		return s.last
	case s.coarsened(): // the open slot is incomplete
		return slot.FloorDiv(s.last, step) * step
	default:
		return nextStep(s.last, step)
	}
}

// name is the selectors, for a message.
func (s *selection) name() string { return s.join(func(selector string) string { return selector }) }

func (s *selection) join(expr func(selector string) string) string {
	parts := make([]string, len(s.selectors))
	for i, matchers := range s.selectors {
		parts[i] = expr(alertrule.Selector(matchers))
	}
	return strings.Join(parts, " or ")
}

// instant is the selection's value, for evaluation at every step. It names its ranges, as a
// plain selector would miss data that is over five minutes apart.
func (s *selection) instant(step int64) string {
	expr := s.join(func(selector string) string {
		last := func(reach int64) string {
			return fmt.Sprintf("last_over_time(%s[%s])", selector, slot.FormatDuration(reach))
		}
		switch {
		case s.show == showRate:
			return fmt.Sprintf("rate(%s[%s])", selector, slot.FormatDuration(max(step, alertrule.RateRange(s.spacing))))
		case s.show == showChange:
			size := s.grid.Size()
			before := fmt.Sprintf("%s[%s] offset %s", selector, slot.FormatDuration(max(size.Millis, size.Months*31*slot.Day)), slot.FormatDuration(s.step()))
			return fmt.Sprintf("%s - last_over_time(%s)", last(s.step()), before)
		case s.held:
			return last(slot.Day)
		case s.spacing.Span() < slot.Day: // a late sample must not make a total dip
			return last(max(step, 2*s.spacing.Span()))
		}
		return last(step)
	})
	switch {
	case s.combine == combineSum:
		return "sum(" + expr + ")"
	case s.combine == combineMean:
		return "avg(" + expr + ")"
	case s.show == showChange || len(s.selectors) > 1:
		return "(" + expr + ")"
	}
	return expr
}

// dataOptions say what the values mean, to any of our functions.
func (s *selection) dataOptions() (options []string) {
	if s.meaning.Angle && s.show == showValue {
		options = append(options, "wrap=360")
	}
	if s.held && !s.derived() {
		options = append(options, "agg=hold")
	}
	return options
}

// call writes a call of a function on the selection's window. The modifier follows
// the window, and args come before the options.
func (s *selection) call(function, modifier string, args ...string) string {
	window := fmt.Sprintf("%s[%s]", s.name(), slot.FormatDuration(s.window))
	if s.derived() {
		window = fmt.Sprintf("%s[%s:%s]", s.instant(s.step()), slot.FormatDuration(s.window), slot.FormatDuration(s.step()))
		if size := s.grid.Size(); size.Span() != s.step() {
			args = append(args, strconv.Quote("slot="+size.String()))
		}
	}
	for _, option := range slices.Concat(s.dataOptions(), s.options) {
		args = append(args, strconv.Quote(option))
	}
	return function + "(" + strings.Join(append([]string{window + modifier}, args...), ", ") + ")"
}

// refitAlways returns the selection with a model that is fitted to the whole window,
// as that of "almanac forecast" is, and not one from the schedule of live models.
func (s *selection) refitAlways() *selection {
	exact := *s
	exact.options = append(slices.Clip(s.options), "refit=always")
	return &exact
}

// pinned is the modifier that ends the data at the newest point.
func (s *selection) pinned() string { return fmt.Sprintf(" @ %.3f", float64(s.end())/1000) }

// target is a time well inside the slot that is n after the newest.
func (s *selection) target(n int) int64 {
	span := s.grid.Size().Span()
	return s.grid.Start(s.grid.Index(s.end())+1) + span/2 + int64(n-1)*span
}

// shownAt continues the data's own place in its slots, so Sundays follow Sundays.
func (s *selection) shownAt(t int64) int64 {
	i := s.grid.Index(t)
	if s.coarsened() {
		return s.grid.Start(i)
	}
	grid := s.grid
	// A file's dates are midnights in UTC. To the west, those fall on the day before.
	if s.step() == slot.Day && s.last%slot.Day == 0 {
		grid = slot.NewGrid(s.grid.Size(), time.UTC)
		i += grid.Index(s.end()) - s.grid.Index(s.end())
	}
	return min(grid.Start(i)+s.end()-grid.Floor(s.end()), grid.Start(i+1)-s.step())
}

// watch is what anomaly looks at for a selection.
type watch struct {
	alertrule.Rule
	// line is what is watched. That is the selection, or the growth of a counter whose values it shows.
	line *selection
	step int64 // at which the line has new points
}

// watch returns the alert rule for the selection, with more options of anomaly.
func (s *selection) watch(ctx context.Context, options []string) (watch, error) {
	w := watch{line: new(*s), step: min(max(s.spacing.Span(), alertrule.LeastStep), slot.Day)}
	if s.counter && s.show == showValue {
		w.line.show = s.growth()
	}
	settings, err := option.Parse(option.WithZone(w.line.dataOptions(), s.grid.Zone().String()), option.Incident)
	if err != nil {
		return watch{}, err
	}
	series := alertrule.Series{Matchers: s.selectors[0], Slot: s.spacing, Settings: settings, Options: options}
	if w.line.show == showChange {
		w.step = max(s.step(), alertrule.LeastStep)
		series.Slot = s.grid.Size()
	}
	if w.line.derived() {
		series.Instant, series.Step = w.line.instant(w.step), w.step
		series.IsRate = w.line.show == showRate
	}
	w.Rule, err = alertrule.For(ctx, series)
	return w, err
}
