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

// inputReader reads the inputs of a subquery, from the cheapest place that has them.
type inputReader struct {
	*Subquery
	grid           int64    // on which nextSampleDue is judged
	names          []string // of the labels that the subquery's series have
	oldest, newest int64    // of the last points that the call's steps see
}

// Reads is how long before a series' last point the samples of an input bear on its cutoff.
// A sample matters if its next is due within Reach of a last point, and that may be Reach
// after it. The gap before it is up to another Reach, and is judged over whole lookbacks.
func Reads(in plan.Input) int64 { return 3*in.Reach + 4*pushdown.DueLookback + in.Offset }

// read visits each series of an input, or each group if an upstream can sum them up.
func (s inputReader) read(ctx context.Context, in plan.Input, visit func(inputSeries) error) error {
	mint, maxt := s.oldest-Reads(in), s.Last-in.Offset
	if !s.IsUpstream(ctx, in.Matchers, mint) {
		if err := s.scan(ctx, in, mint, maxt, visit); err != nil {
			return promql.ErrStorage{Err: err}
		}
		return nil
	}
	if done, err := s.readSummaries(ctx, in, visit); done || err != nil && !errors.Is(err, pushdown.ErrNoDueTimes) {
		return err
	}
	result, err := s.annotated(s.Upstream.Samples(ctx, in.Matchers, mint, maxt))
	if err != nil {
		return err
	}
	for _, series := range result.Series {
		times, values, err := series.Read.All(mint, maxt, nil, nil)
		raw := s.rawSeries(series.Labels, in)
		for i, t := range times {
			raw.add(t+in.Offset, values[i])
		}
		if err := cmp.Or(err, visit(raw)); err != nil {
			return err
		}
	}
	return nil
}

func (s inputReader) rawSeries(lset labels.Labels, in plan.Input) *rawSeries {
	return &rawSeries{lset: lset, grid: s.grid, reach: in.Reach, asked: math.MinInt64}
}

func (raw *rawSeries) add(t int64, v float64) {
	if value.IsStaleNaN(v) {
		raw.markers = append(raw.markers, t)
	} else {
		raw.samples = append(raw.samples, t)
	}
}

// scan reads the samples through the Queryable.
func (s inputReader) scan(ctx context.Context, in plan.Input, mint, maxt int64, visit func(inputSeries) error) error {
	querier, err := s.Source.Querier(mint, maxt)
	if err != nil {
		return err
	}
	defer querier.Close()
	set := querier.Select(ctx, false, &storage.SelectHints{Start: mint, End: maxt}, in.Matchers...)
	var buffers Buffers
	for set.Next() {
		raw, err := s.readStored(&buffers, set.At(), in)
		if err == nil {
			err = visit(raw)
		}
		if err != nil {
			return err
		}
	}
	s.Annotate(set.Warnings().AsErrors()...)
	return set.Err()
}

// Buffers are reused from one stored series to the next. The zero value is ready.
type Buffers struct {
	iterator chunkenc.Iterator
	raw      rawSeries
}

// readStored returns a series that is valid until the buffers' next use.
func (s inputReader) readStored(b *Buffers, stored storage.Series, in plan.Input) (*rawSeries, error) {
	mint, maxt := s.oldest-Reads(in), s.Last-in.Offset
	samples := b.raw.samples[:0]
	b.raw = *s.rawSeries(stored.Labels(), in)
	b.raw.samples = samples
	b.iterator = plan.Between(stored, b.iterator, mint, maxt)
	it := b.iterator
	for kind := it.Seek(mint); kind != chunkenc.ValNone && it.AtT() <= maxt; kind = it.Next() {
		b.raw.add(it.AtT()+in.Offset, valueOrSum(it, kind))
	}
	return &b.raw, it.Err()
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

// readSummaries has the upstream sum up an input. It reports false if the samples must be
// read instead: when the selector names several metrics, or when the samples are over five
// minutes apart and either a range such as [1h] makes their exact gaps matter or the grid
// would have far more steps than there are samples.
func (s inputReader) readSummaries(ctx context.Context, in plan.Input, visit func(inputSeries) error) (done bool, _ error) {
	if !plan.OneMetric(in.Matchers) {
		return false, nil
	}
	const manySteps = 2000
	back := 2*in.Reach + 2*pushdown.DueLookback
	last := min(s.Last, time.Now().UnixMilli()+in.Offset+pushdown.DueLookback)
	first := min(s.oldest, last) - back
	if (last-first)/s.grid > manySteps {
		recent, err := s.fetchSummaries(ctx, in, min(s.newest, last)-back, min(last, s.newest+s.Step+back))
		if err != nil || !mostlyDense(recent) {
			return false, err
		}
	}
	all, err := s.fetchSummaries(ctx, in, first, last)
	if err != nil || len(all) == 0 || in.Reach > pushdown.DueLookback && !mostlyDense(all) {
		return false, err
	}
	for _, sum := range all {
		err = cmp.Or(err, visit(sum))
	}
	return true, err
}

func (s inputReader) fetchSummaries(ctx context.Context, in plan.Input, mint, maxt int64) ([]*summary, error) {
	steps := plan.Aligned(mint, maxt, s.grid)
	steps.Start, steps.End = steps.Start-in.Offset, steps.End-in.Offset
	result, err := s.annotated(s.Upstream.DueTimes(ctx, in.Matchers, s.names, steps))
	if err != nil {
		return nil, err
	}
	all, size := make([]*summary, len(result.Series)), int64(0)
	for i, series := range result.Series {
		all[i], err = newSummary(series, in, s.First, steps.End)
		size += int64(len(all[i].times))
		if err := cmp.Or(err, s.Admit(size)); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// mostlyDense reports whether, at most times, the samples were under a lookback apart.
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
