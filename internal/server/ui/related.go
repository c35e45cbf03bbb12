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
)

// related returns cards for the other metrics that have the labels of the parameter select,
// such as the deaths beside a country's confirmed cases.
func (p *page) related(ctx context.Context, r *http.Request) ([]card, error) {
	const most = 6
	selectors, err := parseSelectors(r.URL.Query()["select"])
	if err != nil {
		return nil, err
	}
	metric := metricOf(selectors[0])
	others := slices.DeleteFunc(slices.Clone(selectors[0]), func(m *labels.Matcher) bool { return m.Name == prommodel.MetricNameLabel })
	ages := p.ages()
	age := ages[len(ages)-1]
	own, err := p.namesOf(ctx, selectors[0], age)
	if err != nil || len(selectors) > 1 || len(own) < 2 { // without labels, all metrics would be related
		return []card{}, err
	}
	// A related metric has a series with the very labels of one of these.
	const tried = 3
	examples, err := p.list(ctx, selectors[0], age.From, age.To, tried)
	if err != nil {
		return nil, err
	}
	var candidates []string
	for _, example := range examples {
		matchers := slices.Concat(readings(), plan.Matching(example.DropReserved(schema.IsMetadataLabel)))
		found, err := p.labelValues(ctx, prommodel.MetricNameLabel, matchers, age, maxSources)
		if err != nil {
			return nil, err
		}
		candidates = append(candidates, found...)
	}
	slices.Sort(candidates)
	candidates = slices.Compact(candidates)
	// Names that begin alike are likely to belong together.
	slices.SortStableFunc(candidates, func(a, b string) int { return cmp.Compare(sharedPrefix(metric, b), sharedPrefix(metric, a)) })
	cards := []card{}
	for _, other := range candidates[:min(len(candidates), homeCards)] {
		selector := append([]*labels.Matcher{named(other)}, others...)
		names, err := p.namesOf(ctx, selector, age)
		if err != nil {
			return nil, err
		}
		if other != metric && slices.Equal(names, own) && len(cards) < most {
			cards = append(cards, newCard(other, selector))
		}
	}
	return cards, nil
}

// sharedPrefix counts the words with which two names begin alike.
func sharedPrefix(a, b string) (n int) {
	wordsA, wordsB := strings.Split(a, "_"), strings.Split(b, "_")
	for n < min(len(wordsA), len(wordsB)) && wordsA[n] == wordsB[n] {
		n++
	}
	return n
}
