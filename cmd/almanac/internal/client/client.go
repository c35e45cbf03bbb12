// Package client gives the commands one way to use a database, whether they
// open its file or go through the server that holds it.
package client

import (
	"context"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"

	"github.com/almanac/almanac"
)

// Database is what [Local] and [Remote] have in common. The methods that
// almanac.DB has too keep its contracts.
type Database interface {
	Append(ctx context.Context, samples ...almanac.Sample) error
	Query(ctx context.Context, expr string, t time.Time) (almanac.Result, error)
	QueryRange(ctx context.Context, expr string, start, end time.Time, step time.Duration) (almanac.Result, error)
	// Select returns the float samples of the matching series from mint to maxt,
	// both included, in Unix milliseconds. Stale markers are left out.
	Select(ctx context.Context, mint, maxt int64, matchers ...*labels.Matcher) (almanac.Result, error)
	// Stream is Select for any amount of data: visit gets each series, sorted by
	// labels, with all kinds of sample. A long series may come in several parts.
	Stream(ctx context.Context, mint, maxt int64, matchers []*labels.Matcher, visit func(storage.Series) error) error
	// LabelNames returns the sorted label names of the matching series, of any time.
	LabelNames(ctx context.Context, matchers ...*labels.Matcher) ([]string, error)
	Backup(ctx context.Context, w io.Writer) error
	Close() error
}

// Local is a database that this process has open.
type Local struct{ *almanac.DB }

// Select implements [Database].
func (l Local) Select(ctx context.Context, mint, maxt int64, matchers ...*labels.Matcher) (almanac.Result, error) {
	querier, err := l.Storage().Querier(mint, maxt)
	if err != nil {
		return almanac.Result{}, err
	}
	defer querier.Close()
	return collect(querier.Select(ctx, true, nil, matchers...), mint, maxt)
}

// Stream implements [Database].
func (l Local) Stream(ctx context.Context, mint, maxt int64, matchers []*labels.Matcher, visit func(storage.Series) error) error {
	querier, err := l.Storage().Querier(mint, maxt)
	if err != nil {
		return err
	}
	defer querier.Close()
	return each(ctx, querier.Select(ctx, true, nil, matchers...), visit)
}

// LabelNames implements [Database].
func (l Local) LabelNames(ctx context.Context, matchers ...*labels.Matcher) ([]string, error) {
	querier, err := l.Storage().Querier(math.MinInt64, math.MaxInt64)
	if err != nil {
		return nil, err
	}
	defer querier.Close()
	names, _, err := querier.LabelNames(ctx, nil, matchers...)
	return names, err
}

func each(ctx context.Context, set storage.SeriesSet, visit func(storage.Series) error) error {
	for set.Next() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := visit(set.At()); err != nil {
			return err
		}
	}
	return set.Err()
}

func collect(set storage.SeriesSet, mint, maxt int64) (almanac.Result, error) {
	var result almanac.Result
	var it chunkenc.Iterator
	for set.Next() {
		series := almanac.Series{Labels: set.At().Labels().Map()}
		histograms := false
		it = set.At().Iterator(it)
		for kind := it.Seek(mint); kind != chunkenc.ValNone && it.AtT() <= maxt; kind = it.Next() {
			if kind != chunkenc.ValFloat {
				histograms = true
			} else if t, v := it.At(); !value.IsStaleNaN(v) {
				series.Points = append(series.Points, almanac.Point{Time: time.UnixMilli(t).UTC(), Value: v})
			}
		}
		if err := it.Err(); err != nil {
			return almanac.Result{}, fmt.Errorf("read %s: %w", set.At().Labels(), err)
		}
		if histograms {
			result.Warnings = append(result.Warnings, histogramWarning(set.At().Labels()))
		}
		if len(series.Points) > 0 {
			result.Series = append(result.Series, series)
		}
	}
	return result, set.Err()
}

func histogramWarning(series labels.Labels) string {
	return fmt.Sprintf("the native histograms of %s are left out; turn them into numbers with histogram_quantile, histogram_sum or histogram_count", series)
}
