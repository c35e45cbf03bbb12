package upstream

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/prometheus/common/model"

	"github.com/almanac/almanac/internal/engine/plan"
)

// The wait before a range that was too large is fetched again. It starts at five evaluations
// of a rule and doubles, as each try costs the upstream a whole cache of samples.
const (
	firstBackOff = 5 * time.Minute
	lastBackOff  = time.Hour
)

var errTooLarge = errors.New("the samples that the query needs take more than --upstream-memory; select fewer series, or forecast a subquery such as avg_over_time(x[5m])[7d:5m], which holds fewer")

// tooLarge remembers that some steps of a feed did not fit in the whole cache.
type tooLarge struct {
	steps   plan.Steps
	backOff time.Duration
	until   time.Time
}

// covers reports whether a request is taken to be too large as well: it overlaps the
// refused steps, and is as long. Rounding may make a rule's next range a step shorter.
func (r *tooLarge) covers(steps plan.Steps) bool {
	return r.steps.Start <= steps.End && steps.Start <= r.steps.End && steps.Len() >= r.steps.Len()-1
}

// follow moves the steps along with a rule's later request.
func (r *tooLarge) follow(steps plan.Steps) {
	later := max(0, steps.End-r.steps.End)
	r.steps.Start += later
	r.steps.End += later
}

func (r *tooLarge) err() error {
	return fmt.Errorf("%w; the upstream is asked for them again after a wait of %s", errTooLarge, model.Duration(r.backOff))
}

// refused returns the error of a request that has to wait, or else nil.
func (ca *cache) refused(r rangeRequest) error {
	ca.mu.Lock()
	defer ca.mu.Unlock()
	for _, known := range ca.refusals[r.key] {
		if known.covers(r.steps) && ca.now().Before(known.until) {
			known.follow(r.steps)
			ca.refusedTotal.WithLabelValues("false").Inc()
			return known.err()
		}
	}
	return nil
}

// refuse notes that some steps, fetched for a request, were too large, and returns its error.
func (ca *cache) refuse(r rangeRequest, fetched plan.Steps) error {
	ca.mu.Lock()
	defer ca.mu.Unlock()
	next := &tooLarge{steps: fetched, backOff: firstBackOff}
	for _, known := range ca.refusals[r.key] {
		if known.covers(r.steps) {
			next.backOff = max(next.backOff, min(2*known.backOff, lastBackOff))
		}
	}
	next.until = ca.now().Add(next.backOff)
	ca.forgetRefusals(r.key, func(known *tooLarge) bool { return known.covers(r.steps) })
	ca.refusals[r.key] = append(ca.refusals[r.key], next)
	ca.refusedTotal.WithLabelValues("true").Inc()
	return next.err()
}

// accept notes that a request has fitted, so that its next refusal waits the shortest time.
func (ca *cache) accept(r rangeRequest) {
	ca.mu.Lock()
	defer ca.mu.Unlock()
	ca.forgetRefusals(r.key, func(known *tooLarge) bool { return known.covers(r.steps) })
}

// forgetRefusals needs mu.
func (ca *cache) forgetRefusals(key string, forget func(*tooLarge) bool) {
	if kept := slices.DeleteFunc(ca.refusals[key], forget); len(kept) > 0 {
		ca.refusals[key] = kept
	} else {
		delete(ca.refusals, key)
	}
}
