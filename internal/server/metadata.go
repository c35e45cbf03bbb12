package server

import (
	"maps"
	"net/http"
	"slices"
	"strconv"

	"github.com/prometheus/prometheus/model/metadata"
)

// families answers as Prometheus's /api/v1/metadata does.
func families(db Store) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		limit := -1
		if text := r.Form.Get("limit"); text != "" {
			var err error
			if limit, err = strconv.Atoi(text); err != nil {
				refuse(w, r, http.StatusBadRequest, "limit must be a whole number")
				return
			}
		}
		all, err := db.Metadata()
		if err != nil {
			refuse(w, r, http.StatusInternalServerError, err.Error())
			return
		}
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
	})
}
