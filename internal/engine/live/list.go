package live

import (
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
)

// Of returns an engine's registry, or nil if it has none. Package query sets it,
// and so keeps the registry out of its own API.
var Of = func(promql.QueryEngine) *Registry { return nil }

// Entry describes a live model.
type Entry struct {
	Labels    labels.Labels
	Job       Job
	Bytes     int64
	LastQuery time.Time
}

// List returns the live models, in no order. It waits for no fit.
func (r *Registry) List() []Entry {
	r.mu.RLock()
	defer r.mu.RUnlock()
	var list []Entry
	for _, trackers := range r.trackers {
		for _, t := range trackers {
			list = append(list, Entry{t.labels, t.job, t.size.Load(), time.Unix(0, t.lastQuery.Load())})
		}
	}
	return list
}
