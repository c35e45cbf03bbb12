package ingest

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/prompb"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"
)

// recorder describes each sample that it is given.
type recorder struct{ samples []string }

func (r *recorder) AppenderV2(context.Context) storage.AppenderV2 { return r }
func (*recorder) Commit() error                                   { return nil }
func (*recorder) Rollback() error                                 { return nil }

func (r *recorder) Append(_ storage.SeriesRef, lset labels.Labels, _, t int64, v float64, _ *histogram.Histogram, _ *histogram.FloatHistogram, _ storage.AppendV2Options) (storage.SeriesRef, error) {
	r.samples = append(r.samples, fmt.Sprint(lset, t, math.Float64bits(v)))
	return 0, nil
}

// noHistory returns the Resources of an empty database.
func noHistory() *Resources {
	return NewResources(storage.QueryableFunc(func(_, _ int64) (storage.Querier, error) { return storage.NoopQuerier(), nil }), nil)
}

func TestVersion1AgreesWithTheGeneratedEncoder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var request prompb.WriteRequest
	var want, got recorder
	for range 500 {
		lset := labels.FromStrings("__name__", fmt.Sprint("m", random.IntN(9)), "A", strings.Repeat("é", random.IntN(200)), "z", "1")
		series := prompb.TimeSeries{Labels: prompb.FromLabels(lset, nil)}
		random.Shuffle(3, func(i, j int) { series.Labels[i], series.Labels[j] = series.Labels[j], series.Labels[i] })
		for range random.IntN(4) {
			s := prompb.Sample{Timestamp: int64(random.Uint64()) >> random.IntN(64), Value: math.Float64frombits(random.Uint64())}
			series.Samples = append(series.Samples, s)
			want.samples = append(want.samples, fmt.Sprint(lset, s.Timestamp, math.Float64bits(s.Value)))
		}
		request.Timeseries = append(request.Timeseries, series)
	}
	body, err := request.Marshal()
	require.NoError(t, err)
	require.NoError(t, NewBatch(t.Context(), &got, 1000).RemoteWrite1(body))
	require.Equal(t, want, got)
	require.Error(t, NewBatch(t.Context(), &got, 1000).RemoteWrite1(body[:len(body)-1]))
}

func TestOTLPWorkIsBounded(t *testing.T) {
	request := pmetricotlp.NewExportRequest()
	resource := request.Metrics().ResourceMetrics().AppendEmpty()
	attributes := resource.Resource().Attributes()
	attributes.PutStr("service.name", "shop")
	attributes.PutStr("os", "linux")
	metric := resource.ScopeMetrics().AppendEmpty().Metrics().AppendEmpty()
	metric.SetName("m")
	points := metric.SetEmptyGauge().DataPoints()
	points.AppendEmpty().SetTimestamp(1e9)
	points.AppendEmpty().SetTimestamp(9e18)
	for _, point := range points.All() {
		point.SetIntValue(1)
	}
	body, err := request.MarshalProto()
	require.NoError(t, err)
	batch := NewBatch(t.Context(), &recorder{}, 1000)
	require.NoError(t, batch.OTLPProto(body, noHistory()))
	require.Equal(t, 2+maxTargetInfo, batch.Floats)
	require.NoError(t, batch.Fault(), "both points are stored")
	require.Len(t, batch.Warnings, 1)
	require.Contains(t, batch.Warnings[0], "shorter span")

	for range maxNesting {
		attributes = attributes.PutEmptyMap("inner")
	}
	body, err = request.MarshalProto()
	require.NoError(t, err)
	require.ErrorContains(t, batch.OTLPProto(body, noHistory()), "nest")
	require.ErrorContains(t, batch.OTLPJSON([]byte(strings.Repeat(`{"a":`, 20_000)), noHistory()), "depth")
}

func FuzzProtobufBodies(f *testing.F) {
	f.Add([]byte("\x0a\x15\x0a\x0d\x0a\x08__name__\x12\x01m\x12\x02\x10\x01\x22\x00"))
	f.Add([]byte("\x22\x00\x22\x08__name__\x2a\x08\x0a\x02\x01\x01\x12\x00\x1a\x00"))
	f.Fuzz(func(t *testing.T, body []byte) {
		otlp := func(b *Batch, body []byte) error { return b.OTLPProto(body, noHistory()) }
		for _, fill := range []func(*Batch, []byte) error{(*Batch).RemoteWrite1, (*Batch).RemoteWrite2, otlp} {
			var got recorder
			if batch := NewBatch(t.Context(), &got, 100); fill(batch, body) == nil {
				require.Len(t, got.samples, batch.Floats+batch.Histograms)
			}
		}
	})
}
