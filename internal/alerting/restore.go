package alerting

import (
	"context"
	"sync"
	"time"

	"github.com/prometheus/prometheus/rules"
)

// outageTolerance is the longest outage that the state of an alert outlives.
const outageTolerance = time.Hour

// restorer gives alerts back their state at a group's first evaluation. Left to
// itself, Prometheus's manager fires them again only at the third, by when an
// Alertmanager may have taken them for resolved.
type restorer struct {
	mu sync.Mutex
	// began holds the time of each group's first evaluation until its second, and then zero.
	began map[string]time.Time
}

// restore comes before each evaluation of a group.
func (r *restorer) restore(ctx context.Context, g *rules.Group, now time.Time) {
	began := r.advance(rules.GroupKey(g.File(), g.Name()), now)
	// Only active alerts can be restored, so it takes an evaluation to find them.
	// The second round is for those whose data was not back in time for the first.
	if !began.IsZero() && g.HasAlertingRules() {
		g.Eval(ctx, now)
		g.RestoreForState(began.Add(-g.QueryOffset() - time.Millisecond)) // before all that this run has written
	}
}

// advance returns the time of a group's first evaluation if this is its first or second.
func (r *restorer) advance(group string, now time.Time) time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	if began, seen := r.began[group]; seen {
		r.began[group] = time.Time{}
		return began
	}
	if r.began == nil {
		r.began = map[string]time.Time{}
	}
	r.began[group] = now
	return now
}
