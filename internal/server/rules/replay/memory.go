package replay

import (
	"context"
	"slices"
	"sort"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/plan"
)

// Memory holds series for queries. The zero value is empty. Queries may run at the same
// time as each other, but not as Append.
type Memory struct {
	series map[string]*promql.Series // by the bytes of their labels
	key    []byte
}

// Append adds a sample, which must be later than the others of its series.
func (m *Memory) Append(s promql.Sample) {
	m.key = s.Metric.Bytes(m.key)
	series := m.series[string(m.key)]
	if series == nil {
		if m.series == nil {
			m.series = map[string]*promql.Series{}
		}
		series = &promql.Series{Metric: s.Metric}
		m.series[string(m.key)] = series
	}
	if s.H != nil {
		series.Histograms = append(series.Histograms, promql.HPoint{T: s.T, H: s.H})
	} else {
		series.Floats = append(series.Floats, promql.FPoint{T: s.T, F: s.F})
	}
}

// Querier implements storage.Queryable. The querier can only Select.
func (m *Memory) Querier(mint, maxt int64) (storage.Querier, error) {
	return SelectOnly(func(_ context.Context, _ *storage.SelectHints, matchers []*labels.Matcher) storage.SeriesSet {
		return m.selectRange(mint, maxt, matchers)
	}), nil
}

func (m *Memory) selectRange(mint, maxt int64, matchers []*labels.Matcher) storage.SeriesSet {
	var found promql.Matrix
	for _, series := range m.series {
		if !matches(series.Metric, matchers) {
			continue
		}
		part := keepPoints(*series, func(t int64) bool { return t >= mint }, func(t int64) bool { return t > maxt })
		if size(&part) > 0 {
			found = append(found, part)
		}
	}
	plan.SortSeries(found)
	return plan.SeriesSet(found, nil)
}

func (m *Memory) dropBefore(mint int64) {
	for key, series := range m.series {
		*series = keepPoints(*series, func(t int64) bool { return t >= mint }, func(int64) bool { return false })
		if size(series) == 0 {
			delete(m.series, key)
		}
	}
}

func (m *Memory) samples() (count int) {
	for _, series := range m.series {
		count += size(series)
	}
	return count
}

func size(s *promql.Series) int { return len(s.Floats) + len(s.Histograms) }

// keepPoints returns the points from the first for which from holds, up to the first for which until does.
func keepPoints(s promql.Series, from, until func(t int64) bool) promql.Series {
	s.Floats = s.Floats[sort.Search(len(s.Floats), func(i int) bool { return from(s.Floats[i].T) }):]
	s.Floats = s.Floats[:sort.Search(len(s.Floats), func(i int) bool { return until(s.Floats[i].T) })]
	s.Histograms = s.Histograms[sort.Search(len(s.Histograms), func(i int) bool { return from(s.Histograms[i].T) }):]
	s.Histograms = s.Histograms[:sort.Search(len(s.Histograms), func(i int) bool { return until(s.Histograms[i].T) })]
	return s
}

func matches(lset labels.Labels, matchers []*labels.Matcher) bool {
	return !slices.ContainsFunc(matchers, func(m *labels.Matcher) bool { return !m.Matches(lset.Get(m.Name)) })
}
