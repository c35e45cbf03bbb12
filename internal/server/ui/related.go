package ui

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	prommodel "github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/schema"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/study/alertrule"
)

// related returns cards for the parameter select and for the other metrics that have its labels,
// such as a country's confirmed cases, deaths and recoveries. If there are no others, it returns none.
func (p *page) related(ctx context.Context, r *http.Request) ([]card, error) {
	const most = 8
	selectors, err := parseSelectors(r.URL.Query()["select"])
	if err != nil {
		return nil, err
	}
	metric := alertrule.Metric(selectors[0])
	fixed := slices.DeleteFunc(slices.Clone(selectors[0]), func(m *labels.Matcher) bool { return m.Name == prommodel.MetricNameLabel })
	own, err := p.shapeOf(ctx, metric, fixed)
	if err != nil || len(selectors) > 1 || len(own.selected) < 2 { // without labels, all metrics would be related
		return []card{}, err
	}
	candidates, err := p.metricsBeside(ctx, metric, fixed)
	if err != nil {
		return nil, err
	}
	// Names that begin alike are likely to belong together.
	slices.SortStableFunc(candidates, func(a, b string) int { return cmp.Compare(sharedPrefix(metric, b), sharedPrefix(metric, a)) })
	cards := []card{newCard(metric, selectors[0])}
	for _, other := range candidates[:min(len(candidates), homeCards)] {
		theirs, err := p.shapeOf(ctx, other, fixed)
		if err != nil {
			return nil, err
		}
		isAlike := slices.Equal(theirs.selected, own.selected) || slices.Equal(theirs.whole, own.whole)
		if other != metric && isAlike && len(cards) < most {
			cards = append(cards, newCard(other, append([]*labels.Matcher{named(other)}, fixed...)))
		}
	}
	if len(cards) == 1 {
		return []card{}, nil
	}
	return cards, nil
}

// shape is the label names of a whole metric, and of some of its series.
type shape struct{ whole, selected []string }

func (p *page) shapeOf(ctx context.Context, metric string, fixed []*labels.Matcher) (s shape, err error) {
	s.whole, err = p.namesOf(ctx, []*labels.Matcher{named(metric)})
	if err != nil {
		return s, err
	}
	s.selected, err = p.namesOf(ctx, append([]*labels.Matcher{named(metric)}, fixed...))
	return s, err
}

// metricsBeside returns the metrics that have a series with the fixed labels. If none are
// fixed, it takes the labels of the metric's first few series.
func (p *page) metricsBeside(ctx context.Context, metric string, fixed []*labels.Matcher) (metrics []string, _ error) {
	all := p.allTime()
	searches := [][]*labels.Matcher{fixed}
	if len(fixed) == 0 {
		const tried = 3
		examples, err := p.list(ctx, []*labels.Matcher{named(metric)}, all.From, all.To, tried)
		if err != nil {
			return nil, err
		}
		searches = nil
		for _, example := range examples {
			searches = append(searches, plan.Matching(example.DropReserved(schema.IsMetadataLabel)))
		}
	}
	for _, matchers := range searches {
		found, err := p.labelValues(ctx, prommodel.MetricNameLabel, slices.Concat(readings(), matchers), all, maxSources)
		if err != nil {
			return nil, err
		}
		metrics = append(metrics, found...)
	}
	slices.Sort(metrics)
	return slices.Compact(metrics), nil
}

// sharedPrefix counts the words with which two names begin alike.
func sharedPrefix(a, b string) (n int) {
	wordsA, wordsB := strings.Split(a, "_"), strings.Split(b, "_")
	for n < min(len(wordsA), len(wordsB)) && wordsA[n] == wordsB[n] {
		n++
	}
	return n
}
