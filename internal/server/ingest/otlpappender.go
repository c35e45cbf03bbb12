package ingest

import (
	"errors"
	"fmt"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/store"
)

// errNoTargetInfo stops the translator from making up more of a resource's target_info. The
// sender did not send those samples, so it is not counted as a refusal.
var errNoTargetInfo = errors.New("the rest of target_info is left out")

const overlapRemedy = "give each its own service.instance.id, or name the resource attribute that differs with --otlp-promote"

// otlpAppender keeps faults from the translator, which would give up the rest of
// the metric at the first one.
type otlpAppender struct {
	storage.AppenderV2 // nil: the translator only appends
	batch              *Batch
	resources          *Resources
	resource           uint64 // the hash of the one that is being translated
	targetInfo         int
	refused            map[pointKey]bool // of histograms and summaries
	warnedOfOverlap    bool
	warnedOfTargetInfo bool
}

// pointKey is the same for all the samples that one histogram or summary point becomes.
type pointKey struct {
	resource, labels uint64
	family           string
	t                int64
}

func (a *otlpAppender) Append(_ storage.SeriesRef, lset labels.Labels, st, t int64, v float64, h *histogram.Histogram, fh *histogram.FloatHistogram, opts storage.AppendV2Options) (storage.SeriesRef, error) {
	b := a.batch
	b.Exemplars += len(opts.Exemplars)
	opts.Exemplars = nil
	name := lset.Get(model.MetricNameLabel)
	if name == targetInfo {
		return 0, a.addTargetInfo(lset, t, v, opts)
	}
	refusedBefore := b.Refused
	err := a.check(lset, t)
	switch {
	case err != nil:
		b.refuse(1, err)
	case h != nil || fh != nil:
		b.addHistogram(lset, st, t, h, fh, opts)
	default:
		b.addFloat(lset, st, t, v, opts)
	}
	if b.Refused == refusedBefore {
		b.SomePoints = true
	} else if a.refusedAlready(lset, t, opts) {
		b.Refused = refusedBefore // senders count points, not samples
	}
	return 0, nil
}

// addTargetInfo stores a sample that the translator made up. Its faults are only warnings, as
// rejected_data_points counts what was sent.
func (a *otlpAppender) addTargetInfo(lset labels.Labels, t int64, v float64, opts storage.AppendV2Options) error {
	a.targetInfo++
	if a.targetInfo > maxTargetInfo {
		a.warnOfTargetInfo(fmt.Errorf("it needs more than %d samples to cover the request; send a shorter span of time", maxTargetInfo))
		return errNoTargetInfo
	}
	// The point that has no time is refused by itself.
	if t == 0 || a.batch.stopped() {
		return errNoTargetInfo
	}
	err := a.batch.appendFloat(lset, 0, t, v, opts)
	switch {
	case err == nil:
	case errors.Is(err, storage.ErrTooOldSample): // as is the point that it goes with
	case errors.Is(err, store.ErrClosed):
		a.batch.transient = err
	default:
		a.warnOfTargetInfo(err)
		return errNoTargetInfo
	}
	return nil
}

func (a *otlpAppender) warnOfTargetInfo(cause error) {
	if !a.warnedOfTargetInfo {
		a.warnedOfTargetInfo = true
		a.batch.Warnings = append(a.batch.Warnings, fmt.Sprintf("target_info is incomplete: %.500s", cause.Error()))
	}
}

// check returns why a sample must be refused, and warns if its series mixes senders.
func (a *otlpAppender) check(lset labels.Labels, t int64) error {
	if t == 0 {
		return fmt.Errorf("a point of %.200s has no time; set time_unix_nano", lset.Get(model.MetricNameLabel))
	}
	overlap := a.resources.noteWriter(lset.Hash(), a.resource, t)
	if overlap == sameTime {
		return fmt.Errorf("two senders have a point of %.200s at the same time; %s", lset.String(), overlapRemedy)
	}
	if overlap == takingTurns && !a.warnedOfOverlap {
		a.warnedOfOverlap = true
		a.batch.Warnings = append(a.batch.Warnings, fmt.Sprintf("several senders are mixed in %.200s; %s", lset.String(), overlapRemedy))
	}
	return nil
}

// refusedAlready notes a refused sample, and reports whether another of its point was refused.
func (a *otlpAppender) refusedAlready(lset labels.Labels, t int64, opts storage.AppendV2Options) bool {
	if opts.Metadata.Type != model.MetricTypeHistogram && opts.Metadata.Type != model.MetricTypeSummary {
		return false
	}
	hash, _ := lset.HashWithoutLabels(nil, model.BucketLabel, model.QuantileLabel) // and without the name
	key := pointKey{a.resource, hash, opts.MetricFamilyName, t}
	already := a.refused[key]
	a.refused[key] = true
	return already
}
