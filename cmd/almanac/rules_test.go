package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/promtest"
)

// awaitPage returns the text at url once it matches pattern.
func awaitPage(t *testing.T, url, pattern string) string {
	t.Helper()
	re := regexp.MustCompile(pattern)
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		response, err := http.Get(url)
		require.NoError(t, err)
		body, err := io.ReadAll(response.Body)
		response.Body.Close()
		require.NoError(t, err)
		if re.Match(body) {
			return string(body)
		}
		require.True(t, time.Now().Before(deadline), "no %s at %s: %s", pattern, url, body)
	}
}

// startServer starts a server that can be sent signals.
func startServer(t *testing.T, flags ...string) (server *exec.Cmd, output *transcript, url string) {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send signals")
	}
	server, output = exec.CommandContext(t.Context(), os.Args[0], append([]string{"serve", "--listen", anyPort}, flags...)...), &transcript{}
	server.Env, server.Stderr = append(os.Environ(), asProgram+"=1"), output
	require.NoError(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() }) // the test's context has killed it
	return server, output, strings.TrimPrefix(output.await(t, "url="+urlPattern), "url=")
}

func TestForecastAlertReachesAlertmanagers(t *testing.T) {
	t.Parallel()
	first, second := promtest.Alertmanager(t), promtest.Alertmanager(t)
	db, rows := newPath(t), "time,tank\n"
	for i := range 60 {
		rows += fmt.Sprintf("%s,%d\n", time.Now().Add(time.Duration(i-59)*time.Minute).UTC().Format(time.RFC3339), 100-i)
	}
	succeed(t, "import", writeFile(t, "tank.csv", rows), "--db", db)
	rules := writeFile(t, "rules.yml", `
groups:
- name: tank
  interval: 100ms
  rules:
  - {record: "tank:in_10m", expr: "arima_forecast(tank[1h], 10m)"}
  - {alert: RunsDry, expr: "time_until(tank[1h], 0) < 1h", for: 200ms}
`)
	output, stop := start(t, "serve", "--db", db, "--listen", anyPort, "--rules", rules,
		"--alertmanager", first, "--alertmanager", strings.Replace(second, "//", "//ann:hunter2@", 1))
	url := output.await(t, urlPattern)
	awaitPage(t, url+"/api/v1/alerts", `"alertname":"RunsDry".*"state":"firing"`)
	awaitPage(t, url+"/api/v1/rules", `"name":"tank:in_10m".*"health":"ok".*"type":"recording"`)
	awaitPage(t, url+"/api/v1/query?query=round(tank:in_10m)", `"3[01]"`)
	awaitPage(t, second+"/api/v2/alerts", "RunsDry")
	link := regexp.MustCompile(`"generatorURL":"([^"]+)"`).FindStringSubmatch(awaitPage(t, first+"/api/v2/alerts", "RunsDry"))[1]
	require.Regexp(t, "^"+url+`/#/series\?select=tank\\u0026at=\d{13}$`, link) // JSON escapes the ampersand
	require.NotContains(t, awaitPage(t, url+"/metrics", "prometheus_notifications_sent_total"), "hunter2")
	stop()
	require.NotContains(t, output.String(), "hunter2")
}

func TestHangupReloadsRules(t *testing.T) {
	t.Parallel()
	const text = "groups:\n- name: g\n  interval: 100ms\n  rules:\n  - alert: Old\n    expr: vector(1)\n"
	rules := writeFile(t, "rules.yml", text)
	server, output, url := startServer(t, "--db", newPath(t), "--rules", rules)
	reload := func(text string) {
		require.NoError(t, os.WriteFile(rules, []byte(text), 0o600))
		require.NoError(t, server.Process.Signal(syscall.SIGHUP))
	}
	old := regexp.MustCompile(`"activeAt":"[^"]+"`).FindString(awaitPage(t, url+"/api/v1/alerts", `"Old".*activeAt`))

	reload(text + "  - alert: New\n    expr: arima_upper(x[1d], 0, 'height=0.9')\n")
	output.await(t, `old rules stay.*rules.yml, line 8.*height`)
	awaitPage(t, url+"/metrics", "almanac_rules_last_reload_successful 0")
	require.NotContains(t, awaitPage(t, url+"/api/v1/rules", `"Old"`), "New")

	reload(text + "  - alert: New\n    expr: vector(2)\n")
	require.Contains(t, awaitPage(t, url+"/api/v1/alerts", `"New"`), old)
	awaitPage(t, url+"/metrics", "almanac_rules_last_reload_successful 1")
	require.NoError(t, server.Process.Signal(syscall.SIGTERM))
	require.NoError(t, server.Wait(), output)
}

func TestForSurvivesARestart(t *testing.T) {
	for _, end := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		t.Run(end.String(), func(t *testing.T) {
			t.Parallel()
			rules := writeFile(t, "rules.yml", "groups: [{name: g, interval: 100ms, rules: [{alert: A, expr: vector(1), for: 2s}]}]")
			flags := []string{"--db", newPath(t), "--rules", rules}
			server, _, url := startServer(t, flags...)
			awaitPage(t, url+"/api/v1/query?query=timestamp(ALERTS_FOR_STATE)-ALERTS_FOR_STATE>3", `"value"`)
			require.NoError(t, server.Process.Signal(end))
			require.Equal(t, end == syscall.SIGKILL, server.Wait() != nil)

			restarted := time.Now()
			_, _, url = startServer(t, flags...)
			alerts := awaitPage(t, url+"/api/v1/alerts", `"firing"`)
			since, err := time.Parse(time.RFC3339, regexp.MustCompile(`"activeAt":"([^"]+)"`).FindStringSubmatch(alerts)[1])
			require.NoError(t, err)
			require.Greater(t, restarted.Sub(since), 2*time.Second)
		})
	}
}

func TestBadRuleFlags(t *testing.T) {
	serve := []string{"serve", "--db", newPath(t), "--listen", anyPort}
	good, bad := writeFile(t, "good.yml", "groups: []"), writeFile(t, "bad.yml", "groups:\n- name: g\n  rules: [{alert: A}]")
	for want, flags := range map[string][]string{
		"no rule file matches":      {"--rules", good, "--rules", good + ".*"},
		"bad.yml, line 3":           {"--rules", bad},
		"quote a glob":              {"--rules", good, bad},
		"with --rules":              {"--alertmanager", "http://127.0.0.1:9093"},
		"the URL of Alertmanager 1": {"--rules", good, "--alertmanager", "127.0.0.1:9093"},
	} {
		require.Contains(t, fail(t, append(serve, flags...)...), want)
	}
}
