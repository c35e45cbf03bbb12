package server

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang/snappy"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/prompb"
	"github.com/stretchr/testify/require"
)

func TestAClosedStoreIsNotHealthy(t *testing.T) {
	s := serve(t)
	require.NoError(t, s.db.Close())
	require.Equal(t, "almanac is not healthy: database is closed\n", s.get(http.StatusServiceUnavailable, "/-/healthy"))
	s.get(http.StatusServiceUnavailable, "/-/ready")
}

// longRemoteWrite has more samples of the metric "long" than are committed at once.
func longRemoteWrite(t *testing.T) []byte {
	series := prompb.TimeSeries{Labels: []prompb.Label{{Name: "__name__", Value: "long"}}}
	for i := range int64(100_000) {
		series.Samples = append(series.Samples, prompb.Sample{Timestamp: i + 1, Value: 1})
	}
	body, err := (&prompb.WriteRequest{Timeseries: []prompb.TimeSeries{series}}).Marshal()
	require.NoError(t, err)
	return body
}

func TestALargeUnreadableWriteStoresNothing(t *testing.T) {
	s := serve(t)
	body := longRemoteWrite(t)
	const cutOff = "\x0a\x7f"
	require.Contains(t, s.post(http.StatusBadRequest, "/api/v1/write", string(snappy.Encode(nil, append(body, cutOff...)))), "nothing was stored")
	require.Empty(t, s.values("count_over_time(long[1h])", 100))
	s.post(http.StatusNoContent, "/api/v1/write", string(snappy.Encode(nil, body)))
	require.Equal(t, []float64{100_000}, s.values("count_over_time(long[1h])", 100))
}

func TestWhatCanNeverFitIsRefused(t *testing.T) {
	s := serve(t, func(cfg *Config) { cfg.Limits.RequestMemory = 2 << 20 })
	app := s.db.Storage().Appender(t.Context())
	var rows strings.Builder
	for i := range int64(30_000) {
		_, err := app.Append(0, labels.FromStrings("__name__", "dense"), i+1, 1)
		require.NoError(t, err)
		fmt.Fprintf(&rows, "%d,1\n", 1_700_000_000+i)
	}
	require.NoError(t, app.Commit())
	read, err := (&prompb.ReadRequest{Queries: []*prompb.Query{{EndTimestampMs: 1e6, Matchers: []*prompb.LabelMatcher{{Name: "__name__", Value: "dense"}}}}}).Marshal()
	require.NoError(t, err)

	for _, answer := range []string{
		s.post(http.StatusRequestEntityTooLarge, "/write", strings.Repeat("long __value__=1\n", 200_000)),
		s.post(http.StatusRequestEntityTooLarge, "/write", "long a=1"+strings.Repeat(",a=1", 30_000)),
		s.post(http.StatusRequestEntityTooLarge, "/api/v1/write", string(snappy.Encode(nil, longRemoteWrite(t)))),
		s.post(http.StatusRequestEntityTooLarge, "/v1/metrics", strings.Repeat(" ", 500_000)+"{}", "Content-Type: "+jsonType),
		s.post(http.StatusRequestEntityTooLarge, "/ui/upload?name=long.csv&store=1", "time,long\n"+rows.String()),
		s.post(http.StatusRequestEntityTooLarge, "/api/v1/query", "query=1"+strings.Repeat("+", 1<<20), "Content-Type: "+formType),
		s.post(http.StatusInternalServerError, "/api/v1/read", string(snappy.Encode(nil, read))),
		s.get(http.StatusUnprocessableEntity, "/api/v1/query?query=dense[1h]&time=100"),
	} {
		require.Contains(t, answer, "raise --memory")
	}
	require.NotContains(t, s.get(http.StatusOK, "/api/v1/label/__name__/values"), "long")
	s.post(http.StatusNoContent, "/write", "short value=1")
	require.Eventually(t, func() bool {
		return strings.Contains(s.get(http.StatusOK, "/metrics"), "almanac_http_reserved_bytes 0\n")
	}, time.Minute, 10*time.Millisecond)
}

func TestIdleConnectionsMakeWay(t *testing.T) {
	s := serve(t, func(cfg *Config) { cfg.Limits.Connections = 2 })
	dial := func(send string) net.Conn {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.url, "http://"))
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		_, err = io.WriteString(conn, send)
		require.NoError(t, err)
		return conn
	}
	const line = "slow value=1"
	writing := dial(fmt.Sprintf("POST /write HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n", len(line)))
	idle := dial("GET /ping HTTP/1.1\r\nHost: localhost\r\n\r\n")
	s.get(http.StatusOK, "/-/healthy")
	_, err := io.ReadAll(idle)
	require.NoError(t, err, "the idle connection is closed")

	_, err = io.WriteString(writing, line)
	require.NoError(t, err)
	status, err := bufio.NewReader(writing).ReadString('\n')
	require.NoError(t, err)
	require.Contains(t, status, "204", "a request in progress keeps its connection")
}

func TestAStalledBodyMakesWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		limiter := limitConnections(nil, 1, nil)
		conn, client := net.Pipe()
		defer client.Close()
		r := httptest.NewRequestWithContext(limiter.remember(t.Context(), conn), http.MethodPost, "/write", conn)
		limiter.watch(httptest.NewRecorder(), r)
		ended := make(chan error, 1)
		go func() {
			_, err := io.ReadAll(r.Body)
			ended <- err
		}()
		for range 3 {
			time.Sleep(stallGrace - time.Second)
			limiter.closeLongestIdle()
			_, err := io.WriteString(client, "m")
			require.NoError(t, err)
		}
		time.Sleep(stallGrace + time.Second)
		limiter.closeLongestIdle()
		require.ErrorIs(t, <-ended, io.ErrClosedPipe)
	})
}
