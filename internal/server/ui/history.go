package ui

import (
	"cmp"
	"context"
	"math"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/study/alertrule"
	"github.com/almanac/almanac/internal/study/analysis"
)

const (
	// usualColumns is about a chart's width in pixels. A download asks for up to maxColumns.
	usualColumns, maxColumns = 1000, 250_000
	maxLines                 = 8 // as many as there are colours
	// A total or a mean of more series, or of about more samples, is drawn only on request.
	quickSeries, quickSamples = 1000, 20_000_000
)

// number is null in JSON unless it is finite.
type number = analysis.Number

var missing = number(math.NaN())

func numbers(values []float64) []number {
	list := make([]number, len(values))
	for i, v := range values {
		list[i] = number(v)
	}
	return list
}

type point struct {
	Time  int64  `json:"time"`
	Value number `json:"value"`
}

// member is one of several series.
type member struct {
	Select string            `json:"select"`
	Labels map[string]string `json:"labels"`
}

// history is a selection's past, and the choices that were made for it. Spans are in milliseconds.
type history struct {
	meaning
	Select  string            `json:"select"` // of the one series, if there is only one
	Labels  map[string]string `json:"labels"` // of the one series, or that all the selectors fix
	Series  int               `json:"series"`
	Show    quantity          `json:"show"`
	Combine combination       `json:"combine"`
	Counter bool              `json:"counter"`
	Held    bool              `json:"held"`
	Live    bool              `json:"live"`
	Now     int64             `json:"now"`

	Range     string   `json:"range"`
	Ranges    []string `json:"ranges"`
	From      int64    `json:"from"`
	To        int64    `json:"to"`
	Last      int64    `json:"last"`
	SlotMs    int64    `json:"slotMs"`
	SpacingMs int64    `json:"spacingMs"`
	Horizon   int64    `json:"horizon"`
	Horizons  []int64  `json:"horizons"`
	Window    int64    `json:"window"`
	Windows   []int64  `json:"windows"`

	// Members are the first few series to overlay. Each has a history of its own, and this has no points.
	Members []member `json:"members"`
	// Slow says that there are no points, as they take long and force=1 was not given.
	Slow   bool     `json:"slow"`
	Times  []int64  `json:"times"`
	Values []number `json:"values"` // null is a gap
	// Newest has the last two points, whatever the range.
	Newest []point `json:"newest"`
	// Low and High are since the parameter midnight, if there are values since then.
	Low  number `json:"low"`
	High number `json:"high"`
}

// history also takes columns, midnight and force.
func (p *page) history(ctx context.Context, r *http.Request) (*history, error) {
	form := r.URL.Query()
	s, err := p.selection(ctx, form)
	if err != nil {
		return nil, err
	}
	members, err := p.members(ctx, s, maxListed)
	if err != nil {
		return nil, err
	}
	h := s.describe(len(members))
	if len(members) == 1 {
		h.Select, h.Labels = alertrule.Selector(s.selectors[0]), members[0].Map()
	}
	if s.combine == combineEach {
		names := labelNames(members)
		for _, lset := range members[:min(len(members), maxLines)] {
			h.Members = append(h.Members, member{exactly(lset, names), lset.Map()})
		}
		return h, nil
	}
	samples := int64(len(members)) * min(s.window, s.last-s.first) / s.spacing.Span()
	h.Slow = s.combine != "" && (len(members) > quickSeries || samples > quickSamples) && form.Get("force") == ""
	if h.Slow {
		return h, nil
	}
	columns, _ := strconv.Atoi(form.Get("columns"))
	shown, err := p.trace(ctx, s, s.shown, min(cmp.Or(max(columns, 0), usualColumns), maxColumns))
	if err != nil {
		return nil, err
	}
	h.Times, h.Values = append(h.Times, shown.Times...), numbers(shown.Values)
	if h.Newest, err = p.newestPoints(ctx, s); err != nil {
		return nil, err
	}
	if len(h.Newest) == 0 && len(h.Times) == 0 {
		return nil, badRequestf("there are too few samples to show this; a change or a rate needs two in a row")
	}
	midnight, ok := parseTime(form.Get("midnight"))
	if ok && s.spacing.Span() < slot.Day {
		h.Low, h.High, err = p.lowAndHigh(ctx, s, max(midnight, s.first, s.last-2*slot.Day))
	}
	return h, err
}

// lowAndHigh returns the least and the greatest value from a time on. For a sensor that
// reports on change, those include the value that it held at that time.
func (p *page) lowAndHigh(ctx context.Context, s *selection, from int64) (low, high number, _ error) {
	since, err := p.trace(ctx, s, slot.Span{From: from, To: s.last}, usualColumns)
	if err != nil {
		return missing, missing, err
	}
	values := since.Values
	if s.held && !s.derived() {
		held, _, _, err := p.evaluate(ctx, s.instant(0), from, from, 1)
		if err != nil {
			return missing, missing, err
		}
		values = append(values, held.Values...)
	}
	if len(values) == 0 {
		return missing, missing, nil
	}
	least, greatest := text.Extent(values)
	return number(least), number(greatest), nil
}

func (s *selection) describe(series int) *history {
	now, span := time.Now().UnixMilli(), s.grid.Size().Span()
	h := &history{
		meaning: s.meaning, Labels: s.commonLabels(), Series: series, Show: s.show, Combine: s.combine,
		Counter: s.counter, Held: s.held && !s.derived(), Live: s.isLive(now), Now: now,
		Range: s.past.name, From: s.whole.From, To: s.whole.To, Last: s.last,
		SlotMs: span, SpacingMs: s.spacing.Span(),
		Horizon: int64(s.horizon) * span, Window: s.window,
		Times: []int64{}, Values: []number{}, Newest: []point{}, Low: missing, High: missing,
	}
	const fewestSamples = 6 // in a range or a window that is worth offering
	least := fewestSamples * s.spacing.Span()
	for _, r := range ranges {
		// Ten years are offered only for data that is longer still.
		if r.name == s.past.name || r.span >= least && (r.name != "decade" || s.last-s.first > r.span) {
			h.Ranges = append(h.Ranges, r.name)
		}
	}
	h.Horizons = spansWithin(span*9/10, max(s.window, s.last-s.first)/2) // four weeks are nearly a month
	h.Windows = spansWithin(max(least, slot.Hour), max(s.window, roundUp(s.last-s.first)))
	return h
}

func (s *selection) commonLabels() map[string]string {
	common := map[string]string{}
	for _, m := range s.selectors[0] {
		lacks := func(other []*labels.Matcher) bool {
			return !slices.ContainsFunc(other, func(o *labels.Matcher) bool { return o.String() == m.String() })
		}
		if m.Type == labels.MatchEqual && m.Value != "" && !slices.ContainsFunc(s.selectors, lacks) {
			common[m.Name] = m.Value
		}
	}
	return common
}

// labelNames returns, in order, every name that one of the series has.
func labelNames(all []labels.Labels) (names []string) {
	for _, lset := range all {
		lset.Range(func(l labels.Label) {
			if i, found := slices.BinarySearch(names, l.Name); !found {
				names = slices.Insert(names, i, l.Name)
			}
		})
	}
	return names
}

func (p *page) newestPoints(ctx context.Context, s *selection) ([]point, error) {
	const searched = 16 // slots
	span := slot.Span{From: max(s.first, s.last-searched*s.grid.Size().Span()), To: s.last}
	trace, err := p.trace(ctx, s, span, maxColumns)
	points := []point{}
	for i, v := range trace.Values {
		if text.Finite(v) {
			points = append(points, point{trace.Times[i], number(v)})
		}
	}
	return points[max(0, len(points)-2):], err
}

// trace returns the selection's points in a span, with NaN where samples are missing. It keeps
// the lowest and the highest point of each column, so that no spike is lost.
func (p *page) trace(ctx context.Context, s *selection, span slot.Span, columns int) (text.Trace, error) {
	var trace text.Trace
	gap := max(9*s.spacing.Span()/2, s.ordinarySilence())
	add := func(t int64, v float64) {
		if n := len(trace.Times); n > 0 && t-trace.Times[n-1] > gap && !s.held {
			trace.Times, trace.Values = append(trace.Times, trace.Times[n-1]+s.spacing.Span()), append(trace.Values, math.NaN())
		}
		trace.Times, trace.Values = append(trace.Times, t), append(trace.Values, v)
		if len(trace.Times) > 10*columns+100_000 { // so that memory does not grow with the span
			trace = trace.Thin(2 * columns)
		}
	}
	if span.From > span.To {
		return trace, nil
	}
	if !s.derived() {
		err := p.each(ctx, storage.SelectHints{Start: span.From, End: span.To, Limit: 1}, s.selectors[0], func(series storage.Series) error {
			return eachFloat(series, span, add)
		})
		return trace.Thin(columns), err
	}
	step := s.traceStep(span, columns)
	gap = max(gap, 9*step/2)
	end := span.To
	if s.show == showChange || step == slot.Day { // these have points only on the subquery's own steps
		end = min(s.end(), nextStep(end, step))
	}
	points, _, _, err := p.evaluate(ctx, s.instant(step), end-min(max(end-span.From, 0), maxSpan)/step*step, end, step)
	for i, v := range points.Values {
		if text.Finite(v) {
			add(points.Times[i], v)
		}
	}
	return trace.Thin(columns), err
}

// traceStep is the step at which a derived selection is drawn: its spacing, or else a few to a column.
func (s *selection) traceStep(span slot.Span, columns int) int64 {
	unit := min(s.spacing.Span(), slot.Day)
	if s.show == showChange {
		unit = s.step()
	}
	const perColumn = 4
	return min(unit*((span.To-span.From)/unit/int64(perColumn*columns)+1), slot.Day)
}
