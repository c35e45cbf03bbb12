package main

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/promtest"
)

// drainingTank starts a server whose tank runs dry in 41 minutes.
func drainingTank(t *testing.T) string {
	far, rows := serve(t), "time,tank\n"
	for i := range 200 {
		rows += fmt.Sprintf("%s,%d\n", time.Now().Add(time.Duration(i-199)*time.Minute).UTC().Format(time.RFC3339), 240-i)
	}
	succeed(t, "import", writeFile(t, "tank.csv", rows), "--url", far)
	return far
}

func TestRulesOverAnUpstreamOutlastItsFaults(t *testing.T) {
	t.Parallel()
	far, err := url.Parse(drainingTank(t))
	require.NoError(t, err)
	var fault atomic.Value
	fault.Store("")
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		switch {
		case user != "ann" || password != "hunter2" || r.Header.Get("X-Scope-OrgID") != "ops":
			w.WriteHeader(http.StatusUnauthorized)
		case fault.Load() == "outage":
			w.WriteHeader(http.StatusBadGateway)
		case fault.Load() == "partial":
			fmt.Fprint(w, `{"status":"success","warnings":["no store answered"],"data":{"resultType":"matrix","result":[]}}`)
		default:
			httputil.NewSingleHostReverseProxy(far).ServeHTTP(w, r)
		}
	}))
	t.Cleanup(proxy.Close)
	rules := writeFile(t, "rules.yml", `
groups:
- name: tank
  interval: 100ms
  rules:
  - {record: "tank:in_10m", expr: "arima_forecast(tank[1h], 10m)"}
  - {alert: RunsDry, expr: "time_until(tank[1h], 0) < 1h and tank:in_10m < tank"}
`)
	alertmanager := promtest.Alertmanager(t)
	output, stop := start(t, "serve", "--listen", anyPort, "--upstream", strings.Replace(proxy.URL, "//", "//ann:hunter2@", 1),
		"--upstream-header", "X-Scope-OrgID: ops", "--upstream-retries", "0", "--rules", rules, "--alertmanager", alertmanager)
	own := strings.TrimPrefix(output.await(t, "url="+urlPattern), "url=")
	output.await(t, "reached the upstream.*Prometheus 3")
	awaitPage(t, own+"/api/v1/query?query=round(tank:in_10m)", `"3[01]"`)
	awaitPage(t, alertmanager+"/api/v2/alerts", "RunsDry")
	firing := awaitPage(t, own+"/api/v1/alerts", `"state":"firing"`)
	since := firing[strings.Index(firing, `"activeAt"`):strings.Index(firing, `"value"`)]

	for kind, shown := range map[string]string{"outage": "answered 502", "partial": "no store answered"} {
		fault.Store(kind)
		awaitPage(t, own+"/api/v1/rules?type=alert", `"health":"err","lastError":"[^"]*`+shown)
		awaitPage(t, own+"/api/v1/query?query=tank", shown)
		fault.Store("")
		awaitPage(t, own+"/api/v1/rules?type=alert", `"health":"ok"`)
		require.Contains(t, awaitPage(t, own+"/api/v1/alerts", `"state":"firing"`), since)
	}
	require.NotContains(t, awaitPage(t, own+"/metrics", `almanac_upstream_requests_total{code="502"}`), "hunter2")
	stop()
	require.NotContains(t, output.String(), "hunter2")
}

func TestADatabaseKeepsTheModelsOfAnUpstream(t *testing.T) {
	t.Parallel()
	flags := []string{"--upstream", drainingTank(t), "--db", newPath(t)}
	query := fmt.Sprintf("/api/v1/query?time=%d&query=arima_forecast(tank[1h],10m)-on()arima_forecast(pump_value[1h],10m)", time.Now().Unix())
	server, output, own := startServer(t, flags...)
	lines := ""
	for i := range 200 {
		lines += fmt.Sprintf("pump value=%d %d\n", i*i%11, time.Now().Unix()-60*int64(i))
	}
	status, text := postText(t, own+"/write?precision=s", lines)
	require.Equal(t, http.StatusNoContent, status, text)
	want := awaitPage(t, own+query, `"value"`)
	awaitPage(t, own+"/metrics", "almanac_live_models_queued 0\n")
	require.NoError(t, server.Process.Signal(syscall.SIGHUP))
	output.await(t, "no rules to reload")
	require.NoError(t, server.Process.Signal(syscall.SIGTERM))
	require.NoError(t, server.Wait(), output)

	_, _, own = startServer(t, flags...)
	require.Equal(t, want, awaitPage(t, own+query, `"value"`))
	require.Contains(t, awaitPage(t, own+"/metrics", "almanac_live_models 2\n"), "almanac_model_fits_total 0\n")
}

func TestWithoutADatabaseNoFileIsLeft(t *testing.T) {
	far, rules, dir := serve(t), writeFile(t, "rules.yml", "groups: [{name: g, interval: 100ms, rules: [{record: one, expr: vector(1)}]}]"), t.TempDir()
	t.Setenv("TMPDIR", dir)
	server, _, own := startServer(t, "--upstream", far, "--rules", rules)
	awaitPage(t, own+"/api/v1/query?query=one", `"value"`)
	require.NoError(t, server.Process.Kill())
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Empty(t, left)
}

func TestAnUpstreamMayBeDownAtTheStart(t *testing.T) {
	t.Parallel()
	down := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) }))
	t.Cleanup(down.Close)
	output, _ := start(t, "serve", "--listen", anyPort, "--upstream", down.URL)
	output.await(t, "queries will fail until the upstream answers.*503")
	require.Contains(t, fail(t, "query", "up", "--url", output.await(t, urlPattern)), "the upstream "+down.URL+" answered 503")
}

func TestBadUpstreamFlags(t *testing.T) {
	free, err := net.Listen("tcp", anyPort)
	require.NoError(t, err)
	require.NoError(t, free.Close())
	far := serve(t)
	for want, flags := range map[string][]string{
		"--upstream URL":             nil,
		"--upstream-timeout needs":   {"--db", newPath(t), "--upstream-timeout", "5s"},
		"--upstream needs":           {"--db", newPath(t), "--upstream", ""},
		"is not like http://":        {"--upstream", strings.TrimPrefix(far, "http://")},
		"--upstream-header number 1": {"--upstream", far, "--upstream-header", "Authorization Bearer hunter2"},
		"--upstream-header number 2": {"--upstream", far, "--upstream-header", "A: b", "--upstream-header", "A: hunter2\r\nB: c"},
		"missing.yml":                {"--upstream", far, "--upstream-config", "missing.yml"},
		"own address":                {"--upstream", "http://" + free.Addr().String(), "--listen", free.Addr().String()},
	} {
		message := fail(t, append([]string{"serve", "--listen", anyPort}, flags...)...)
		require.Contains(t, message, want)
		require.NotContains(t, message, "hunter2")
	}
}
