package query

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/util/annotations"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
)

// stage names our part of a query in the engine's errors.
const stage = "forecasting"

// query is a stock query that works out our calls before it runs.
type query struct {
	promql.Query
	engine  *Engine
	virtual *plan.Queryable
	opts    promql.QueryOpts

	cancelled context.Context
	cancel    context.CancelFunc
}

func (e *Engine) newQuery(stock promql.Query, virtual *plan.Queryable, opts promql.QueryOpts) *query {
	q := &query{Query: stock, engine: e, virtual: virtual, opts: opts}
	q.cancelled, q.cancel = context.WithCancel(context.Background())
	return q
}

var _ live.Lister = (*query)(nil)

// LiveModels implements live.Lister, which keeps the list out of this package's API.
func (q *query) LiveModels() []live.Entry { return q.engine.models.List() }

// Cancel stops the query and its fits.
func (q *query) Cancel() { q.cancel() }

// Exec evaluates the query. It may be called once.
func (q *query) Exec(ctx context.Context) *promql.Result {
	ctx, cancel := context.WithTimeout(ctx, q.engine.opts.Timeout)
	defer cancel()
	defer context.AfterFunc(q.cancelled, cancel)()
	if q.cancelled.Err() != nil {
		cancel()
	}
	ev := q.engine.newEvaluation(statementOf(q), q.virtual.Base, q.opts)
	if err := ev.enter(ctx); err != nil {
		return &promql.Result{Err: engineError(err, "query queue")}
	}
	defer ev.leave()
	ev.share = newShare(ctx)
	value, err := ev.run(ctx, q.Query, q.virtual)
	ev.share.keep(value)
	if _, fromStorage := errors.AsType[promql.ErrStorage](err); fromStorage && ev.upstream == nil {
		err = cmp.Or(ctx.Err(), err) // the store's Select fails once the query has ended
	}
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) && ev.hasCalls.Load() {
		q.engine.unfinished.add(ev, q)
	}
	return &promql.Result{Value: value, Err: q.engine.explainLimit(engineError(err, stage)), Warnings: partialFirst(ev.warnings)}
}

func statementOf(q promql.Query) *parser.EvalStmt { return q.Statement().(*parser.EvalStmt) }

// engineError gives a context's error the type that Prometheus's API looks for.
func engineError(err error, during string) error {
	switch {
	case errors.Is(err, context.Canceled):
		return promql.ErrQueryCanceled(during)
	case errors.Is(err, context.DeadlineExceeded):
		return promql.ErrQueryTimeout(during)
	}
	return err
}

// evaluation is the state that a query shares with the queries for its arguments.
type evaluation struct {
	*Engine
	stmt      *parser.EvalStmt // of the outermost query
	source    storage.Queryable
	queryOpts promql.QueryOpts
	lookback  time.Duration
	upstream  *upstream // nil unless source is in another engine

	held     atomic.Int64 // samples in arguments and results
	fits     atomic.Int64
	hasCalls atomic.Bool // it has begun a call of our functions
	share    *share
	// onlyFits is set if nobody waits for the result, which is then not worked out.
	onlyFits bool

	mu       sync.Mutex
	place    chan struct{} // the Engine's running or fitting, whichever has the query's token
	warnings annotations.Annotations
}

func (e *Engine) newEvaluation(stmt *parser.EvalStmt, source storage.Queryable, opts promql.QueryOpts) *evaluation {
	return &evaluation{Engine: e, stmt: stmt, source: source, queryOpts: opts, lookback: stmt.LookbackDelta}
}

// run evaluates the outermost query.
func (ev *evaluation) run(ctx context.Context, stock promql.Query, virtual *plan.Queryable) (_ parser.Value, err error) {
	defer ev.recover(&err) // connect calls the caller's Queryable
	ev.connect(ev.stmt)
	return ev.exec(ctx, stock, virtual)
}

// exec works out our calls in a stock query, puts their results in virtual, and runs it.
func (ev *evaluation) exec(ctx context.Context, stock promql.Query, virtual *plan.Queryable) (_ parser.Value, err error) {
	defer ev.recover(&err)
	calls, parts, err := plan.Rewrite(statementOf(stock), ev.opts.TimeZone, func(expr parser.Expr, steps plan.Steps) bool {
		return ev.upstream.evaluates(ctx, expr, steps)
	})
	if err != nil {
		return nil, err
	}
	virtual.Virtual = make([]promql.Matrix, len(calls)+len(parts))
	isOutermost := statementOf(stock) == ev.stmt
	for _, call := range calls {
		if ev.onlyFits && isOutermost && call.Settings.RefitAlways {
			continue // its fits are of no use to a later query
		}
		results, err := ev.call(ctx, &call)
		if err != nil {
			return nil, err
		}
		virtual.Virtual[call.Index], err = plan.Virtual(results, call.Steps)
		if err != nil {
			return nil, err
		}
	}
	if isOutermost && ev.onlyFits {
		return nil, nil
	}
	if isOutermost {
		if err := ev.enter(ctx); err != nil {
			return nil, err
		}
	}
	// These come second, so that a sample which arrives meanwhile is never in a band
	// but missing from the value that is compared with it.
	for _, part := range parts {
		virtual.Virtual[part.Index], err = ev.part(ctx, part)
		if err != nil {
			return nil, err
		}
	}
	if err := ev.foresee(ctx, statementOf(stock), virtual); err != nil {
		return nil, err
	}
	result := stock.Exec(ctx)
	ev.Annotate(result.Warnings.AsErrors()...)
	return result.Value, result.Err
}

// argument evaluates part of the query's tree at the given steps. That rewrites the part,
// so it can be done only once. The result counts as held until release is called.
func (ev *evaluation) argument(ctx context.Context, expr parser.Expr, steps plan.Steps) (_ promql.Matrix, release func(), _ error) {
	if steps.Len() == 0 {
		return nil, func() {}, nil
	}
	if err := ev.Admit(steps.Len()); err != nil {
		return nil, nil, err
	}
	virtual := &plan.Queryable{Base: ev.source}
	stock, err := ev.stock.NewRangeQuery(ctx, virtual, ev.queryOpts, "0",
		time.UnixMilli(steps.Start), time.UnixMilli(steps.End), time.Duration(steps.Step)*time.Millisecond)
	if err != nil {
		return nil, nil, err
	}
	// The tree has @ start() and its kin resolved for the outer query, which its text would lose.
	statementOf(stock).Expr = expr
	value, err := ev.exec(ctx, stock, virtual)
	if err != nil {
		stock.Close()
		return nil, nil, err
	}
	matrix := slices.Clone(value.(promql.Matrix))
	size := int64(matrix.TotalSamples())
	release = func() { ev.held.Add(-size); stock.Close() }
	if err := ev.hold(size); err != nil {
		release()
		return nil, nil, err
	}
	return matrix, release, nil
}

// Admit refuses n more samples if they would pass the query's limit, or the server's memory.
func (ev *evaluation) Admit(n int64) error {
	total := ev.held.Load() + n
	if total > int64(ev.opts.MaxSamples) {
		return promql.ErrTooManySamples(stage)
	}
	return ev.share.cover(total, growthPatience)
}

func (ev *evaluation) hold(n int64) error {
	ev.held.Add(n)
	return ev.Admit(0)
}

func (ev *evaluation) Annotate(notes ...error) {
	ev.mu.Lock()
	defer ev.mu.Unlock()
	for _, note := range notes {
		ev.warnings.Add(note)
	}
}

// recover turns a panic into the query's error, as the stock engine does.
func (ev *evaluation) recover(err *error) {
	if p := recover(); p != nil {
		ev.opts.Logger.Error("A query panicked", "panic", p, "stack", string(debug.Stack()))
		*err = fmt.Errorf("unexpected error: %v", p)
	}
}
