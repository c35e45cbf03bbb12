// Package ingest turns the bodies of write requests into samples.
//
// Every protocol fills a [Batch], and so keeps the same rules: a permanent fault
// costs only the samples that have it, and all that is not stored is counted. A
// method of Batch returns an error only for a body that cannot be read at all,
// after which the batch must not be committed. Nothing of such a body is stored.
//
// A large batch is committed in parts as it is read, so that its memory is bounded.
package ingest

import (
	"cmp"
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

const (
	// PartBytes is the most memory that a batch's samples take before they are committed.
	// That is about 40,000 floats, enough that the sync is a small part of their cost.
	PartBytes = 12 << 20
	// sampleBytes is what the store takes for a sample until it is committed: 56 bytes in a
	// slice that grows, 48 in another if it is late, and two copies of its log entry.
	sampleBytes = 256
	// bucketBytes is what it takes for a histogram's bucket: up to 10 bytes, in four copies.
	bucketBytes = 40
)

// Tally is what became of the parts of a request.
type Tally struct {
	Floats, Histograms int // stored by Commit
	// Refused counts samples with a permanent fault. A line or an OTLP metric that
	// cannot be read counts as one, and so does an OTLP point that is several samples.
	Refused int
	// Exemplars and Strings are accepted and not stored.
	Exemplars, Strings int
	// Replaced counts points that gave way to a later one in the same millisecond.
	Replaced int
	// Missing counts a station's markers for missing values, and WrongTimes its reports that
	// were stored at the time they arrived instead of their own.
	Missing, WrongTimes int
}

// Batch is the samples of one request. It is for one goroutine.
type Batch struct {
	Tally
	// Families is the metadata that came apart from any series.
	Families map[string]metadata.Metadata
	// Warnings are about samples that were stored.
	Warnings []string
	// SomePoints is set once an OTLP point is accepted. Floats counts target_info too.
	SomePoints bool

	ctx       context.Context
	to        storage.AppendableV2
	app       storage.AppenderV2
	pending   int  // bytes that app holds
	committed bool // some part is stored
	// verify, if set, reads the whole body without storing it. It is called before the first
	// part is committed, and its error is kept in unreadable.
	verify        func(*Batch) error
	unreadable    error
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
	return &Batch{ctx: ctx, to: to, app: to.AppenderV2(ctx), maxLabelBytes: min(maxLabelBytes, longestLabel)}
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

// added counts the memory of a sample that was appended, and commits a part that is full.
func (b *Batch) added(lset labels.Labels, buckets int) {
	b.pending += sampleBytes + int(lset.ByteSize()) + buckets*bucketBytes
	if b.pending < PartBytes || b.stopped() {
		return
	}
	b.pending = 0
	if b.verify != nil {
		b.unreadable = b.verify(NewBatch(b.ctx, discard{}, b.maxLabelBytes))
		b.verify = nil
		b.transient = b.unreadable
	}
	if b.stopped() {
		return
	}
	b.transient = b.app.Commit()
	b.app = b.to.AppenderV2(b.ctx)
	b.committed = true
}

// readVerified calls read, which may find at any point that the body is unreadable.
func (b *Batch) readVerified(read func(*Batch) error) error {
	b.verify = read
	err := read(b)
	return cmp.Or(b.unreadable, err)
}

// discard is a storage that keeps nothing.
type discard struct{}

func (d discard) AppenderV2(context.Context) storage.AppenderV2 { return d }
func (discard) Commit() error                                   { return nil }
func (discard) Rollback() error                                 { return nil }

func (discard) Append(storage.SeriesRef, labels.Labels, int64, int64, float64, *histogram.Histogram, *histogram.FloatHistogram, storage.AppendV2Options) (storage.SeriesRef, error) {
	return 0, nil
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
	if b.transient != nil {
		return
	}
	if err := b.appendFloat(lset, st, t, v, opts); err != nil {
		b.refuse(1, err)
	}
}

// appendFloat leaves it to the caller to count a refusal.
func (b *Batch) appendFloat(lset labels.Labels, st, t int64, v float64, opts storage.AppendV2Options) error {
	if _, err := b.app.Append(0, lset, st, t, v, nil, nil, opts); err != nil {
		return err
	}
	b.Floats++
	b.added(lset, 0)
	return nil
}

// addHistogram takes h or fh. One that is finer than can be stored is coarsened,
// as the specification of native histograms asks.
func (b *Batch) addHistogram(lset labels.Labels, st, t int64, h *histogram.Histogram, fh *histogram.FloatHistogram, opts storage.AppendV2Options) {
	if b.transient != nil {
		return
	}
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
	if h != nil {
		b.added(lset, len(h.PositiveBuckets)+len(h.NegativeBuckets)+len(h.CustomValues))
	} else {
		b.added(lset, len(fh.PositiveBuckets)+len(fh.NegativeBuckets)+len(fh.CustomValues))
	}
}
