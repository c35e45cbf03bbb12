package staleness

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/pushdown"
)

// survey reads the inputs of a subquery for its frontiers.
type survey struct {
	*Subquery
	grid           int64    // of the pulses
	names          []string // of the labels that the subquery's series have
	oldest, newest int64    // of the last points that the call's steps see
}

// read visits the readings of an input.
func (s survey) read(ctx context.Context, in plan.Input, visit func(readings) error) error {
	// A sample counts if its next is due within Reach of a last point, and the gaps before it say when.
	mint, maxt := s.oldest-3*in.Reach-4*pushdown.PulseLookback-in.Offset, s.Last-in.Offset
	if !s.IsUpstream(ctx, in.Matchers, mint) {
		if err := s.scan(ctx, in, mint, maxt, visit); err != nil {
			return promql.ErrStorage{Err: err}
		}
		return nil
	}
	if done, err := s.summaries(ctx, in, visit); done || err != nil && !errors.Is(err, pushdown.ErrNoPulses) {
		return err
	}
	window, err := s.noted(s.Upstream.Samples(ctx, in.Matchers, mint, maxt))
	if err != nil {
		return err
	}
	for _, series := range window.Series {
		times, values, err := series.Read(mint, maxt, nil, nil)
		tr := s.trace(series.Labels, in)
		for i, t := range times {
			tr.add(t+in.Offset, values[i])
		}
		if err := cmp.Or(err, visit(tr)); err != nil {
			return err
		}
	}
	return nil
}

func (s survey) trace(lset labels.Labels, in plan.Input) *trace {
	return &trace{lset: lset, grid: s.grid, reach: in.Reach, asked: math.MinInt64}
}

func (tr *trace) add(t int64, v float64) {
	if value.IsStaleNaN(v) {
		tr.markers = append(tr.markers, t)
	} else {
		tr.samples = append(tr.samples, t)
	}
}

// scan reads the samples through the Queryable.
func (s survey) scan(ctx context.Context, in plan.Input, mint, maxt int64, visit func(readings) error) error {
	querier, err := s.Source.Querier(mint, maxt)
	if err != nil {
		return err
	}
	defer querier.Close()
	set := querier.Select(ctx, false, &storage.SelectHints{Start: mint, End: maxt}, in.Matchers...)
	var it chunkenc.Iterator
	var times []int64
	for set.Next() {
		tr := s.trace(set.At().Labels(), in)
		tr.samples, it = times[:0], set.At().Iterator(it)
		for kind := it.Seek(mint); kind != chunkenc.ValNone && it.AtT() <= maxt; kind = it.Next() {
			tr.add(it.AtT()+in.Offset, valueOrSum(it, kind))
		}
		if err := cmp.Or(it.Err(), visit(tr)); err != nil {
			return err
		}
		times = tr.samples
	}
	s.Annotate(set.Warnings().AsErrors()...)
	return set.Err()
}

// valueOrSum is where a sample of any kind has its stale marker.
func valueOrSum(it chunkenc.Iterator, kind chunkenc.ValueType) float64 {
	if kind == chunkenc.ValFloat {
		_, v := it.At()
		return v
	}
	_, h := it.AtFloatHistogram(nil)
	return h.Sum
}

// summaries has the upstream sum up an input. That cannot be done for several metrics at
// once. Nor is it worth it for samples so sparse that a lookback does not show their
// gaps, if a range makes those matter or the pulses would be many.
func (s survey) summaries(ctx context.Context, in plan.Input, visit func(readings) error) (done bool, _ error) {
	if !plan.OneMetric(in.Matchers) {
		return false, nil
	}
	const manySteps = 2000
	back := 2*in.Reach + 2*pushdown.PulseLookback
	last := min(s.Last, time.Now().UnixMilli()+in.Offset+pushdown.PulseLookback)
	first := min(s.oldest, last) - back
	if (last-first)/s.grid > manySteps {
		recent, err := s.pulses(ctx, in, min(s.newest, last)-back, min(last, s.newest+s.Step+back))
		if err != nil || !mostlyDense(recent) {
			return false, err
		}
	}
	all, err := s.pulses(ctx, in, first, last)
	if err != nil || len(all) == 0 || in.Reach > pushdown.PulseLookback && !mostlyDense(all) {
		return false, err
	}
	for _, sum := range all {
		err = cmp.Or(err, visit(sum))
	}
	return true, err
}

func (s survey) pulses(ctx context.Context, in plan.Input, mint, maxt int64) ([]*summary, error) {
	steps := plan.Aligned(mint, maxt, s.grid)
	steps.Start, steps.End = steps.Start-in.Offset, steps.End-in.Offset
	window, err := s.noted(s.Upstream.Pulses(ctx, in.Matchers, s.names, steps))
	if err != nil {
		return nil, err
	}
	all, size := make([]*summary, len(window.Series)), int64(0)
	for i, series := range window.Series {
		all[i], err = newSummary(series, in, s.First, steps.End)
		size += int64(len(all[i].times))
		if err := cmp.Or(err, s.Admit(size)); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func mostlyDense(all []*summary) bool {
	lead := 0
	for _, sum := range all {
		for _, state := range sum.states {
			if state.dense {
				lead++
			} else {
				lead--
			}
		}
	}
	return lead > 0
}
