package main

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/golang/snappy"
	"github.com/prometheus/prometheus/prompb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/progtest"
)

func TestSmallBox(t *testing.T) { smallBox(t, progtest.Build(t), 1, 2000) }

// BenchmarkSmallBox is the same load for several rounds, each with new samples and cold fits.
func BenchmarkSmallBox(b *testing.B) {
	program := progtest.Build(b)
	for b.Loop() {
		b.ReportMetric(float64(smallBox(b, program, 5, 5000)), "peak-MiB")
	}
}

const (
	// boxStart is the Unix time of the first samples, on the hour.
	boxStart = 1_700_002_800
	// boxHours is the length of the series that are forecast.
	boxHours = 48
	// boxBody is the size of a large write.
	boxBody = 16_000_000
)

// smallBox runs large writes, cold fits and oversized queries at once, under --memory 256MiB.
// It returns the server's peak of resident memory, in MiB.
func smallBox(tb testing.TB, program string, rounds, forecasts int) int {
	server := progtest.Start(tb, program, "serve", "--db", "box.db", "--listen", progtest.AnyPort, "--memory", "256MiB")
	require.Contains(tb, server.Output(), "memory=256MiB from=--memory")
	box := boxClient{tb, server.URL}
	var history []byte
	for i := range forecasts * boxHours {
		host, hour := i%forecasts, i/forecasts
		history = fmt.Appendf(history, "fleet,host=%d load=%.2f %d\n", host, 10+math.Sin(float64(hour+host)/4)+float64(i*i%7)/9, boxStart+3600*hour)
	}
	box.store(boxWrite{path: "/write?precision=s", body: history})

	stored := map[string]int{}
	for round := range rounds {
		writes := []boxWrite{
			boxLines("few", 4, round), boxLines("some", 1000, round), boxLines("many", 30_000, round),
			boxLines("packed", 100, round).gzipped(tb), boxRemoteWrite(tb, "remote", 2000, round),
		}
		var load sync.WaitGroup
		for _, w := range writes {
			stored[w.metric] += w.samples
			load.Go(func() { box.store(w) })
		}
		load.Go(func() {
			assert.Equal(tb, forecasts, box.number(fmt.Sprintf("count(forecast(fleet_load[%dh], 3600))", boxHours-round)))
		})
		for _, expr := range []string{"max_over_time(fleet_load[2d:1s])", "sum(fleet_load)[2d:1s]", "forecast(fleet_load[2d:10ms], 60)", "vector(1)[1y:1s]"} {
			load.Go(func() { box.refused(expr, "--max-query-samples") })
		}
		// These two are within the limit on samples, but only one of them at a time, and not as an answer.
		within := fmt.Sprintf("fleet_load[2d:%ds]", forecasts/200)
		load.Go(func() { assert.Equal(tb, forecasts, box.number("count(max_over_time("+within+"))")) })
		load.Go(func() { box.refused(within, "an answer of") })
		load.Wait()
	}
	for metric, samples := range stored {
		assert.Equal(tb, samples, box.number("sum(count_over_time("+metric+"[1y] offset -300d))"), metric)
	}

	// More series than fit are refused, and those that fit are kept.
	flood := boxLines("flood", math.MaxInt, 0)
	status, answer := box.post(flood.path, flood.body, "", "")
	require.Equal(tb, http.StatusBadRequest, status)
	require.Contains(tb, answer, fmt.Sprintf("partial write: %d stored", box.number("count(last_over_time(flood_value[1y]))")))
	require.Contains(tb, answer, "the limit on series is 62500")

	report, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", server.Process.Pid))
	require.NoError(tb, err)
	peak, err := strconv.Atoi(regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindStringSubmatch(string(report))[1])
	require.NoError(tb, err)
	tb.Logf("at most %d MiB were resident", peak>>10)
	require.Less(tb, peak>>10, 384)
	return peak >> 10
}

type boxWrite struct {
	path, encoding, metric string
	body                   []byte
	samples                int
}

// boxLines is a large write that goes round some series, at a second a turn.
func boxLines(measurement string, series, round int) boxWrite {
	w := boxWrite{path: "/write?precision=s", metric: measurement + "_value"}
	start := boxStart + round*(boxBody/30/series+1)
	for ; len(w.body) < boxBody; w.samples++ {
		w.body = fmt.Appendf(w.body, "%s,sensor=%d value=%d %d\n", measurement, w.samples%series, w.samples%997, start+w.samples/series)
	}
	return w
}

func (w boxWrite) gzipped(tb testing.TB) boxWrite {
	var packed bytes.Buffer
	packer, err := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	require.NoError(tb, err)
	_, err = packer.Write(w.body)
	require.NoError(tb, err)
	require.NoError(tb, packer.Close())
	w.body, w.encoding = packed.Bytes(), "gzip"
	return w
}

func boxRemoteWrite(tb testing.TB, metric string, series, round int) boxWrite {
	each := boxBody / 18 / series
	var request prompb.WriteRequest
	for i := range series {
		s := prompb.TimeSeries{Labels: []prompb.Label{{Name: "__name__", Value: metric}, {Name: "sensor", Value: strconv.Itoa(i)}}}
		for k := range each {
			s.Samples = append(s.Samples, prompb.Sample{Timestamp: 1000 * int64(boxStart+round*each+k), Value: float64(1 + k*i%997)})
		}
		request.Timeseries = append(request.Timeseries, s)
	}
	body, err := request.Marshal()
	require.NoError(tb, err)
	return boxWrite{path: "/api/v1/write", encoding: "snappy", metric: metric, body: snappy.Encode(nil, body), samples: series * each}
}

// boxClient does what a well-behaved client does. It may be used from any goroutine.
type boxClient struct {
	tb  testing.TB
	url string
}

// post sends a request again for as long as the server says that it is short of memory.
func (c boxClient) post(path string, body []byte, contentType, encoding string) (status int, answer string) {
	for {
		request, err := http.NewRequestWithContext(c.tb.Context(), http.MethodPost, c.url+path, bytes.NewReader(body))
		if !assert.NoError(c.tb, err) {
			return 0, ""
		}
		request.Header.Set("Content-Type", contentType)
		request.Header.Set("Content-Encoding", encoding)
		response, err := http.DefaultClient.Do(request)
		if !assert.NoError(c.tb, err) {
			return 0, ""
		}
		text, err := io.ReadAll(response.Body)
		assert.NoError(c.tb, err)
		assert.NoError(c.tb, response.Body.Close())
		if response.StatusCode != http.StatusServiceUnavailable || !assert.Contains(c.tb, string(text), "--memory") {
			return response.StatusCode, string(text)
		}
		assert.NotEmpty(c.tb, response.Header.Get("Retry-After")+contentType, "a write must be told when to return")
		time.Sleep(500 * time.Millisecond)
	}
}

func (c boxClient) store(w boxWrite) {
	status, answer := c.post(w.path, w.body, "", w.encoding)
	assert.Equal(c.tb, http.StatusNoContent, status, answer)
}

func (c boxClient) query(expr string) (status int, answer string) {
	form := url.Values{"query": {expr}, "time": {strconv.Itoa(boxStart + 3600*(boxHours-1))}}
	return c.post("/api/v1/query", []byte(form.Encode()), "application/x-www-form-urlencoded", "")
}

func (c boxClient) refused(expr, reason string) {
	status, answer := c.query(expr)
	answer = fmt.Sprintf("%.500s", answer)
	assert.Equal(c.tb, http.StatusUnprocessableEntity, status, "%s: %s", expr, answer)
	assert.Contains(c.tb, answer, reason, expr)
}

func (c boxClient) number(expr string) int {
	status, answer := c.query("scalar(" + expr + ")")
	var parsed struct{ Data struct{ Result [2]any } }
	assert.Equal(c.tb, http.StatusOK, status, "%s: %s", expr, answer)
	assert.NoError(c.tb, json.Unmarshal([]byte(answer), &parsed))
	n, err := strconv.Atoi(fmt.Sprint(parsed.Data.Result[1]))
	assert.NoError(c.tb, err, "%s: %.500s", expr, answer)
	return n
}
