package unittest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"

	"github.com/almanac/almanac/internal/server/rules/replay"
)

// maxEvaluations bounds the evaluations of each rule in one test: almost four years of minutes.
const maxEvaluations = 2_000_000

// runTest adds the failures of a test's cases to the report. Its error is one that ended the test.
func (s *suite) runTest(ctx context.Context, placedTest placed[test]) error {
	t := placedTest.value
	start := time.UnixMilli(int64(t.Start.value))
	latest := t.latest()
	length := time.Duration(latest.value).Truncate(s.interval)
	if length/s.interval > maxEvaluations {
		return s.fault(latest.line, fmt.Errorf("eval_time %s takes more than %d evaluations; give a longer evaluation_interval", latest.value, maxEvaluations))
	}
	if !evaluable(start.Add(time.Duration(latest.value))) {
		return s.fault(latest.line, fmt.Errorf("eval_time %s is past April 2262, where PromQL ends", latest.value))
	}
	end := start.Add(length)
	spacing := cmp.Or(time.Duration(t.Interval.value), s.interval)
	input, err := s.loadInput(t.InputSeries, start.UnixMilli(), end.UnixMilli(), spacing.Milliseconds())
	if err != nil {
		return err
	}
	run, err := replay.New(replay.Config{
		Groups: s.groups, Start: start, Engine: s.engine, Data: input, Fixture: true, Queries: s.queries(t),
		ExternalLabels: labels.FromMap(t.ExternalLabels), ExternalURL: t.ExternalURL,
	})
	if err != nil {
		return s.fault(placedTest.line, err)
	}
	advance := func(until time.Time) error {
		if err := cmp.Or(run.Advance(ctx, until, nil), firstFailure(run, start)); err != nil {
			return s.fault(placedTest.line, err)
		}
		return nil
	}
	judge := func(at line, subject string, when model.Duration, err error) {
		s.Cases++
		if err == nil {
			return
		}
		if t.Name != "" {
			subject = fmt.Sprintf("test %q, %s", t.Name, subject)
		}
		s.Failures = append(s.Failures, fmt.Errorf("%s, line %d (%s at %s): %w", s.name, at, subject, when, err))
	}

	slices.SortStableFunc(t.AlertCases, func(a, b placed[alertCase]) int { return cmp.Compare(a.value.EvalTime.value, b.value.EvalTime.value) })
	for _, c := range t.AlertCases {
		if c.value.Alertname == "" {
			return s.fault(c.line, errors.New("an alert_rule_test needs an alertname"))
		}
		when := c.value.EvalTime.value
		if err := advance(start.Add(time.Duration(when))); err != nil {
			return err
		}
		s.warnOfUnknownAlert(c)
		judge(c.line, fmt.Sprintf("alert %q", c.value.Alertname), when, compareAlerts(c.value, run.Firing(ctx, c.value.Alertname)))
	}
	if err := advance(end); err != nil {
		return err
	}
	for _, c := range t.ExprCases {
		when := c.value.EvalTime.value
		judge(c.line, fmt.Sprintf("expression %q", c.value.Expr), when, s.checkExpr(ctx, c.value, run.Queryable(), start.Add(time.Duration(when))))
	}
	return nil
}

// queries returns the expressions of a test's cases. One that is faulty fails when its case runs.
func (s *suite) queries(t test) (exprs []parser.Expr) {
	for _, c := range t.ExprCases {
		if expr, err := s.parser.ParseExpr(c.value.Expr); err == nil {
			exprs = append(exprs, expr)
		}
	}
	return exprs
}

// latest returns the greatest eval_time.
func (t test) latest() (latest placed[model.Duration]) {
	consider := func(when placed[model.Duration]) {
		if when.value > latest.value {
			latest = when
		}
	}
	for _, c := range t.AlertCases {
		consider(c.value.EvalTime)
	}
	for _, c := range t.ExprCases {
		consider(c.value.EvalTime)
	}
	return latest
}

// firstFailure returns the error of a rule whose evaluation has failed, which fails the test.
func firstFailure(run *replay.Replay, start time.Time) error {
	for _, summary := range run.Summaries() {
		if summary.FirstError != nil {
			return fmt.Errorf("at %s, %s failed: %w", model.Duration(summary.FailedAt.Sub(start)), summary.Rule.Place(), summary.FirstError)
		}
	}
	return nil
}

// warnOfUnknownAlert points out a mistyped name, which would pass as an alert that does not fire.
func (s *suite) warnOfUnknownAlert(c placed[alertCase]) {
	for _, group := range s.groups {
		for _, rule := range group.Rules {
			if rule.Alerting && rule.Name == c.value.Alertname {
				return
			}
		}
	}
	s.Warnings = append(s.Warnings, s.fault(c.line, fmt.Errorf("no rule has the alert %q", c.value.Alertname)).Error())
}
