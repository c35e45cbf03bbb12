package rules

import (
	"context"
	"sync"
	"time"

	"github.com/prometheus/prometheus/rules"
)

// outageTolerance is the longest outage that the state of an alert outlives.
const outageTolerance = time.Hour

// restoringEvaluations is how many of a rule's first successes may restore an alert.
const restoringEvaluations = 2

// restorer gives alerts back their state as soon as their rule has been evaluated. Left
// to itself, Prometheus's manager fires them again only at the third evaluation, by
// when an Alertmanager may have taken them for resolved, and never if the first two fail.
type restorer struct {
	mu     sync.Mutex
	groups map[string]*restoration
}

// restoration is a group's progress.
type restoration struct {
	began     time.Time   // its first evaluation
	successes map[int]int // by the index of an alerting rule
}

// restore follows each evaluation of a group, as only active alerts can be restored.
func (r *restorer) restore(ctx context.Context, g *rules.Group, now time.Time) {
	if began, due := r.advance(g, now); due {
		g.RestoreForState(began.Add(-g.QueryOffset() - time.Millisecond)) // before all that this run has written
		g.Eval(ctx, now)
	}
}

// advance reports whether a rule has just succeeded for the first or the second time. The
// second is for alerts whose data was not back in time for the first.
func (r *restorer) advance(g *rules.Group, now time.Time) (began time.Time, due bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := rules.GroupKey(g.File(), g.Name())
	if r.groups == nil {
		r.groups = map[string]*restoration{}
	}
	if r.groups[key] == nil {
		r.groups[key] = &restoration{now, map[int]int{}}
	}
	progress := r.groups[key]
	for i, rule := range g.AlertingRules() {
		if rule.Health() == rules.HealthGood && progress.successes[i] < restoringEvaluations {
			progress.successes[i]++
			due = true
		}
	}
	return progress.began, due && now.Sub(progress.began) <= outageTolerance+g.Interval()
}
