package query

import (
	"context"
	"errors"
	"fmt"

	"github.com/almanac/almanac/internal/engine/live"
)

// This file lets cheap queries go first. A query that must wait for a fit gives up its place
// among those that run, and fits take turns at the cores in package live. So queries over a
// cold fleet hold up neither the others' start nor their work.

// fittingPerRunning is how many queries may wait for fits, for each that may run. Each holds
// little more than its results so far.
const fittingPerRunning = 10

// enter waits for a place among the running queries, unless the query has one.
func (ev *evaluation) enter(ctx context.Context) error {
	ev.mu.Lock()
	defer ev.mu.Unlock()
	if ev.place == ev.running {
		return nil
	}
	select {
	case ev.running <- struct{}{}:
		ev.moveTo(ev.running)
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// stepAside leaves the query's place to another. It keeps it if it holds many samples, as
// the places also bound memory, or if too many have stepped aside.
func (ev *evaluation) stepAside() {
	ev.mu.Lock()
	defer ev.mu.Unlock()
	if ev.place != ev.running || ev.held.Load() > int64(ev.opts.MaxSamples/fittingPerRunning) {
		return
	}
	select {
	case ev.fitting <- struct{}{}:
		ev.moveTo(ev.fitting)
	default:
	}
}

func (ev *evaluation) leave() {
	ev.mu.Lock()
	defer ev.mu.Unlock()
	ev.moveTo(nil)
}

// moveTo gives back the query's token, once it has put one in another place. It needs mu.
func (ev *evaluation) moveTo(place chan struct{}) {
	if ev.place != nil {
		<-ev.place
	}
	ev.place = place
}

var errTooManyFits = errors.New("too many fits")

// allowFit ranks a fit by how many the query has asked for, so one that needs few gets them first.
func (ev *evaluation) allowFit() (rank int64, _ error) {
	rank = ev.fits.Add(1)
	if rank > int64(ev.opts.MaxFits) {
		return 0, fmt.Errorf("%w: a query may estimate %d models; select fewer series or steps, leave out refit=, or repeat the query, as the models so far are kept",
			errTooManyFits, ev.opts.MaxFits)
	}
	if ev.onlyFits {
		return live.BackgroundRank, nil
	}
	ev.stepAside()
	return rank, nil
}
