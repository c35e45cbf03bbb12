package server

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/upstream"
	"github.com/almanac/almanac/internal/testutil/promtest"
)

// serveUpstream starts a server without a database.
func serveUpstream(t *testing.T, url string) *testServer {
	far, err := upstream.New(upstream.Config{URL: url, Limits: upstream.DefaultLimits(), MaxSamples: 1_000_000})
	require.NoError(t, err)
	t.Cleanup(far.Close)
	return serve(t, func(cfg *Config) { cfg.Store, cfg.Backup, cfg.Upstream = nil, nil, far })
}

func TestWithoutADatabaseNothingIsWritten(t *testing.T) {
	s := serveUpstream(t, serve(t).url)
	for _, path := range []string{
		"/api/v1/write", "/write", "/api/v2/write", "/v1/metrics", "/api/v1/otlp/v1/metrics", "/query", "/ui/upload",
		"/api/v1/admin/backup", "/api/v1/admin/tsdb/delete_series",
	} {
		require.Contains(t, s.post(403, path, "x value=1"), "--db FILE")
	}
}

func TestReadingRoutesAnswerAsTheUpstreamDoes(t *testing.T) {
	far := serve(t)
	far.post(204, "/write?precision=s", `odd.name,my\ label=a/b value=1 60`)
	s := serveUpstream(t, far.url)
	for _, path := range []string{
		"/api/v1/labels", "/api/v1/labels?limit=1", "/api/v1/labels?match[]=load", "/api/v1/label/__name__/values", "/api/v1/label/host/values?start=7000",
		"/api/v1/label/my%20label/values", "/api/v1/label/host/values?match[]=load&match[]=none", "/api/v1/series?match[]=load&start=0&end=60.5",
		"/api/v1/series?match[]={__name__=~%22.%2B%22}&limit=1", "/api/v1/metadata", "/api/v1/query?query=load[3m]&time=600",
		"/api/v1/query?query=load&time=7000&lookback_delta=1h", "/api/v1/query?query={__name__=~%22odd.*%22}&time=60",
		"/api/v1/query_range?query=arima_upper(load[1h],0)&start=5000&end=7000&step=300",
	} {
		require.JSONEq(t, far.get(200, path), s.get(200, path), path)
	}
	far.stop()
	// Prometheus's handler for labels answers any fault of the storage with 422.
	for path, status := range map[string]int{"/api/v1/labels": 422, "/api/v1/series?match[]=load": 500, "/api/v1/metadata": 500, "/api/v1/query?query=load": 500} {
		require.Contains(t, s.get(status, path), "cannot be reached")
	}
}

// VictoriaMetrics lists series by the day, and by default only those of the last minutes.
func TestPageOverVictoriaMetrics(t *testing.T) {
	far := &testServer{t: t, url: promtest.VictoriaMetrics(t)}
	var lines strings.Builder
	end := time.Now().Truncate(time.Minute)
	for i := range 3 * 288 {
		at := end.Add(-time.Duration(i) * 5 * time.Minute)
		value := 20 + 5*math.Sin(float64(i)*math.Pi/144) + float64(i*i%7)/10
		fmt.Fprintf(&lines, "room,name=hall celsius=%.1f %d\nroom,name=attic celsius=%.1f %[2]d\n", value, at.Unix(), value+3)
		fmt.Fprintf(&lines, "tank litres=%d %d\n", i, at.Add(-50*time.Hour).Unix())
	}
	far.post(204, "/write?precision=s", lines.String())
	far.post(200, "/internal/force_flush", "")
	s := serveUpstream(t, far.url)

	for metric, last := range map[string]time.Time{"room_celsius": end, "tank_litres": end.Add(-50 * time.Hour)} {
		text := s.get(200, "/ui/extent?expr="+metric)
		var first, newest, slot int64
		_, err := fmt.Sscanf(text, `{"first":%d,"last":%d,"slotMs":%d,`, &first, &newest, &slot)
		require.NoError(t, err, text)
		require.Equal(t, []int64{last.UnixMilli(), 300_000}, []int64{newest, slot})
		require.WithinDuration(t, last.Add(-72*time.Hour), time.UnixMilli(first), 10*time.Minute)
	}

	b := openBrowser(t)
	b.open(s.url + "/#/?metric=room_celsius")
	b.sees("tbody", "attic")
	b.settles()
	b.press("tbody a", "\r")
	b.sees(".verdict", "would not have fired")
	b.press("[name=promql]", "\r")
	b.sees("pre", `forecast(room_celsius{name="`)
	b.settles()
	b.open(s.url)
	b.cardSays("Roomattic", "°C")
	b.settles()
	b.open(s.url + "/#/odd")
	b.sees("h2", "Choose a metric")
	b.choose("metric", "room_celsius")
	b.sees(".verdict", "odd at")
	b.settles()
	b.open(s.url + "/#/upload")
	b.sees("h2", "This server stores no data")
}
