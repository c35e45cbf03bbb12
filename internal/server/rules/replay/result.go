package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/server/rules"
)

// mostWarnings is how many a rule keeps. A warning names one series, and the rest are usually alike.
const mostWarnings = 3

// Alert is one time that an alert fired.
type Alert struct {
	Labels labels.Labels // with alertname
	Series labels.Labels // of the expression's result
	// Start is the first evaluation at which it fired, and End the first at which it no
	// longer did. If it is Open, it still fires, and End is as far as the replay has come.
	Start, End time.Time
	Open       bool
}

// Summary is what one rule has done.
type Summary struct {
	Rule        rules.Rule
	Alerts      []Alert // by start, then by labels
	Evaluations int
	Failures    int
	FirstError  error // of the first evaluation that failed,
	FailedAt    time.Time
	Warnings    []string // the first few of its queries
}

func (s *Summary) count(at int64, err error) {
	s.Evaluations++
	if err == nil {
		return
	}
	s.Failures++
	if s.FirstError == nil {
		s.FirstError = err
		s.FailedAt = time.UnixMilli(at).UTC()
	}
}

func (s *Summary) note(notes annotations.Annotations) {
	for _, text := range slices.Sorted(maps.Keys(notes)) {
		if len(s.Warnings) < mostWarnings && !errors.Is(notes[text], annotations.PromQLInfo) && !slices.Contains(s.Warnings, text) {
			s.Warnings = append(s.Warnings, text)
		}
	}
}

func (a *activeAlert) report(end int64) Alert {
	return Alert{Labels: a.labels, Series: a.sample.Metric, Start: time.UnixMilli(a.firedAt).UTC(), End: time.UnixMilli(end).UTC()}
}

// Summaries returns what each rule has done so far, in the order of evaluation.
func (r *Replay) Summaries() []Summary {
	summaries := make([]Summary, len(r.rules))
	for i, rule := range r.rules {
		s := rule.summary
		s.Rule = rule.Rule
		s.Alerts = slices.Clone(rule.ended)
		for _, a := range rule.active {
			if a.firing {
				open := a.report(r.done)
				open.Open = true
				s.Alerts = append(s.Alerts, open)
			}
		}
		slices.SortFunc(s.Alerts, func(a, b Alert) int { return cmp.Or(a.Start.Compare(b.Start), labels.Compare(a.Labels, b.Labels)) })
		summaries[i] = s
	}
	return summaries
}

// Unmatched returns a warning for each selector that has no series in the data, if its rule
// has never had a result. Such a rule is quiet for want of data, not because all was well.
func (r *Replay) Unmatched(ctx context.Context) ([]string, error) {
	var warnings []string
	for _, reader := range r.rules {
		if reader.hadData {
			continue
		}
		for _, in := range plan.Inputs(reader.Expr, r.config.Lookback) {
			if in.Pinned || slices.ContainsFunc(r.rules, func(writer *rule) bool { return mayWrite(writer.Rule, in.Matchers) }) {
				continue
			}
			shift := reader.offset + in.Offset
			found, err := hasSeries(ctx, r.config.Data, r.config.Start.UnixMilli()-shift-in.Reach, r.done-shift, in.Matchers)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", reader.Place(), err)
			}
			warning := fmt.Sprintf("%s: no series matches %s in this range", reader.Place(), &parser.VectorSelector{LabelMatchers: in.Matchers})
			if !found && !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	return warnings, nil
}

func hasSeries(ctx context.Context, data storage.Queryable, mint, maxt int64, matchers []*labels.Matcher) (bool, error) {
	querier, err := data.Querier(mint, maxt)
	if err != nil {
		return false, err
	}
	defer querier.Close()
	set := querier.Select(ctx, false, &storage.SelectHints{Start: mint, End: maxt, Limit: 1, Func: "series"}, matchers...)
	found := set.Next()
	return found, set.Err()
}
