package ui

import (
	"context"
	"maps"
	"net/http"
	"slices"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
	"github.com/almanac/almanac/internal/study/alertrule"
)

const (
	maxListed   = 10_000 // series in a table, and metrics in the catalog
	recentSlots = 30
	// A total of more series, or of about more samples, is drawn only on request.
	quickSeries, quickSamples = 1000, 5_000_000
)

// seriesTable is a metric's series, or their totals by one label.
type seriesTable struct {
	Select    string   `json:"select"` // all of the metric
	Names     []string `json:"names"`  // of its labels
	Series    int      `json:"series"`
	Truncated bool     `json:"truncated"`
	Slot      string   `json:"slot"`
	SlotMs    int64    `json:"slotMs"`
	Until     int64    `json:"until"` // the time to forecast the rows for
	Quick     bool     `json:"quick"` // is their total
	Rows      []*row   `json:"rows"`
}

type row struct {
	Select string            `json:"select"`
	Labels map[string]string `json:"labels"`
	// Recent has the last value in each of the metric's newest slots.
	Recent []number `json:"recent"`
}

// table reads only the newest slots, and fits nothing.
func (p *page) table(ctx context.Context, r *http.Request) (*seriesTable, error) {
	form := r.URL.Query()
	matchers := []*labels.Matcher{labels.MustNewMatcher(labels.MatchEqual, model.MetricNameLabel, form.Get("metric"))}
	whole, err := p.selectionOf(ctx, matchers)
	if err != nil {
		return nil, err
	}
	all, err := p.listAll(ctx, matchers, whole.extent, maxListed+1)
	if err != nil {
		return nil, err
	}
	size := whole.grid.Size()
	t := &seriesTable{
		Select: alertrule.Selector(matchers), Truncated: len(all) > maxListed, Series: min(len(all), maxListed),
		Slot: size.String(), SlotMs: size.Span(), Until: whole.shownAt(whole.target(whole.horizon)),
	}
	all = all[:t.Series]
	each := min(whole.window, whole.last-whole.first) / whole.spacing.Span()
	t.Quick = t.Series <= quickSeries && int64(t.Series)*each <= quickSamples
	slices.SortFunc(all, labels.Compare)
	names := map[string]bool{}
	for _, lset := range all {
		lset.Range(func(l labels.Label) { names[l.Name] = true })
	}
	delete(names, model.MetricNameLabel)
	t.Names = append([]string{}, slices.Sorted(maps.Keys(names))...)
	keys := append([]string{model.MetricNameLabel}, t.Names...)
	if by := form.Get("by"); names[by] {
		keys = []string{model.MetricNameLabel, by}
	}
	bySelector, bySeries := map[string]*row{}, map[string]*row{}
	for _, lset := range all {
		key := exactly(lset, keys)
		if bySelector[key] == nil {
			bySelector[key] = &row{key, lset.MatchLabels(true, keys[1:]...).Map(), slices.Repeat([]number{missing}, recentSlots)}
			t.Rows = append(t.Rows, bySelector[key])
		}
		bySeries[lset.String()] = bySelector[key]
	}
	// Slots that gather samples are shifted to end with the newest, so that each is whole.
	grid, shift := whole.grid, int64(0)
	first := grid.Index(whole.last) - recentSlots + 1
	if whole.coarsened() {
		shift = grid.Start(first+recentSlots) - 1 - whole.last
	}
	start, end := grid.Start(first)-shift, grid.Start(first+recentSlots)-1-shift
	return t, p.each(ctx, storage.SelectHints{Start: start, End: end}, matchers, func(series storage.Series) error {
		to := bySeries[series.Labels().String()]
		if to == nil {
			return nil
		}
		s, err := floats(series, start, end)
		to.add(s, func(t int64) int64 { return grid.Index(t+shift) - first }, size.Span() <= 5*slot.Minute)
		return err
	})
}

// add adds a series to the row. Targets are scraped at different moments, so one may
// have no sample yet in a slot, and a total would dip. With carry, a sample also fills
// the next slot if that is empty.
func (r *row) add(s slot.Samples, index func(t int64) int64, carry bool) {
	recent := slices.Repeat([]number{missing}, recentSlots)
	for i, t := range s.Times {
		n := index(t)
		recent[n] = number(s.Values[i])
		if carry && n+1 < recentSlots {
			recent[n+1] = recent[n]
		}
	}
	for n, v := range recent {
		switch {
		case !text.Finite(float64(r.Recent[n])):
			r.Recent[n] = v
		case text.Finite(float64(v)):
			r.Recent[n] += v
		}
	}
}
