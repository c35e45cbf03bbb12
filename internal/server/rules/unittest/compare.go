package unittest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	prometheus "github.com/prometheus/prometheus/rules"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/server/rules/replay"
)

// compareAlerts returns an error unless the alerts that fire are those of the case.
func compareAlerts(c alertCase, firing []replay.Firing) error {
	var want, got []string
	for _, alert := range c.Alerts {
		lset := labels.NewBuilder(labels.FromMap(alert.Labels)).Set(labels.AlertName, c.Alertname).Labels()
		want = append(want, describeAlert(lset, labels.FromMap(alert.Annotations)))
	}
	for _, alert := range firing {
		got = append(got, describeAlert(alert.Labels, alert.Annotations))
	}
	slices.Sort(want)
	slices.Sort(got)
	if slices.Equal(want, got) {
		return nil
	}
	return mismatch(want, got)
}

func describeAlert(lset, annotations labels.Labels) string {
	if annotations.IsEmpty() {
		return lset.String()
	}
	return lset.String() + " with the annotations " + annotations.String()
}

// checkExpr returns an error unless the expression gives the samples of the case.
func (s *suite) checkExpr(ctx context.Context, c exprCase, data storage.Queryable, at time.Time) error {
	expr, err := s.parser.ParseExpr(c.Expr)
	if err != nil {
		return err
	}
	s.fillSubquerySteps(expr)
	var want promql.Vector
	for _, expected := range c.Samples {
		sample, err := s.parseSample(expected)
		if err != nil {
			return err
		}
		want = append(want, sample)
	}
	got, err := prometheus.EngineQueryFunc(s.engine, data)(ctx, expr.String(), at)
	if err != nil {
		return err
	}
	byLabels := func(a, b promql.Sample) int { return labels.Compare(a.Metric, b.Metric) }
	slices.SortFunc(want, byLabels)
	slices.SortFunc(got, byLabels)
	if slices.EqualFunc(want, got, s.sameSample) {
		return nil
	}
	return mismatch(describeSamples(want), describeSamples(got))
}

func (s *suite) parseSample(expected expectedSample) (promql.Sample, error) {
	lset, err := s.parser.ParseMetric(expected.Labels)
	if err != nil {
		return promql.Sample{}, fmt.Errorf("labels %.80q: %w", expected.Labels, err)
	}
	if expected.Histogram == "" {
		return promql.Sample{Metric: lset, F: expected.Value}, nil
	}
	notOne := fmt.Errorf("%.80q is not one histogram, such as {{count:2 sum:3 buckets:[1 1]}}", expected.Histogram)
	if repetition.MatchString(expected.Histogram) {
		return promql.Sample{}, notOne
	}
	sequence, err := parseValues(s.parser, expected.Histogram)
	if err != nil || len(sequence) != 1 || sequence[0].Histogram == nil {
		return promql.Sample{}, errors.Join(notOne, withoutPosition(err))
	}
	return promql.Sample{Metric: lset, H: sequence[0].Histogram}, nil
}

func (s *suite) sameSample(want, got promql.Sample) bool {
	switch {
	case !labels.Equal(want.Metric, got.Metric) || (want.H == nil) != (got.H == nil):
		return false
	case want.H != nil:
		return want.H.Copy().Compact(0).Equals(got.H.Copy().Compact(0))
	case math.IsNaN(want.F):
		return math.IsNaN(got.F)
	}
	return want.F == got.F || s.fuzzy && math.Nextafter(want.F, got.F) == got.F
}

func describeSamples(samples promql.Vector) (lines []string) {
	for _, s := range samples {
		value := strconv.FormatFloat(s.F, 'g', -1, 64)
		if s.H != nil {
			value = s.H.String()
		}
		lines = append(lines, s.Metric.String()+" "+value)
	}
	return lines
}

func mismatch(want, got []string) error {
	list := func(lines []string) string {
		if len(lines) == 0 {
			return "nothing"
		}
		return strings.Join(lines, "\n            ")
	}
	return fmt.Errorf("the result differs\n  expected: %s\n       got: %s", list(want), list(got))
}
