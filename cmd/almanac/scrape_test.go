package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/hooktest"
	"github.com/almanac/almanac/internal/testutil/promtest"
)

const noResult = `"result":\[\]`

func awaitResult(t *testing.T, server, expr, pattern string) {
	t.Helper()
	awaitPage(t, server+"/api/v1/query?query="+url.QueryEscape(expr), pattern)
}

// reloadByPost returns the status and the text of the answer.
func reloadByPost(t *testing.T, server string) (int, string) {
	t.Helper()
	response, err := http.Post(server+"/-/reload", "", nil)
	require.NoError(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(text)
}

// exporter serves the page that was last stored, with no Content-Type, or fails if that is empty.
func exporter(t *testing.T, first string) (address string, page *atomic.Value) {
	page = &atomic.Value{}
	page.Store(first)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		text := page.Load().(string)
		w.Header()["Content-Type"] = nil
		if text == "" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprint(w, text)
	}))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String(), page
}

func staticJob(name, address string) string {
	return fmt.Sprintf("- {job_name: %s, scrape_interval: 200ms, static_configs: [{targets: [%q]}]}\n", name, address)
}

func TestANodeExporterARuleAndAWebhookAreAMonitoringStack(t *testing.T) {
	t.Parallel()
	node := strings.TrimPrefix(promtest.NodeExporter(t, "filesystem", "meminfo"), "http://")
	hook := hooktest.Start(t)
	rule := writeFile(t, "memory.yml", `
groups:
- {name: g, interval: 200ms, rules: [{alert: HasMemory, expr: node_memory_MemTotal_bytes > 0}]}`)
	output, _ := start(t, "serve", "--db", newPath(t), "--listen", anyPort, "--scrape", node,
		"--rules", "../../examples/rules/disk.yml", "--rules", rule, "--webhook", hook.URL)
	server := strings.TrimPrefix(output.await(t, "url="+urlPattern), "url=")

	require.Contains(t, string(hook.Next().Body), `"instance":"`+node+`"`)
	awaitResult(t, server, "up", `"instance":"`+node+`","job":"scrape"},"value":\[[\d.]+,"1"\]`)
	// The two sides of the disk rule find each other.
	awaitResult(t, server, "count(node_filesystem_avail_bytes and node_filesystem_readonly)", `"[1-9]\d*"\]`)
	awaitPage(t, server+"/api/v1/targets", `"scrapeUrl":"http://`+node+`/metrics".*"lastError":"".*"health":"up"`)
	awaitPage(t, server+"/api/v1/metadata?metric=node_memory_MemTotal_bytes", `"type":"gauge"`)
}

func TestScrapedSeriesEndWithStaleMarkers(t *testing.T) {
	t.Parallel()
	address, page := exporter(t, "tank_liters 5\npump_watts 7\n")
	jobs := writeFile(t, "prometheus.yml", "scrape_configs:\n"+staticJob("shed", address))
	output, _ := start(t, "serve", "--db", newPath(t), "--listen", anyPort, "--scrape-config", jobs)
	server := strings.TrimPrefix(output.await(t, "url="+urlPattern), "url=")
	awaitResult(t, server, "tank_liters + pump_watts", `"12"`)

	page.Store("tank_liters 6\n")
	awaitResult(t, server, "pump_watts", noResult)
	awaitResult(t, server, "tank_liters", `"6"`)

	page.Store("")
	awaitResult(t, server, "up", `"0"`)
	awaitResult(t, server, "tank_liters", noResult)
	awaitPage(t, server+"/api/v1/targets", `"lastError":"server returned HTTP status 503.*"health":"down"`)
	output.await(t, "cannot scrape a target.*job=shed.*503")

	page.Store("tank_liters 4\n")
	awaitResult(t, server, "tank_liters", `"4"`)
	output.await(t, "a target is up again")
}

func TestTargetsComeFromFilesAndJobsAreReloaded(t *testing.T) {
	t.Parallel()
	first, _ := exporter(t, "tank_liters 1\n")
	second, _ := exporter(t, "tank_liters 2\n")
	jobs := writeFile(t, "prometheus.yml", `
global: {scrape_interval: 200ms}
rule_files: [elsewhere.yml]
scrape_configs:
- job_name: found
  file_sd_configs: [{files: ["*.json"]}]
  metric_relabel_configs: [{target_label: unit, replacement: l}]
`)
	rules := writeFile(t, "rules.yml", "groups: []")
	output, _ := start(t, "serve", "--db", newPath(t), "--listen", anyPort, "--scrape-config", jobs, "--rules", rules, "--enable-admin")
	server := strings.TrimPrefix(output.await(t, "url="+urlPattern), "url=")
	require.Contains(t, output.String(), "for rule_files, use --rules")
	awaitPage(t, server+"/metrics", `prometheus_sd_file_scan_duration_seconds_count [1-9]`)
	list := fmt.Sprintf(`[{"targets": [%q], "labels": {"site": "roof"}}]`, first)
	require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(jobs), "hosts.json"), []byte(list), 0o600))
	awaitResult(t, server, `tank_liters{job="found", site="roof", unit="l"}`, `"1"`)

	require.NoError(t, os.WriteFile(jobs, []byte("scrape_configs:\n- job_nam: typo\n"), 0o600))
	require.NoError(t, os.WriteFile(rules, []byte("groups: [{name: g, interval: 200ms, rules: [{record: doubled, expr: 2 * tank_liters}]}]"), 0o600))
	status, text := reloadByPost(t, server)
	require.Equal(t, http.StatusInternalServerError, status)
	require.Contains(t, text, "line 2: field job_nam not found")
	awaitPage(t, server+"/metrics", "almanac_scrape_config_last_reload_successful 0")
	awaitResult(t, server, "doubled", `"2"`)

	require.NoError(t, os.WriteFile(jobs, []byte("scrape_configs:\n"+staticJob("listed", second)), 0o600))
	status, _ = reloadByPost(t, server)
	require.Equal(t, http.StatusOK, status)
	awaitResult(t, server, `tank_liters{job="listed"}`, `"2"`)
	awaitPage(t, server+"/metrics", "almanac_scrape_config_last_reload_successful 1")
	require.NotContains(t, awaitPage(t, server+"/api/v1/targets", "listed"), "found")
}

func TestReloadingOverHTTPIsOffByDefault(t *testing.T) {
	status, text := reloadByPost(t, serve(t))
	require.Equal(t, http.StatusForbidden, status)
	require.Contains(t, text, "--enable-admin")
	status, _ = reloadByPost(t, serve(t, "--enable-admin", "--token-file", writeFile(t, "token", "a-long-enough-token")))
	require.Equal(t, http.StatusUnauthorized, status)
}

func TestAScrapedSeriesOverTheLimitCostsOnlyItself(t *testing.T) {
	t.Parallel()
	address, page := exporter(t, "tank_liters 1\n")
	jobs := writeFile(t, "prometheus.yml", "scrape_configs:\n"+staticJob("shed", address))
	server := serve(t, "--scrape-config", jobs, "--max-series", "6") // the tank, "up" and four of scrape_*
	awaitResult(t, server, "tank_liters", `"1"`)
	page.Store("pump_watts 7\ntank_liters 2\n")
	awaitResult(t, server, "tank_liters", `"2"`)
	awaitResult(t, server, "up", `"1"`)
	awaitResult(t, server, "pump_watts", noResult)
	awaitPage(t, server+"/metrics", `almanac_scrape_refused_total [1-9]`)
}

func TestBadScrapeSettingsNameTheCure(t *testing.T) {
	file := func(text string) string { return "--scrape-config=" + writeFile(t, "prometheus.yml", text) }
	for flags, want := range map[string]string{
		"--scrape=localhost":                  "write it like localhost:9100",
		"--scrape=9100":                       "write it like localhost:9100",
		"--scrape=localhost:99999":            "write it like localhost:9100",
		"--scrape=ftp://localhost:21":         "write it like localhost:9100",
		"--scrape=http://u:hunter2@localhost": "basic_auth",
		"--scrape=localhost:1/probe?module=a --scrape=localhost:1/probe?module=b": `would both be instance="localhost:1/probe"`,
		"--scrape-config=missing.yml": "missing.yml",
		file("groups: []"):            "field groups not found",
		file("global: {}"):            "has no jobs",
		file("scrape_configs:\n- job_name: a\n  consul_sd_configs: []"):             "static_configs and file_sd_configs only",
		file("scrape_configs: [{job_name: a, tls_config: {ca_file: missing.pem}}]"): "missing.pem",
		file("scrape_configs: [{job_name: scrape}]") + " --scrape=localhost:1":      "rename it",
	} {
		message := fail(t, append([]string{"serve", "--db", newPath(t), "--listen", anyPort}, strings.Fields(flags)...)...)
		require.Contains(t, message, want, flags)
		require.NotContains(t, message, "hunter2")
	}
	require.Contains(t, fail(t, "serve", "--upstream", "http://127.0.0.1:1", "--scrape", "localhost:1"), "--db FILE")
}
