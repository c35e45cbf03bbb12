package ui

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/study/analysis"
	"github.com/almanac/almanac/internal/study/backtest"
)

// windowSamples returns the finite points that the selection's forecast is fitted to.
func (p *page) windowSamples(ctx context.Context, s *selection) (points slot.Samples, err error) {
	end := s.end()
	if !s.derived() {
		start := max(end-s.window+1, earliest)
		err = p.each(ctx, storage.SelectHints{Start: start, End: end, Limit: 1}, s.selectors[0], func(series storage.Series) (err error) {
			points, err = floats(series, start, end)
			return err
		})
		return points, err
	}
	steps := max(0, min(s.window-1, end-s.first)) / s.step()
	all, _, _, err := p.evaluate(ctx, s.instant(s.step()), end-steps*s.step(), end, s.step())
	for i, v := range all.Values {
		if text.Finite(v) {
			points.Times, points.Values = append(points.Times, all.Times[i]), append(points.Values, v)
		}
	}
	return points, err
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
	s, err := p.oneLine(ctx, r.URL.Query())
	if err != nil {
		return err
	}
	points, err := p.windowSamples(ctx, s)
	if err != nil {
		return err
	}
	history := model.History{Times: points.Times, Values: points.Values}
	options := slices.Concat(s.dataOptions(), s.options, []string{"slot=" + s.grid.Size().String()})
	return work(s, history, option.WithZone(options, s.grid.Zone().String()))
}

func (p *page) diagnostics(ctx context.Context, r *http.Request) (report analysis.Report, err error) {
	err = p.study(ctx, r, func(s *selection, history model.History, options []string) error {
		settings, err := option.Parse(options, option.CommandLine)
		if err != nil {
			return badRequest(err)
		}
		report, err = analysis.Series(ctx, analysis.Input{Name: s.name(), History: history, Settings: settings, Horizon: s.horizon})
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
		result, err = backtest.Run(ctx, []backtest.Input{{Name: s.name(), History: history}},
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
