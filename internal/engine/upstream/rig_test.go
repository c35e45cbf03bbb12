package upstream

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang/snappy"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/prompb"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/plan"
	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/server"
	"github.com/almanac/almanac/internal/testutil/promtest"
	"github.com/almanac/almanac/query"
	"github.com/almanac/almanac/store"
)

const (
	second = slot.Second
	minute = slot.Minute
	hour   = slot.Hour
	day    = slot.Day
)

// present is a whole hour, a few hours ago. The tests' samples end about then.
var present = time.Now().UnixMilli()/hour*hour - 3*hour

// brand is a real engine that a test can start. Each takes remote write.
type brand struct {
	name  string
	start func(tb testing.TB, maxSamples int) string
}

const victoria = "VictoriaMetrics"

var (
	debianPrometheus = brand{"Prometheus", func(tb testing.TB, maxSamples int) string {
		return promtest.Start(tb, "storage: {tsdb: {out_of_order_time_window: 1d}}", "--web.enable-remote-write-receiver",
			"--storage.tsdb.min-block-duration=30d", "--storage.tsdb.max-block-duration=30d", "--storage.tsdb.retention.time=1y", fmt.Sprint("--query.max-samples=", maxSamples))
	}}
	victoriaMetrics = brand{victoria, func(tb testing.TB, maxSamples int) string {
		// Its limit on samples counts whole blocks, which would need far longer series to show.
		return promtest.VictoriaMetrics(tb, "-retentionPeriod=10y", fmt.Sprint("-search.maxPointsPerTimeseries=", min(maxSamples/10, 30_000)))
	}}
	// prometheus3 is the engine and the API handlers of the Prometheus in go.mod, as almanac serves them.
	prometheus3 = brand{"Prometheus3", func(tb testing.TB, maxSamples int) string {
		db := newEmbedded(tb, query.Options{MaxSamples: maxSamples})
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(tb, err)
		ctx, cancel := context.WithCancel(context.Background())
		var serving sync.WaitGroup
		serving.Go(func() {
			require.NoError(tb, server.Serve(ctx, listener, server.Config{
				Store: db.store, Engine: db.engine, Parser: plan.NewParser(parser.Options{}), Registry: prometheus.NewRegistry(),
				Logger: slog.New(slog.DiscardHandler), Limits: server.DefaultLimits(),
			}))
		})
		tb.Cleanup(func() { cancel(); serving.Wait() })
		return "http://" + listener.Addr().String()
	}}
)

const plenty = 50_000_000

// eachBrand runs a test against each engine.
func eachBrand(t *testing.T, maxSamples int, test func(t *testing.T, r *rig)) {
	for _, b := range []brand{debianPrometheus, victoriaMetrics, prometheus3} {
		t.Run(b.name, func(t *testing.T) {
			t.Parallel()
			test(t, newRig(t, b, maxSamples))
		})
	}
}

// asker is an engine and what it reads.
type asker struct {
	tb       testing.TB
	engine   *query.Engine
	source   storage.Queryable
	store    *store.Store
	registry *prometheus.Registry
}

func openStore(tb testing.TB) *store.Store {
	s, err := store.Open(filepath.Join(tb.TempDir(), "test.db"), store.Options{})
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, s.Close()) })
	return s
}

func newAsker(tb testing.TB, source storage.Queryable, opts query.Options) *asker {
	a := &asker{tb: tb, source: source, registry: prometheus.NewRegistry()}
	opts.Registerer = a.registry
	var err error
	a.engine, err = query.NewEngine(opts)
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, a.engine.Close()) })
	return a
}

func newEmbedded(tb testing.TB, opts query.Options) *asker {
	s := openStore(tb)
	opts.Store = s
	a := newAsker(tb, s, opts)
	a.store = s
	return a
}

func at(t int64) plan.Steps { return plan.Steps{Start: t, End: t} }

// exec runs a range query, or an instant query if the step is zero.
func (a *asker) exec(expr string, steps plan.Steps) *promql.Result {
	ctx, start := a.tb.Context(), time.UnixMilli(steps.Start)
	q, err := a.engine.NewInstantQuery(ctx, a.source, nil, expr, start)
	if steps.Step > 0 {
		q, err = a.engine.NewRangeQuery(ctx, a.source, nil, expr, start, time.UnixMilli(steps.End), time.Duration(steps.Step)*time.Millisecond)
	}
	require.NoError(a.tb, err, expr)
	return q.Exec(ctx) // it is not closed, as that would recycle the result's memory
}

// matrix is a result that must not fail, sorted by labels.
func (a *asker) matrix(expr string, steps plan.Steps) promql.Matrix {
	a.tb.Helper()
	result := a.exec(expr, steps)
	require.NoError(a.tb, result.Err, expr)
	var matrix promql.Matrix
	switch v := result.Value.(type) {
	case promql.Matrix:
		matrix = v
	case promql.Scalar:
		matrix = promql.Matrix{{Floats: []promql.FPoint{{T: v.T, F: v.V}}}}
	case promql.Vector:
		for _, s := range v {
			if s.H != nil {
				matrix = append(matrix, promql.Series{Metric: s.Metric, Histograms: []promql.HPoint{{T: s.T, H: s.H}}})
			} else {
				matrix = append(matrix, promql.Series{Metric: s.Metric, Floats: []promql.FPoint{{T: s.T, F: s.F}}})
			}
		}
	}
	plan.SortSeries(matrix)
	return matrix
}

func metric(tb testing.TB, registry *prometheus.Registry, name string) (sum float64) {
	families, err := registry.Gather()
	require.NoError(tb, err)
	for _, f := range families {
		for _, m := range f.Metric {
			if f.GetName() == name {
				sum += m.GetCounter().GetValue() + m.GetGauge().GetValue()
			}
		}
	}
	return sum
}

// rig holds the same samples in an engine and in a bbolt file. The engine is behind a
// proxy, which counts its bytes and can misbehave.
type rig struct {
	testing.TB
	brand           brand
	direct, proxied string
	embedded        *asker
	*asker          // over the upstream
	upstream        *Upstream

	sent      atomic.Int64 // by the proxy, with HTTP's headers
	mu        sync.Mutex
	queries   []string
	intercept func(w http.ResponseWriter, r *http.Request, next http.Handler)
}

func newRig(tb testing.TB, b brand, maxSamples int) *rig {
	r := &rig{TB: tb, brand: b, direct: b.start(tb, maxSamples), embedded: newEmbedded(tb, query.Options{})}
	proxy := httptest.NewUnstartedServer(r.proxy())
	proxy.Listener = countingListener{proxy.Listener, &r.sent}
	proxy.Start()
	tb.Cleanup(proxy.Close)
	r.proxied = proxy.URL
	r.connect(func(*Config, *query.Options) {})
	return r
}

func (r *rig) proxy() http.Handler {
	target, err := url.Parse(r.direct)
	require.NoError(r, err)
	next := httputil.NewSingleHostReverseProxy(target)
	next.Transport, next.ErrorLog = &http.Transport{DisableCompression: true}, slog.NewLogLogger(slog.DiscardHandler, 0)
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body) // the test then misses its query
		req.Body = io.NopCloser(bytes.NewReader(body))
		req.Form, _ = url.ParseQuery(string(body))
		r.mu.Lock()
		r.queries = append(r.queries, req.Form.Get("query"))
		intercept := r.intercept
		r.mu.Unlock()
		if intercept != nil {
			intercept(w, req, next)
		} else {
			next.ServeHTTP(w, req)
		}
	})
}

// misbehave takes nil to stop.
func (r *rig) misbehave(intercept func(w http.ResponseWriter, r *http.Request, next http.Handler)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.intercept = intercept
}

// asked returns the queries since the last call.
func (r *rig) asked() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	queries := r.queries
	r.queries = nil
	return queries
}

// connect starts a replica with no cache entries and no models.
func (r *rig) connect(adjust func(*Config, *query.Options)) {
	cfg, opts := Config{URL: r.proxied, Limits: DefaultLimits(), MaxSamples: plenty}, query.Options{}
	adjust(&cfg, &opts)
	var err error
	r.upstream, err = New(cfg)
	require.NoError(r, err)
	r.Cleanup(r.upstream.Close)
	r.asker = newAsker(r.TB, r.upstream, opts)
}

type countingListener struct {
	net.Listener
	sent *atomic.Int64
}

func (l countingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return countingConn{conn, l.sent}, err
}

type countingConn struct {
	net.Conn
	sent *atomic.Int64
}

func (c countingConn) Write(p []byte) (int, error) {
	c.sent.Add(int64(len(p)))
	return c.Conn.Write(p)
}

func appendAll(tb testing.TB, to storage.Appendable, all promql.Matrix) {
	app := to.Appender(tb.Context())
	for _, s := range all {
		for _, p := range s.Floats {
			_, err := app.Append(0, s.Metric, p.T, p.F)
			require.NoError(tb, err)
		}
		for _, p := range s.Histograms {
			_, err := app.AppendHistogram(0, s.Metric, p.T, nil, p.H)
			require.NoError(tb, err)
		}
	}
	require.NoError(tb, app.Commit())
}

// write gives samples to both.
func (r *rig) write(all ...promql.Series) {
	appendAll(r, r.embedded.store, all)
	r.send(all...)
}

// send gives samples to the engine alone, in the order of time as Prometheus wants them.
func (r *rig) send(all ...promql.Series) {
	from, to := int64(math.MaxInt64), int64(math.MinInt64)
	for _, s := range all {
		times := plan.Times(s)
		from, to = min(from, times[0]), max(to, times[len(times)-1])
	}
	span := hour
	if r.brand.name != debianPrometheus.name {
		span = day
	}
	for ; from <= to; from += span {
		var request prompb.WriteRequest
		for _, s := range all {
			series := prompb.TimeSeries{Labels: prompb.FromLabels(s.Metric, nil)}
			for _, p := range s.Floats[plan.SearchPoints(s.Floats, from):plan.SearchPoints(s.Floats, from+span)] {
				series.Samples = append(series.Samples, prompb.Sample{Timestamp: p.T, Value: p.F})
			}
			for _, p := range s.Histograms {
				if from <= p.T && p.T < from+span {
					series.Histograms = append(series.Histograms, prompb.FromFloatHistogram(p.T, p.H))
				}
			}
			if len(series.Samples)+len(series.Histograms) > 0 {
				request.Timeseries = append(request.Timeseries, series)
			}
		}
		if len(request.Timeseries) > 0 {
			body, err := request.Marshal()
			require.NoError(r, err)
			r.post("/api/v1/write", snappy.Encode(nil, body))
		}
	}
	if r.brand.name == victoria {
		r.post("/internal/force_flush", nil)
	}
}

func (r *rig) post(path string, body []byte) {
	request, err := http.NewRequestWithContext(r.Context(), http.MethodPost, r.direct+path, bytes.NewReader(body))
	require.NoError(r, err)
	request.Header = http.Header{"Content-Type": {"application/x-protobuf"}, "Content-Encoding": {"snappy"}}
	response, err := http.DefaultClient.Do(request)
	require.NoError(r, err)
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body) // only for the message
	require.Less(r, response.StatusCode, 300, "%s", text)
}

// agree requires the upstream to give what the file gives, and returns the count of points.
// Sums may be added up in another order, so values need agree only to 1e-9 of their size.
func (r *rig) agree(expr string, steps plan.Steps) int {
	r.Helper()
	want, got := r.embedded.matrix(expr, steps), r.matrix(expr, steps)
	where := fmt.Sprintf("%s from %s to %s", expr, clock(steps.Start), clock(steps.End))
	require.Equal(r, outline(want), outline(got), where)
	for i, s := range want {
		require.Equal(r, plan.Times(s), plan.Times(got[i]), "%s: %s", where, s.Metric)
		for k, p := range s.Floats {
			if v := got[i].Floats[k].F; v != p.F && !(math.Abs(v-p.F) <= 1e-9*math.Abs(p.F)) && !(math.IsNaN(v) && math.IsNaN(p.F)) {
				r.Fatalf("%s: %s at %s is %v, not %v", where, s.Metric, clock(p.T), v, p.F)
			}
		}
	}
	return want.TotalSamples()
}

func clock(t int64) time.Duration { return time.Duration(t-present) * time.Millisecond }

func outline(matrix promql.Matrix) (lines []string) {
	for _, s := range matrix {
		times := plan.Times(s)
		lines = append(lines, fmt.Sprint(s.Metric, len(times), clock(times[0]), clock(times[len(times)-1])))
	}
	return lines
}

// wave is a noisy cycle of four hours, sampled from one time to another. Its values are
// multiples of 1/64, which VictoriaMetrics stores exactly and any order of adding keeps exact.
func wave(seed uint64, from, to, spacing int64, pairs ...string) promql.Series {
	s := promql.Series{Metric: labels.FromStrings(append([]string{"__name__"}, pairs...)...)}
	for t := from; t <= to; t += spacing {
		noise := rand.New(rand.NewPCG(seed, uint64(t-present))).NormFloat64()
		s.Floats = append(s.Floats, promql.FPoint{T: t, F: math.Round(64*(50+10*math.Sin(float64(t-present)*math.Pi/2/float64(hour))+noise)) / 64})
	}
	return s
}

// jittered moves each sample back by less than spread.
func jittered(s promql.Series, spread int64) promql.Series {
	rng := rand.New(rand.NewPCG(s.Metric.Hash(), 0))
	for i := range s.Floats {
		s.Floats[i].T -= rng.Int64N(spread)
	}
	return s
}

// without drops the samples from one time to another, and may mark the first as stale.
func without(s promql.Series, from, to int64, stale bool) promql.Series {
	i, j := plan.SearchPoints(s.Floats, from), plan.SearchPoints(s.Floats, to+1)
	if stale {
		s.Floats[i] = plan.StaleMarker(s.Floats[i].T)
		i++
	}
	s.Floats = slices.Delete(s.Floats, i, j)
	return s
}

func counter(s promql.Series) promql.Series {
	for i := range s.Floats[1:] {
		s.Floats[i+1].F += s.Floats[i].F
	}
	return s
}
