package ingest

import (
	"errors"
	"fmt"
	"strings"
	"unsafe"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/prompb"
	writev2 "github.com/prometheus/prometheus/prompb/io/prometheus/write/v2"
	"github.com/prometheus/prometheus/storage"
	"google.golang.org/protobuf/encoding/protowire"
)

// Field numbers of prometheus.WriteRequest and io.prometheus.write.v2.Request.
// Requests are walked a series at a time: decoded whole, they take many times
// their size, and most of the time of a write goes to allocating their labels.
const (
	v1Series, v1Metadata                       = 1, 3
	v1Label, v1Sample, v1Exemplar, v1Histogram = 1, 2, 3, 4
	v1LabelName, v1LabelValue                  = 1, 2
	v2Symbol, v2Series                         = 4, 5
)

// RemoteWrite1 adds a remote write 1.0 request. The body must not change afterwards.
func (b *Batch) RemoteWrite1(body []byte) error {
	return b.readVerified(func(b *Batch) error { return b.addRequest1(body) })
}

func (b *Batch) addRequest1(body []byte) error {
	return eachField(body, func(number protowire.Number, value []byte) error {
		switch {
		case b.stopped():
		case number == v1Series:
			return b.addSeries1(value)
		case number == v1Metadata:
			return b.addFamily(value)
		case number == v2Series:
			return errors.New("it is of version 2.0; send it with Content-Type: application/x-protobuf;proto=io.prometheus.write.v2.Request")
		}
		return nil
	})
}

func (b *Batch) addSeries1(message []byte) error {
	b.startSeries()
	err := eachField(message, func(number protowire.Number, label []byte) error {
		if number != v1Label {
			return nil
		}
		var name, value string
		err := eachField(label, func(number protowire.Number, text []byte) error {
			switch number {
			case v1LabelName:
				name = view(text)
			case v1LabelValue:
				value = view(text)
			}
			return nil
		})
		b.addLabel(name, value)
		return err
	})
	if err != nil {
		return err
	}
	lset, fault := b.series()
	return eachField(message, func(number protowire.Number, value []byte) error {
		switch {
		case number == v1Exemplar:
			b.Exemplars++
		case fault != nil && (number == v1Sample || number == v1Histogram):
			b.refuse(1, fault)
		case number == v1Sample:
			var s prompb.Sample
			if err := s.Unmarshal(value); err != nil {
				return err
			}
			b.addFloat(lset, 0, s.Timestamp, s.Value, storage.AppendV2Options{})
		case number == v1Histogram:
			var h prompb.Histogram
			if err := h.Unmarshal(value); err != nil {
				return err
			}
			if h.IsFloatHistogram() {
				b.addHistogram(lset, 0, h.Timestamp, nil, h.ToFloatHistogram(), storage.AppendV2Options{})
			} else {
				b.addHistogram(lset, 0, h.Timestamp, h.ToIntHistogram(), nil, storage.AppendV2Options{})
			}
		}
		return nil
	})
}

func (b *Batch) addFamily(message []byte) error {
	var m prompb.MetricMetadata
	if err := m.Unmarshal(message); err != nil || m.MetricFamilyName == "" {
		return err
	}
	kind := model.MetricTypeUnknown
	if name, ok := prompb.MetricMetadata_MetricType_name[int32(m.Type)]; ok {
		kind = model.MetricType(strings.ToLower(name))
	}
	if b.Families == nil {
		b.Families = map[string]metadata.Metadata{}
	}
	b.Families[m.MetricFamilyName] = metadata.Metadata{Type: kind, Unit: m.Unit, Help: m.Help}
	return nil
}

// RemoteWrite2 adds a remote write 2.0 request. The body must not change afterwards.
func (b *Batch) RemoteWrite2(body []byte) error {
	return b.readVerified(func(b *Batch) error { return b.addRequest2(body) })
}

func (b *Batch) addRequest2(body []byte) error {
	var symbols []string
	err := eachField(body, func(number protowire.Number, value []byte) error {
		switch number {
		case v2Symbol:
			symbols = append(symbols, view(value))
		case v1Series:
			return errors.New("it is of version 1.0; send it with Content-Type: application/x-protobuf")
		}
		return nil
	})
	if err != nil {
		return err
	}
	var series writev2.TimeSeries
	return eachField(body, func(number protowire.Number, value []byte) error {
		if number != v2Series || b.stopped() {
			return nil
		}
		series = writev2.TimeSeries{LabelsRefs: series.LabelsRefs[:0], Samples: series.Samples[:0]}
		if err := series.Unmarshal(value); err != nil {
			return err
		}
		b.addSeries2(&series, symbols)
		return nil
	})
}

func (b *Batch) addSeries2(series *writev2.TimeSeries, symbols []string) {
	b.Exemplars += len(series.Exemplars)
	var opts storage.AppendV2Options
	lset, err := b.resolve(series.LabelsRefs, symbols)
	// A sender without metadata must not erase what another has sent.
	if m := series.Metadata; err == nil && (m.Type != 0 || m.HelpRef != 0 || m.UnitRef != 0) {
		if int64(max(m.HelpRef, m.UnitRef)) >= int64(len(symbols)) {
			err = fmt.Errorf("the metadata of %.200s refers past the %d symbols of the request", lset.String(), len(symbols))
		} else {
			opts.Metadata, err = series.ToMetadata(symbols)
		}
	}
	if err != nil {
		b.refuse(len(series.Samples)+len(series.Histograms), err)
		return
	}
	for _, s := range series.Samples {
		b.addFloat(lset, s.StartTimestamp, s.Timestamp, s.Value, opts)
	}
	for _, h := range series.Histograms {
		if h.IsFloatHistogram() {
			b.addHistogram(lset, h.StartTimestamp, h.Timestamp, nil, h.ToFloatHistogram(), opts)
		} else {
			b.addHistogram(lset, h.StartTimestamp, h.Timestamp, h.ToIntHistogram(), nil, opts)
		}
	}
}

func (b *Batch) resolve(refs []uint32, symbols []string) (labels.Labels, error) {
	if len(refs)%2 != 0 {
		return labels.EmptyLabels(), errors.New("a series has a label name without a value in labels_refs")
	}
	b.startSeries()
	for i := 0; i < len(refs); i += 2 {
		if ref := max(refs[i], refs[i+1]); int64(ref) >= int64(len(symbols)) {
			return labels.EmptyLabels(), fmt.Errorf("a series refers to symbol %d, and the request has %d", ref, len(symbols))
		}
		b.addLabel(symbols[refs[i]], symbols[refs[i+1]])
	}
	return b.series()
}

// eachField visits the strings and messages in a protobuf message, and passes
// over its other fields.
func eachField(message []byte, visit func(protowire.Number, []byte) error) error {
	for len(message) > 0 {
		number, kind, n := protowire.ConsumeTag(message)
		if n < 0 {
			return protowire.ParseError(n)
		}
		message = message[n:]
		var value []byte
		if kind == protowire.BytesType {
			value, n = protowire.ConsumeBytes(message)
		} else {
			n = protowire.ConsumeFieldValue(number, kind, message)
		}
		if n < 0 {
			return protowire.ParseError(n)
		}
		message = message[n:]
		if kind != protowire.BytesType {
			continue
		}
		if err := visit(number, value); err != nil {
			return err
		}
	}
	return nil
}

// view is text as a string, without a copy.
func view(text []byte) string { return unsafe.String(unsafe.SliceData(text), len(text)) }
