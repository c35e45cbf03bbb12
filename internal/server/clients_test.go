package server

import (
	"fmt"
	"strings"
	"testing"
	"time"

	influx2 "github.com/influxdata/influxdb-client-go/v2"
	influx1 "github.com/influxdata/influxdb1-client/v2"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/promtest"
)

func TestPromtool(t *testing.T) {
	s := serve(t)
	require.Contains(t, promtest.Promtool(t, "query", "instant", "--time=120", s.url, "load"), `load{host="a"} => 4 @[120]`)
	require.Contains(t, promtest.Promtool(t, "query", "range", "--start=60", "--end=180", "--step=1m", s.url, "load"), "9 @[180]")
	require.Contains(t, promtest.Promtool(t, "query", "series", "--match=load", "--start=0", s.url), `host="a"`)
	require.Equal(t, "a\n", promtest.Promtool(t, "query", "labels", "--start=0", s.url, "host"))
}

func TestPrometheusWritesAndReads(t *testing.T) {
	s := serve(t, withAccess(t, testToken, true))
	prometheus := promtest.Start(t, fmt.Sprintf(`
global: {scrape_interval: 1s}
scrape_configs: [{job_name: self, static_configs: [{targets: [%[1]s]}]}]
remote_write:
  - url: %[2]s/api/v1/write
    authorization: {credentials: %[3]s}
    queue_config: {batch_send_deadline: 100ms}
    metadata_config: {send_interval: 500ms}
remote_read:
  - url: %[2]s/api/v1/read
    basic_auth: {username: ann, password: pw}
`, promtest.Self, s.url, testToken))
	require.Contains(t, promtest.Promtool(t, "query", "instant", "--time=120", prometheus, "load"), `load{host="a"} => 4 @[120]`)

	arrived := func() bool {
		return len(s.values(`up{job="self"} == 1`, time.Now().Unix())) == 1 &&
			strings.Contains(s.get(200, "/api/v1/metadata?metric=go_goroutines", basic("ann:pw")), `"type":"gauge"`)
	}
	for deadline := time.Now().Add(time.Minute); !arrived(); time.Sleep(100 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "no samples or no metadata came from Prometheus")
	}
	require.Contains(t, s.get(200, "/metrics", basic("ann:pw")), `almanac_ingest_refused_total{protocol="remote_write"} 0`)
}

func TestInfluxClientVersion1(t *testing.T) {
	s := serve(t, withAccess(t, testToken, true))
	client, err := influx1.NewHTTPClient(influx1.HTTPConfig{Addr: s.url, Username: "telegraf", Password: testToken, WriteEncoding: influx1.GzipEncoding})
	require.NoError(t, err)
	defer client.Close()
	_, version, err := client.Ping(0)
	require.NoError(t, err)
	require.Equal(t, influxVersion, version)
	response, err := client.Query(influx1.NewQuery(`CREATE DATABASE "telegraf"`, "", ""))
	require.NoError(t, err)
	require.NoError(t, response.Error())

	batch, err := influx1.NewBatchPoints(influx1.BatchPointsConfig{Database: "telegraf", Precision: "s"})
	require.NoError(t, err)
	point, err := influx1.NewPoint("pump", map[string]string{"site": "a b,c"}, map[string]any{"starts": 4, "on": true, "note": "two\nlines"}, time.Unix(60, 0))
	require.NoError(t, err)
	batch.AddPoint(point)
	require.NoError(t, client.Write(batch))
	require.Equal(t, []float64{5}, s.values(`pump_starts{site="a b,c"} + pump_on`, 60))
}

func TestInfluxClientVersion2(t *testing.T) {
	s := serve(t, withAccess(t, testToken, false))
	client := influx2.NewClientWithOptions(s.url, testToken, influx2.DefaultOptions().SetUseGZip(true).SetPrecision(time.Microsecond).SetLogLevel(0))
	defer client.Close()
	up, err := client.Ping(t.Context())
	require.NoError(t, err)
	require.True(t, up)
	writer := client.WriteAPIBlocking("org", "bucket")
	require.NoError(t, writer.WritePoint(t.Context(), influx2.NewPoint("tank", nil, map[string]any{"litres": 2.5, "fills": uint(2)}, time.Unix(60, 0))))
	require.Equal(t, []float64{5}, s.values("tank_litres * tank_fills", 60))
	require.ErrorContains(t, writer.WriteRecord(t.Context(), "tank litres=1", "tank litres"), "line 2")

	stranger := influx2.NewClient(s.url, "wrong")
	defer stranger.Close()
	require.ErrorContains(t, stranger.WriteAPIBlocking("org", "bucket").WriteRecord(t.Context(), "tank litres=1"), "unauthorized")
}
