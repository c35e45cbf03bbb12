package query

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"

	"github.com/almanac/almanac/internal/engine"
	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/engine/subquery"
	"github.com/almanac/almanac/internal/model/slot"
)

// Store is a database that keeps models live, such as *store.Store.
type Store interface {
	storage.Queryable
	// Floats appends the float samples of exactly one series from mint to maxt,
	// inclusive and in order. It sees every write already reported by Watch.
	Floats(lset labels.Labels, mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error)
	// Watch reports the times that each write or deletion touched in a series,
	// after readers can see it and before it is acknowledged.
	Watch(fn func(lset labels.Labels, mint, maxt int64)) (stop func())
	// SaveState durably stores opaque values. A nil one deletes its key.
	SaveState(entries map[string][]byte) error
	// LoadState calls fn for each stored value.
	LoadState(fn func(key string, value []byte)) error
}

// Options configure an Engine. The zero value works.
type Options struct {
	// Store, if set, is watched for appends and saves the models. A query reads
	// only the samples that its models have not seen if its Queryable is this same value
	// or, for a *store.Store, any wrapper that passes on the series that Select returns.
	// Series that a wrapper replaces, or cuts to a shorter range, are read from it in full.
	Store Store
	// Lookback is how far back a plain selector looks. The default is 5 minutes.
	Lookback time.Duration
	// TimeZone is the IANA name, such as "Europe/Berlin", of the zone for calls that have
	// no tz= option. The default is UTC.
	TimeZone string
	// ExperimentalFunctions allows what Prometheus's promql-experimental-functions does, such as
	// mad_over_time and limitk. Those may change or go with a new release of Prometheus.
	ExperimentalFunctions bool
	// Timeout bounds each query, fits included. If a query over Store or an upstream passes
	// it, the rest of its fits are made in the background. The default is 2 minutes.
	Timeout time.Duration
	// MaxSamples bounds the samples that a query holds at once. The default is 50 million.
	MaxSamples int
	// MaxConcurrent bounds the queries that run at once. Others wait, within their
	// Timeout. Up to ten times as many more may be waiting for fits. The default is 20.
	MaxConcurrent int
	// MaxFits bounds the models that one query may estimate. Those estimated before
	// it fails stay live, so repeating the query gets further. The default is 50,000.
	MaxFits int
	// ModelMemory bounds the bytes that live models hold. Those that do not fit stay in a
	// *store.Store between queries, and are otherwise dropped. The default is 512 MiB.
	ModelMemory int64
	// Logger and Registerer receive logs and metrics. Both may be nil. The metrics stay
	// registered until Close, and NewEngine fails if another open engine's are there.
	Logger     *slog.Logger
	Registerer prometheus.Registerer
}

// Engine evaluates queries. It is safe for concurrent use.
type Engine struct {
	opts       Options
	stock      *promql.Engine
	models     *live.Registry
	origin     storage.Queryable // the *store.Store behind opts.Store, or nil
	unregister func()            // removes the metrics from opts.Registerer
	views      *subquery.Cache
	// running holds a token for each query. The stock ActiveQueryTracker would
	// also count the queries for our arguments, and deadlock when full.
	running chan struct{}
	// fitting holds one instead for each query that waits for fits.
	fitting    chan struct{}
	unfinished *unfinished
}

var _ promql.QueryEngine = (*Engine)(nil)

// NewEngine returns an engine, with the models that opts.Store has saved. Close
// it before the store.
func NewEngine(opts Options) (*Engine, error) {
	syntax := parser.Options{EnableExperimentalFunctions: opts.ExperimentalFunctions}
	return newEngine(opts, promql.EngineOpts{Parser: plan.NewParser(syntax)})
}

func newEngine(opts Options, stock promql.EngineOpts) (*Engine, error) {
	if opts.Lookback < 0 || opts.Timeout < 0 || opts.MaxSamples < 0 || opts.MaxConcurrent < 0 || opts.MaxFits < 0 || opts.ModelMemory < 0 {
		return nil, errors.New("query options must not be negative; zero gives the default")
	}
	if _, ok := slot.LoadZone(cmp.Or(opts.TimeZone, "UTC")); !ok {
		return nil, fmt.Errorf("the time zone %.60q is unknown: give an IANA name, such as Asia/Ho_Chi_Minh", opts.TimeZone)
	}
	opts.Lookback = cmp.Or(opts.Lookback, engine.Lookback)
	opts.Timeout = cmp.Or(opts.Timeout, engine.QueryTimeout)
	opts.MaxSamples = cmp.Or(opts.MaxSamples, engine.QuerySamples)
	opts.MaxConcurrent = cmp.Or(opts.MaxConcurrent, engine.ConcurrentQueries)
	opts.MaxFits = cmp.Or(opts.MaxFits, engine.QueryFits)
	opts.ModelMemory = cmp.Or(opts.ModelMemory, engine.ModelMemory)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	var metrics collectors
	views := &subquery.Cache{}
	models, err := live.NewRegistry(live.Options{Store: opts.Store, Memory: opts.ModelMemory, Logger: opts.Logger, Registerer: &metrics, Written: views.Written})
	if err != nil {
		return nil, err
	}
	stock.Logger, stock.Reg = opts.Logger, &metrics
	stock.MaxSamples, stock.Timeout, stock.LookbackDelta = opts.MaxSamples, opts.Timeout, opts.Lookback
	stock.EnableAtModifier, stock.EnableNegativeOffset = true, true
	stock.NoStepSubqueryIntervalFn = func(int64) int64 { return plan.DefaultStep.Milliseconds() }
	e := &Engine{
		opts: opts, stock: promql.NewEngine(stock), models: models, views: views, origin: originOf(opts.Store, math.MinInt64, math.MaxInt64),
		running: make(chan struct{}, opts.MaxConcurrent), fitting: make(chan struct{}, fittingPerRunning*min(opts.MaxConcurrent, 1<<20)),
	}
	// Views take a few hundred bytes for each series, and its model ten times that.
	views.Config = subquery.Config{Store: opts.Store, Engine: e.stock, Models: models, Memory: opts.ModelMemory / 2, MaxSamples: int64(opts.MaxSamples)}
	e.unfinished = newUnfinished(e, &metrics)
	e.unregister, err = metrics.registerWith(opts.Registerer)
	if err != nil {
		return nil, errors.Join(err, e.stop())
	}
	return e, nil
}

// NewInstantQuery prepares the evaluation of an expression at one time. opts may be nil.
func (e *Engine) NewInstantQuery(ctx context.Context, q storage.Queryable, opts promql.QueryOpts, expr string, t time.Time) (promql.Query, error) {
	virtual := &plan.Queryable{Base: q}
	stock, err := e.stock.NewInstantQuery(ctx, virtual, opts, expr, t)
	if err != nil {
		return nil, err
	}
	return e.newQuery(stock, virtual, opts), nil
}

// NewRangeQuery prepares the evaluation of an expression at start, start+step and
// so on, up to end. opts may be nil.
func (e *Engine) NewRangeQuery(ctx context.Context, q storage.Queryable, opts promql.QueryOpts, expr string, start, end time.Time, step time.Duration) (promql.Query, error) {
	if step < time.Millisecond {
		return nil, errors.New("the step of a range query must be at least 1ms")
	}
	virtual := &plan.Queryable{Base: q}
	stock, err := e.stock.NewRangeQuery(ctx, virtual, opts, expr, start, end, step)
	if err != nil {
		return nil, err
	}
	return e.newQuery(stock, virtual, opts), nil
}

// Close stops the background work, saves the live models and unregisters the metrics.
func (e *Engine) Close() error {
	e.unregister()
	return e.stop()
}

func (e *Engine) stop() error {
	e.unfinished.stop()
	return errors.Join(e.models.Close(), e.stock.Close())
}
