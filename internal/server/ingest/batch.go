// Package ingest turns the bodies of write requests into samples.
//
// Every protocol fills a [Batch], and so keeps the same rules: a permanent fault
// costs only the samples that have it, and all that is not stored is counted. A
// method of Batch returns an error only for a body that cannot be read at all,
// after which the batch must not be committed.
package ingest

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/store"
)

// shownFaults is how many faults of a batch are described.
const shownFaults = 5

// Tally is what became of the parts of a request.
type Tally struct {
	Floats, Histograms int // stored by Commit
	// Refused counts samples with a permanent fault. A line or an OTLP metric that
	// cannot be read counts as one.
	Refused int
	// Exemplars and Strings are accepted and not stored.
	Exemplars, Strings int
	// Replaced counts points that gave way to a later one in the same millisecond.
	Replaced int
}

// Batch is the samples of one request. It is for one goroutine.
type Batch struct {
	Tally
	// Families is the metadata that came apart from any series.
	Families map[string]metadata.Metadata
	// Warnings are about samples that were stored.
	Warnings []string

	ctx           context.Context
	app           storage.AppenderV2
	maxLabelBytes int
	builder       labels.ScratchBuilder
	labelBytes    int
	faults        []string
	transient     error
}

// NewBatch returns a batch that must be closed. A series whose label names and
// values add up to more than maxLabelBytes is refused before it is built.
func NewBatch(ctx context.Context, to storage.AppendableV2, maxLabelBytes int) *Batch {
	const longestLabel = 1<<24 - 1 // that labels.Labels can hold
	return &Batch{ctx: ctx, app: to.AppenderV2(ctx), maxLabelBytes: min(maxLabelBytes, longestLabel)}
}

// Commit makes the good samples durable. A retry may cure its error.
func (b *Batch) Commit() error {
	if b.stopped() {
		return b.transient
	}
	app := b.app
	b.app = nil
	return app.Commit()
}

// Close discards what was not committed.
func (b *Batch) Close() {
	if b.app != nil {
		_ = b.app.Rollback() // nothing was written, so nothing can be lost
		b.app = nil
	}
}

// Fault describes the first few permanent faults, or is nil if there were none.
func (b *Batch) Fault() error {
	if b.Refused == 0 {
		return nil
	}
	// Telegraf knows "partial write" as a reason not to send the batch again.
	return fmt.Errorf("partial write: %d stored, %d refused: %s", b.Floats+b.Histograms, b.Refused, strings.Join(b.faults, " | "))
}

// RefuseMetadata counts, as one fault, that some of Families can never be stored.
func (b *Batch) RefuseMetadata(err error) { b.refuse(1, err) }

// stopped reports whether the batch can no longer be committed.
func (b *Batch) stopped() bool {
	if b.transient == nil {
		b.transient = b.ctx.Err()
	}
	return b.transient != nil
}

// refuse counts samples that err keeps out.
func (b *Batch) refuse(samples int, err error) {
	if errors.Is(err, store.ErrClosed) {
		b.transient = err
		return
	}
	b.Refused += samples
	if samples == 0 || len(b.faults) == shownFaults {
		return
	}
	if text := fmt.Sprintf("%.500s", err.Error()); len(b.faults) == 0 || b.faults[len(b.faults)-1] != text {
		b.faults = append(b.faults, text)
	}
}

func (b *Batch) startSeries() {
	b.builder.Reset()
	b.labelBytes = 0
}

func (b *Batch) addLabel(name, value string) {
	if b.labelBytes <= b.maxLabelBytes {
		// Empty labels count too, so that a flood of them takes no memory.
		b.labelBytes += max(len(name)+len(value), 1)
		b.builder.Add(name, value)
	}
}

// series returns the labels added since startSeries.
func (b *Batch) series() (labels.Labels, error) {
	if b.labelBytes > b.maxLabelBytes {
		return labels.EmptyLabels(), fmt.Errorf("the labels of a series are over the limit of %d bytes; shorten them, or raise --max-label-size", b.maxLabelBytes)
	}
	b.builder.Sort()
	lset := b.builder.Labels()
	if lset.Get(model.MetricNameLabel) == "" {
		return lset, fmt.Errorf("the series %.200s has no metric name; give it the label __name__", lset.String())
	}
	return lset, nil
}

func (b *Batch) addFloat(lset labels.Labels, st, t int64, v float64, opts storage.AppendV2Options) {
	if _, err := b.app.Append(0, lset, st, t, v, nil, nil, opts); err != nil {
		b.refuse(1, err)
		return
	}
	b.Floats++
}

// addHistogram takes h or fh. One that is finer than can be stored is coarsened,
// as the specification of native histograms asks.
func (b *Batch) addHistogram(lset labels.Labels, st, t int64, h *histogram.Histogram, fh *histogram.FloatHistogram, opts storage.AppendV2Options) {
	tooFine := func(schema int32) bool {
		return histogram.IsExponentialSchemaReserved(schema) && schema > histogram.ExponentialSchemaMax
	}
	var err error
	if h != nil && tooFine(h.Schema) {
		err = h.ReduceResolution(histogram.ExponentialSchemaMax)
	} else if fh != nil && tooFine(fh.Schema) {
		err = fh.ReduceResolution(histogram.ExponentialSchemaMax)
	}
	if err != nil {
		b.refuse(1, fmt.Errorf("histogram of %.200s at time %d: %w", lset.String(), t, err))
		return
	}
	if _, err := b.app.Append(0, lset, st, t, 0, h, fh, opts); err != nil {
		b.refuse(1, err)
		return
	}
	b.Histograms++
}
