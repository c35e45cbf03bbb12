package server

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"strconv"

	"github.com/prometheus/prometheus/model/metadata"
)

// families answers as Prometheus's /api/v1/metadata does.
func families(cfg Config) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		limit := -1
		if text := r.Form.Get("limit"); text != "" {
			var err error
			if limit, err = strconv.Atoi(text); err != nil {
				refuse(w, r, http.StatusBadRequest, "limit must be a whole number")
				return
			}
		}
		only := r.Form.Get("metric")
		all, err := allMetadata(r.Context(), cfg, only)
		if err != nil {
			refuse(w, r, http.StatusInternalServerError, err.Error())
			return
		}
		data := map[string][]metadata.Metadata{}
		for _, name := range slices.Sorted(maps.Keys(all)) {
			if len(data) != limit && (only == "" || name == only) {
				data[name] = []metadata.Metadata{all[name]}
			}
		}
		writeJSON(w, http.StatusOK, struct {
			Status string                         `json:"status"`
			Data   map[string][]metadata.Metadata `json:"data"`
		}{"success", data})
	})
}

// allMetadata may leave out the metrics other than only, if that is not empty.
func allMetadata(ctx context.Context, cfg Config, only string) (all map[string]metadata.Metadata, err error) {
	if cfg.Upstream == nil {
		return cfg.Store.Metadata()
	}
	if all, err = cfg.Upstream.Metadata(ctx, only); err != nil || cfg.Store == nil {
		return all, err
	}
	own, err := cfg.Store.Metadata()
	maps.Copy(all, own)
	return all, err
}
