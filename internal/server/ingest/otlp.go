package ingest

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/prometheus/prometheus/config"
	"github.com/prometheus/prometheus/model/labels"
	translator "github.com/prometheus/prometheus/storage/remote/otlptranslator/prometheusremotewrite"
	"github.com/prometheus/prometheus/util/annotations"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"
)

const (
	// maxNesting keeps the recursive decoder, which has no limit, from using up the stack.
	maxNesting = 100
	// maxTargetInfo bounds the samples that the translator makes up, one for every
	// few minutes between the first point of a resource and its last.
	maxTargetInfo = 100_000
)

// OTLPProto adds an OTLP metrics request in protobuf.
func (b *Batch) OTLPProto(body []byte, resources *Resources) error {
	if nestsDeeper(body, maxNesting) {
		return fmt.Errorf("its messages nest more than %d deep; flatten the attributes", maxNesting)
	}
	request := pmetricotlp.NewExportRequest()
	if err := request.UnmarshalProto(body); err != nil {
		return err
	}
	return b.addOTLP(request, resources)
}

// OTLPJSON adds an OTLP metrics request in JSON.
func (b *Batch) OTLPJSON(body []byte, resources *Resources) error {
	// The standard decoder limits nesting, and refuses text after the value.
	if err := json.Unmarshal(body, &struct{}{}); err != nil {
		return err
	}
	request := pmetricotlp.NewExportRequest()
	if err := request.UnmarshalJSON(body); err != nil {
		return err
	}
	return b.addOTLP(request, resources)
}

// addOTLP translates names and labels as Prometheus does by default, and adds the labels that
// keep senders apart.
func (b *Batch) addOTLP(request pmetricotlp.ExportRequest, resources *Resources) (err error) {
	defer func() {
		// The translator panics on a label of 16 MiB, which no retry would cure.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("its metrics cannot be translated: %v", cause)
		}
		if err != nil && b.committed {
			b.refuse(1, err)
			err = nil
		}
	}()
	all := request.Metrics().ResourceMetrics()
	senders := make([]sender, all.Len())
	lastOfJob := map[string]labels.Labels{}
	sharedJobs := map[string]bool{}
	for i, resource := range all.All() {
		s := resources.describe(resource.Resource().Attributes())
		senders[i] = s
		if s.hasInstance {
			continue
		}
		if last, seen := lastOfJob[s.job]; seen && !labels.Equal(last, s.identity) {
			sharedJobs[s.job] = true
		}
		lastOfJob[s.job] = s.identity
	}
	appender := &otlpAppender{batch: b, resources: resources, refused: map[pointKey]bool{}}
	converter := translator.NewPrometheusConverter(appender)
	var notes annotations.Annotations
	for i, resource := range all.All() {
		s := senders[i]
		needsLabels, err := resources.needsLabels(b.ctx, s, sharedJobs[s.job])
		if err != nil {
			b.transient = err
		}
		if b.stopped() {
			break
		}
		metrics := pmetric.NewMetrics()
		moved := metrics.ResourceMetrics().AppendEmpty()
		resource.MoveTo(moved)
		promote := s.chosen
		if needsLabels {
			if len(s.identifying) > maxPromoted || int(s.identity.ByteSize()) > b.maxLabelBytes {
				b.refuse(metrics.DataPointCount(), fmt.Errorf("a resource has more than %d attributes or %d bytes that tell it from others; give it a service.instance.id", maxPromoted, b.maxLabelBytes))
				continue
			}
			promote = slices.Concat(promote, s.identifying)
			if s.job != "" {
				moved.Resource().Attributes().PutStr(promotedLabel, "true")
			}
		}
		b.refuseUnstorable(moved)
		appender.resource = s.hash
		more, fault := converter.FromMetrics(b.ctx, metrics, translator.Settings{
			AddMetricSuffixes:                    true,
			LabelNameUnderscoreSanitization:      true, // as in labelNamer
			LabelNamePreserveMultipleUnderscores: true,
			PromoteResourceAttributes:            translator.NewPromoteResourceAttributes(config.OTLPConfig{PromoteResourceAttributes: promote}),
		})
		notes.Merge(more)
		b.refuseJoined(fault)
	}
	warnings, _ := notes.AsStrings("", shownFaults, 0)
	slices.Sort(warnings)
	b.Warnings = append(b.Warnings, warnings...)
	return nil
}

// refuseJoined counts each of the errors that errors.Join put together.
func (b *Batch) refuseJoined(fault error) {
	for pending := []error{fault}; len(pending) > 0; {
		next := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		if joined, ok := next.(interface{ Unwrap() []error }); ok { //nolint:errorlint // takes errors.Join apart
			pending = append(pending, joined.Unwrap()...)
		} else if next != nil && !errors.Is(next, errNoTargetInfo) {
			b.refuse(1, next)
		}
	}
}

// refuseUnstorable takes out the points that the translator would misread or miscount.
func (b *Batch) refuseUnstorable(resource pmetric.ResourceMetrics) {
	for _, scope := range resource.ScopeMetrics().All() {
		scope.Metrics().RemoveIf(func(m pmetric.Metric) bool {
			switch m.Type() {
			case pmetric.MetricTypeGauge:
				return b.refuseValueless(m, m.Gauge().DataPoints())
			case pmetric.MetricTypeSum:
				return b.refuseDelta(m, m.Sum().AggregationTemporality(), m.Sum().DataPoints().Len()) || b.refuseValueless(m, m.Sum().DataPoints())
			case pmetric.MetricTypeHistogram:
				return b.refuseDelta(m, m.Histogram().AggregationTemporality(), m.Histogram().DataPoints().Len())
			case pmetric.MetricTypeExponentialHistogram:
				return b.refuseDelta(m, m.ExponentialHistogram().AggregationTemporality(), m.ExponentialHistogram().DataPoints().Len())
			default:
				return false
			}
		})
	}
}

// refuseDelta reports whether it refused the points of m. Adding deltas up here would count
// twice a request that is sent again, as after a restart that lost its answer.
func (b *Batch) refuseDelta(m pmetric.Metric, temporality pmetric.AggregationTemporality, points int) bool {
	if temporality == pmetric.AggregationTemporalityCumulative {
		return false
	}
	b.refuse(points, fmt.Errorf("the temporality of %.200s is %s; set OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE=cumulative for the SDK, "+
		"or add the Collector's deltatocumulative processor", m.Name(), strings.ToLower(temporality.String())))
	return true
}

// refuseValueless takes out the points that have no value and are no stale markers, which the
// translator would store as zeros. It reports whether it took the last one.
func (b *Batch) refuseValueless(m pmetric.Metric, points pmetric.NumberDataPointSlice) bool {
	sent := points.Len()
	points.RemoveIf(func(p pmetric.NumberDataPoint) bool {
		return p.ValueType() == pmetric.NumberDataPointValueTypeEmpty && !p.Flags().NoRecordedValue()
	})
	if points.Len() == sent {
		return false
	}
	b.refuse(sent-points.Len(), fmt.Errorf("a point of %.200s has no value; set as_double or as_int", m.Name()))
	return points.Len() == 0
}
