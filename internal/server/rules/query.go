package rules

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/rules"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/pushdown"
)

// A rule's annotations are logged once in notePause, and only notesShown of them.
const (
	notePause  = time.Hour
	notesShown = 3
)

// querier runs the queries of rules. Prometheus's own drops their annotations,
// which are all that tells a rule that is quiet from one that has no forecast.
type querier struct {
	engine    promql.QueryEngine
	data      storage.Queryable
	logger    *slog.Logger
	annotated *prometheus.CounterVec

	mu     sync.Mutex
	logged map[[2]string]time.Time // by a rule's name and expression
}

func newQuerier(cfg Config) *querier {
	return &querier{
		engine: cfg.Engine, data: cfg.Data, logger: cfg.Logger, logged: map[[2]string]time.Time{},
		annotated: promauto.With(cfg.Registerer).NewCounterVec(prometheus.CounterOpts{
			Name: "almanac_rule_annotated_queries_total",
			Help: "Queries of a rule that came with warnings or notes, such as a series with too little data.",
		}, []string{"rule"}),
	}
}

// query is a rules.QueryFunc.
func (q *querier) query(ctx context.Context, expr string, at time.Time) (promql.Vector, error) {
	query, err := q.engine.NewInstantQuery(ctx, q.data, nil, expr, at)
	if err != nil {
		return nil, err
	}
	defer query.Close()
	result := query.Exec(ctx)
	if result.Err != nil {
		return nil, result.Err
	}
	// What is missing would resolve alerts, and be recorded as a drop.
	if note := pushdown.Partial(result.Warnings); note != nil {
		return nil, fmt.Errorf("a rule takes no partial result, and the upstream warned: %w", note)
	}
	if len(result.Warnings) > 0 {
		q.report(rules.FromOriginContext(ctx), result.Warnings, at)
	}
	switch v := result.Value.(type) {
	case promql.Vector:
		return v, nil
	case promql.Scalar:
		return promql.Vector{{T: v.T, F: v.V}}, nil
	default:
		return nil, fmt.Errorf("the result is a %s, not an instant vector or a scalar", v.Type())
	}
}

func (q *querier) report(rule rules.RuleDetail, notes annotations.Annotations, at time.Time) {
	q.annotated.WithLabelValues(rule.Name).Inc()
	q.mu.Lock()
	defer q.mu.Unlock()
	key := [2]string{rule.Name, rule.Query}
	if at.Sub(q.logged[key]) < notePause {
		return
	}
	q.logged[key] = at
	texts := slices.Sorted(maps.Keys(notes))
	for _, text := range texts[:min(len(texts), notesShown)] {
		q.logger.Warn("a rule's query has annotations; they are logged once an hour", "rule", rule.Name, "count", len(texts), "annotation", text)
	}
}
