package codec

import (
	"encoding/binary"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
)

// Flags of a log entry.
const (
	entryHasST = 1 << iota
	entryIsHistogram
	entryIsDeletion
)

// LogRecord builds the body of a log record. The zero value is empty.
type LogRecord struct {
	Body []byte
	id   uint64
	t    int64
}

// Add appends an entry of the series id.
func (r *LogRecord) Add(id uint64, e Entry) {
	var flags byte
	if e.ST != 0 {
		flags |= entryHasST
	}
	if e.Hist != nil {
		flags |= entryIsHistogram
	}
	b := binary.AppendVarint(append(r.Body, flags), int64(id-r.id))
	b = binary.AppendVarint(b, e.T-r.t)
	if e.ST != 0 {
		b = binary.AppendVarint(b, e.T-e.ST)
	}
	if e.Hist != nil {
		b = append(binary.AppendUvarint(b, uint64(len(e.Hist))), e.Hist...)
	} else {
		b = appendFloat(b, e.V)
	}
	r.Body, r.id, r.t = b, id, e.T
}

// AddDeletion appends an entry that cancels the series' earlier entries within
// span, which is not empty.
func (r *LogRecord) AddDeletion(id uint64, span Span) {
	b := binary.AppendVarint(append(r.Body, entryIsDeletion), int64(id-r.id))
	b = binary.AppendVarint(b, span.Min-r.t)
	r.Body, r.id, r.t = binary.AppendUvarint(b, uint64(span.Max-span.Min)), id, span.Min
}

// ReadLogRecord calls add for each sample and remove for each deletion, in order.
// Entries refer to body.
func ReadLogRecord(body []byte, add func(id uint64, e Entry) error, remove func(id uint64, span Span) error) error {
	d := decoder{b: body}
	var id uint64
	var t int64
	for len(d.b) > 0 {
		flags := d.byte()
		id += uint64(d.varint())
		t += d.varint()
		if flags == entryIsDeletion {
			span := Span{t, t + int64(d.uvarint())}
			if d.bad || span.Empty() {
				return errMalformed
			}
			if err := remove(id, span); err != nil {
				return err
			}
			continue
		}
		e := Entry{T: t}
		if flags&entryHasST != 0 {
			e.ST = t - d.varint()
		}
		if flags&entryIsHistogram != 0 {
			e.Hist = d.bytes()
			if _, err := ParseHistogram(e.Hist); err != nil {
				return err
			}
		} else {
			e.V = d.float()
		}
		if d.bad || flags > entryHasST|entryIsHistogram {
			return errMalformed
		}
		if err := add(id, e); err != nil {
			return err
		}
	}
	return nil
}

// EncodeSeries returns the body of a series record. sealed is the span of the
// series' chunks.
func EncodeSeries(lset labels.Labels, sealed Span) []byte {
	b := make([]byte, 0, 32+lset.ByteSize())
	if sealed.Empty() {
		b = append(b, 0)
	} else {
		b = binary.AppendVarint(append(b, 1), sealed.Min)
		b = binary.AppendUvarint(b, uint64(sealed.Max-sealed.Min))
	}
	lset.Range(func(l labels.Label) { b = appendString(appendString(b, l.Name), l.Value) })
	return b
}

// ParseSeries undoes EncodeSeries.
func ParseSeries(body []byte) (lset labels.Labels, sealed Span, err error) {
	// Package labels panics on a longer name or value.
	const maxLabelBytes = 1<<24 - 1
	d := decoder{b: body}
	sealed = Never()
	if flag := d.byte(); flag != 0 {
		sealed.Min = d.varint()
		sealed.Max = sealed.Min + int64(d.uvarint())
		if flag != 1 || sealed.Empty() {
			d.fail()
		}
	}
	builder := labels.NewScratchBuilder(8)
	for last := ""; len(d.b) > 0; {
		name, value := string(d.bytes()), string(d.bytes())
		if name <= last || value == "" || max(len(name), len(value)) > maxLabelBytes {
			return lset, sealed, errMalformed
		}
		builder.Add(name, value)
		last = name
	}
	lset = builder.Labels()
	if lset.IsEmpty() {
		d.fail()
	}
	return lset, sealed, d.finish()
}

// EncodeMetadata returns the body of a metric family's record.
func EncodeMetadata(m metadata.Metadata) []byte {
	return appendString(appendString(appendString(nil, string(m.Type)), m.Unit), m.Help)
}

// ParseMetadata undoes EncodeMetadata.
func ParseMetadata(body []byte) (metadata.Metadata, error) {
	d := decoder{b: body}
	m := metadata.Metadata{Type: model.MetricType(d.bytes()), Unit: string(d.bytes()), Help: string(d.bytes())}
	return m, d.finish()
}

// NumberKey returns the key of a series or a log record.
func NumberKey(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

// ParseNumberKey undoes NumberKey.
func ParseNumberKey(key []byte) (uint64, error) {
	if len(key) != 8 {
		return 0, errMalformed
	}
	return binary.BigEndian.Uint64(key), nil
}

// ChunkKey returns a key that sorts by series, then by time.
func ChunkKey(id uint64, mint int64) []byte {
	key := binary.BigEndian.AppendUint64(make([]byte, 0, 16), id)
	return binary.BigEndian.AppendUint64(key, uint64(mint)^1<<63)
}

// ParseChunkKey undoes ChunkKey.
func ParseChunkKey(key []byte) (id uint64, mint int64, err error) {
	if len(key) != 16 {
		return 0, 0, errMalformed
	}
	return binary.BigEndian.Uint64(key), int64(binary.BigEndian.Uint64(key[8:]) ^ 1<<63), nil
}
