package server

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang/snappy"
	"github.com/prometheus/client_golang/prometheus"
	writev2 "github.com/prometheus/prometheus/prompb/io/prometheus/write/v2"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/promql"
)

// serve starts a server with 100 minutes of load{host="a"} from the epoch.
func serve(t *testing.T) string {
	t.Helper()
	registry := prometheus.NewRegistry()
	db, err := almanac.Open(filepath.Join(t.TempDir(), "test.db"), &almanac.Options{Registerer: registry})
	require.NoError(t, err)
	var samples []almanac.Sample
	for i := range int64(100) {
		samples = append(samples, almanac.Sample{Metric: "load", Labels: map[string]string{"host": "a"}, Time: time.Unix(60*i, 0), Value: float64(i * i % 17)})
	}
	require.NoError(t, db.Append(t.Context(), samples...))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() {
		done <- Serve(ctx, listener, Config{db.Storage(), db.Engine(), promql.NewParser(), registry, slog.New(slog.DiscardHandler)})
	}()
	t.Cleanup(func() {
		cancel()
		require.NoError(t, <-done)
		require.NoError(t, db.Close())
	})
	return "http://" + listener.Addr().String()
}

const formType = "application/x-www-form-urlencoded"

// call sends a request as a page of another site would, and returns the answer.
func call(t *testing.T, method, address, contentType string, body io.Reader) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, address, body)
	require.NoError(t, err)
	request.Header.Set("Content-Type", contentType)
	request.Header.Set("Origin", "http://other.example")
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	require.Empty(t, response.Header.Get("Access-Control-Allow-Origin"))
	answer, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(answer)
}

func TestRoutes(t *testing.T) {
	base := serve(t)
	forecast := url.QueryEscape(`arima_forecast(load[2h], 5m)`)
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
		{"/api/v1/write", 405, ""},
		{"/metrics", 200, "\nalmanac_live_models 1\n"},
		{"/metrics", 200, `almanac_http_requests_total{code="200",handler="/api/v1/labels"} 1`},
		{"/-/ready", 200, "ready"},
		{"/-/healthy", 200, "healthy"},
		{"/", 200, "/api/v1/query"},
	} {
		status, answer := call(t, http.MethodGet, base+c.path, "", nil)
		require.Equal(t, c.status, status, "%s: %s", c.path, answer)
		require.Contains(t, answer, c.want, c.path)
	}
}

func TestOtherPrometheusRoutesAreNotFound(t *testing.T) {
	base := serve(t)
	for _, path := range []string{
		"targets", "targets/metadata", "scrape_pools", "alertmanagers", "status/config", "status/runtimeinfo", "status/tsdb",
		"status/walreplay", "features", "notifications", "notifications/live", "admin/tsdb/snapshot", "label/a/b/values",
	} {
		for _, method := range []string{http.MethodGet, http.MethodPost} {
			status, _ := call(t, method, base+"/api/v1/"+path, "", nil)
			require.Equal(t, http.StatusNotFound, status, path)
		}
	}
}

func TestRemoteWriteVersion2(t *testing.T) {
	base := serve(t)
	const contentType = "application/x-protobuf;proto=io.prometheus.write.v2.Request"
	body, err := (&writev2.Request{
		Symbols:    []string{"", "__name__", "pushed"},
		Timeseries: []writev2.TimeSeries{{LabelsRefs: []uint32{1, 2}, Samples: []writev2.Sample{{Timestamp: 1000, Value: 7}}}},
	}).Marshal()
	require.NoError(t, err)
	status, answer := call(t, http.MethodPost, base+"/api/v1/write", contentType, bytes.NewReader(snappy.Encode(nil, body)))
	require.Equal(t, http.StatusNoContent, status, answer)
	_, answer = call(t, http.MethodPost, base+"/api/v1/query", formType, strings.NewReader("query=pushed&time=1"))
	require.Contains(t, answer, `[1,"7"]`)

	for _, path := range []string{"/api/v1/write", "/api/v1/read"} {
		status, _ = call(t, http.MethodPost, base+path, contentType, strings.NewReader("not snappy"))
		require.Equal(t, http.StatusBadRequest, status, path)
	}
}

func TestLargeBodiesAreRefused(t *testing.T) {
	base := serve(t)
	large := strings.Repeat("a", maxBodyBytes+1)
	for path, body := range map[string]io.Reader{
		"/api/v1/write": strings.NewReader(large),
		"/api/v1/query": io.MultiReader(strings.NewReader(large)), // of no declared length
	} {
		status, answer := call(t, http.MethodPost, base+path, formType, body)
		require.Equal(t, http.StatusRequestEntityTooLarge, status, path)
		require.Contains(t, answer, "16 MiB")
	}
}

func TestPromtool(t *testing.T) {
	promtool, err := exec.LookPath("promtool")
	if err != nil {
		t.Skip("needs Prometheus's promtool on the PATH")
	}
	out, err := exec.CommandContext(t.Context(), promtool, "query", "instant", "--time=120", serve(t), "load").CombinedOutput()
	require.NoError(t, err, string(out))
	require.Contains(t, string(out), `load{host="a"} => 4 @[120]`)
}
