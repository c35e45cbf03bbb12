package codec

import (
	"encoding/binary"

	"github.com/prometheus/prometheus/model/histogram"
)

// AppendHistogram writes one histogram by itself, as the log holds it.
func AppendHistogram(b []byte, h Histogram) []byte {
	if h := h.Int; h != nil {
		b = append(b, kindHistogram, byte(h.CounterResetHint))
		b = binary.AppendVarint(b, int64(h.Schema))
		b = appendFloat(appendFloat(b, h.ZeroThreshold), h.Sum)
		b = binary.AppendUvarint(binary.AppendUvarint(b, h.ZeroCount), h.Count)
		b = appendList(appendList(b, h.PositiveSpans, appendSpan), h.NegativeSpans, appendSpan)
		b = appendList(appendList(b, h.PositiveBuckets, binary.AppendVarint), h.NegativeBuckets, binary.AppendVarint)
		return appendList(b, h.CustomValues, appendFloat)
	}
	f := h.Float
	b = append(b, kindFloatHistogram, byte(f.CounterResetHint))
	b = binary.AppendVarint(b, int64(f.Schema))
	b = appendFloat(appendFloat(b, f.ZeroThreshold), f.Sum)
	b = appendFloat(appendFloat(b, f.ZeroCount), f.Count)
	b = appendList(appendList(b, f.PositiveSpans, appendSpan), f.NegativeSpans, appendSpan)
	b = appendList(appendList(b, f.PositiveBuckets, appendFloat), f.NegativeBuckets, appendFloat)
	return appendList(b, f.CustomValues, appendFloat)
}

// ParseHistogram undoes AppendHistogram.
func ParseHistogram(b []byte) (*Histogram, error) {
	d := decoder{b: b}
	kind, hint, schema := d.byte(), histogram.CounterResetHint(d.byte()), int32(d.varint())
	var h Histogram
	// The calls in each literal run in the order written, which is the encoding's.
	switch kind {
	case kindHistogram:
		h.Int = &histogram.Histogram{
			CounterResetHint: hint, Schema: schema,
			ZeroThreshold: d.float(), Sum: d.float(),
			ZeroCount: d.uvarint(), Count: d.uvarint(),
			PositiveSpans: list(&d, d.span), NegativeSpans: list(&d, d.span),
			PositiveBuckets: list(&d, d.varint), NegativeBuckets: list(&d, d.varint),
			CustomValues: list(&d, d.float),
		}
	case kindFloatHistogram:
		h.Float = &histogram.FloatHistogram{
			CounterResetHint: hint, Schema: schema,
			ZeroThreshold: d.float(), Sum: d.float(),
			ZeroCount: d.float(), Count: d.float(),
			PositiveSpans: list(&d, d.span), NegativeSpans: list(&d, d.span),
			PositiveBuckets: list(&d, d.float), NegativeBuckets: list(&d, d.float),
			CustomValues: list(&d, d.float),
		}
	default:
		d.fail()
	}
	if err := d.finish(); err != nil {
		return nil, err
	}
	return &h, nil
}

func appendSpan(b []byte, s histogram.Span) []byte {
	return binary.AppendUvarint(binary.AppendVarint(b, int64(s.Offset)), uint64(s.Length))
}

func (d *decoder) span() histogram.Span {
	return histogram.Span{Offset: int32(d.varint()), Length: uint32(d.uvarint())}
}

func appendList[T any](b []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	b = binary.AppendUvarint(b, uint64(len(items)))
	for _, item := range items {
		b = appendItem(b, item)
	}
	return b
}

func list[T any](d *decoder, item func() T) []T {
	n := d.count()
	if n == 0 {
		return nil
	}
	items := make([]T, n)
	for i := range items {
		items[i] = item()
	}
	return items
}
