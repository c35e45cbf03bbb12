package plan

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/schema"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"
)

// Virtual turns a call's results, which still carry their inputs' labels, into
// the series that its selector returns. It drops the metric name, joins series
// that are then equal as the engine does, and marks where each run of results
// ends, or the last one would linger for the lookback.
func Virtual(results promql.Matrix, steps Steps) (promql.Matrix, error) {
	for i := range results {
		results[i].Metric = results[i].Metric.DropReserved(schema.IsMetadataLabel)
	}
	slices.SortFunc(results, func(a, b promql.Series) int { return labels.Compare(a.Metric, b.Metric) })
	joined := results[:0]
	for _, s := range results {
		if len(joined) == 0 || !labels.Equal(joined[len(joined)-1].Metric, s.Metric) {
			joined = append(joined, s)
			continue
		}
		last := &joined[len(joined)-1]
		last.Floats = append(last.Floats, s.Floats...)
		slices.SortFunc(last.Floats, func(a, b promql.FPoint) int { return cmp.Compare(a.T, b.T) })
		for i := range last.Floats[1:] {
			if last.Floats[i].T == last.Floats[i+1].T {
				return nil, errors.New("vector cannot contain metrics with the same labelset")
			}
		}
	}
	for i := range joined {
		joined[i].Floats = markEnds(joined[i].Floats, steps)
	}
	return joined, nil
}

func markEnds(points []promql.FPoint, steps Steps) []promql.FPoint {
	if int64(len(points)) == steps.Len() {
		return points
	}
	marked := make([]promql.FPoint, 0, len(points)+1)
	for i, p := range points {
		marked = append(marked, p)
		if next := p.T + steps.Step; i+1 == len(points) || points[i+1].T != next {
			marked = append(marked, promql.FPoint{T: next, F: math.Float64frombits(value.StaleNaN)})
		}
	}
	return marked
}

// Queryable answers the selectors that Rewrite made from Calls, which holds the
// virtual series of each call, and all others from Base. It serves one query.
type Queryable struct {
	Base  storage.Queryable
	Calls []promql.Matrix
}

// Querier implements storage.Queryable.
func (q *Queryable) Querier(mint, maxt int64) (storage.Querier, error) {
	base, err := q.Base.Querier(mint, maxt)
	if err != nil || len(q.Calls) == 0 {
		return base, err
	}
	return querier{base, q.Calls}, nil
}

type querier struct {
	storage.Querier
	calls []promql.Matrix
}

func (q querier) Select(ctx context.Context, sorted bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.SeriesSet {
	if len(matchers) == 1 && matchers[0].Name == callLabel {
		if i, err := strconv.Atoi(matchers[0].Value); err == nil && i >= 0 && i < len(q.calls) {
			return &seriesSet{rest: q.calls[i]}
		}
	}
	return q.Querier.Select(ctx, sorted, hints, matchers...)
}

type seriesSet struct {
	current promql.Series
	rest    promql.Matrix
}

func (s *seriesSet) Next() bool {
	if len(s.rest) == 0 {
		return false
	}
	s.current, s.rest = s.rest[0], s.rest[1:]
	return true
}

func (s *seriesSet) At() storage.Series              { return promql.NewStorageSeries(s.current) }
func (*seriesSet) Err() error                        { return nil }
func (*seriesSet) Warnings() annotations.Annotations { return nil }
