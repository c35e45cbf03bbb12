package server

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"math"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/prompb"
	writev2 "github.com/prometheus/prometheus/prompb/io/prometheus/write/v2"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"
)

const (
	asProto    = "Content-Type: " + protoType
	asJSON     = "Content-Type: " + jsonType
	asVersion2 = asProto + ";proto=io.prometheus.write.v2.Request"
)

func packed(t *testing.T, message interface{ Marshal() ([]byte, error) }) string {
	body, err := message.Marshal()
	require.NoError(t, err)
	return string(snappy.Encode(nil, body))
}

func named(name string) []prompb.Label {
	return prompb.FromLabels(labels.FromStrings("__name__", name), nil)
}

var threeObservations = &histogram.Histogram{Count: 3, Sum: 6, PositiveSpans: []histogram.Span{{Length: 1}}, PositiveBuckets: []int64{3}}

func TestRemoteWriteVersion1KeepsGoodSamples(t *testing.T) {
	s, one := serve(t), []prompb.Sample{{Timestamp: 1000, Value: 1}}
	future := time.Now().Add(48 * time.Hour).Unix()
	miscounted := prompb.FromIntHistogram(2000, threeObservations)
	miscounted.Count = &prompb.Histogram_CountInt{CountInt: 1}
	answer := s.post(400, "/api/v1/write", packed(t, &prompb.WriteRequest{Timeseries: []prompb.TimeSeries{
		{Labels: []prompb.Label{{Name: "no", Value: "name"}}, Samples: one},
		{Labels: append(named("twice"), named("again")...), Samples: one},
		{Labels: named(strings.Repeat("long", 5000)), Samples: one},
		{Labels: named("sizes"), Histograms: []prompb.Histogram{prompb.FromIntHistogram(1000, threeObservations), miscounted}},
		{Labels: named("good"), Exemplars: []prompb.Exemplar{{Value: 1}}, Samples: []prompb.Sample{
			{Timestamp: future * 1000, Value: 9}, one[0], {Timestamp: 5000, Value: math.Float64frombits(value.StaleNaN)},
		}},
	}}), asProto)
	for _, want := range []string{"4 stored, 4 refused", "no metric name", "appears twice", "--max-label-size", "histogram of"} {
		require.Contains(t, answer, want)
	}
	require.Equal(t, []float64{1}, s.values("good", 4))
	require.Empty(t, s.values("good", 5))
	require.Equal(t, []float64{9}, s.values("good", future))
	require.Equal(t, []float64{3}, s.values("histogram_count(sizes)", 3))
	metrics := s.get(200, "/metrics")
	require.Contains(t, metrics, `almanac_ingest_refused_total{protocol="remote_write"} 4`)
	require.Contains(t, metrics, `almanac_ingest_skipped_total{reason="exemplar"} 1`)
}

func TestRemoteWriteVersion1Metadata(t *testing.T) {
	var db Store
	s := serve(t, func(cfg *Config) { db = cfg.Store })
	s.post(204, "/api/v1/write", packed(t, &prompb.WriteRequest{Metadata: []prompb.MetricMetadata{
		{MetricFamilyName: "load", Type: prompb.MetricMetadata_GAUGE, Help: "Runnable tasks."},
		{MetricFamilyName: "unseen", Type: prompb.MetricMetadata_COUNTER},
	}}), asProto)
	require.JSONEq(t, `{"status":"success","data":{"load":[{"type":"gauge","unit":"","help":"Runnable tasks."}],"unseen":[{"type":"counter","unit":"","help":""}]}}`,
		s.get(200, "/api/v1/metadata"))
	require.NotContains(t, s.get(200, "/api/v1/metadata?metric=unseen"), "load")
	require.NotContains(t, s.get(200, "/api/v1/metadata?limit=1"), "unseen")
	stored, err := db.Metadata()
	require.NoError(t, err)
	require.Equal(t, "Runnable tasks.", stored["load"].Help)
	require.Contains(t, stored, "unseen", "a family needs no series to be durable")

	require.Contains(t, s.post(400, "/api/v1/write", packed(t, &prompb.WriteRequest{Metadata: []prompb.MetricMetadata{
		{MetricFamilyName: strings.Repeat("x", 40_000), Help: "Too long a name."},
		{MetricFamilyName: "kept", Help: "Fits."},
	}}), asProto), "does not fit")
	require.Contains(t, s.get(200, "/api/v1/metadata?metric=kept"), "Fits.")
}

func TestRemoteWriteVersion2(t *testing.T) {
	s, seven := serve(t), []writev2.Sample{{Timestamp: 1000, Value: 7}}
	body := packed(t, &writev2.Request{
		Symbols: []string{"", "__name__", "pushed", "Some help.", "sizes"},
		Timeseries: []writev2.TimeSeries{
			{LabelsRefs: []uint32{1, 99}, Samples: seven},
			{LabelsRefs: []uint32{1, 2}, Samples: seven, Metadata: writev2.Metadata{HelpRef: 3}},
			{LabelsRefs: []uint32{1, 4}, Histograms: []writev2.Histogram{{Timestamp: 1000, Sum: 2}}},
		},
	})
	response, answer := s.call(http.MethodPost, "/api/v1/write", strings.NewReader(body), asVersion2) //nolint:bodyclose // call closes it
	require.Equal(t, 400, response.StatusCode)
	require.Contains(t, answer, "symbol 99")
	require.Equal(t, "1", response.Header.Get("X-Prometheus-Remote-Write-Samples-Written"))
	require.Equal(t, "1", response.Header.Get("X-Prometheus-Remote-Write-Histograms-Written"))
	require.Equal(t, []float64{7}, s.values("pushed", 1))
	require.Equal(t, []float64{2}, s.values("histogram_sum(sizes)", 1))
	require.Contains(t, s.get(200, "/api/v1/metadata?metric=pushed"), "Some help.")

	require.Contains(t, s.post(400, "/api/v1/write", body, asProto), "version 2.0")
	s.post(415, "/api/v1/write", body, asProto+";proto=other")
	s.post(400, "/api/v1/write", "not snappy", asVersion2)
	s.post(400, "/api/v1/read", "not snappy", asProto)
}

func otlpJSON(metrics string) string {
	return `{"resourceMetrics":[{"resource":{"attributes":[{"key":"service.name","value":{"stringValue":"shop"}},{"key":"os","value":{"stringValue":"linux"}}]},
		"scopeMetrics":[{"metrics":[` + metrics + `]}]}]}`
}

const otlpGauge = `{"name":"room.temperature","unit":"Cel","gauge":{"dataPoints":[{"timeUnixNano":"7258118400000000000","asDouble":21.5}]}}`

func TestOTLP(t *testing.T) {
	const year2200 = 7258118400
	s := serve(t)
	request := pmetricotlp.NewExportRequest()
	require.NoError(t, request.UnmarshalJSON([]byte(otlpJSON(otlpGauge))))
	body, err := request.MarshalProto()
	require.NoError(t, err)
	s.post(200, prometheusOTLPPath, string(body), asProto)
	require.Equal(t, []float64{21.5}, s.values(`room_temperature_celsius{job="shop"}`, year2200))
	require.Equal(t, []float64{1}, s.values(`target_info{os="linux"}`, year2200))

	answer := s.post(200, otlpPath, otlpJSON(`{"name":"hits","sum":{"aggregationTemporality":1,"dataPoints":[{"timeUnixNano":"1000000000","asInt":"1"}]}},
		{"name":"kept","gauge":{"dataPoints":[{"asDouble":1},{"timeUnixNano":"1000000000","asDouble":2}]}}`), asJSON)
	require.Contains(t, answer, `"rejectedDataPoints":"2"`)
	require.Contains(t, answer, "cumulative")
	require.Contains(t, answer, "has no time")
	require.Equal(t, []float64{2}, s.values("kept[1d]", 1))
	require.Contains(t, s.post(400, otlpPath, "\x0a\x7f", asProto), "nothing was stored")
	s.post(415, otlpPath, "")
}

func TestLineProtocol(t *testing.T) {
	s := serve(t)
	for precision, stamp := range map[string]string{
		"": "7200000000000", "n": "7200000000000", "u": "7200000000", "us": "7200000000", "ms": "7200000", "s": "7200", "m": "120", "h": "2",
	} {
		s.post(204, "/write?db=any&precision="+precision, "p"+precision+" at=1 "+stamp)
		require.Equal(t, []float64{7200}, s.values("timestamp(p"+precision+"_at)", 7201), precision)
	}
	s.post(400, "/write?precision=days", "m v=1")

	answer := s.post(400, "/api/v2/write?precision=s", "door,site=a open=true,note=\"x\",n=-3i 1\ndoor open= 2\ndisk.io,a=1,a=2 v=1 1\ndisk.io read-bytes=5u 1\n")
	require.Contains(t, answer, `"code":"invalid"`)
	require.Contains(t, answer, "line 2, column 11")
	require.Contains(t, answer, "line 3: ")
	require.Equal(t, []float64{-2}, s.values(`door_open{site="a"} + door_n`, 1))
	require.Equal(t, []float64{5}, s.values(`{"disk.io_read-bytes"}`, 1))

	s.post(204, "/write", "fast v=1 1000000001\nfast v=2 1000000002", "Content-Type: "+formType)
	require.Equal(t, []float64{2}, s.values("fast_v[1m]", 1))
	metrics := s.get(200, "/metrics")
	require.Contains(t, metrics, `almanac_ingest_skipped_total{reason="string_field"} 1`)
	require.Contains(t, metrics, `almanac_ingest_skipped_total{reason="same_millisecond"} 1`)
	require.Contains(t, s.post(400, "/query?q=DROP+DATABASE+x", ""), "PromQL")
}

func TestSizeLimits(t *testing.T) {
	s := serve(t, func(cfg *Config) { cfg.Limits.BodyBytes, cfg.Limits.DecodedBytes = 1<<10, 4<<10 })
	encoder, err := zstd.NewWriter(nil)
	require.NoError(t, err)
	for name, compress := range map[string]func([]byte) []byte{
		"snappy": func(b []byte) []byte { return snappy.Encode(nil, b) },
		"zstd":   func(b []byte) []byte { return encoder.EncodeAll(b, nil) },
		"gzip": func(b []byte) []byte {
			var out bytes.Buffer
			w := gzip.NewWriter(&out)
			_, err := w.Write(b)
			require.NoError(t, errors.Join(err, w.Close()))
			return out.Bytes()
		},
	} {
		encoding, fits := "Content-Encoding: "+name, bytes.Repeat([]byte("m v=1 1\n"), 512)
		whole := string(compress(fits))
		s.post(204, "/write", whole, encoding)
		s.post(400, "/write", whole[:len(whole)-2], encoding)
		for _, path := range []string{"/write", "/api/v1/write", "/api/v1/read", otlpPath} {
			require.Contains(t, s.post(413, path, string(compress(append(fits, '\n'))), encoding, asProto), "4 KiB once decompressed")
		}
	}
	s.post(415, "/write", "m v=1", "Content-Encoding: br")
	large := strings.Repeat("a", 1<<10+1)
	for _, path := range []string{"/write", "/api/v1/read", "/api/v1/query"} {
		require.Contains(t, s.post(413, path, large), "--max-body-size")
		response, _ := s.call(http.MethodPost, path, io.MultiReader(strings.NewReader(large)), "Content-Type: "+formType) //nolint:bodyclose // call closes it
		require.Equal(t, 413, response.StatusCode, "a body of no declared length")
	}
}

// hookedStore calls commit in place of each appender's Commit.
type hookedStore struct {
	Store
	commit func() error
}

func (h hookedStore) AppenderV2(ctx context.Context) storage.AppenderV2 {
	return hookedAppender{h.Store.AppenderV2(ctx), h.commit}
}

type hookedAppender struct {
	storage.AppenderV2
	commit func() error
}

func (h hookedAppender) Commit() error { return errors.Join(h.commit(), h.Rollback()) }

func TestFailedCommitsAreRetryable(t *testing.T) {
	full := serve(t, func(cfg *Config) { cfg.Store = hookedStore{cfg.Store, func() error { return errors.New("disk full") }} })
	closed := serve(t)
	require.NoError(t, closed.db.Close())
	for _, s := range []*testServer{full, closed} {
		s.post(503, "/write", "bad\nm v=1")
		s.post(503, otlpPath, otlpJSON(otlpGauge), asJSON)
		s.post(503, "/api/v1/write", packed(t, &prompb.WriteRequest{Timeseries: []prompb.TimeSeries{{Labels: named("m"), Samples: []prompb.Sample{{}}}}}))
	}
}

func TestWritesPastTheLimitAreRetryable(t *testing.T) {
	entered, release := make(chan struct{}), make(chan struct{})
	s := serve(t, func(cfg *Config) {
		cfg.Limits.ConcurrentWrites, cfg.Limits.TransferTimeout = 1, time.Second
		cfg.Store = hookedStore{cfg.Store, func() error { close(entered); <-release; return nil }}
	})
	first := make(chan int, 1)
	go func() {
		defer close(first)
		if response, err := http.Post(s.url+"/write", "", strings.NewReader("m v=1")); err == nil {
			response.Body.Close()
			first <- response.StatusCode
		}
	}()
	<-entered
	require.Contains(t, s.post(503, "/write", "m v=2"), "--max-concurrent-writes")
	close(release)
	require.Equal(t, 204, <-first, "the time to compute an answer is not the client's")
}

func TestOTLPPointWithoutValueIsNoZero(t *testing.T) {
	s := serve(t)
	answer := s.post(200, otlpPath, `{"resourceMetrics":[{"scopeMetrics":[{"metrics":[
		{"name":"none","sum":{"aggregationTemporality":2,"dataPoints":[{"timeUnixNano":"1000000000"}]}},
		{"name":"some","gauge":{"dataPoints":[
			{"timeUnixNano":"1000000000","asInt":"0"},
			{"timeUnixNano":"2000000000","asDouble":5},
			{"timeUnixNano":"3000000000"},
			{"timeUnixNano":"4000000000","flags":1}]}}]}]}]}`, "Content-Type: application/json")
	require.Contains(t, answer, "3 stored, 2 refused: a point of none has no value")
	require.Empty(t, s.values("none", 3))
	require.Equal(t, []float64{0}, s.values("some", 1))
	require.Equal(t, []float64{5}, s.values("some", 3))
	require.Empty(t, s.values("some", 4), "the flag makes a stale marker")
}

func TestCommentDoesNotSwallowLinesEndedByCR(t *testing.T) {
	s := serve(t)
	require.Contains(t, s.post(400, "/write", "# readings\rm v=1\rm v=2\r"), "line 1: a carriage return")
	s.post(204, "/write?precision=s", "# readings\r\nm v=3 1\r\n")
	require.Equal(t, []float64{3}, s.values("m_v", 1))
}
