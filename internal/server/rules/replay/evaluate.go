package replay

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	prometheus "github.com/prometheus/prometheus/rules"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/pushdown"
	"github.com/almanac/almanac/store"
)

// evaluate makes a rule's next evaluations. A range query fails if any of its steps
// would, so one that fails is halved until the steps at fault are found.
func (r *Replay) evaluate(ctx context.Context, rule *rule, steps int) error {
	if steps == 0 {
		return nil
	}
	if steps <= rule.maxSteps {
		err := r.evaluateAtOnce(ctx, rule, steps)
		_, tooLarge := errors.AsType[promql.ErrTooManySamples](err)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err == nil:
			return nil
		case unreadable(err):
			return fmt.Errorf("%s: %w", rule.Place(), err)
		case steps == 1:
			rule.finish(err)
			return nil
		case tooLarge:
			rule.maxSteps = (steps + 1) / 2
		}
	}
	if err := r.evaluate(ctx, rule, steps/2); err != nil {
		return err
	}
	return r.evaluate(ctx, rule, steps-steps/2)
}

// unreadable reports whether an error is of today's storage, and so says nothing of the past.
func unreadable(err error) bool {
	_, failed := errors.AsType[promql.ErrStorage](err)
	return failed || errors.Is(err, store.ErrCorrupt) || errors.Is(err, pushdown.ErrPartial)
}

// evaluateAtOnce makes the evaluations from one query. If that fails it makes none.
func (r *Replay) evaluateAtOnce(ctx context.Context, rule *rule, steps int) error {
	last := rule.next + int64(steps-1)*rule.interval
	query, err := r.newQuery(ctx, rule, rule.next, last)
	if err != nil {
		return err
	}
	defer query.Close()
	result := query.Exec(ctx)
	matrix, err := result.Matrix()
	if err != nil {
		return err
	}
	if partial := pushdown.Partial(result.Warnings); partial != nil {
		return partial
	}
	rule.summary.note(result.Warnings)
	rule.hadData = rule.hadData || len(matrix) > 0
	if rule.observe != nil {
		rule.observe(matrix)
		rule.next = last + rule.interval
		return nil
	}
	cursors := make([]cursor, len(matrix))
	for i, series := range matrix {
		cursors[i].rest = series
	}
	var outputs []output
	for range steps {
		outputs = r.outputs(ctx, rule, cursors, outputs[:0])
		if rule.Alerting {
			rule.finish(rule.alert(outputs))
		} else {
			rule.finish(rule.record(outputs))
		}
	}
	return nil
}

// newQuery prepares the query for a rule's evaluations from first to last.
func (r *Replay) newQuery(ctx context.Context, rule *rule, first, last int64) (promql.Query, error) {
	var data storage.Queryable = view{r, last, rule.index}
	if rule.isolated {
		data = r.config.Data // as it is, so that an upstream can evaluate the expression
	}
	return r.config.Engine.NewRangeQuery(ctx, data, nil, rule.Expr.String(),
		time.UnixMilli(first-rule.offset), time.UnixMilli(last-rule.offset), time.Duration(rule.interval)*time.Millisecond)
}

// finish counts an evaluation, which failed if err is set, and moves on to the next.
func (r *rule) finish(err error) {
	r.summary.count(r.next, err)
	r.next += r.interval
}

// output is a sample of a rule's expression, with the labels that the rule gives it.
type output struct {
	sample promql.Sample
	labels labels.Labels
	hash   uint64 // of labels
}

// outputs appends the result of the rule's next evaluation.
func (r *Replay) outputs(ctx context.Context, rule *rule, cursors []cursor, outputs []output) []output {
	for i := range cursors {
		c := &cursors[i]
		if !c.take(rule.next - rule.offset) {
			continue
		}
		if c.labels.IsEmpty() || rule.templated {
			c.labels = r.labelsFor(ctx, rule, c.sample)
			c.hash = c.labels.Hash()
		}
		outputs = append(outputs, c.output)
	}
	return outputs
}

func (r *Replay) labelsFor(ctx context.Context, rule *rule, sample promql.Sample) labels.Labels {
	if rule.Alerting && anyValue(rule.Labels, isTemplate) {
		return r.expand(ctx, rule, sample, rule.next, labels.EmptyLabels()).Labels
	}
	b := labels.NewBuilder(sample.Metric)
	rule.Labels.Range(func(l labels.Label) { b.Set(l.Name, l.Value) })
	if rule.Alerting {
		return b.Del(model.MetricNameLabel).Set(labels.AlertName, rule.Name).Labels()
	}
	return b.Set(model.MetricNameLabel, rule.Name).Labels()
}

// cursor reads a series of a range query's result, step by step.
type cursor struct {
	output
	rest promql.Series
}

// take moves to the point at time t, if there is one.
func (c *cursor) take(t int64) bool {
	switch s := &c.rest; {
	case len(s.Floats) > 0 && s.Floats[0].T == t:
		c.sample = promql.Sample{Metric: s.Metric, T: t, F: s.Floats[0].F}
		s.Floats = s.Floats[1:]
	case len(s.Histograms) > 0 && s.Histograms[0].T == t:
		// The engine reuses its histograms once the query is closed.
		c.sample = promql.Sample{Metric: s.Metric, T: t, H: s.Histograms[0].H.Copy()}
		s.Histograms = s.Histograms[1:]
	default:
		return false
	}
	return true
}

// distinct reports whether no two outputs have the same labels.
func distinct(outputs []output) bool {
	seen := make(map[uint64]struct{}, len(outputs))
	for _, o := range outputs {
		seen[o.hash] = struct{}{}
	}
	return len(seen) == len(outputs)
}

// record makes the next evaluation of a recording rule.
func (r *rule) record(outputs []output) error {
	if !distinct(outputs) {
		return prometheus.ErrDuplicateRecordingLabelSet
	}
	if r.limit > 0 && len(outputs) > r.limit {
		return fmt.Errorf("%d series exceed the group's limit of %d", len(outputs), r.limit)
	}
	if r.written == nil {
		return nil
	}
	samples := make(promql.Vector, len(outputs))
	for i, o := range outputs {
		samples[i] = promql.Sample{Metric: o.labels, F: o.sample.F, H: o.sample.H}
	}
	r.write(samples, r.next-r.offset)
	return nil
}
