package ui

import (
	"context"
	"slices"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/study/alertrule"
)

// members returns up to limit of the selection's series.
func (p *page) members(ctx context.Context, s *selection, limit int) ([]labels.Labels, error) {
	var all []labels.Labels
	for _, matchers := range s.selectors {
		found, err := p.listAll(ctx, matchers, s.extent, limit)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	slices.SortFunc(all, labels.Compare)
	all = slices.CompactFunc(all, labels.Equal)
	return all[:min(len(all), limit)], nil
}

// alerted narrows the selection of an alert's link to the series that has just its labels, if
// there is one. The link cannot name the labels that its series lacks, so that of a station's
// outdoor temperature also selects the one with sensor="indoor".
func (p *page) alerted(ctx context.Context, s *selection) (*selection, error) {
	if s.combine == "" || len(s.selectors) > 1 {
		return s, nil
	}
	members, err := p.members(ctx, s, maxListed)
	if err != nil {
		return nil, err
	}
	named := labels.FromMap(s.commonLabels())
	if !slices.ContainsFunc(members, func(lset labels.Labels) bool { return labels.Equal(lset, named) }) {
		return s, nil
	}
	return p.selectionOf(ctx, [][]*labels.Matcher{exactMatchers(named, labelNames(members))})
}

// exactMatchers select the series with these values of the named labels. An absent
// label is matched as empty, or a country would take in its provinces.
func exactMatchers(lset labels.Labels, names []string) []*labels.Matcher {
	matchers := make([]*labels.Matcher, len(names))
	for i, name := range names {
		matchers[i] = labels.MustNewMatcher(labels.MatchEqual, name, lset.Get(name))
	}
	return matchers
}

// exactly is the selector of exactMatchers.
func exactly(lset labels.Labels, names []string) string {
	return alertrule.Selector(exactMatchers(lset, names))
}
