package ui

import (
	"context"
	"errors"
	"net/http"
	"slices"

	prommodel "github.com/prometheus/common/model"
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
}

func (p *page) catalog(ctx context.Context, _ *http.Request) (*catalog, error) {
	querier, err := p.Queryable.Querier(earliest, latest)
	if err != nil {
		return nil, err
	}
	defer querier.Close()
	metrics, _, err := querier.LabelValues(ctx, prommodel.MetricNameLabel, &storage.LabelHints{Limit: maxListed})
	return &catalog{append([]string{}, metrics...), option.Models, promql.Functions(), promql.Options(), p.Uploads}, err
}

// queryExtent is where an expression's data is. SlotMs is 0 if it has none.
type queryExtent struct {
	First  int64 `json:"first"`
	Last   int64 `json:"last"`
	SlotMs int64 `json:"slotMs"`
}

// queryExtent goes by the first selector that has data.
func (p *page) queryExtent(ctx context.Context, r *http.Request) (queryExtent, error) {
	expr, err := plan.ParseAny(r.URL.Query().Get("expr"))
	if err != nil {
		return queryExtent{}, badRequest(err)
	}
	for _, matchers := range parser.ExtractSelectors(expr) {
		if where, err := p.locate(ctx, matchers); !errors.Is(err, errNoData) {
			return queryExtent{max(where.first, where.last-model.UsualWindow(where.spacing)), where.last, where.spacing.Span()}, err
		}
	}
	return queryExtent{}, nil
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
