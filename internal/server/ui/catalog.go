package ui

import (
	"context"
	"errors"
	"net/http"
	"slices"

	prommodel "github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/promql"
)

// catalog is what there is to choose from.
type catalog struct {
	Metrics   []string          `json:"metrics"`
	Models    []string          `json:"models"`
	Functions []promql.Function `json:"functions"`
	Options   []promql.Option   `json:"options"`
	Uploads   bool              `json:"uploads"`
	Zone      string            `json:"zone"` // of days and months
}

func (p *page) catalog(ctx context.Context, _ *http.Request) (*catalog, error) {
	querier, err := p.Queryable.Querier(earliest, latest)
	if err != nil {
		return nil, err
	}
	defer querier.Close()
	metrics, _, err := querier.LabelValues(ctx, prommodel.MetricNameLabel, &storage.LabelHints{Limit: maxListed})
	return &catalog{append([]string{}, metrics...), option.Models, promql.Functions(), promql.Options(), p.Uploads, p.zone().String()}, err
}

// queryExtent is where an expression's data is. SlotMs is 0 if it has none.
type queryExtent struct {
	First  int64 `json:"first"` // of the range that is shown by default
	Last   int64 `json:"last"`
	SlotMs int64 `json:"slotMs"`
	// LeastGap is the step at which a range query sees every sample.
	LeastGap int64 `json:"leastGap"`
	Oldest   int64 `json:"oldest"`
}

// queryExtent goes by the first selector that has data. LeastGap is over all selectors, and
// between the parameters from and to, if they are given.
func (p *page) queryExtent(ctx context.Context, r *http.Request) (e queryExtent, err error) {
	const mostSelectors = 8
	form := r.URL.Query()
	expr, err := plan.ParseAny(form.Get("expr"))
	if err != nil {
		return e, badRequest(err)
	}
	selectors := parser.ExtractSelectors(expr)
	for _, matchers := range selectors[:min(len(selectors), mostSelectors)] {
		where, err := p.locate(ctx, matchers)
		if errors.Is(err, errNoData) {
			continue
		}
		if err != nil {
			return e, err
		}
		spacing := where.spacing.Span()
		if e.SlotMs == 0 {
			e = queryExtent{max(where.first, where.last-model.UsualWindow(where.spacing)), where.last, spacing, spacing, where.first}
		}
		span := slot.Span{From: e.First, To: e.Last}
		if from, ok := parseTime(form.Get("from")); ok {
			span.From = from
		}
		if to, ok := parseTime(form.Get("to")); ok {
			span.To = to
		}
		gap, err := p.leastGap(ctx, matchers, span)
		if err != nil {
			return e, err
		}
		e.LeastGap = min(e.LeastGap, spacing, gap)
	}
	return e, nil
}

// leastGap is the shortest time between two samples of a series. It reads no more series once
// it has seen quickSamples, and only a few of an upstream's, whose samples must be fetched.
func (p *page) leastGap(ctx context.Context, matchers []*labels.Matcher, span slot.Span) (int64, error) {
	least := latest - earliest
	if span.From > span.To {
		return least, nil
	}
	hints := storage.SelectHints{Start: span.From, End: span.To, Limit: maxListed}
	if p.isRemote() {
		hints.Limit = maxLines
	}
	seen := 0
	err := p.each(ctx, hints, matchers, func(series storage.Series) error {
		if seen >= quickSamples {
			return nil
		}
		previous := earliest - latest
		return eachFloat(series, span, func(t int64, _ float64) {
			least, previous = min(least, t-previous), t
			seen++
		})
	})
	return least, err
}

type liveModels struct {
	Count  int         `json:"count"`
	Bytes  int64       `json:"bytes"`
	Models []liveModel `json:"models"` // the most recently queried
}

type liveModel struct {
	Labels    map[string]string `json:"labels"`
	Subquery  string            `json:"subquery"`
	Model     string            `json:"model"`
	Window    string            `json:"window"`
	Options   []string          `json:"options"`
	Bytes     int64             `json:"bytes"`
	LastQuery int64             `json:"lastQuery"`
}

func (p *page) models(ctx context.Context, _ *http.Request) (liveModels, error) {
	const shown = 200
	all, err := live.Models(ctx, p.Engine, p.Queryable)
	if err != nil {
		return liveModels{}, err
	}
	slices.SortFunc(all, func(a, b live.Entry) int { return b.LastQuery.Compare(a.LastQuery) })
	list := liveModels{Count: len(all), Models: []liveModel{}}
	for i, e := range all {
		list.Bytes += e.Bytes
		if set := e.Job.Settings; i < shown {
			list.Models = append(list.Models, liveModel{e.Labels.Map(), e.Job.Subquery, set.Model, slot.FormatDuration(e.Job.Window), set.Identity, e.Bytes, e.LastQuery.UnixMilli()})
		}
	}
	return list, nil
}
