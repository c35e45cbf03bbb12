package query

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/store"
)

const (
	second = slot.Second
	minute = slot.Minute
	hour   = slot.Hour
	day    = slot.Day
	// origin is Monday 2024-01-01.
	origin = 1_704_067_200 * second
)

var x = labels.FromStrings("__name__", "x")

// rig is an engine over a real file.
type rig struct {
	testing.TB
	path     string
	opts     Options
	store    *store.Store
	engine   *Engine
	source   storage.Queryable
	registry *prometheus.Registry
}

func newRig(tb testing.TB, opts Options) *rig {
	r := &rig{TB: tb, path: filepath.Join(tb.TempDir(), "test.db"), opts: opts}
	r.open()
	tb.Cleanup(r.close)
	return r
}

func (r *rig) open() {
	var err error
	r.store, err = store.Open(r.path, store.Options{})
	require.NoError(r, err)
	r.registry, r.source = prometheus.NewRegistry(), r.store
	r.opts.Store, r.opts.Registerer = r.store, r.registry
	r.engine, err = NewEngine(r.opts)
	require.NoError(r, err)
}

func (r *rig) close() {
	require.NoError(r, r.engine.Close())
	require.NoError(r, r.store.Close())
}

func (r *rig) restart() { r.close(); r.open() }

// cold returns an engine with no models, which reads the same file as a plain Queryable.
func (r *rig) cold() *rig {
	engine, err := NewEngine(Options{})
	require.NoError(r, err)
	r.Cleanup(func() { require.NoError(r, engine.Close()) })
	return &rig{TB: r.TB, engine: engine, source: r.store}
}

// with returns another engine over the same file, whose models may not be saved.
func (r *rig) with(opts Options) *rig {
	registry := prometheus.NewRegistry()
	opts.Registerer = registry
	engine, err := NewEngine(opts)
	require.NoError(r, err)
	r.Cleanup(func() { _ = engine.Close() })
	return &rig{TB: r.TB, engine: engine, source: r.store, registry: registry}
}

func (r *rig) append(lset labels.Labels, points ...promql.FPoint) {
	app := r.store.Appender(r.Context())
	for _, p := range points {
		_, err := app.Append(0, lset, p.T, p.F)
		require.NoError(r, err)
	}
	require.NoError(r, app.Commit())
}

// exec runs a range query, or an instant query if step is zero.
func (r *rig) exec(expr string, start, end, step int64) *promql.Result {
	var q promql.Query
	var err error
	if step == 0 {
		q, err = r.engine.NewInstantQuery(r.Context(), r.source, nil, expr, time.UnixMilli(start))
	} else {
		q, err = r.engine.NewRangeQuery(r.Context(), r.source, nil, expr, time.UnixMilli(start), time.UnixMilli(end), time.Duration(step)*time.Millisecond)
	}
	if err != nil {
		return &promql.Result{Err: err}
	}
	// The query is not closed, as that would recycle the result's memory.
	return q.Exec(r.Context())
}

func (r *rig) vector(expr string, t int64) promql.Vector {
	r.Helper()
	v, err := r.exec(expr, t, t, 0).Vector()
	require.NoError(r, err, expr)
	return v
}

// value is the result of a query of one series, or NaN if there is none.
func (r *rig) value(expr string, t int64) float64 {
	r.Helper()
	v := r.vector(expr, t)
	if len(v) == 0 {
		return math.NaN()
	}
	require.Len(r, v, 1)
	require.False(r, math.IsNaN(v[0].F), "%s is NaN", expr)
	return v[0].F
}

// graph is the result of a range query of one series, with NaN where there is none.
func (r *rig) graph(expr string, start, end, step int64) []float64 {
	r.Helper()
	m, err := r.exec(expr, start, end, step).Matrix()
	require.NoError(r, err, expr)
	require.LessOrEqual(r, len(m), 1)
	values := make([]float64, (end-start)/step+1)
	for i := range values {
		values[i] = math.NaN()
	}
	for _, s := range m {
		for _, p := range s.Floats {
			values[(p.T-start)/step] = p.F
		}
	}
	return values
}

func (r *rig) metric(name string) float64 {
	families, err := r.registry.Gather()
	require.NoError(r, err)
	for _, f := range families {
		if f.GetName() == name {
			return f.Metric[0].GetCounter().GetValue() + f.Metric[0].GetGauge().GetValue()
		}
	}
	r.Fatalf("no metric %s", name)
	return 0
}

func (r *rig) fits() float64 { return r.metric("almanac_model_fits_total") }

func (r *rig) queryFits() float64 { return r.metric("almanac_model_query_fits_total") }

// settle waits for the background work.
func (r *rig) settle() {
	for r.metric("almanac_live_models_queued") > 0 {
		time.Sleep(2 * time.Millisecond)
	}
}

// wander returns n samples of an AR(1) process around 50.
func wander(seed uint64, start, spacing int64, n int) []promql.FPoint {
	rng := rand.New(rand.NewPCG(seed, 0))
	points, y := make([]promql.FPoint, n), 0.0
	for i := range points {
		y = 0.8*y + rng.NormFloat64()
		points[i] = promql.FPoint{T: start + int64(i)*spacing, F: 50 + y}
	}
	return points
}

// same requires identical results, where NaN stands for none.
func same(tb testing.TB, want, got float64, format string, args ...any) {
	tb.Helper()
	if want != got && (!math.IsNaN(want) || !math.IsNaN(got)) {
		tb.Fatalf("want %v, got %v: "+format, append([]any{want, got}, args...)...)
	}
}
