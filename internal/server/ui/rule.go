package ui

import (
	"context"
	"net/http"
	"time"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/server/rules"
	"github.com/almanac/almanac/internal/server/rules/replay"
)

const (
	// A rule is replayed over the data's last month, or over replayedSamples if those take longer.
	replayedSpan    = 30 * slot.Day
	replayedSamples = 60
)

// builtRule is a rule file, and what it would have done.
type builtRule struct {
	File  string   `json:"file"`
	From  int64    `json:"from"`
	To    int64    `json:"to"`
	Fired []firing `json:"fired"`
	// Judged says that the series was old enough for the rule to have a result at the end.
	Judged bool `json:"judged"`
}

type firing struct {
	Start int64 `json:"start"`
	End   int64 `json:"end"`
	Open  bool  `json:"open"`
}

// rule replays the selection's alert rule as "almanac rules replay" does.
func (p *page) rule(ctx context.Context, r *http.Request) (*builtRule, error) {
	s, w, err := p.watchOf(ctx, r.URL.Query())
	if err != nil {
		return nil, err
	}
	expr, err := plan.ParseAny(w.Expr)
	if err != nil {
		return nil, err
	}
	// A server evaluates each minute. Daily data gives the same alerts when it is looked at daily.
	interval := slot.Minute
	if w.step == slot.Day {
		interval = slot.Day
	}
	end := nextStep(s.last, interval)
	span := min(max(replayedSpan, replayedSamples*s.spacing.Span()), end-s.first, maxSpan)
	built := &builtRule{File: w.File, From: end - span/interval*interval, To: end, Fired: []firing{}}
	past, err := replay.New(replay.Config{
		Groups: []rules.Group{{Interval: time.Duration(interval) * time.Millisecond, Rules: []rules.Rule{{Name: "Anomaly", Alerting: true, Expr: expr}}}},
		Start:  time.UnixMilli(built.From), Engine: p.Engine, Data: p.Queryable,
	})
	if err != nil {
		return nil, err
	}
	if err := past.Advance(ctx, time.UnixMilli(end), nil); err != nil {
		return nil, err
	}
	summary := past.Summaries()[0]
	if summary.FirstError != nil {
		return nil, blameQuery(summary.FirstError)
	}
	for _, alert := range summary.Alerts {
		built.Fired = append(built.Fired, firing{alert.Start.UnixMilli(), alert.End.UnixMilli(), alert.Open})
	}
	size, _, _, err := p.evaluate(ctx, w.Call("anomaly"), end, end, 1)
	built.Judged = size.Len() > 0
	return built, err
}
