package ui

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/study/alertrule"
	"github.com/almanac/almanac/promql"
)

const (
	// historySlots is how far back a chart goes, if the window is not longer.
	historySlots = 10_000
	// maxSpan keeps a range query within a time.Duration.
	maxSpan    = 200 * slot.Year
	maxHorizon = 1000
)

// selection is what a chart is about: one series or the total of several, as it
// is stored or as its change from slot to slot.
type selection struct {
	extent
	matchers      []*labels.Matcher
	total, change bool
	grid          slot.Grid
	window        int64 // that models are fitted to
	horizon       int   // in slots
	options       []string
}

// selection reads the parameters select, change, model, level, and horizon or until.
func (p *page) selection(ctx context.Context, form url.Values) (*selection, error) {
	matchers, err := promql.NewParser().ParseMetricSelector(form.Get("select"))
	if err != nil {
		return nil, badRequestf("the link does not name a series: %w", err)
	}
	var options []string
	for _, name := range []string{"model", "level"} {
		if value := form.Get(name); value != "" {
			options = append(options, name+"="+value)
		}
	}
	if _, err := option.Parse(options, option.AnyModel); err != nil {
		return nil, badRequest(err)
	}
	s, err := p.selectionOf(ctx, matchers)
	if err != nil {
		return nil, err
	}
	s.options, s.change = options, form.Get("change") == "1"
	limit := int(min(maxHorizon, maxSpan/s.grid.Size().Span()))
	if until, err := strconv.ParseInt(form.Get("until"), 10, 64); err == nil {
		slots := s.grid.Index(min(max(until, earliest), latest)) - s.grid.Index(s.end())
		s.horizon = int(min(max(slots, 1), int64(limit)))
	}
	if text := form.Get("horizon"); text != "" {
		if s.horizon, err = strconv.Atoi(text); err != nil || s.horizon < 1 || s.horizon > limit {
			return nil, badRequestf("the horizon must be a whole number from 1 to %d", limit)
		}
	}
	return s, nil
}

func (p *page) selectionOf(ctx context.Context, matchers []*labels.Matcher) (*selection, error) {
	where, err := p.locate(ctx, matchers)
	if err != nil {
		return nil, err
	}
	found, err := p.listAll(ctx, matchers, where, 2)
	if err != nil {
		return nil, err
	}
	s := &selection{extent: where, matchers: matchers, total: len(found) > 1, window: where.afterStrays(model.UsualWindow(where.spacing))}
	s.grid = slot.NewGrid(s.spacing.Coarsen(min(s.window, s.last-s.first), option.MaxSlots), cmp.Or(p.Zone, time.UTC))
	s.horizon = s.usualHorizon()
	return s, nil
}

// usualHorizon is a day, four weeks, half a year or two years, by the slot, and
// at most a fifth of the data.
func (s *selection) usualHorizon() int {
	span, ahead := s.grid.Size().Span(), 2*slot.Year
	switch {
	case span < slot.Day:
		ahead = slot.Day
	case span < slot.Week:
		ahead = 4 * slot.Week
	case span < slot.Month:
		ahead = 26 * slot.Week
	}
	return int(max(1, min(max(ahead/span, 8), (s.last-s.first)/span/5, 720)))
}

// derived reports whether the points are computed by a subquery, and not stored.
func (s *selection) derived() bool { return s.total || s.change }

// coarsened reports whether a slot gathers several samples.
func (s *selection) coarsened() bool { return s.grid.Size() != s.spacing }

// step is that of a derived selection's subquery. PromQL cannot step by months or
// from Monday to Monday, so for longer slots it steps by a day.
func (s *selection) step() int64 { return min(s.grid.Size().Span(), slot.Day) }

// end is the time of the selection's newest point.
func (s *selection) end() int64 {
	switch step := s.step(); {
	case !s.derived():
		return s.last
	case s.coarsened(): // the open slot is incomplete
		return slot.FloorDiv(s.last, step) * step
	default:
		return slot.FloorDiv(s.last+step-1, step) * step
	}
}

// instant is the expression of a derived selection. It names its ranges, as a plain
// selector would miss data that is over five minutes apart.
func (s *selection) instant() string {
	series, step := alertrule.Selector(s.matchers), slot.FormatDuration(s.step())
	expr := fmt.Sprintf("last_over_time(%s[%s])", series, step)
	if size := s.grid.Size(); s.change {
		previous := max(size.Millis, size.Months*31*slot.Day)
		expr += fmt.Sprintf(" - last_over_time(%s[%s] offset %s)", series, slot.FormatDuration(previous), step)
	}
	switch {
	case s.total:
		return "sum(" + expr + ")"
	case s.change:
		return "(" + expr + ")"
	}
	return expr
}

// call writes a call of a function on the selection's window. The modifier follows
// the window, and args come before the options.
func (s *selection) call(function, modifier string, args ...string) string {
	window := fmt.Sprintf("%s[%s]", alertrule.Selector(s.matchers), slot.FormatDuration(s.window))
	if s.derived() {
		window = fmt.Sprintf("%s[%s:%s]", s.instant(), slot.FormatDuration(s.window), slot.FormatDuration(s.step()))
		if size := s.grid.Size(); size.Span() != s.step() {
			args = append(args, strconv.Quote("slot="+size.String()))
		}
	}
	for _, option := range s.options {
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

// score is the call of anomaly_score, with the model that forecast would take.
func (s *selection) score() string {
	if len(s.options) > 0 && strings.HasPrefix(s.options[0], "model=") {
		return s.call("anomaly_score", "")
	}
	return s.call("anomaly_score", "", `"model=auto"`)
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
	return min(s.grid.Start(i)+s.end()-s.grid.Floor(s.end()), s.grid.Start(i+1)-s.step())
}

// samples returns the selection's finite points within reach of its end.
func (p *page) samples(ctx context.Context, s *selection, reach int64) (points slot.Samples, err error) {
	end := s.end()
	if !s.derived() {
		start := max(end-s.afterStrays(reach)+1, earliest)
		err = p.each(ctx, storage.SelectHints{Start: start, End: end, Limit: 1}, s.matchers, func(series storage.Series) (err error) {
			points, err = floats(series, start, end)
			return err
		})
		return points, err
	}
	steps := max(0, min(reach-1, end-s.first, maxSpan)) / s.step()
	all, _, _, err := p.evaluate(ctx, s.instant(), end-steps*s.step(), end, s.step())
	for i, v := range all.Values {
		if text.Finite(v) {
			points.Times, points.Values = append(points.Times, all.Times[i]), append(points.Values, v)
		}
	}
	return points, err
}

// exactly selects the series with these values of the named labels. An absent
// label is matched as empty, or a country would take in its provinces.
func exactly(lset labels.Labels, names []string) string {
	matchers := make([]*labels.Matcher, len(names))
	for i, name := range names {
		matchers[i] = labels.MustNewMatcher(labels.MatchEqual, name, lset.Get(name))
	}
	return alertrule.Selector(matchers)
}
