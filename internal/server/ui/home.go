package ui

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	prommodel "github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/model/slot"
)

const (
	// homeCards fill a few screens. Each is kept current, so more would load the server.
	homeCards = 48
	// sectionCards are shown of a source that shares the page with others.
	sectionCards = 12
	maxSources   = 1000
	// recentReach is how long after its last sample a series still comes first.
	recentReach = slot.Week
)

// sourceLabels name a station or a host. A series belongs to the first of them that it has.
var sourceLabels = []string{"station", "instance", "host", "hostname", "site", "location", "room", "device", "service", "topic"}

// source is a station or a host. The zero value stands for the series that belong to none.
type source struct {
	Label string `json:"label"`
	Value string `json:"value"`
}

// section is the cards of one source.
type section struct {
	source
	Count int    `json:"count"` // of the cards, of which some may be left out
	Cards []card `json:"cards"`
}

type home struct {
	Sources  []source  `json:"sources"` // to choose from
	Sections []section `json:"sections"`
	// More says that some sources have no section.
	More    bool `json:"more"`
	Uploads bool `json:"uploads"`
}

// home takes the parameters label and value, for one source, and q, for words to look for.
// It reads no samples and fits nothing.
func (p *page) home(ctx context.Context, r *http.Request) (*home, error) {
	form := r.URL.Query()
	sources, used, err := p.sources(ctx)
	if err != nil {
		return nil, err
	}
	h := &home{Sources: sources, Sections: []section{}, Uploads: p.Uploads}
	shown := append(slices.Clone(sources), source{})
	if form.Has("label") {
		shown = []source{{form.Get("label"), form.Get("value")}}
	}
	room := homeCards
	var loose []card // of sources with a single reading, which join the series of no source
	for i, src := range shown {
		isOther := src == source{}
		if (room <= 0 || i >= homeCards) && !isOther {
			h.More = true
			continue
		}
		limit := homeCards
		if len(shown) > 2 && !isOther {
			limit = sectionCards
		} else if isOther {
			limit = max(room, sectionCards)
		}
		s, err := p.sectionOf(ctx, src, used, form.Get("q"), limit)
		if err != nil {
			return nil, err
		}
		room -= len(s.Cards)
		switch {
		case isOther:
			s.Cards, s.Count = append(loose, s.Cards...), s.Count+len(loose)
		case s.Count == 1 && len(shown) > 2:
			s.Cards[0].Detail = strings.TrimSuffix(src.Value+" · "+s.Cards[0].Detail, " · ")
			loose = append(loose, s.Cards[0])
			continue
		}
		if s.Count > 0 {
			h.Sections = append(h.Sections, s)
		}
	}
	return h, nil
}

// sectionOf returns up to limit of a source's cards that have the words of a search.
func (p *page) sectionOf(ctx context.Context, src source, used []string, search string, limit int) (section, error) {
	cards, err := p.cardsOf(ctx, src.matchers(used), src.Label)
	if err != nil {
		return section{}, err
	}
	cards = slices.DeleteFunc(cards, func(c card) bool { return !c.hasWords(src.Value, search) })
	// Of an exporter's hundreds of readings, the first few dozen by name would be no overview.
	featured := slices.IndexFunc(cards, func(c card) bool { return rank(c.Metric) >= 0 })
	if len(cards) > 2*homeCards && featured > mostAmountCards && search == "" {
		limit = min(limit, featured)
	}
	kept := cards[:min(len(cards), limit)]
	return section{src, len(cards), kept}, p.selectCards(ctx, kept)
}

// matchers select a source's series, given the labels that name sources.
func (s source) matchers(used []string) []*labels.Matcher {
	matchers := readings()
	for _, name := range used {
		if name == s.Label {
			break
		}
		matchers = append(matchers, labels.MustNewMatcher(labels.MatchEqual, name, ""))
	}
	if s.Label == "" {
		return matchers
	}
	return append(matchers, labels.MustNewMatcher(labels.MatchEqual, s.Label, s.Value))
}

// ages returns the spans in which to look for series: the recent past, and then all time.
// An upstream is not asked for all time.
func (p *page) ages() []slot.Span {
	now := time.Now().UnixMilli()
	if p.isRemote() {
		return []slot.Span{{From: now - slot.Hour, To: now}}
	}
	return []slot.Span{{From: now - recentReach, To: latest}, {From: earliest, To: latest}}
}

// allTime is the longest of the ages.
func (p *page) allTime() slot.Span {
	ages := p.ages()
	return ages[len(ages)-1]
}

// sources returns the stations and hosts, those with recent samples first, and the labels that name them.
func (p *page) sources(ctx context.Context) (sources []source, used []string, _ error) {
	sources = []source{}
	ages := p.ages()
	byAge := make([][]source, len(ages))
	for _, name := range sourceLabels {
		matchers := source{}.matchers(used)
		matchers = append(matchers, labels.MustNewMatcher(labels.MatchNotEqual, name, ""))
		// Sources with one metric between them are better seen side by side, as that metric's series.
		metrics, err := p.labelValues(ctx, prommodel.MetricNameLabel, matchers, p.allTime(), 2)
		if err != nil {
			return nil, nil, err
		}
		if len(metrics) < 2 {
			continue
		}
		used = append(used, name)
		for i, age := range ages {
			values, err := p.labelValues(ctx, name, matchers, age, maxSources)
			if err != nil {
				return nil, nil, err
			}
			for _, value := range values {
				byAge[i] = append(byAge[i], source{name, value})
			}
		}
	}
	seen := map[source]bool{}
	for _, src := range slices.Concat(byAge...) {
		if !seen[src] && len(sources) < maxSources {
			sources = append(sources, src)
		}
		seen[src] = true
	}
	return sources, used, nil
}

func (p *page) labelValues(ctx context.Context, name string, matchers []*labels.Matcher, span slot.Span, limit int) ([]string, error) {
	querier, err := p.Queryable.Querier(span.From, span.To)
	if err != nil {
		return nil, err
	}
	defer querier.Close()
	values, _, err := querier.LabelValues(ctx, name, &storage.LabelHints{Limit: limit}, slices.Clone(matchers)...)
	return values[:min(len(values), limit)], err
}

// namesOf returns the label names of some series, in order.
func (p *page) namesOf(ctx context.Context, matchers []*labels.Matcher) ([]string, error) {
	span := p.allTime()
	querier, err := p.Queryable.Querier(span.From, span.To)
	if err != nil {
		return nil, err
	}
	defer querier.Close()
	names, _, err := querier.LabelNames(ctx, nil, slices.Clone(matchers)...)
	return names, err
}
