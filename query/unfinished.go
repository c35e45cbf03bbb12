package query

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine/plan"
)

// Bounds on the work that timed-out queries leave behind.
const (
	maxUnfinished     = 32
	unfinishedTimeout = time.Hour
)

// unfinished goes on with the fits of queries that have timed out, so that the next attempt
// finds them made. It runs one query at a time, and its fits come after all others.
type unfinished struct {
	engine *Engine
	wake   chan struct{}
	stop   func()

	mu      sync.Mutex
	queries []unfinishedQuery // the first is running
}

type unfinishedQuery struct {
	expr       string
	start, end time.Time
	step       time.Duration // zero for an instant query
	source     storage.Queryable
	opts       promql.QueryOpts
}

func newUnfinished(e *Engine, registerer prometheus.Registerer) *unfinished {
	u := &unfinished{engine: e, wake: make(chan struct{}, 1)}
	promauto.With(registerer).NewGaugeFunc(prometheus.GaugeOpts{
		Name: "almanac_unfinished_queries",
		Help: "Queries that have timed out, and whose fits go on in the background.",
	}, func() float64 {
		u.mu.Lock()
		defer u.mu.Unlock()
		return float64(len(u.queries))
	})
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { u.work(ctx) })
	u.stop = func() { cancel(); running.Wait() }
	return u
}

// add takes on a query, unless the same is there already, as a rule's is after its last turn.
// Any other Queryable than the engine's store or an upstream may not outlive the query.
func (u *unfinished) add(ev *evaluation, q *query) {
	added := unfinishedQuery{q.String(), ev.stmt.Start, ev.stmt.End, ev.stmt.Interval, ev.source, ev.queryOpts}
	if ev.isStore(ev.source) || ev.readsStore(ev.source) {
		added.source = ev.opts.Store
	} else if ev.upstream == nil {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	same := func(other unfinishedQuery) bool { return other.expr == added.expr && other.step == added.step }
	if len(u.queries) == maxUnfinished || slices.ContainsFunc(u.queries, same) {
		return
	}
	u.queries = append(u.queries, added)
	select {
	case u.wake <- struct{}{}:
	default:
	}
}

func (u *unfinished) work(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-u.wake:
		}
		for q, ok := u.first(false); ok && ctx.Err() == nil; q, ok = u.first(true) {
			if err := u.finish(ctx, q); err != nil && ctx.Err() == nil && !errors.Is(err, errTooManyFits) {
				u.engine.models.Failed("The fits of a query that had timed out were not finished", "query", q.expr, "err", err)
			}
		}
	}
}

// first returns the query to run, after removing the one before it if that is done.
func (u *unfinished) first(done bool) (unfinishedQuery, bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if done {
		u.queries = slices.Delete(u.queries, 0, 1)
	}
	if len(u.queries) == 0 {
		return unfinishedQuery{}, false
	}
	return u.queries[0], true
}

func (u *unfinished) finish(ctx context.Context, q unfinishedQuery) error {
	ctx, cancel := context.WithTimeout(ctx, unfinishedTimeout)
	defer cancel()
	virtual := &plan.Queryable{Base: q.source}
	// The stock engine takes a range without a step for an instant.
	stock, err := u.engine.stock.NewRangeQuery(ctx, virtual, q.opts, q.expr, q.start, q.end, q.step)
	if err != nil {
		return err
	}
	defer stock.Close()
	ev := u.engine.newEvaluation(statementOf(stock), q.source, q.opts)
	ev.onlyFits = true
	_, err = ev.run(ctx, stock, virtual)
	return err
}
