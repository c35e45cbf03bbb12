package ui

import (
	"context"
	"errors"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/study/alertrule"
	"github.com/almanac/almanac/internal/study/analysis"
	"github.com/almanac/almanac/internal/study/backtest"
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

type history struct {
	Labels   map[string]string `json:"labels"` // that the selector fixes
	Total    bool              `json:"total"`
	Averaged bool              `json:"averaged"`
	Slot     string            `json:"slot"`
	SlotMs   int64             `json:"slotMs"`
	Horizon  int               `json:"horizon"`
	Times    []int64           `json:"times"`
	Values   []number          `json:"values"`
}

func (p *page) history(ctx context.Context, r *http.Request) (*history, error) {
	s, err := p.selection(ctx, r.URL.Query())
	if err != nil {
		return nil, err
	}
	size := s.grid.Size()
	points, err := p.samples(ctx, s, max(s.window, historySlots*s.spacing.Span()))
	if err != nil {
		return nil, err
	}
	if points.Len() == 0 {
		return nil, badRequestf("there are too few samples to show this; a change needs two in a row")
	}
	h := &history{
		Labels: map[string]string{}, Total: s.total, Slot: size.String(), SlotMs: size.Span(), Horizon: s.horizon,
		Averaged: !s.derived() && (s.coarsened() || points.Len() > 2*historySlots),
	}
	for _, m := range s.matchers {
		if m.Type == labels.MatchEqual && m.Value != "" {
			h.Labels[m.Name] = m.Value
		}
	}
	if h.Averaged {
		slots := s.grid.Collect(points, false)
		points = slot.Samples{Values: slots.Floats()}
		for i := slots.First; i < slots.End(); i++ {
			points.Times = append(points.Times, s.grid.Start(i))
		}
	}
	h.Times, h.Values = points.Times, numbers(points.Values)
	return h, nil
}

// outlook is the forecast at the horizon, and how the newest point compares with its own.
type outlook struct {
	Time     int64    `json:"time"`
	Forecast number   `json:"forecast"`
	Side     string   `json:"side"` // above, below or inside its band, or empty if not known
	Notes    []string `json:"notes"`
}

func (p *page) outlook(ctx context.Context, r *http.Request) (outlook, error) {
	s, err := p.selection(ctx, r.URL.Query())
	if err != nil {
		return outlook{}, err
	}
	return p.outlookOf(ctx, s.refitAlways())
}

func (p *page) outlookOf(ctx context.Context, s *selection) (outlook, error) {
	t := s.target(s.horizon)
	o := outlook{Time: s.shownAt(t), Forecast: missing, Notes: s.strays.Warnings(alertrule.Selector(s.matchers))}
	point, _, notes, err := p.evaluate(ctx, s.call("forecast", s.pinned(), "0"), t, t, 1)
	for _, note := range notes {
		o.Notes = append(o.Notes, strings.TrimPrefix(strings.TrimPrefix(note, "PromQL info: "), "PromQL warning: "))
	}
	if err != nil || point.Len() == 0 {
		return o, err
	}
	o.Forecast = number(point.Values[0])
	score, _, _, err := p.evaluate(ctx, s.score(), s.end(), s.end(), 1)
	switch {
	case score.Len() == 0:
	case score.Values[0] > 1:
		o.Side = "above"
	case score.Values[0] < -1:
		o.Side = "below"
	default:
		o.Side = "inside"
	}
	return o, err
}

type forecast struct {
	outlook
	Model   string   `json:"model"`
	Window  string   `json:"window"`
	Times   []int64  `json:"times"`
	Mean    []number `json:"mean"`
	Lower   []number `json:"lower"`
	Upper   []number `json:"upper"`
	At      int64    `json:"at"` // when Queries give the last of those
	Queries []string `json:"queries"`
	Rule    string   `json:"rule"`
}

func (p *page) forecast(ctx context.Context, r *http.Request) (*forecast, error) {
	s, err := p.selection(ctx, r.URL.Query())
	if err != nil {
		return nil, err
	}
	f := &forecast{Window: slot.FormatDuration(s.window), At: s.end(), Times: []int64{}}
	if f.Rule, err = p.rule(ctx, s); err != nil {
		return nil, err
	}
	s = s.refitAlways()
	if f.outlook, err = p.outlookOf(ctx, s); err != nil {
		return nil, err
	}
	size := s.grid.Size()
	ahead := int64(s.horizon) * size.Span()
	if size.Months > 0 { // months differ in length, so aim at the middle of one
		ahead = (s.target(s.horizon) - s.end()) / slot.Day * slot.Day
	}
	for i, path := range []*[]number{&f.Mean, &f.Lower, &f.Upper} {
		function := []string{"forecast", "forecast_lower", "forecast_upper"}[i]
		points, _, _, err := p.evaluate(ctx, s.call(function, s.pinned(), "0"), s.target(1), s.target(s.horizon), size.Span())
		if err != nil {
			return nil, err
		}
		*path, f.Times = numbers(points.Values), f.Times[:0]
		for _, t := range points.Times {
			f.Times = append(f.Times, s.shownAt(t))
		}
		f.Queries = append(f.Queries, s.call(function, "", slot.FormatDuration(ahead)))
	}
	_, info, _, err := p.evaluate(ctx, s.call("forecast_info", ""), s.end(), s.end(), 1)
	if err != nil {
		return nil, err
	}
	f.Model = info.Get("model")
	return f, nil
}

// rule is a rule file that alerts on an incident in the selection.
func (p *page) rule(ctx context.Context, s *selection) (string, error) {
	settings, err := option.Parse(option.WithZone(nil, s.grid.Zone().String()), option.Incident)
	if err != nil {
		return "", err
	}
	// The newest samples of one stored series tell whether these are counters.
	const probed = 1000
	stored := *s
	stored.total, stored.change = false, false
	points, err := p.samples(ctx, &stored, min(probed*s.spacing.Span(), s.window))
	if err != nil {
		return "", err
	}
	series := alertrule.Series{
		Matchers: s.matchers, Total: s.total, Slot: s.spacing, Settings: settings,
		History: model.History{Times: points.Times, Values: points.Values},
	}
	if s.derived() && !series.IsCounter(ctx) {
		stepped := *s
		if s.step() < alertrule.LeastStep {
			stepped.grid = slot.NewGrid(slot.Size{Millis: alertrule.LeastStep}, s.grid.Zone())
		}
		series.Instant, series.Step, series.Slot = stepped.instant(), stepped.step(), stepped.grid.Size()
	}
	rule, err := alertrule.For(ctx, series)
	return rule.File, err
}

// study runs work on the window of the request's selection, once fewer studies are
// running than there are cores. It passes on the selection's options, with its slot size and zone.
func (p *page) study(ctx context.Context, r *http.Request, work func(s *selection, history model.History, options []string) error) error {
	select {
	case p.studies <- struct{}{}:
		defer func() { <-p.studies }()
	case <-ctx.Done():
		return ctx.Err()
	}
	s, err := p.selection(ctx, r.URL.Query())
	if err != nil {
		return err
	}
	points, err := p.samples(ctx, s, s.window)
	if err != nil {
		return err
	}
	history := model.History{Times: points.Times, Values: points.Values}
	options := append(slices.Clip(s.options), "slot="+s.grid.Size().String())
	return work(s, history, option.WithZone(options, s.grid.Zone().String()))
}

func (p *page) diagnostics(ctx context.Context, r *http.Request) (report analysis.Report, err error) {
	err = p.study(ctx, r, func(s *selection, history model.History, options []string) error {
		settings, err := option.Parse(options, option.CommandLine)
		if err != nil {
			return badRequest(err)
		}
		report, err = analysis.Series(ctx, analysis.Input{Name: alertrule.Selector(s.matchers), History: history, Settings: settings, Horizon: s.horizon})
		report.Queries, report.Rule = nil, "" // those of the forecast know of totals and changes
		if report.Panic != nil {
			return report.Panic
		}
		return err
	})
	return report, err
}

func (p *page) backtest(ctx context.Context, r *http.Request) (result backtest.Result, err error) {
	err = p.study(ctx, r, func(s *selection, history model.History, options []string) error {
		models := strings.Split(backtest.DefaultModels, ",")
		if chosen := r.URL.Query().Get("model"); chosen != "" && !slices.Contains(models, chosen) {
			models = append(models, chosen)
		}
		options = slices.DeleteFunc(options, func(o string) bool { return strings.HasPrefix(o, "model=") })
		candidates, err := backtest.Grid(append(options, "model="+strings.Join(models, ",")))
		if err != nil {
			return badRequest(err)
		}
		heldOut := len(s.grid.Collect(slot.Samples{Times: history.Times, Values: history.Values}, false).Slots) / 5
		result, err = backtest.Run(ctx, []backtest.Input{{Name: alertrule.Selector(s.matchers), History: history}},
			backtest.Settings{Candidates: candidates, Horizon: min(s.horizon, heldOut), KeepPoints: true})
		for _, bug := range result.Panics {
			p.logFault(r, bug)
		}
		if _, panicked := errors.AsType[*model.PanicError](err); panicked {
			return err
		}
		return badRequest(err) // the series is too short, or the like
	})
	return result, err
}
