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
	// Stream reads any amount of data from mint to maxt, both included, in Unix
	// milliseconds. visit gets each matching series, sorted by labels, with all kinds of
	// sample. A long series may come in several parts.
	Stream(ctx context.Context, mint, maxt int64, matchers []*labels.Matcher, visit func(storage.Series) error) error
	// LabelNames returns the sorted label names of the matching series, of any time.
	LabelNames(ctx context.Context, matchers ...*labels.Matcher) ([]string, error)
	Backup(ctx context.Context, w io.Writer) error
	Close() error
}

// Local is a database that this process has open.
type Local struct{ *almanac.DB }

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

// Floats streams the float samples of the matching series from mint to maxt, stale markers
// included. For each series, start returns what takes its samples, or nil to skip them.
// The warnings name the series that have histograms.
func Floats(ctx context.Context, db Database, mint, maxt int64, matchers []*labels.Matcher, start func(labels.Labels) func(t int64, v float64)) (warnings []string, _ error) {
	var (
		it                  chunkenc.Iterator
		current             labels.Labels
		take                func(t int64, v float64)
		started, histograms bool
	)
	err := db.Stream(ctx, mint, maxt, matchers, func(part storage.Series) error {
		if !started || !labels.Equal(current, part.Labels()) {
			current = part.Labels()
			take = start(current)
			started, histograms = true, false
		}
		if take == nil {
			return nil
		}
		it = part.Iterator(it)
		// Not Seek: on remote read's iterator, seeking the earliest time finds nothing.
		for kind := it.Next(); kind != chunkenc.ValNone && it.AtT() <= maxt; kind = it.Next() {
			switch {
			case it.AtT() < mint:
			case kind == chunkenc.ValFloat:
				take(it.At())
			case !histograms:
				histograms = true
				warnings = append(warnings, histogramWarning(current))
			}
		}
		if err := it.Err(); err != nil {
			return fmt.Errorf("read %s: %w", current, err)
		}
		return nil
	})
	return warnings, err
}

func histogramWarning(series labels.Labels) string {
	return fmt.Sprintf("the native histograms of %s are left out; turn them into numbers with histogram_quantile, histogram_sum or histogram_count", series)
}
