package ui

import (
	"context"
	"net/http"
	"slices"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/study/alertrule"
)

const (
	maxListed   = 10_000 // series in a table, and metrics in the catalog
	recentSlots = 30
)

// seriesTable is a metric's series, or their totals or means by one label.
type seriesTable struct {
	meaning
	Select    string   `json:"select"` // all of the metric
	Names     []string `json:"names"`  // of its labels
	Series    int      `json:"series"`
	Truncated bool     `json:"truncated"`
	SlotMs    int64    `json:"slotMs"`
	Until     int64    `json:"until"` // the time to forecast the rows for
	Show      quantity `json:"show"`
	// Combine is how a row that has several series joins them.
	Combine combination `json:"combine"`
	Rows    []*row      `json:"rows"`
}

type row struct {
	Select string            `json:"select"`
	Labels map[string]string `json:"labels"`
	// Recent has the last value in each of the metric's newest slots.
	Recent []number `json:"recent"`
	counts []int    // of the series in each of Recent
}

// table reads only the newest slots, and fits nothing. It takes metric, by, and the
// parameters of a selection but for select.
func (p *page) table(ctx context.Context, r *http.Request) (*seriesTable, error) {
	form := r.URL.Query()
	matchers := []*labels.Matcher{named(form.Get("metric"))}
	form.Set("select", alertrule.Selector(matchers))
	whole, err := p.selection(ctx, form)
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
		SlotMs: size.Span(), Until: whole.shownAt(whole.target(whole.horizon)),
	}
	t.meaning, t.Show, t.Combine = whole.meaning, whole.show, combineMean
	if whole.combine == combineSum || whole.combine == combineEach && whole.meaning.Amount {
		t.Combine = combineSum
	}
	all = all[:t.Series]
	slices.SortFunc(all, labels.Compare)
	t.Names = slices.DeleteFunc(labelNames(all), func(name string) bool { return name == model.MetricNameLabel })
	keys := append([]string{model.MetricNameLabel}, t.Names...)
	if by := form.Get("by"); slices.Contains(t.Names, by) && !whole.meaning.Angle {
		keys = []string{model.MetricNameLabel, by}
	}
	bySelector, bySeries := map[string]*row{}, map[string]*row{}
	for _, lset := range all {
		key := exactly(lset, keys)
		if bySelector[key] == nil {
			bySelector[key] = &row{key, lset.MatchLabels(true, keys[1:]...).Map(), slices.Repeat([]number{missing}, recentSlots), make([]int, recentSlots)}
			t.Rows = append(t.Rows, bySelector[key])
		}
		bySeries[lset.String()] = bySelector[key]
	}
	// Slots that gather samples are shifted to end with the newest, so that each is whole.
	// One more is read, from which the first change or rate is taken.
	grid, shift := whole.grid, int64(0)
	first := grid.Index(whole.last) - recentSlots
	if whole.coarsened() {
		shift = grid.Start(first+recentSlots+1) - 1 - whole.last
	}
	start, end := grid.Start(first)-shift, grid.Start(first+recentSlots+1)-1-shift
	err = p.each(ctx, storage.SelectHints{Start: start, End: end}, matchers, func(series storage.Series) error {
		to := bySeries[series.Labels().String()]
		if to == nil {
			return nil
		}
		s, err := floats(series, start, end)
		recent := recentOf(s, whole.show, func(t int64) int64 { return grid.Index(t+shift) - first })
		to.add(recent[1:], size.Span() <= 5*slot.Minute, t.Combine)
		return err
	})
	return t, err
}

// recentOf returns a series' last value, change or rate in each of recentSlots+1 slots.
func recentOf(s slot.Samples, show quantity, index func(t int64) int64) []number {
	values := slices.Repeat([]number{missing}, recentSlots+1)
	times := make([]int64, len(values))
	lost := 0.0 // by a counter's resets
	for i, t := range s.Times {
		if show == showRate && i > 0 && s.Values[i] < s.Values[i-1] {
			lost += s.Values[i-1]
		}
		values[index(t)], times[index(t)] = number(s.Values[i]+lost), t
	}
	if show == showValue {
		return values
	}
	differences := slices.Repeat([]number{missing}, len(values))
	before := -1 // the last slot that had a sample
	for n, v := range values {
		if !isKnown(v) {
			continue
		}
		if show == showRate && before >= 0 {
			differences[n] = (v - values[before]) * 1000 / number(times[n]-times[before])
		} else if n > 0 {
			differences[n] = v - values[n-1]
		}
		before = n
	}
	return differences
}

// add adds a series to the row. Targets are scraped at different moments, so one may
// have no sample yet in a slot, and a total would dip. With carry, a value also fills
// the next slot if that is empty.
func (r *row) add(recent []number, carry bool, combine combination) {
	for n, v := range recent {
		if !isKnown(v) && carry && n > 0 {
			v = recent[n-1]
		}
		if !isKnown(v) {
			continue
		}
		r.counts[n]++
		switch {
		case r.counts[n] == 1:
			r.Recent[n] = v
		case combine == combineSum:
			r.Recent[n] += v
		default:
			r.Recent[n] += (v - r.Recent[n]) / number(r.counts[n])
		}
	}
}
