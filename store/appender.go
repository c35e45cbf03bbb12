package store

import (
	"context"
	"errors"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/exemplar"
	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/store/internal/codec"
)

var errFinished = errors.New("the appender was already committed or rolled back; take a new one")

// AppenderV2 returns an appender, for use by one goroutine. Nothing is stored or
// visible until its Commit, which returns once the samples are durable; the
// context does not interrupt that.
//
// An error from Append, other than ErrClosed, is a permanent fault of that one
// sample, and the appender can go on. It wraps ErrLimit past a limit of Options,
// and [storage.ErrTooOldSample] past the retention. A new series counts against
// the limit until Commit or Rollback. Labels with an empty value are dropped.
// The appender is also a [storage.ExemplarAppenderV2], which discards exemplars.
func (s *Store) AppenderV2(context.Context) storage.AppenderV2 { return s.newAppender() }

// Appender is AppenderV2 behind Prometheus's older interface.
func (s *Store) Appender(context.Context) storage.Appender {
	return &appenderV1{appender: s.newAppender()}
}

func (s *Store) newAppender() *appender {
	return &appender{store: s, batch: batchPool.Get().(*batch), oldest: s.oldestKept()}
}

// appender collects a batch. A series' reference is the hash of its labels.
type appender struct {
	store    *Store
	batch    *batch      // Nil once finished.
	drafts   seriesTable // The series that the store did not have.
	oldest   int64       // Earlier samples are past the retention.
	previous *series     // The last series found in the store.

	familyGrowth int // What batch.families adds to the store's bytes of metadata.

	// newest is each series' latest time in batch.samples[:indexed]. It is only
	// kept up for callers that refuse late samples.
	newest  map[*series]int64
	indexed int
}

var _ storage.ExemplarAppenderV2 = (*appender)(nil)

func (a *appender) Append(ref storage.SeriesRef, lset labels.Labels, st, t int64, v float64, h *histogram.Histogram, fh *histogram.FloatHistogram, opts storage.AppendV2Options) (storage.SeriesRef, error) {
	if t < a.oldest {
		return 0, fmt.Errorf("%w: %.200s at %s is past the retention of %s; check the time and its unit, or raise the retention",
			storage.ErrTooOldSample, lset, formatTime(t), model.Duration(a.store.opts.Retention))
	}
	ser, ref, err := a.resolve(ref, lset, true)
	if err != nil {
		return 0, err
	}
	e := codec.Entry{T: t, ST: st, V: v}
	if h != nil || fh != nil {
		e.Hist, err = encodeHistogram(h, fh)
		if err != nil {
			return 0, fmt.Errorf("histogram of %s at time %d: %w", ser.lset, t, err)
		}
	}
	if opts.RejectOutOfOrder && t < a.latest(ser) {
		return 0, storage.ErrOutOfOrderSample
	}
	a.batch.samples = append(a.batch.samples, pendingSample{ser, e})
	if !opts.Metadata.IsEmpty() {
		a.describe(ser.lset, opts.MetricFamilyName, opts.Metadata)
	}
	return ref, nil
}

func (a *appender) AppendExemplars(ref storage.SeriesRef, lset labels.Labels, _ []exemplar.Exemplar) (storage.SeriesRef, error) {
	_, ref, err := a.resolve(ref, lset, false)
	return ref, err
}

func (a *appender) Commit() error {
	if a.batch == nil {
		return errFinished
	}
	defer a.finish()
	return a.store.commit(a.batch)
}

// Rollback does nothing after Commit, so it can be deferred.
func (a *appender) Rollback() error {
	if a.batch != nil {
		a.finish()
	}
	return nil
}

func (a *appender) finish() {
	a.batch.release()
	a.store.index.release(a.drafts)
	*a = appender{store: a.store, oldest: math.MinInt64}
}

// resolve finds the series of lset, or of ref if lset is empty. If there is none
// it makes a draft, or with create unset gives storage.ErrNotFound.
func (a *appender) resolve(ref storage.SeriesRef, lset labels.Labels, create bool) (*series, storage.SeriesRef, error) {
	if a.batch == nil {
		return nil, 0, errFinished
	}
	if a.store.closed.Load() {
		return nil, 0, ErrClosed
	}
	if ref != 0 && lset.IsEmpty() {
		ser := a.drafts.only(uint64(ref))
		if ser == nil {
			ser = a.store.index.only(uint64(ref))
		}
		if ser == nil {
			return nil, 0, fmt.Errorf("series reference %d: %w; pass the labels too", ref, storage.ErrNotFound)
		}
		return ser, ref, nil
	}
	if ser, hash := a.find(lset); ser != nil {
		return ser, storage.SeriesRef(hash), nil
	}
	if size, limit := labelBytes(lset), a.store.opts.MaxLabelBytes; size > limit {
		return nil, 0, fmt.Errorf("%w: the labels of metric %.100q take %d bytes, and the limit on label size is %d; shorten them or raise it",
			ErrLimit, lset.Get(model.MetricNameLabel), size, limit)
	}
	lset, err := normalise(lset)
	if err != nil {
		return nil, 0, err
	}
	ser, hash := a.find(lset)
	if ser == nil {
		if !create {
			return nil, 0, fmt.Errorf("series %s: %w", lset, storage.ErrNotFound)
		}
		if err := a.store.index.reserve(hash, a.store.opts.MaxSeries); err != nil {
			return nil, 0, fmt.Errorf("%w: %.200s would be a new series, and %w", ErrLimit, lset, err)
		}
		ser = newSeries(lset)
		a.drafts.put(hash, ser)
	}
	return ser, storage.SeriesRef(hash), nil
}

func (a *appender) find(lset labels.Labels) (*series, uint64) {
	hash := lset.Hash()
	if ser := a.drafts.get(hash, lset); ser != nil {
		return ser, hash
	}
	if a.previous != nil {
		if ser := a.previous.follower.Load(); ser != nil && labels.Equal(ser.lset, lset) && !ser.removed.Load() {
			a.previous = ser
			return ser, hash
		}
	}
	ser := a.store.index.get(hash, lset)
	if ser != nil && ser != a.previous {
		if a.previous != nil {
			a.previous.follower.Store(ser)
		}
		a.previous = ser
	}
	return ser, hash
}

// latest returns the newest time of ser, in the store or in the batch.
func (a *appender) latest(ser *series) int64 {
	if a.newest == nil {
		a.newest = map[*series]int64{}
	}
	for _, p := range a.batch.samples[a.indexed:] {
		if t, ok := a.newest[p.series]; !ok || p.T > t {
			a.newest[p.series] = p.T
		}
	}
	a.indexed = len(a.batch.samples)
	span := ser.span()
	if t, ok := a.newest[ser]; ok {
		span = span.With(t)
	}
	return span.Max
}

func labelBytes(lset labels.Labels) (size int) {
	lset.Range(func(l labels.Label) {
		if l.Value != "" {
			size += len(l.Name) + len(l.Value)
		}
	})
	return size
}

// normalise returns a sorted copy of lset without its empty values.
func normalise(lset labels.Labels) (labels.Labels, error) {
	b := labels.NewScratchBuilder(lset.Len())
	err := lset.Validate(func(l labels.Label) error {
		switch {
		case l.Value == "":
			return nil
		case l.Name == "":
			return fmt.Errorf("the label with value %.100q has no name; give it one", l.Value)
		case !utf8.ValidString(l.Name) || !utf8.ValidString(l.Value):
			return fmt.Errorf("label %.100q=%.100q is not valid UTF-8; convert the text", l.Name, l.Value)
		}
		b.Add(l.Name, l.Value)
		return nil
	})
	b.Sort()
	clean := b.Labels()
	if name, twice := clean.HasDuplicateLabelNames(); err == nil && twice {
		err = fmt.Errorf("label %.100q appears twice; drop or rename one", name)
	} else if err == nil && clean.IsEmpty() {
		err = errors.New("it has no labels; give it a metric name")
	}
	if err != nil {
		return labels.EmptyLabels(), fmt.Errorf("invalid series %.200s: %w", lset.String(), err)
	}
	return clean, nil
}

func encodeHistogram(h *histogram.Histogram, fh *histogram.FloatHistogram) ([]byte, error) {
	var err error
	var hint histogram.CounterResetHint
	if fh != nil {
		h, hint, err = nil, fh.CounterResetHint, fh.Validate()
	} else {
		hint, err = h.CounterResetHint, h.Validate()
	}
	if err != nil {
		return nil, err
	}
	if hint > histogram.GaugeType {
		return nil, fmt.Errorf("unknown counter-reset hint %d", hint)
	}
	return codec.AppendHistogram(make([]byte, 0, 128), codec.Histogram{Int: h, Float: fh}), nil
}

// appenderV1 adapts appender to [storage.Appender].
type appenderV1 struct {
	*appender
	opts storage.AppendV2Options
}

func (a *appenderV1) SetOptions(opts *storage.AppendOptions) {
	a.opts.RejectOutOfOrder = opts != nil && opts.DiscardOutOfOrder
}

func (a *appenderV1) Append(ref storage.SeriesRef, lset labels.Labels, t int64, v float64) (storage.SeriesRef, error) {
	return a.appender.Append(ref, lset, 0, t, v, nil, nil, a.opts)
}

func (a *appenderV1) AppendHistogram(ref storage.SeriesRef, lset labels.Labels, t int64, h *histogram.Histogram, fh *histogram.FloatHistogram) (storage.SeriesRef, error) {
	if h == nil && fh == nil {
		return 0, fmt.Errorf("histogram of %s at time %d is nil", lset, t)
	}
	return a.appender.Append(ref, lset, 0, t, 0, h, fh, a.opts)
}

func (a *appenderV1) AppendExemplar(ref storage.SeriesRef, lset labels.Labels, _ exemplar.Exemplar) (storage.SeriesRef, error) {
	return a.AppendExemplars(ref, lset, nil)
}

func (a *appenderV1) UpdateMetadata(ref storage.SeriesRef, lset labels.Labels, m metadata.Metadata) (storage.SeriesRef, error) {
	ser, ref, err := a.resolve(ref, lset, false)
	if err == nil && !m.IsEmpty() {
		a.describe(ser.lset, "", m)
	}
	return ref, err
}

func (a *appenderV1) AppendSTZeroSample(ref storage.SeriesRef, lset labels.Labels, t, st int64) (storage.SeriesRef, error) {
	return a.AppendHistogramSTZeroSample(ref, lset, t, st, nil, nil)
}

// AppendHistogramSTZeroSample adds a zero at st, of the kind given, only if that
// is after all the series' samples: a made-up sample must not replace a real one.
func (a *appenderV1) AppendHistogramSTZeroSample(ref storage.SeriesRef, lset labels.Labels, t, st int64, h *histogram.Histogram, fh *histogram.FloatHistogram) (storage.SeriesRef, error) {
	if st >= t {
		return 0, storage.ErrSTNewerThanSample
	}
	ser, ref, err := a.resolve(ref, lset, true)
	if err != nil {
		return 0, err
	}
	if st <= a.latest(ser) {
		return ref, storage.ErrOutOfOrderST
	}
	if h != nil {
		h = &histogram.Histogram{CounterResetHint: histogram.CounterReset, Schema: h.Schema, ZeroThreshold: h.ZeroThreshold, CustomValues: h.CustomValues}
	}
	if fh != nil {
		fh = &histogram.FloatHistogram{CounterResetHint: histogram.CounterReset, Schema: fh.Schema, ZeroThreshold: fh.ZeroThreshold, CustomValues: fh.CustomValues}
	}
	return a.appender.Append(ref, ser.lset, 0, st, 0, h, fh, storage.AppendV2Options{})
}
