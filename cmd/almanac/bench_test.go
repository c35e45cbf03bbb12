package main

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/golang/snappy"
	"github.com/prometheus/prometheus/prompb"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/almanac/almanac/internal/testutil/promtest"
)

// BenchmarkRemoteWrite sends the same requests to an almanac process, which
// syncs each to disk, and to a Prometheus process, which does not. An operation
// is two million samples. The servers take turns, to share the machine's noise.
func BenchmarkRemoteWrite(b *testing.B) {
	const samplesPerOp, samplesPerTurn = 2_000_000, 200_000
	for _, series := range []int{10_000, 100_000} {
		for _, senders := range []int{1, 4} {
			b.Run(fmt.Sprintf("series=%d/senders=%d", series, senders), func(b *testing.B) {
				servers := []string{serveProcess(b), promtest.Start(b, "", "--web.enable-remote-write-receiver")}
				transport := &http.Transport{MaxIdleConnsPerHost: senders}
				defer transport.CloseIdleConnections()
				origin, round := time.Now().Add(-time.Hour), 0
				turn := func(rounds int, spent []time.Duration) {
					queues := make([][][]byte, senders)
					for range rounds {
						for i, body := range scrapeRequests(b, series, round, origin) {
							queues[i%senders] = append(queues[i%senders], body)
						}
						round++
					}
					for i, url := range servers {
						began := time.Now()
						require.NoError(b, sendAll(&http.Client{Transport: transport}, url, queues))
						spent[i] += time.Since(began)
					}
				}
				turn(1, make([]time.Duration, 2)) // creates the series
				spent := make([]time.Duration, 2)
				for b.Loop() {
					for range samplesPerOp / samplesPerTurn {
						turn(samplesPerTurn/series, spent)
					}
				}
				for _, url := range servers {
					var out bytes.Buffer
					require.Zero(b, run(b.Context(), []string{"query", `count_over_time(requests_0_total{instance="host-0"}[2h]) == ` + fmt.Sprint(round), "--url", url}, &out, io.Discard))
					require.Contains(b, out.String(), "host-0", "%s lacks samples", url)
				}
				samples := float64(b.N * samplesPerOp)
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(samples/spent[0].Seconds(), "samples/s")
				b.ReportMetric(samples/spent[1].Seconds(), "prometheus-samples/s")
				b.ReportMetric(spent[1].Seconds()/spent[0].Seconds(), "ratio")
			})
		}
	}
}

// scrapeRequests returns one sample of each counter, in requests of the size that
// Prometheus sends by default.
func scrapeRequests(b *testing.B, series, round int, origin time.Time) (bodies [][]byte) {
	const perRequest = 2000
	for first := 0; first < series; first += perRequest {
		var request prompb.WriteRequest
		for i := first; i < first+perRequest; i++ {
			request.Timeseries = append(request.Timeseries, prompb.TimeSeries{
				Labels: []prompb.Label{
					{Name: "__name__", Value: fmt.Sprintf("requests_%d_total", i%20)},
					{Name: "instance", Value: fmt.Sprint("host-", i/100)},
					{Name: "job", Value: fmt.Sprint("job-", i/100%10)},
					{Name: "path", Value: fmt.Sprint("/api/route/", i%100/20)},
				},
				Samples: []prompb.Sample{{Timestamp: origin.UnixMilli() + int64(round)*1000, Value: float64(round*(10+i%90) + round*i%7)}},
			})
		}
		body, err := request.Marshal()
		require.NoError(b, err)
		bodies = append(bodies, snappy.Encode(nil, body))
	}
	return bodies
}

// sendAll sends the queues at once, and each in order.
func sendAll(client *http.Client, url string, queues [][][]byte) error {
	var senders errgroup.Group
	for _, queue := range queues {
		senders.Go(func() error {
			for _, body := range queue {
				request, err := http.NewRequest(http.MethodPost, url+"/api/v1/write", bytes.NewReader(body))
				if err != nil {
					return err
				}
				request.Header = http.Header{"Content-Type": {"application/x-protobuf"}, "Content-Encoding": {"snappy"}}
				response, err := client.Do(request)
				if err != nil {
					return err
				}
				if response.Body.Close(); response.StatusCode != http.StatusNoContent {
					return fmt.Errorf("%s answered %s", url, response.Status)
				}
			}
			return nil
		})
	}
	return senders.Wait()
}

func serveProcess(b *testing.B) string {
	output, address := &transcript{}, regexp.MustCompile(urlPattern)
	server := exec.Command(os.Args[0], "serve", "--db", filepath.Join(b.TempDir(), "bench.db"), "--listen", anyPort)
	server.Env, server.Stderr = append(os.Environ(), asProgram+"=1"), output
	require.NoError(b, server.Start())
	b.Cleanup(func() {
		require.NoError(b, server.Process.Kill())
		_ = server.Wait() // reports the kill
	})
	require.Eventually(b, func() bool { return address.MatchString(output.String()) }, time.Minute, 5*time.Millisecond)
	return address.FindString(output.String())
}
