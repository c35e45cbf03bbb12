package ui

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	prommodel "github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/study/alertrule"
)

// A metric of a source has a card for each series, up to so many, and otherwise one for
// their total or mean. A total says more than a mean, so it is taken sooner.
const mostLevelCards, mostAmountCards = 12, 4

// card names one reading. The page then asks for its history, forecast and incidents.
type card struct {
	Select string `json:"select"`
	Metric string `json:"metric"`
	Title  string `json:"title"`
	Detail string `json:"detail"` // the labels that tell it from its neighbours

	matchers []*labels.Matcher
	series   labels.Labels // if it has only one
	old      bool          // it has no recent sample
}

func newCard(metric string, matchers []*labels.Matcher) card {
	return card{Select: alertrule.Selector(matchers), Metric: metric, Title: meaningOf(metric).Title, matchers: matchers}
}

// feature is a metric that comes first among its source's.
type feature struct {
	metric, title string
	only          *labels.Matcher // leaves out series that say nothing
}

func (f feature) isWeather() bool { return strings.HasPrefix(f.metric, "weather_") }

var features = []feature{
	{"weather_temperature_celsius", "Temperature", nil},
	{"weather_humidity_percent", "Humidity", nil},
	{"weather_pressure_hectopascals", "Pressure", nil},
	{"weather_wind_speed_meters_per_second", "Wind speed", nil},
	{"weather_wind_direction_degrees", "Wind direction", nil},
	{"weather_rain_today_millimeters", "Rain today", nil},
	{"node_cpu_seconds_total", "CPU in use", labels.MustNewMatcher(labels.MatchNotRegexp, "mode", "idle|iowait")},
	{"node_load1", "Load", nil},
	{"node_memory_MemAvailable_bytes", "Memory available", nil},
	{"node_filesystem_avail_bytes", "Disk available", labels.MustNewMatcher(labels.MatchNotRegexp, "fstype", "tmpfs|ramfs|squashfs")},
	{"node_network_receive_bytes_total", "Network in", labels.MustNewMatcher(labels.MatchNotEqual, "device", "lo")},
	{"node_network_transmit_bytes_total", "Network out", labels.MustNewMatcher(labels.MatchNotEqual, "device", "lo")},
	{"node_disk_read_bytes_total", "Disk reads", nil},
	{"node_disk_written_bytes_total", "Disk writes", nil},
	{"up", "Up", nil},
}

// rank orders a source's metrics: the featured ones, the rest, and last what exporters say of themselves.
func rank(metric string) int {
	title := meaningOf(metric).Title
	// A weather reading is the same one in any unit, and without its prefix.
	isMetric := func(f feature) bool {
		return f.metric == metric || f.isWeather() && f.title == title
	}
	if i := slices.IndexFunc(features, isMetric); i >= 0 {
		return i - len(features)
	}
	for _, prefix := range []string{"go_", "process_", "promhttp_", "scrape_", "node_scrape_"} {
		if strings.HasPrefix(metric, prefix) {
			return 1
		}
	}
	if strings.HasSuffix(metric, "_info") || strings.HasSuffix(metric, "_bucket") {
		return 1
	}
	return 0
}

// cardsOf returns a source's cards in order. selectCards completes those that are shown.
func (p *page) cardsOf(ctx context.Context, matchers []*labels.Matcher, sourceLabel string) ([]card, error) {
	var cards []card
	done := map[string]bool{}
	for i, age := range p.ages() {
		all, err := p.list(ctx, matchers, age.From, age.To, maxScanned)
		if err != nil {
			return nil, err
		}
		byMetric := map[string][]labels.Labels{}
		for _, lset := range all {
			if metric := lset.Get(prommodel.MetricNameLabel); !done[metric] {
				byMetric[metric] = append(byMetric[metric], lset)
			}
		}
		for _, metric := range slices.Sorted(maps.Keys(byMetric)) {
			done[metric] = true
			for _, c := range metricCards(metric, byMetric[metric], matchers, sourceLabel) {
				c.old = i > 0
				cards = append(cards, c)
			}
		}
	}
	slices.SortStableFunc(cards, func(a, b card) int {
		if a.old != b.old { // they are in that order already
			return 0
		}
		return cmp.Compare(rank(a.Metric), rank(b.Metric))
	})
	return cards, nil
}

func metricCards(metric string, all []labels.Labels, ofSource []*labels.Matcher, sourceLabel string) []card {
	matchers := []*labels.Matcher{named(metric)}
	for _, m := range ofSource {
		if m.Name != prommodel.MetricNameLabel {
			matchers = append(matchers, m)
		}
	}
	whole := newCard(metric, matchers)
	mostAmounts := mostAmountCards
	for _, f := range features {
		if f.metric != metric {
			continue
		}
		whole.Title = f.title
		mostAmounts = 1
		if f.only != nil {
			whole.matchers = append(whole.matchers, f.only)
			all = slices.DeleteFunc(all, func(lset labels.Labels) bool { return !f.only.Matches(lset.Get(f.only.Name)) })
		}
	}
	m := meaningOf(metric)
	// Each disk fills by itself, so supplies are not added up early.
	if len(all) > mostLevelCards || len(all) > mostAmounts && m.Amount && !m.isSupply {
		return []card{whole}
	}
	slices.SortFunc(all, func(a, b labels.Labels) int { return cmp.Or(cmp.Compare(a.Len(), b.Len()), labels.Compare(a, b)) })
	cards := make([]card, len(all))
	for i, lset := range all {
		cards[i] = whole
		cards[i].series = lset
		cards[i].Detail = detailOf(lset, all, sourceLabel)
		if whole.Title == "Value" && cards[i].Detail != "" { // as of mqtt_value
			cards[i].Title, cards[i].Detail = cards[i].Detail, ""
		}
	}
	return cards
}

// detailOf joins the label values that a series' source does not tell, and that its neighbours do not all share.
func detailOf(lset labels.Labels, all []labels.Labels, sourceLabel string) string {
	var values []string
	lset.Range(func(l labels.Label) {
		differs := slices.ContainsFunc(all, func(other labels.Labels) bool { return other.Get(l.Name) != l.Value })
		isTold := l.Name == prommodel.MetricNameLabel || l.Name == sourceLabel || l.Name == "job"
		switch {
		case !differs && (len(all) > 1 || isTold):
		case l.Value == "true": // as in simulated="true"
			values = append(values, l.Name)
		default:
			values = append(values, l.Value)
		}
	})
	return strings.Join(values, " · ")
}

// selectCards gives each card the shortest selector that picks just its series.
func (p *page) selectCards(ctx context.Context, cards []card) error {
	var names []string
	for i := range cards {
		c := &cards[i]
		if i == 0 || cards[i-1].Metric != c.Metric {
			var err error
			names, err = p.namesOf(ctx, c.matchers[:1])
			if err != nil {
				return err
			}
		}
		if !c.series.IsEmpty() {
			c.Select = exactly(c.series, names)
			continue
		}
		needless := func(m *labels.Matcher) bool { return !slices.Contains(names, m.Name) }
		c.Select = alertrule.Selector(slices.DeleteFunc(slices.Clone(c.matchers), needless))
	}
	return nil
}

// hasWords reports whether each word of a search is in the card or in the name of its source.
func (c card) hasWords(source, search string) bool {
	text := strings.ToLower(strings.Join([]string{source, c.Metric, c.Title, c.Detail}, " "))
	for word := range strings.FieldsSeq(strings.ToLower(search)) {
		if !strings.Contains(text, word) {
			return false
		}
	}
	return true
}
