package ui

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math/bits"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	prommodel "github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/study/alertrule"
)

// "What is odd now" judges every live series. The page asks for them in parts, so that it can
// show the first results at once, and the work ends when its user leaves.

const (
	// liveReach is how long anomaly has a result for daily data.
	liveReach = 3 * slot.Day
	// partSeries are fitted in a second or two.
	partSeries = 128
	// maxScanned bounds the models that a visit to the page makes live.
	maxScanned = 100_000
)

// scan is the parts in which the live series are judged.
type scan struct {
	Series int        `json:"series"`
	Parts  []scanPart `json:"parts"`
	// Narrow says that there are no parts, as the user must choose a metric first.
	Narrow bool `json:"narrow"`
}

type scanPart struct {
	Metric string `json:"metric"`
	Part   int    `json:"part"`
	Parts  int    `json:"parts"`
}

// ownSeries matches the names of what the rules write about themselves.
const ownSeries = "ALERTS(_.+)?"

func named(metric string) *labels.Matcher {
	return labels.MustNewMatcher(labels.MatchEqual, prommodel.MetricNameLabel, metric)
}

// readings matches every series but those of ownSeries.
func readings() []*labels.Matcher {
	return []*labels.Matcher{
		labels.MustNewMatcher(labels.MatchNotEqual, prommodel.MetricNameLabel, ""),
		labels.MustNewMatcher(labels.MatchNotRegexp, prommodel.MetricNameLabel, ownSeries),
	}
}

// scan takes the parameter metric. Without it, it covers all metrics.
func (p *page) scan(ctx context.Context, r *http.Request) (scan, error) {
	metric, matchers := r.URL.Query().Get("metric"), readings()
	if metric != "" {
		matchers = []*labels.Matcher{named(metric)}
	} else if p.isRemote() { // each series' weeks of samples would be fetched
		return scan{Narrow: true}, nil
	}
	now := time.Now().UnixMilli()
	all, err := p.list(ctx, matchers, now-liveReach, now, maxScanned+1)
	if len(all) > maxScanned && metric == "" {
		return scan{Narrow: true}, err
	}
	if len(all) > maxScanned {
		return scan{}, badRequestf("the page judges up to %d series; use a rule for more", maxScanned)
	}
	counts := map[string]int{}
	for _, lset := range all {
		counts[lset.Get(prommodel.MetricNameLabel)]++
	}
	plan := scan{Series: len(all), Parts: []scanPart{}}
	for _, metric := range slices.Sorted(maps.Keys(counts)) {
		// A power of two, so that most parts keep their series, and their models, as the metric grows.
		parts := 1 << bits.Len(uint(counts[metric]-1)/partSeries)
		for part := range parts {
			plan.Parts = append(plan.Parts, scanPart{metric, part, parts})
		}
	}
	return plan, err
}

// findings are the result of one part.
type findings struct {
	Series int       `json:"series"`
	Judged int       `json:"judged"` // the others are silent, or too young
	Odd    []oddness `json:"odd"`
}

type oddness struct {
	member
	meaning
	verdict
	Show quantity `json:"show"`
}

// odd takes the parameters of a scanPart.
func (p *page) odd(ctx context.Context, r *http.Request) (*findings, error) {
	form := r.URL.Query()
	part, _ := strconv.ParseUint(form.Get("part"), 10, 64)
	parts, _ := strconv.ParseUint(form.Get("parts"), 10, 64)
	metric, now := named(form.Get("metric")), time.Now().UnixMilli()
	all, err := p.list(ctx, []*labels.Matcher{metric}, now-liveReach, now, maxScanned)
	if err != nil {
		return nil, err
	}
	names := labelNames(all)
	split := splitting{metric, mostVaried(all, names), len(all)}
	own := slices.DeleteFunc(all, func(lset labels.Labels) bool {
		return xxhash.Sum64String(lset.Get(split.label))%max(parts, 1) != part
	})
	found := &findings{Series: len(own), Odd: []oddness{}}
	if len(own) == 0 {
		return found, nil
	}
	kinds, err := p.sortByKind(ctx, split.matchers(own), now)
	if err != nil {
		return nil, err
	}
	for _, kind := range kinds {
		kind.selection.selectors = [][]*labels.Matcher{split.matchers(kind.series)}
		for _, at := range slices.Sorted(maps.Keys(kind.live)) {
			if err := p.judge(ctx, kind, names, at, found); err != nil {
				return nil, err
			}
		}
	}
	return found, nil
}

// splitting selects some of a metric's series by the values of one label.
type splitting struct {
	metric *labels.Matcher
	label  string
	series int // of the metric
}

// matchers select these series, and others that share their values of the label.
func (s splitting) matchers(some []labels.Labels) []*labels.Matcher {
	if len(some) == s.series { // as a rule would, whose models are then shared
		return []*labels.Matcher{s.metric}
	}
	values := make([]string, len(some))
	for i, lset := range some {
		values[i] = regexp.QuoteMeta(lset.Get(s.label))
	}
	slices.Sort(values)
	return []*labels.Matcher{s.metric, labels.MustNewMatcher(labels.MatchRegexp, s.label, strings.Join(slices.Compact(values), "|"))}
}

// mostVaried returns the label that has the most values.
func mostVaried(all []labels.Labels, names []string) (best string) {
	most := 0
	for _, name := range names {
		values := map[string]bool{}
		for _, lset := range all {
			values[lset.Get(name)] = true
		}
		if len(values) > most {
			best, most = name, len(values)
		}
	}
	return best
}

// kind is series of one metric that the same rule suits.
type kind struct {
	selection *selection
	series    []labels.Labels
	live      map[int64][]labels.Labels // those of them that are live, by the time at which they are judged
}

// sortByKind tells counters from gauges, and fast series from slow ones. One metric may hold
// all of those, as mqtt_value does.
func (p *page) sortByKind(ctx context.Context, matchers []*labels.Matcher, now int64) ([]*kind, error) {
	where, err := p.newest(ctx, matchers, now-liveReach, now)
	if errors.Is(err, errNoData) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	byRule := map[string]*kind{}
	metric := [][]*labels.Matcher{matchers[:1]}
	// Unless a metric is slow as a whole, the last three days hold enough of each of its series.
	start := now - max(liveReach, 32*where.spacing.Span())
	err = p.each(ctx, storage.SelectHints{Start: start, End: now}, matchers, func(series storage.Series) error {
		probe, err := floats(series, max(start, now-probedSamples*where.spacing.Span()), now)
		if err == nil && probe.Len() < 2 {
			probe, err = floats(series, start, now)
		}
		if err != nil || probe.Len() < 2 || lastTime(probe) < now-liveReach {
			return err
		}
		spacing := model.SlotSize(probe.Times, 0, option.Settings{}, model.NoSlotLimit)
		s := &selection{
			extent: extent{last: lastTime(probe), spacing: spacing}, selectors: metric, grid: slot.NewGrid(spacing, p.zone()),
			meaning: meaningOf(alertrule.Metric(matchers)), show: showValue,
		}
		s.classify(ctx, probe)
		w, err := s.watch(ctx, nil)
		if err != nil {
			return err
		}
		// The line's reach follows the spacing, which the rule on a plain selector does not name.
		key := w.Expr + w.line.instant(w.step)
		byRule[key] = cmp.Or(byRule[key], &kind{selection: s, live: map[int64][]labels.Labels{}})
		byRule[key].series = append(byRule[key].series, series.Labels())
		if s.isLive(now) {
			at := w.judgedAt(now)
			byRule[key].live[at] = append(byRule[key].live[at], series.Labels())
		}
		return nil
	})
	return slices.Collect(maps.Values(byRule)), err
}

// judge adds the verdicts on the series of one kind that are judged at a time to found.
func (p *page) judge(ctx context.Context, k *kind, names []string, at int64, found *findings) error {
	w, err := k.selection.watch(ctx, nil)
	if err != nil {
		return err
	}
	sizes, err := p.evaluateAll(ctx, w.Call("anomaly"), at)
	if err != nil {
		return err
	}
	var expected, actual map[string]float64
	for _, lset := range k.live[at] {
		key := keyOf(lset)
		size, judged := sizes[key]
		if judged {
			found.Judged++
		}
		if size == 0 {
			continue
		}
		if expected == nil {
			expected, err = p.evaluateAll(ctx, w.Call("anomaly_expected"), at)
			if err != nil {
				return err
			}
			actual, err = p.evaluateAll(ctx, w.line.instant(max(alertrule.RateRange(w.line.spacing), w.step)), at)
			if err != nil {
				return err
			}
		}
		found.Odd = append(found.Odd, oddness{
			member: member{exactly(lset, names), lset.Map()}, meaning: k.selection.meaning, Show: w.line.show,
			verdict: verdict{at, number(size), valueOf(actual, key), valueOf(expected, key), missing, missing},
		})
	}
	return nil
}

func valueOf(values map[string]float64, key string) number {
	if v, ok := values[key]; ok {
		return number(v)
	}
	return missing
}
