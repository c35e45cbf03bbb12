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
// that are then equal as the engine does, and marks their ends.
func Virtual(results promql.Matrix, steps Steps) (promql.Matrix, error) {
	for i := range results {
		results[i].Metric = results[i].Metric.DropReserved(schema.IsMetadataLabel)
	}
	SortSeries(results)
	joined := results[:0]
	for _, s := range results {
		if len(joined) == 0 || !labels.Equal(joined[len(joined)-1].Metric, s.Metric) {
			joined = append(joined, s)
			continue
		}
		last := &joined[len(joined)-1]
		last.Floats = append(last.Floats, s.Floats...)
		SortPoints(last.Floats)
		for i := range last.Floats[1:] {
			if last.Floats[i].T == last.Floats[i+1].T {
				return nil, errors.New("vector cannot contain metrics with the same labelset")
			}
		}
	}
	MarkEnds(joined, steps)
	return joined, nil
}

// StaleMarker is the sample that ends a series at t.
func StaleMarker(t int64) promql.FPoint {
	return promql.FPoint{T: t, F: math.Float64frombits(value.StaleNaN)}
}

// MarkEnds puts a stale marker after each run of results, or the last one would
// linger for the lookback.
func MarkEnds(results promql.Matrix, steps Steps) {
	for i, s := range results {
		if int64(len(s.Floats)+len(s.Histograms)) == steps.Len() {
			continue
		}
		times := Times(s)
		for k, t := range times {
			if next := t + steps.Step; k+1 == len(times) || times[k+1] != next {
				s.Floats = append(s.Floats, StaleMarker(next))
			}
		}
		SortPoints(s.Floats)
		results[i] = s
	}
}

// Times returns the times of a series' floats and histograms, in order.
func Times(s promql.Series) []int64 {
	times := make([]int64, 0, len(s.Floats)+len(s.Histograms))
	for _, p := range s.Floats {
		times = append(times, p.T)
	}
	for _, p := range s.Histograms {
		times = append(times, p.T)
	}
	slices.Sort(times)
	return times
}

// SortSeries puts series in the order of their labels.
func SortSeries(matrix promql.Matrix) {
	slices.SortFunc(matrix, func(a, b promql.Series) int { return labels.Compare(a.Metric, b.Metric) })
}

// SortPoints puts points in the order of time.
func SortPoints(points []promql.FPoint) {
	slices.SortStableFunc(points, func(a, b promql.FPoint) int { return cmp.Compare(a.T, b.T) })
}

// SearchPoints returns the index of the first of some sorted points at or after t.
func SearchPoints(points []promql.FPoint, t int64) int {
	i, _ := slices.BinarySearchFunc(points, t, func(p promql.FPoint, t int64) int { return cmp.Compare(p.T, t) })
	return i
}

// Queryable answers the selectors that Rewrite made from Virtual, which holds the
// series of each index, and all others from Base. It serves one query.
type Queryable struct {
	Base    storage.Queryable
	Virtual []promql.Matrix
}

// Querier implements storage.Queryable.
func (q *Queryable) Querier(mint, maxt int64) (storage.Querier, error) {
	base, err := q.Base.Querier(mint, maxt)
	if err != nil || len(q.Virtual) == 0 {
		return base, err
	}
	return querier{base, q.Virtual}, nil
}

type querier struct {
	storage.Querier
	virtual []promql.Matrix
}

func (q querier) Select(ctx context.Context, sorted bool, hints *storage.SelectHints, matchers ...*labels.Matcher) storage.SeriesSet {
	if len(matchers) == 1 && matchers[0].Name == callLabel {
		if i, err := strconv.Atoi(matchers[0].Value); err == nil && i >= 0 && i < len(q.virtual) {
			return SeriesSet(q.virtual[i], nil)
		}
	}
	return q.Querier.Select(ctx, sorted, hints, matchers...)
}

// SeriesSet gives the series of a matrix, in its order.
func SeriesSet(matrix promql.Matrix, warnings annotations.Annotations) storage.SeriesSet {
	return &seriesSet{rest: matrix, warnings: warnings}
}

type seriesSet struct {
	current  promql.Series
	rest     promql.Matrix
	warnings annotations.Annotations
}

func (s *seriesSet) Next() bool {
	if len(s.rest) == 0 {
		return false
	}
	s.current, s.rest = s.rest[0], s.rest[1:]
	return true
}

func (s *seriesSet) At() storage.Series                { return promql.NewStorageSeries(s.current) }
func (*seriesSet) Err() error                          { return nil }
func (s *seriesSet) Warnings() annotations.Annotations { return s.warnings }
