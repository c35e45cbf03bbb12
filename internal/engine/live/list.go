package live

import (
	"context"
	"fmt"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
)

// Lister is implemented by the queries of package query. Their type is unexported, so
// the list adds nothing to the public API, and it passes through a wrapper of the engine.
type Lister interface {
	// LiveModels returns all the live models of the query's engine, in no order.
	LiveModels() []Entry
}

// Models returns an engine's live models, in no order. Another kind of engine has none.
// It prepares a query over q to ask, but does not run it.
func Models(ctx context.Context, engine promql.QueryEngine, q storage.Queryable) ([]Entry, error) {
	query, err := engine.NewInstantQuery(ctx, q, nil, "0", time.Now())
	if err != nil {
		return nil, fmt.Errorf("list live models: %w", err)
	}
	defer query.Close()
	if lister, ok := query.(Lister); ok {
		return lister.LiveModels(), nil
	}
	return nil, nil
}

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
			if t.job.hasModel() {
				list = append(list, Entry{t.labels, *t.job, t.baseBytes + t.heldBytes, time.Unix(0, t.lastQuery)})
			}
		}
	}
	return list
}
