package ingest

import (
	"errors"
	"fmt"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
)

// errNoTargetInfo stops the translator from covering the time since 1970. It is no fault of
// its own: the point that has no time is refused.
var errNoTargetInfo = errors.New("target_info is left out for a resource that has a point without a time")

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
	warned             bool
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

func (a *otlpAppender) addTargetInfo(lset labels.Labels, t int64, v float64, opts storage.AppendV2Options) error {
	a.targetInfo++
	if a.targetInfo > maxTargetInfo {
		return fmt.Errorf("target_info needs more than %d samples to cover the request; send a shorter span of time", maxTargetInfo)
	}
	if t == 0 {
		return errNoTargetInfo
	}
	a.batch.addFloat(lset, 0, t, v, opts)
	return nil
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
	if overlap == takingTurns && !a.warned {
		a.warned = true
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
