package webhook

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
)

const (
	recordMetric = "ALERTS_POSTED"
	recordLabel  = "almanac_webhook"
	// recordRenewal keeps the record of a long alert within any retention of hours or more.
	recordRenewal = time.Hour
	// recordLookback bounds what a start reads, to some 700 samples an alert.
	recordLookback = 30 * 24 * time.Hour
)

// record is what one receiver has accepted. Like ALERTS_FOR_STATE, it is stored as a
// series for each alert. The value is when the alert began, in Unix seconds, and a stale
// marker follows once its resolution is accepted.
type record struct {
	storage Storage
	webhook string
	firing  map[string]Alert // by labels
	newest  int64            // of the samples' times, which must rise even if the clock does not
}

func readRecord(from Storage, webhook string) (*record, error) {
	querier, err := from.Querier(time.Now().Add(-recordLookback).UnixMilli(), math.MaxInt64)
	if err != nil {
		return nil, err
	}
	defer querier.Close()
	r := &record{storage: from, webhook: webhook, firing: map[string]Alert{}}
	set := querier.Select(context.Background(), false, nil,
		labels.MustNewMatcher(labels.MatchEqual, model.MetricNameLabel, recordMetric),
		labels.MustNewMatcher(labels.MatchEqual, recordLabel, webhook))
	for set.Next() {
		err := r.read(set.At())
		if err != nil {
			return nil, err
		}
	}
	return r, set.Err()
}

func (r *record) read(series storage.Series) error {
	began := math.Float64frombits(value.StaleNaN)
	samples := series.Iterator(nil)
	for samples.Next() == chunkenc.ValFloat {
		var t int64
		t, began = samples.At()
		r.newest = max(r.newest, t)
	}
	if !math.IsNaN(began) {
		own := labels.NewBuilder(series.Labels()).Del(model.MetricNameLabel, recordLabel).Labels()
		note(r.firing, Alert{Labels: own, StartsAt: time.UnixMilli(int64(math.Round(1000 * began)))})
	}
	return samples.Err()
}

// add stores the alerts of a post that was accepted.
func (r *record) add(alerts []Alert) error {
	if len(alerts) == 0 {
		return nil
	}
	r.newest = max(r.newest+1, time.Now().UnixMilli())
	appender := r.storage.AppenderV2(context.Background())
	var refused error // the last; the other alerts are still stored
	for _, alert := range alerts {
		note(r.firing, alert)
		sample := float64(alert.StartsAt.UnixMilli()) / 1000
		if alert.resolved() {
			sample = math.Float64frombits(value.StaleNaN)
		}
		series := labels.NewBuilder(alert.Labels).Set(model.MetricNameLabel, recordMetric).Set(recordLabel, r.webhook).Labels()
		_, err := appender.Append(0, series, 0, r.newest, sample, nil, nil, storage.AOptions{})
		if err != nil {
			refused = err
		}
	}
	return errors.Join(refused, appender.Commit())
}

// renew stores the firing alerts again.
func (r *record) renew() error { return r.add(slices.Collect(maps.Values(r.firing))) }
