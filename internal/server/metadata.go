package server

import (
	"context"
	"errors"
	"maps"
	"math"
	"net/http"
	"slices"
	"strconv"
	"sync"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/storage"
)

// maxEarlyBytes bounds the metadata that is held in memory.
const maxEarlyBytes = 8 << 20

// families serves the type, unit and help of metric families.
//
// Remote write 1.0 sends them apart from the samples, every minute or so, while
// the store keeps them only for series that it has. The rest wait in memory.
type families struct {
	store Store

	mu         sync.Mutex
	early      map[string]metadata.Metadata
	earlyBytes int
}

func (f *families) describe(ctx context.Context, sent map[string]metadata.Metadata) error {
	if len(sent) == 0 {
		return nil
	}
	stored, err := f.store.Metadata()
	if err != nil {
		return err
	}
	querier, err := f.store.Querier(math.MinInt64, math.MaxInt64)
	if err != nil {
		return err
	}
	defer querier.Close()
	app := f.store.Appender(ctx)
	for name, m := range sent {
		if stored[name] == m {
			continue
		}
		series, err := seriesOf(ctx, querier, name, m.Type)
		if err == nil {
			_, err = app.UpdateMetadata(0, series, m)
		}
		if errors.Is(err, storage.ErrNotFound) {
			f.hold(name, m)
		} else if err != nil {
			return errors.Join(err, app.Rollback())
		}
	}
	return app.Commit()
}

// seriesOf returns any series of a family, or storage.ErrNotFound.
func seriesOf(ctx context.Context, querier storage.Querier, family string, kind model.MetricType) (labels.Labels, error) {
	names := []string{family}
	if kind == model.MetricTypeHistogram || kind == model.MetricTypeGaugeHistogram || kind == model.MetricTypeSummary {
		names = append(names, family+"_count", family+"_bucket")
	}
	hints := &storage.SelectHints{Start: math.MinInt64, End: math.MaxInt64, Limit: 1, Func: "series"}
	for _, name := range names {
		set := querier.Select(ctx, false, hints, labels.MustNewMatcher(labels.MatchEqual, model.MetricNameLabel, name))
		if set.Next() {
			return set.At().Labels(), nil
		}
		if err := set.Err(); err != nil {
			return labels.EmptyLabels(), err
		}
	}
	return labels.EmptyLabels(), storage.ErrNotFound
}

func (f *families) hold(name string, m metadata.Metadata) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.early[name] == m {
		return
	}
	const overhead = 100
	size := overhead + len(name) + len(m.Unit) + len(m.Help)
	if f.earlyBytes += size; f.early == nil || f.earlyBytes > maxEarlyBytes {
		f.early, f.earlyBytes = map[string]metadata.Metadata{}, size
	}
	f.early[name] = m
}

// ServeHTTP answers as Prometheus's /api/v1/metadata does.
func (f *families) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	limit := -1
	if text := r.Form.Get("limit"); text != "" {
		var err error
		if limit, err = strconv.Atoi(text); err != nil {
			refuse(w, r, http.StatusBadRequest, "limit must be a whole number")
			return
		}
	}
	stored, err := f.store.Metadata()
	if err != nil {
		refuse(w, r, http.StatusInternalServerError, err.Error())
		return
	}
	all := map[string]metadata.Metadata{}
	f.mu.Lock()
	maps.Copy(all, f.early)
	f.mu.Unlock()
	maps.Copy(all, stored)

	data, only := map[string][]metadata.Metadata{}, r.Form.Get("metric")
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if len(data) != limit && (only == "" || name == only) {
			data[name] = []metadata.Metadata{all[name]}
		}
	}
	writeJSON(w, http.StatusOK, struct {
		Status string                         `json:"status"`
		Data   map[string][]metadata.Metadata `json:"data"`
	}{"success", data})
}
