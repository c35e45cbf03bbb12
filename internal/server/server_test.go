package server

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/promql"
	"github.com/almanac/almanac/store"
)

type testServer struct {
	t    testing.TB
	url  string
	db   *almanac.DB
	stop func()
}

// serve starts a server with 100 minutes of load{host="a"} from the epoch.
func serve(t testing.TB, changes ...func(*Config)) *testServer {
	t.Helper()
	registry := prometheus.NewRegistry()
	db, err := almanac.Open(filepath.Join(t.TempDir(), "test.db"), &almanac.Options{Registerer: registry})
	require.NoError(t, err)
	var samples []almanac.Sample
	for i := range int64(100) {
		samples = append(samples, almanac.Sample{Metric: "load", Labels: map[string]string{"host": "a"}, Time: time.Unix(60*i, 0), Value: float64(i * i % 17)})
	}
	require.NoError(t, db.Append(t.Context(), samples...))
	cfg := Config{
		Store: db.Storage().(*store.Store), Backup: db.Backup, Engine: db.Engine(), Parser: promql.NewParser(),
		Registry: registry, Logger: slog.New(slog.DiscardHandler), Limits: DefaultLimits(),
	}
	for _, change := range changes {
		change(&cfg)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- Serve(ctx, listener, cfg) }()
	stop := sync.OnceFunc(func() {
		http.DefaultClient.CloseIdleConnections()
		cancel()
		require.NoError(t, <-done)
	})
	t.Cleanup(func() {
		stop()
		require.NoError(t, db.Close())
	})
	return &testServer{t, "http://" + listener.Addr().String(), db, stop}
}

const formType = "application/x-www-form-urlencoded"

// call sends a request with headers such as "Name: value", and returns the answer.
func (s *testServer) call(method, path string, body io.Reader, headers ...string) (*http.Response, string) {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, body)
	require.NoError(s.t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if request.Header.Set(name, value); name == "Host" {
			request.Host = value
		}
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	require.Empty(s.t, response.Header.Get("Access-Control-Allow-Origin"))
	answer, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return response, string(answer)
}

// post requires the status, and returns the answer's body.
func (s *testServer) post(status int, path, body string, headers ...string) string {
	s.t.Helper()
	response, answer := s.call(http.MethodPost, path, strings.NewReader(body), headers...) //nolint:bodyclose // call closes it
	require.Equal(s.t, status, response.StatusCode, "%s %q: %s", path, headers, answer)
	return answer
}

func (s *testServer) get(status int, path string, headers ...string) string {
	s.t.Helper()
	response, answer := s.call(http.MethodGet, path, nil, headers...) //nolint:bodyclose // call closes it
	require.Equal(s.t, status, response.StatusCode, "%s %q: %s", path, headers, answer)
	return answer
}

// values returns what expr gives at a time in Unix seconds.
func (s *testServer) values(expr string, at int64) (values []float64) {
	s.t.Helper()
	result, err := s.db.Query(s.t.Context(), expr, time.Unix(at, 0))
	require.NoError(s.t, err)
	for _, series := range result.Series {
		for _, p := range series.Points {
			values = append(values, p.Value)
		}
	}
	return values
}

func TestRoutes(t *testing.T) {
	s := serve(t)
	forecast := url.QueryEscape(`arima_forecast(load[2h], 5m)`)
	nested := func(depth int) string { return strings.Repeat("abs(", depth) + "load" + strings.Repeat(")", depth) }
	for _, c := range []struct {
		path   string
		status int
		want   string
	}{
		{"/api/v1/query?query=1%2B1&time=4", 200, `"result":[4,"2"]`},
		{"/api/v1/query?query=load&time=120&stats=all&timeout=1m&limit=5", 200, `[120,"4"]`},
		{"/api/v1/query?query=" + forecast + "&time=6000&stats=all", 200, `"metric":{"host":"a"}`},
		{"/api/v1/query_range?query=" + forecast + "&start=5940&end=6600&step=60", 200, `[6600,"`},
		{"/api/v1/query?query=sum(", 400, "1:5: parse error"},
		{"/api/v1/query?query=%zz", 400, "percent-encode"},
		{"/api/v1/query_range", 400, "start"},
		{"/api/v1/series?match[]=load", 200, `[{"__name__":"load","host":"a"}]`},
		{"/api/v1/labels", 200, `["__name__","host"]`},
		{"/api/v1/label/host/values", 200, `["a"]`},
		{"/api/v1/metadata?limit=10", 200, `"data":{}`},
		{"/api/v1/metadata?limit=x", 400, "limit"},
		{"/api/v1/format_query?query=" + url.QueryEscape(`arima_upper( load[120m],5m,'level=0.9' )`), 200, `"data":"arima_upper(load[2h], 5m, \"level=0.9\")"`},
		{"/api/v1/format_query?query=" + nested(30), 200, `"data":"abs(\n  abs(`},
		{"/api/v1/format_query?query=" + nested(60), 200, `"data":"` + nested(60) + `"`},
		{"/api/v1/format_query?query=sum(", 400, "1:5: parse error"},
		{"/api/v1/parse_query?query=" + forecast, 200, `"name":"arima_forecast"`},
		{"/api/v1/parse_query?query=" + url.QueryEscape(`acf(load[1h], 1, "slot=x")`), 400, "slot"},
		{"/api/v1/query?query=mad_over_time(load[1h])", 400, "needs --enable-feature promql-experimental-functions"},
		{"/api/v1/targets", 200, `"activeTargets":[]`},
		{"/api/v1/rules", 200, `{"groups":[]}`},
		{"/api/v1/query_exemplars?query=load", 200, `"data":[]`},
		{"/api/v1/status/buildinfo", 200, `"version":"` + prometheusRelease},
		{"/ping", 204, ""},
		{"/metrics", 200, "\nalmanac_live_models 1\n"},
		{"/metrics", 200, `almanac_http_requests_total{code="200",handler="/api/v1/labels"} 2`},
		{"/-/ready", 200, "ready"},
		{"/-/healthy", 200, "healthy"},
		{"/", 200, "/api/v1/query"},
	} {
		require.Contains(t, s.get(c.status, c.path, "Origin: http://other.example"), c.want, c.path)
		if path, form, _ := strings.Cut(c.path, "?"); strings.HasPrefix(path, "/api/") {
			require.Contains(t, s.post(c.status, path, form, "Content-Type: "+formType), c.want, c.path)
		}
	}
	s.get(405, "/api/v1/write")
}

func TestPrometheusReleaseIsTheModules(t *testing.T) {
	modules, err := os.ReadFile("../../go.mod")
	require.NoError(t, err)
	require.Contains(t, string(modules), "github.com/prometheus/prometheus v0."+strings.Replace(prometheusRelease, ".", "", 1))
}

func TestOtherPrometheusRoutesAreNotFound(t *testing.T) {
	s := serve(t)
	for _, path := range []string{
		"targets/metadata", "scrape_pools", "alertmanagers", "status/config", "status/runtimeinfo", "status/tsdb",
		"status/walreplay", "features", "notifications", "notifications/live", "admin/tsdb/snapshot", "label/a/b/values",
	} {
		s.get(404, "/api/v1/"+path)
		s.post(404, "/api/v1/"+path, "")
	}
}

func TestNoRouteFailsOnNonsense(t *testing.T) {
	var all []endpoint
	s := serve(t, func(cfg *Config) {
		cfg.EnableAdmin = true
		listed := *cfg
		listed.Registry = prometheus.NewRegistry()
		all = endpoints(listed, guard{})
	})
	for _, e := range all {
		for _, method := range e.methods {
			for _, text := range []string{"", "\xff\x00", "match[]={&query=)&start=NaN&limit=-1&type=x&group_limit=1&group_next_token=x"} {
				path := strings.NewReplacer("{name}", "%ff", "{$}", "").Replace(e.path) + "?" + strings.ReplaceAll(text, "\xff\x00", "%ff")
				response, answer := s.call(method, path, strings.NewReader(text), "Content-Type: "+protoType) //nolint:bodyclose // call closes it
				require.Less(t, response.StatusCode, 500, "%s %s: %s", method, path, answer)
			}
		}
	}
}

func TestDeleteSeries(t *testing.T) {
	const path = "/api/v1/admin/tsdb/delete_series?"
	require.Contains(t, serve(t).post(403, path+"match[]=load", ""), "--enable-admin")

	s := serve(t, func(cfg *Config) { cfg.EnableAdmin = true })
	for _, bad := range []string{"", "match[]={}", "match[]=load&match[]={", "match[]=load&stat=60", "match[]=load&end=", "match[]=load&start=2&end=1"} {
		require.Contains(t, s.post(400, path+bad, ""), "nothing was deleted")
	}
	s.get(405, path+"match[]=load")
	require.Equal(t, []float64{100}, s.values("count_over_time(load[1d])", 6000))
	s.post(204, path+"match[]=load&start=60&end=1970-01-01T00:10:00Z", "")
	require.Equal(t, []float64{90}, s.values("count_over_time(load[1d])", 6000))
	s.post(204, path+"match[]=load", "")
	require.Empty(t, s.values("load[1d]", 6000))
}

func TestFailedBackupDoesNotEndCleanly(t *testing.T) {
	s := serve(t, func(cfg *Config) {
		cfg.Backup = func(_ context.Context, w io.Writer) error {
			_, _ = w.Write(make([]byte, 1<<16))
			return io.ErrNoProgress
		}
	})
	response, err := http.Post(s.url+"/api/v1/admin/backup", "", nil)
	require.NoError(t, err)
	defer response.Body.Close()
	_, err = io.ReadAll(response.Body)
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
}

func TestShutdownWaitsForRequestsThatItCancels(t *testing.T) {
	started, ended := make(chan struct{}), false
	s := serve(t, func(cfg *Config) {
		cfg.Limits.ShutdownTimeout = 10 * time.Millisecond
		cfg.Backup = func(ctx context.Context, _ io.Writer) error {
			close(started)
			<-ctx.Done()
			time.Sleep(50 * time.Millisecond)
			ended = true
			return ctx.Err()
		}
	})
	go func() {
		if response, err := http.Post(s.url+"/api/v1/admin/backup", "", nil); err == nil {
			response.Body.Close()
		}
	}()
	<-started
	require.Contains(t, s.post(503, "/api/v1/admin/backup", ""), "another backup")
	s.stop()
	require.True(t, ended)
}
