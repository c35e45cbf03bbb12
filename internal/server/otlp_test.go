package server

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"
)

// usage is one point of the gauge "usage", from a resource with attributes such as "a=1 b=2".
type usage struct {
	resource string
	second   int64
	value    float64
}

func (s *testServer) sendUsage(status int, points ...usage) string {
	s.t.Helper()
	request := pmetricotlp.NewExportRequest()
	for _, p := range points {
		resource := request.Metrics().ResourceMetrics().AppendEmpty()
		for attribute := range strings.FieldsSeq(p.resource) {
			key, value, _ := strings.Cut(attribute, "=")
			resource.Resource().Attributes().PutStr(key, value)
		}
		metric := resource.ScopeMetrics().AppendEmpty().Metrics().AppendEmpty()
		metric.SetName("usage")
		point := metric.SetEmptyGauge().DataPoints().AppendEmpty()
		point.SetTimestamp(pcommon.Timestamp(p.second * 1e9))
		point.SetDoubleValue(p.value)
	}
	body, err := request.MarshalJSON()
	require.NoError(s.t, err)
	return s.post(status, otlpPath, string(body), asJSON)
}

// series describes each series that expr gives, as "a=1 b=2 => VALUE" without the metric's name.
func (s *testServer) series(expr string, at time.Time) (all []string) {
	s.t.Helper()
	result, err := s.db.Query(s.t.Context(), expr, at)
	require.NoError(s.t, err)
	for _, series := range result.Series {
		var pairs []string
		for name, value := range series.Labels {
			if name != "__name__" {
				pairs = append(pairs, name+"="+value)
			}
		}
		slices.Sort(pairs)
		all = append(all, fmt.Sprintf("%s => %.6g", strings.Join(pairs, " "), series.Points[0].Value))
	}
	return all
}

// restarted returns a new server on the database of s, which it stops.
func (s *testServer) restarted() *testServer {
	s.stop()
	next := serve(s.t, func(cfg *Config) { cfg.Store = s.db.Storage().(Store) })
	return &testServer{s.t, next.url, s.db, next.stop}
}

func TestOTLPSendersStayApart(t *testing.T) {
	for name, c := range map[string]struct{ resources, want []string }{
		"containers": {
			[]string{"container.name=a container.id=1 container.image.name=x", "container.name=b container.id=2", "container.id=3"},
			[]string{"container_name=a => 0", "container_name=b => 1", "container_id=3 => 2"},
		},
		"senders without names": {
			[]string{"host.mac=1 host.ip=9", "host.ip=2", "k8s.pod.uid=3 k8s.pod.ip=9", "container.image.name=x", "host.name=a host.mac=9 host.ip=9"},
			[]string{"host_mac=1 => 0", "host_ip=2 => 1", "k8s_pod_uid=3 => 2", "container_image_name=x => 3", "host_name=a => 4"},
		},
		"services without a name": {
			[]string{"service.name=unknown_service:node host.name=a process.pid=7 telemetry.sdk.name=x", "service.name=unknown_service:node host.name=b"},
			[]string{"host_name=a job=unknown_service:node => 0", "host_name=b job=unknown_service:node => 1"},
		},
		"attributes of the user's own": {
			[]string{"room=attic firmware.version=2", "room=cellar"},
			[]string{"room=attic => 0", "room=cellar => 1"},
		},
		"instances keep their labels": {
			[]string{"service.name=shop service.instance.id=1 host.name=a", "service.name=shop service.instance.id=2 host.name=b"},
			[]string{"instance=1 job=shop => 0", "instance=2 job=shop => 1"},
		},
		"services keep their labels": {
			[]string{"service.name=shop host.name=a", "service.name=bank host.name=a", "service.namespace=eu service.name=shop host.name=b"},
			[]string{"job=shop => 0", "job=bank => 1", "job=eu/shop => 2"},
		},
		"one service on several hosts": {
			[]string{"service.name=shop host.name=a", "service.name=shop host.name=b", "service.name=shop host.name=c"},
			[]string{"job=shop => 0", "host_name=b job=shop => 1", "host_name=c job=shop => 2"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := serve(t)
			for i, resource := range c.resources {
				require.JSONEq(t, `{"partialSuccess":{}}`, s.sendUsage(200, usage{resource, 10, float64(i)}))
			}
			require.ElementsMatch(t, c.want, s.series("usage", time.Unix(10, 0)))

			// All restart, and come back in another order.
			s = s.restarted()
			for i, resource := range slices.Backward(c.resources) {
				s.sendUsage(200, usage{resource + " process.pid=99 service.version=2", 20, float64(i)})
			}
			require.ElementsMatch(t, c.want, s.series("usage", time.Unix(20, 0)))
		})
	}
}

func TestOTLPSendersOfOneRequestAreLabelledAlike(t *testing.T) {
	s := serve(t)
	s.sendUsage(200, usage{"service.name=shop container.name=a", 10, 91}, usage{"service.name=shop container.name=b", 10, 12})
	s.restarted().sendUsage(200, usage{"service.name=shop container.name=a", 20, 92})
	require.ElementsMatch(t, []string{"container_name=a job=shop => 92", "container_name=b job=shop => 12"}, s.series("usage", time.Unix(20, 0)))
}

func TestOTLPNeverMergesSilently(t *testing.T) {
	const one, two = "service.name=shop service.instance.id=1 process.pid=1", "service.name=shop service.instance.id=1 process.pid=2"
	s := serve(t)
	answer := s.sendUsage(200, usage{one, 10, 91}, usage{two, 10, 12})
	require.Contains(t, answer, `"rejectedDataPoints":"1"`)
	require.Contains(t, answer, "--otlp-promote")
	require.Contains(t, s.sendUsage(400, usage{two, 10, 12}), "two senders")
	require.Equal(t, []float64{91}, s.values("usage", 10))
	require.NotContains(t, s.sendUsage(200, usage{one, 10, 91}), "senders", "a request that is sent again")
	require.NotContains(t, s.sendUsage(200, usage{two, 20, 12}), "senders", "a restart")
	require.Contains(t, s.sendUsage(200, usage{one, 30, 91}), "several senders are mixed")

	s = serve(t, func(cfg *Config) { cfg.OTLPPromote = []string{"process.pid"} })
	s.sendUsage(200, usage{one, 10, 91}, usage{two, 10, 12})
	require.ElementsMatch(t, []string{"instance=1 job=shop process_pid=1 => 91", "instance=1 job=shop process_pid=2 => 12"}, s.series("usage", time.Unix(10, 0)))
}

func TestOTLPIdentityIsBounded(t *testing.T) {
	var many strings.Builder
	for i := range 65 {
		fmt.Fprintf(&many, "a%d=1 ", i)
	}
	s := serve(t)
	require.Contains(t, s.sendUsage(400, usage{many.String(), 10, 1}), "service.instance.id")
	s.sendUsage(200, usage{many.String() + "service.instance.id=1", 10, 1})
}

func TestOTLPCountsRejectedPoints(t *testing.T) {
	request := pmetricotlp.NewExportRequest()
	metrics := request.Metrics().ResourceMetrics().AppendEmpty().ScopeMetrics().AppendEmpty().Metrics()
	histogram := func(name string, temporality pmetric.AggregationTemporality, times ...pcommon.Timestamp) {
		metric := metrics.AppendEmpty()
		metric.SetName(name)
		metric.SetEmptyHistogram().SetAggregationTemporality(temporality)
		for _, at := range times {
			point := metric.Histogram().DataPoints().AppendEmpty()
			point.SetTimestamp(at)
			point.SetCount(3)
			point.ExplicitBounds().FromRaw([]float64{1})
			point.BucketCounts().FromRaw([]uint64{1, 2})
		}
	}
	s := serve(t)
	send := func(status int) string {
		body, err := request.MarshalProto()
		require.NoError(t, err)
		return s.post(status, otlpPath, string(body), asProto)
	}
	histogram("delta", pmetric.AggregationTemporalityDelta, 1e9, 2e9, 3e9)
	require.Regexp(t, "TEMPORALITY_PREFERENCE=cumulative.*deltatocumulative", send(400))

	histogram("sizes", pmetric.AggregationTemporalityCumulative, 0, 1e9)
	response := pmetricotlp.NewExportResponse()
	require.NoError(t, response.UnmarshalProto([]byte(send(200))))
	require.EqualValues(t, 4, response.PartialSuccess().RejectedDataPoints())
	require.Equal(t, []float64{3}, s.values("sizes_count", 1))
}
