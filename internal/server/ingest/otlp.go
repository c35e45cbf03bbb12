package ingest

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	translator "github.com/prometheus/prometheus/storage/remote/otlptranslator/prometheusremotewrite"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"
	"google.golang.org/protobuf/encoding/protowire"
)

const (
	// maxNesting keeps the recursive decoder, which has no limit, from using up the stack.
	maxNesting = 100
	// maxTargetInfo bounds the samples that the translator makes up, one for every
	// few minutes between the first point of a resource and its last.
	maxTargetInfo = 100_000
)

// OTLPProto adds an OTLP metrics request in protobuf.
func (b *Batch) OTLPProto(body []byte) error {
	if nestsDeeper(body, maxNesting) {
		return fmt.Errorf("its messages nest more than %d deep; flatten the attributes", maxNesting)
	}
	request := pmetricotlp.NewExportRequest()
	if err := request.UnmarshalProto(body); err != nil {
		return err
	}
	return b.addOTLP(request)
}

// OTLPJSON adds an OTLP metrics request in JSON.
func (b *Batch) OTLPJSON(body []byte) error {
	// The standard decoder limits nesting, and refuses text after the value.
	if err := json.Unmarshal(body, &struct{}{}); err != nil {
		return err
	}
	request := pmetricotlp.NewExportRequest()
	if err := request.UnmarshalJSON(body); err != nil {
		return err
	}
	return b.addOTLP(request)
}

// addOTLP translates names and labels as Prometheus does by default.
func (b *Batch) addOTLP(request pmetricotlp.ExportRequest) (err error) {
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
	b.refuseValueless(request.Metrics())
	notes, fault := translator.NewPrometheusConverter(&otlpAppender{batch: b}).FromMetrics(b.ctx, request.Metrics(), translator.Settings{
		AddMetricSuffixes:                    true,
		LabelNameUnderscoreSanitization:      true,
		LabelNamePreserveMultipleUnderscores: true,
	})
	b.Warnings, _ = notes.AsStrings("", shownFaults, 0)
	slices.Sort(b.Warnings)
	for pending := []error{fault}; len(pending) > 0; {
		next := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		if joined, ok := next.(interface{ Unwrap() []error }); ok { //nolint:errorlint // takes errors.Join apart
			pending = append(pending, joined.Unwrap()...)
		} else if next != nil && strings.Contains(next.Error(), "temporality") {
			b.refuse(1, fmt.Errorf("%w; export with cumulative temporality", next))
		} else if next != nil {
			b.refuse(1, next)
		}
	}
	return nil
}

// refuseValueless takes out the points that have no value and are no stale
// markers. The translator would store them as zeros.
func (b *Batch) refuseValueless(metrics pmetric.Metrics) {
	for _, resource := range metrics.ResourceMetrics().All() {
		for _, scope := range resource.ScopeMetrics().All() {
			scope.Metrics().RemoveIf(func(m pmetric.Metric) bool {
				var points pmetric.NumberDataPointSlice
				switch m.Type() {
				case pmetric.MetricTypeGauge:
					points = m.Gauge().DataPoints()
				case pmetric.MetricTypeSum:
					points = m.Sum().DataPoints()
				default:
					return false
				}
				sent := points.Len()
				points.RemoveIf(func(p pmetric.NumberDataPoint) bool {
					return p.ValueType() == pmetric.NumberDataPointValueTypeEmpty && !p.Flags().NoRecordedValue()
				})
				if points.Len() == sent {
					return false
				}
				b.refuse(sent-points.Len(), fmt.Errorf("a point of %.200s has no value; set as_double or as_int", m.Name()))
				return points.Len() == 0
			})
		}
	}
}

// otlpAppender keeps faults from the translator, which would give up the rest of
// the metric at the first one.
type otlpAppender struct {
	storage.AppenderV2 // nil: the translator only appends
	batch              *Batch
	targetInfo         int
}

func (a *otlpAppender) Append(_ storage.SeriesRef, lset labels.Labels, st, t int64, v float64, h *histogram.Histogram, fh *histogram.FloatHistogram, opts storage.AppendV2Options) (storage.SeriesRef, error) {
	b := a.batch
	b.Exemplars += len(opts.Exemplars)
	opts.Exemplars = nil
	name := lset.Get(model.MetricNameLabel)
	if name == "target_info" {
		a.targetInfo++
		if a.targetInfo > maxTargetInfo {
			return 0, fmt.Errorf("target_info needs more than %d samples to cover the request; send a shorter span of time", maxTargetInfo)
		}
		if t == 0 {
			return 0, errors.New("target_info is left out for a resource that has a point without a time")
		}
	}
	switch {
	case t == 0:
		b.refuse(1, fmt.Errorf("a point of %.200s has no time; set time_unix_nano", name))
	case h != nil || fh != nil:
		b.addHistogram(lset, st, t, h, fh, opts)
	default:
		b.addFloat(lset, st, t, v, opts)
	}
	return 0, nil
}

// nestsDeeper reports whether a protobuf message could hold more levels of
// messages than allowed. Knowing no schema it takes every string for one, and it
// reads on wherever the most lenient decoder would.
func nestsDeeper(message []byte, allowed int) bool {
	if allowed < 0 {
		return true
	}
	varint := func() (v uint64) {
		for shift := 0; len(message) > 0; shift += 7 {
			c := message[0]
			message, v = message[1:], v|uint64(c&0x7f)<<min(shift, 64)
			if c < 0x80 {
				break
			}
		}
		return v
	}
	take := func(n uint64) (taken []byte) {
		n = min(n, uint64(len(message)))
		taken, message = message[:n], message[n:]
		return taken
	}
	for len(message) > 0 {
		switch protowire.Type(varint() & 7) {
		case protowire.VarintType:
			varint()
		case protowire.Fixed32Type:
			take(4)
		case protowire.Fixed64Type:
			take(8)
		case protowire.BytesType:
			size := varint()
			if size > uint64(len(message)) {
				return false
			}
			if nestsDeeper(take(size), allowed-1) {
				return true
			}
		}
	}
	return false
}
