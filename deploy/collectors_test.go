package deploy

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/promtest"
)

func testPrometheus(t *testing.T, program string) {
	wanted := []string{"node_filesystem_avail_bytes", "node_filesystem_readonly", "node_load1", "node_network_receive_bytes_total"}
	node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4")
		for _, name := range append([]string{"node_load15"}, wanted...) {
			fmt.Fprintln(w, name, 3)
		}
	}))
	t.Cleanup(node.Close)
	s := serve(t, program)
	config := sampleFor(t, s, "prometheus/prometheus.yml",
		"127.0.0.1:9100", node.Listener.Addr().String(),
		"/etc/prometheus/almanac-token", write(t, "token", token+"\n"),
		"scrape_interval: 15s", "scrape_interval: 1s")
	require.Contains(t, promtest.Promtool(t, "check", "config", write(t, "prometheus.yml", config)), "SUCCESS")

	prometheus := promtest.Start(t, config)
	arrived := func() bool {
		return holds(t, prometheus, `almanac_live_models{job="almanac"}`) && holds(t, s.URL, `count({job="node"} == 3) >= 4`)
	}
	for deadline := time.Now().Add(time.Minute); !arrived(); time.Sleep(100 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "Prometheus did not scrape almanac, or did not write to it")
	}
	require.True(t, holds(t, prometheus, "node_load15"))
	require.Equal(t, wanted, labelValues(t, s.URL, "__name__", nil))
}

// testTelegraf makes the request that Telegraf's influxdb output makes with the sample's settings.
func testTelegraf(t *testing.T, program string) {
	s := serve(t, program)
	config := sampleFor(t, s, "telegraf/almanac.conf", "${ALMANAC_TOKEN}", token)
	require.Contains(t, config, "\n[[outputs.influxdb]]\n")
	setting := func(key string) string {
		match := regexp.MustCompile(`(?m)^ *` + key + ` = \[?"([^"]*)"`).FindStringSubmatch(config)
		require.NotNil(t, match, key)
		return match[1]
	}
	var body bytes.Buffer
	compressed := gzip.NewWriter(&body)
	now := time.Now().UnixNano()
	fmt.Fprintf(compressed, "disk,host=a,path=/ free=1024i,used_percent=37.5 %d\n", now)
	fmt.Fprintf(compressed, "system,host=a load1=0.5,uptime_format=\"2 days,  3:04\" %d\n", now)
	require.NoError(t, compressed.Close())
	send(t, http.StatusNoContent, http.MethodPost, setting("urls")+"/write?db=telegraf", body.String(), http.Header{
		"Authorization":    {"Basic " + base64.StdEncoding.EncodeToString([]byte(setting("username")+":"+setting("password")))},
		"Content-Encoding": {setting("content_encoding")},
		"Content-Type":     {"text/plain; charset=utf-8"},
	})
	require.True(t, holds(t, s.URL, `disk_used_percent{path="/"} == 37.5`))
	require.Equal(t, []string{"disk_free", "disk_used_percent", "system_load1"}, labelValues(t, s.URL, "__name__", nil))
}
