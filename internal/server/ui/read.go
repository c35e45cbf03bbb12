package ui

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/schema"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/present/text"
)

// The page looks for data from the year 1 to the year 9999, in Unix milliseconds.
const earliest, latest int64 = -62_135_596_800_000, 253_402_300_799_999

// maxSamples bounds what is read of one series.
const maxSamples = 2_000_000

var errNoData = badRequestf("no series with numbers matches; it may have been deleted, or hold only native histograms")

// each visits the series that hints and matchers select.
func (p *page) each(ctx context.Context, hints storage.SelectHints, matchers []*labels.Matcher, visit func(storage.Series) error) error {
	querier, err := p.Queryable.Querier(hints.Start, hints.End)
	if err != nil {
		return err
	}
	defer querier.Close()
	set := querier.Select(ctx, false, &hints, slices.Clone(matchers)...)
	for n := 0; (hints.Limit == 0 || n < hints.Limit) && set.Next(); n++ {
		if err := errors.Join(ctx.Err(), visit(set.At())); err != nil {
			return err
		}
	}
	return set.Err()
}

// list returns up to limit series that have a sample from start to end.
func (p *page) list(ctx context.Context, matchers []*labels.Matcher, start, end int64, limit int) (all []labels.Labels, err error) {
	err = p.each(ctx, storage.SelectHints{Start: start, End: end, Limit: limit, Func: "series"}, matchers, func(s storage.Series) error {
		all = append(all, s.Labels())
		return nil
	})
	return all, err
}

// eachFloat visits the finite samples of a series in a span, To included.
func eachFloat(series storage.Series, span slot.Span, visit func(t int64, v float64)) error {
	it := series.Iterator(nil)
	for kind := it.Seek(span.From); kind != chunkenc.ValNone && it.AtT() <= span.To; kind = it.Next() {
		if kind != chunkenc.ValFloat {
			continue
		}
		if t, v := it.At(); text.Finite(v) {
			visit(t, v)
		}
	}
	return it.Err()
}

// floats returns the finite samples of a series from start to end.
func floats(series storage.Series, start, end int64) (s slot.Samples, err error) {
	err = eachFloat(series, slot.Span{From: start, To: end}, func(t int64, v float64) {
		if s.Len() <= maxSamples {
			s.Times, s.Values = append(s.Times, t), append(s.Values, v)
		}
	})
	if s.Len() > maxSamples {
		return s, badRequestf("this would take over %d samples of a series; choose a shorter window", maxSamples)
	}
	return s, err
}

// extent is where some series have data, and how often.
type extent struct {
	first, last int64       // first may be a little early
	spacing     slot.Size   // of the series that reported last
	strays      slot.Strays // which lie outside it
}

// locate finds the extent by bisection, so it reads few samples however many there are.
func (p *page) locate(ctx context.Context, matchers []*labels.Matcher) (extent, error) {
	if p.isRemote() {
		return p.locateRemote(ctx, matchers)
	}
	probe := prober{page: p, matchers: matchers}
	first, _ := bisect(func(t int64) bool { return probe.has(ctx, earliest, t) })
	_, end := bisect(func(t int64) bool { return !probe.has(ctx, t, latest) })
	if probe.err != nil {
		return extent{}, probe.err
	}
	strays, first, end, err := p.findStrays(ctx, matchers, first, end)
	if err != nil {
		return extent{}, err
	}
	where, err := p.newest(ctx, matchers, first, end)
	where.strays = strays
	return where, err
}

// prober asks whether some series have samples in a range, and keeps the first error.
type prober struct {
	page     *page
	matchers []*labels.Matcher
	err      error
}

func (p *prober) has(ctx context.Context, start, end int64) bool {
	if p.err != nil {
		return false
	}
	var found []labels.Labels
	found, p.err = p.page.list(ctx, p.matchers, start, end, 1)
	return len(found) > 0
}

// afterStrays shortens a reach back from the newest sample, to whole days, if it would take in a stray.
func (e extent) afterStrays(reach int64) int64 {
	if len(e.strays.Early) == 0 {
		return reach
	}
	// Half of the gap is kept clear, as a subquery's steps look back too.
	halfway := e.first - (e.first-slices.Max(e.strays.Early))/2
	return min(reach, (e.last-halfway)/slot.Day*slot.Day)
}

// newest completes an extent by looking back from end, as far as first if need be.
func (p *page) newest(ctx context.Context, matchers []*labels.Matcher, first, end int64) (extent, error) {
	const probed, enough = 8, 16 // series, and samples of one of them
	var newest slot.Samples
	for reach := 2 * slot.Minute; ; reach *= 8 {
		start := max(end-reach, first)
		err := p.each(ctx, storage.SelectHints{Start: start, End: end, Limit: probed}, matchers, func(series storage.Series) error {
			s, err := floats(series, start, end)
			if s.Len() > 0 && (newest.Len() == 0 || cmp.Or(cmp.Compare(lastTime(s), lastTime(newest)), s.Len()-newest.Len()) > 0) {
				newest = s
			}
			return err
		})
		if err != nil {
			return extent{}, err
		}
		if newest.Len() >= enough || start <= first {
			break
		}
	}
	if newest.Len() == 0 {
		return extent{}, errNoData
	}
	spacing := slot.Size{Millis: slot.Minute} // a guess, for a single sample
	if newest.Len() > 1 {
		spacing = model.SlotSize(newest.Times, 0, option.Settings{}, model.NoSlotLimit)
	}
	return extent{first: first, last: lastTime(newest), spacing: spacing}, nil
}

func lastTime(s slot.Samples) int64 { return s.Times[s.Len()-1] }

// bisect brackets, to a minute, the time from which reached is true.
func bisect(reached func(int64) bool) (before, after int64) {
	before, after = earliest, latest
	for after-before > slot.Minute {
		if middle := before + (after-before)/2; reached(middle) {
			after = middle
		} else {
			before = middle
		}
	}
	return before, after
}

// evaluate runs an expression from start to end, and returns its first series and its annotations.
func (p *page) evaluate(ctx context.Context, expr string, start, end, step int64) (s slot.Samples, lset labels.Labels, notes []string, err error) {
	query, err := p.Engine.NewRangeQuery(ctx, p.Queryable, nil, expr, time.UnixMilli(start), time.UnixMilli(end), time.Duration(step)*time.Millisecond)
	if err != nil {
		return s, lset, nil, blameQuery(err)
	}
	defer query.Close()
	result := query.Exec(ctx)
	matrix, err := result.Matrix()
	if err != nil {
		return s, lset, nil, blameQuery(err)
	}
	warnings, infos := result.Warnings.AsStrings("", 5, 5)
	if len(matrix) > 0 {
		lset = matrix[0].Metric
		for _, point := range matrix[0].Floats {
			s.Times, s.Values = append(s.Times, point.T), append(s.Values, point.F)
		}
	}
	return s, lset, append(warnings, infos...), nil
}

// evaluateAll runs an expression at one time, and returns its values by keyOf.
func (p *page) evaluateAll(ctx context.Context, expr string, t int64) (map[string]float64, error) {
	query, err := p.Engine.NewInstantQuery(ctx, p.Queryable, nil, expr, time.UnixMilli(t))
	if err != nil {
		return nil, blameQuery(err)
	}
	defer query.Close()
	vector, err := query.Exec(ctx).Vector()
	if err != nil {
		return nil, blameQuery(err)
	}
	values := make(map[string]float64, len(vector))
	for _, sample := range vector {
		values[keyOf(sample.Metric)] = sample.F
	}
	return values, nil
}

// keyOf is the same for a series and for a function's result for it.
func keyOf(lset labels.Labels) string { return lset.DropReserved(schema.IsMetadataLabel).String() }
