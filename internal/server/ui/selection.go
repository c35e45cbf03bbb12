package ui

import (
	"cmp"
	"context"
	"errors"
	"math"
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
	"github.com/almanac/almanac/internal/study/alertrule"
	"github.com/almanac/almanac/promql"
)

const (
	maxSelectors = 25 // a page of the table
	// probedSamples of one series tell what kind of series it is.
	probedSamples = 1000
	// A chart opens on the shortest range with room for chartSamples, and a card for cardSamples.
	chartSamples, cardSamples = 100, 24
)

// quantity is what a chart shows of its series.
type quantity string

const (
	showValue  quantity = "value"
	showChange quantity = "change" // from slot to slot
	showRate   quantity = "rate"   // a second
)

// combination is what a chart does with several series. It is empty for one.
type combination string

const (
	combineSum  combination = "sum"
	combineMean combination = "mean"
	combineEach combination = "each" // a line for each
)

// selection is what a chart is about, and how it is forecast.
type selection struct {
	extent
	selectors [][]*labels.Matcher
	meaning   meaning
	probe     slot.Samples // the newest of one of the series
	counter   bool
	held      bool // it reports only when it changes
	show      quantity
	combine   combination

	past    namedRange
	whole   slot.Span // of the past; To is included
	shown   slot.Span // the part of that which is zoomed in on
	window  int64     // that models are fitted to
	grid    slot.Grid
	horizon int // in slots
	options []string
}

// selection reads the parameters select, which may be repeated, and show, combine, range, at,
// from, to, window, horizon or until, model and level.
func (p *page) selection(ctx context.Context, form url.Values) (*selection, error) {
	selectors, err := parseSelectors(form["select"])
	if err != nil {
		return nil, err
	}
	options, err := optionsOf(form, option.AnyModel, "model", "level")
	if err != nil {
		return nil, err
	}
	s, err := p.selectionOf(ctx, selectors)
	if err != nil {
		return nil, err
	}
	if form.Has("at") && !form.Has("combine") {
		s, err = p.alerted(ctx, s)
		if err != nil {
			return nil, err
		}
	}
	s.options = options
	if err := s.chooseLines(form); err != nil {
		return nil, err
	}
	s.chooseRange(form)
	return s, s.chooseModel(form, p.zone())
}

// oneLine is selection for the routes that model what they are given.
func (p *page) oneLine(ctx context.Context, form url.Values) (*selection, error) {
	s, err := p.selection(ctx, form)
	if err == nil && s.combine == combineEach {
		return nil, badRequestf("this needs one series, or the mean or the total of several")
	}
	return s, err
}

func (p *page) zone() *time.Location { return cmp.Or(p.Zone, time.UTC) }

func parseSelectors(texts []string) ([][]*labels.Matcher, error) {
	if len(texts) == 0 || len(texts) > maxSelectors {
		return nil, badRequestf("the link must name from 1 to %d series", maxSelectors)
	}
	var selectors [][]*labels.Matcher
	for _, text := range slices.Compact(slices.Sorted(slices.Values(texts))) {
		matchers, err := promql.NewParser().ParseMetricSelector(text)
		if err != nil {
			return nil, badRequestf("the link does not name a series: %w", err)
		}
		selectors = append(selectors, matchers)
		if alertrule.Metric(matchers) != alertrule.Metric(selectors[0]) {
			return nil, badRequestf("the link names several metrics; use the query console to combine those")
		}
	}
	return selectors, nil
}

// optionsOf checks the named parameters as options of our functions.
func optionsOf(form url.Values, scope option.Scope, names ...string) (options []string, err error) {
	for _, name := range names {
		if value := form.Get(name); value != "" {
			options = append(options, name+"="+value)
		}
	}
	_, err = option.Parse(options, scope)
	return options, badRequest(err)
}

// selectionOf finds the data, and chooses how to show it.
func (p *page) selectionOf(ctx context.Context, selectors [][]*labels.Matcher) (*selection, error) {
	s := &selection{meaning: meaningOf(alertrule.Metric(selectors[0])), show: showValue}
	var freshest []*labels.Matcher
	first := latest
	for _, matchers := range selectors {
		where, err := p.locate(ctx, matchers)
		if errors.Is(err, errNoData) {
			continue
		}
		if err != nil {
			return nil, err
		}
		s.selectors = append(s.selectors, matchers)
		first = min(first, where.first)
		if freshest == nil || where.last > s.last {
			s.extent, freshest = where, matchers
		}
	}
	if freshest == nil {
		return nil, errNoData
	}
	s.first = first
	if err := p.probe(ctx, s, freshest); err != nil {
		return nil, err
	}
	members, err := p.members(ctx, s, 2)
	switch {
	case len(members) < 2:
	case s.meaning.Amount:
		s.combine = combineSum
	default:
		s.combine = combineEach
	}
	return s, err
}

// probe reads the newest samples of one series, and classifies the selection by them.
func (p *page) probe(ctx context.Context, s *selection, matchers []*labels.Matcher) error {
	const tried = 8 // as many of a metric's counters never move
	var probe slot.Samples
	start := max(s.last-probedSamples*s.spacing.Span()+1, s.first)
	err := p.each(ctx, storage.SelectHints{Start: start, End: s.last, Limit: tried}, matchers, func(series storage.Series) (err error) {
		if !varies(probe.Values) {
			probe, err = floats(series, start, s.last)
		}
		return err
	})
	s.classify(ctx, probe)
	return err
}

// classify tells counters, and sensors that report on change, from other series.
func (s *selection) classify(ctx context.Context, probe slot.Samples) {
	probed := alertrule.Series{Matchers: s.selectors[0], History: model.History{Times: probe.Times, Values: probe.Values}}
	s.probe = probe
	s.counter = probed.IsCounter(ctx)
	s.held = !s.counter && model.LooksSentOnChange(probe.Times, probe.Values, option.Settings{})
	if !s.counter {
		return
	}
	s.meaning.Amount = true
	isConstant := !varies(probe.Values) && !slices.Contains(probe.Values, 0) // such as Telegraf's mem_total
	// Without the name, it may be a total that is read as it stands, such as a day's count of cases or a disk's bytes in use.
	isNamed := strings.HasSuffix(alertrule.Metric(s.selectors[0]), "_total")
	if !isConstant && (isNamed || s.growth() == showRate && s.meaning.Unit == "") {
		s.show = s.growth()
	}
}

// growth is how a counter's increase is best shown. A rate a second means little for hourly data.
func (s *selection) growth() quantity {
	if s.spacing.Span() < slot.Hour {
		return showRate
	}
	return showChange
}

func varies(values []float64) bool { return len(values) > 0 && slices.Min(values) < slices.Max(values) }

func (s *selection) chooseLines(form url.Values) error {
	if form.Get("change") == "1" { // in bookmarks from earlier releases
		s.show = showChange
	}
	s.show = cmp.Or(quantity(form.Get("show")), s.show)
	if !slices.Contains([]quantity{showValue, showChange, showRate}, s.show) {
		return badRequestf("show must be value, change or rate")
	}
	chosen := combination(form.Get("combine"))
	if !slices.Contains([]combination{"", combineSum, combineMean, combineEach}, chosen) {
		return badRequestf("combine must be sum, mean or each")
	}
	// The mean of 350° and 10° is not 180°.
	if s.combine != "" && !s.meaning.Angle {
		s.combine = cmp.Or(chosen, s.combine)
	}
	return nil
}

// chooseRange shows the newest data, or that around the time at, or from one time to another.
func (s *selection) chooseRange(form url.Values) {
	at, hasFocus := parseTime(form.Get("at"))
	switch i := slices.IndexFunc(ranges, func(r namedRange) bool { return r.name == form.Get("range") }); {
	case i >= 0:
		s.past = ranges[i]
	case form.Get("range") == "card" || hasFocus:
		s.past = rangeHolding(cardSamples, s.spacing)
	default:
		s.past = rangeHolding(chartSamples, slot.Size{Millis: max(s.spacing.Span(), slot.Hour)})
	}
	end := s.last
	if hasFocus {
		end = min(s.last, max(at, s.first)+s.past.span/3)
	}
	s.whole = slot.Span{From: max(s.first, end-s.past.span), To: end}
	s.shown = s.whole
	from, hasFrom := parseTime(form.Get("from"))
	to, hasTo := parseTime(form.Get("to"))
	if hasFrom && hasTo && from < to {
		margin := 2 * s.spacing.Span() // for the line to run to
		s.shown = slot.Span{From: max(s.first, from-margin), To: min(s.last, to+margin)}
	}
}

// chooseModel sets the window, the slots and the horizon.
func (s *selection) chooseModel(form url.Values, zone *time.Location) error {
	history := min(s.last-s.first, maxSpan)
	horizon := s.past.horizon
	if horizon == 0 || history < s.past.span {
		horizon = min(roundDown(history/3), cmp.Or(horizon, maxSpan))
	}
	slots, err := strconv.Atoi(form.Get("horizon"))
	inSlots := err == nil // as in bookmarks from earlier releases
	if text := form.Get("horizon"); text != "" && !inSlots {
		horizon, err = parseSpan("horizon", text)
		if err != nil {
			return err
		}
	}
	// A far horizon needs a longer window than the usual one, to see the slower seasons.
	s.window = model.UsualWindow(s.spacing)
	if s.window < 2*horizon && s.window < history && !inSlots {
		s.window = roundUp(4 * horizon)
	}
	if text := form.Get("window"); text != "" {
		s.window, err = parseSpan("window", text)
		if err != nil {
			return err
		}
	}
	s.window = s.afterStrays(s.window)
	s.grid = slot.NewGrid(s.spacing.Coarsen(min(s.window, s.last-s.first), option.MaxSlots), zone)

	span := s.grid.Size().Span()
	most := int(min(option.MaxSlots, maxSpan/span))
	until, hasUntil := parseTime(form.Get("until"))
	switch {
	case hasUntil:
		slots = int(min(s.grid.Index(until)-s.grid.Index(s.end()), int64(most)))
	case !inSlots:
		slots = int(min(math.Round(float64(horizon)/float64(span)), float64(most)))
	case slots < 1 || slots > most:
		return badRequestf("the horizon must be a time such as 6h, or from 1 to %d slots", most)
	}
	s.horizon = max(1, slots)
	return nil
}

// isLive reports whether the newest sample is recent enough to speak for the present.
func (s *selection) isLive(now int64) bool {
	patience := max(15*slot.Minute, 3*s.spacing.Span(), s.ordinarySilence()) // stations often miss a few reports
	if s.held {
		patience = max(patience, slot.Day)
	}
	return now-s.last <= patience
}

// ordinarySilence is how long a series that reports unevenly may go without a sample, and
// none be missing. As a rule of thumb, that is twice what nine in ten of its gaps stay within.
func (s *selection) ordinarySilence() int64 {
	var gaps []int64
	for i := 1; i < s.probe.Len(); i++ {
		gaps = append(gaps, s.probe.Times[i]-s.probe.Times[i-1])
	}
	if len(gaps) == 0 {
		return 0
	}
	slices.Sort(gaps)
	return 2 * gaps[(len(gaps)-1)*9/10]
}
