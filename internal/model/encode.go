package model

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
	"math"

	"github.com/almanac/almanac/forecast/adaptive"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/internal/model/slot"
)

// A saved model is a header, its excluded spans, its inputs and notes with their
// lengths, its method, and the CRC-32 of those. Numbers are little-endian.
type header struct {
	Method                 methodEncoding
	Next                   int64
	Fallback, Counter      bool
	Range                  explore.Range
	Exclude, Inputs, Notes uint32 // how many follow
}

// methodEncoding says how a method is saved. The methods that whole fleets use avoid
// gob, which takes hundreds of microseconds to compile its types for each value.
type methodEncoding uint8

const (
	asGob      methodEncoding = iota
	asAdapted                 // the bytes of an adaptive.Model
	asAuto                    // the same, for an auto without members
	asDetector                // Wrap, Centre and the bytes of an adaptive.Detector
)

var errDamaged = errors.New("the saved model is damaged")

// Encode saves the model for Decode. The result has no spare capacity to speak of.
func (m *Model) Encode() ([]byte, error) {
	encoding, method, err := encodeMethod(m.Method)
	if err != nil {
		return nil, err
	}
	data, err := binary.Append(nil, binary.LittleEndian, &header{
		Method: encoding, Next: m.Next, Fallback: m.Fallback, Counter: m.Counter, Range: m.Range,
		Exclude: uint32(len(m.Exclude)), Inputs: uint32(len(m.Inputs)), Notes: uint32(len(m.Notes)),
	})
	if err != nil {
		return nil, fmt.Errorf("saving a model: %w", err)
	}
	for _, span := range m.Exclude {
		data = binary.LittleEndian.AppendUint64(data, uint64(span.From))
		data = binary.LittleEndian.AppendUint64(data, uint64(span.To))
	}
	data = appendTexts(data, m.Inputs)
	data = appendTexts(data, m.Notes)
	sum := crc32.Update(crc32.ChecksumIEEE(data), crc32.IEEETable, method)
	return bytes.Join([][]byte{data, method, binary.LittleEndian.AppendUint32(nil, sum)}, nil), nil
}

func appendTexts(data []byte, texts []string) []byte {
	for _, text := range texts {
		data = binary.AppendUvarint(data, uint64(len(text)))
		data = append(data, text...)
	}
	return data
}

func encodeMethod(m method) (methodEncoding, []byte, error) {
	switch m := m.(type) {
	case *adapted:
		data, err := m.Model.MarshalBinary()
		return asAdapted, data, err
	case *auto:
		if len(m.Members) == 0 {
			data, err := m.Base.Model.MarshalBinary()
			return asAuto, data, err
		}
	case *detector:
		data, err := m.Detector.MarshalBinary()
		angles := binary.LittleEndian.AppendUint64(nil, math.Float64bits(m.Wrap))
		angles = binary.LittleEndian.AppendUint64(angles, math.Float64bits(m.Centre))
		return asDetector, append(angles, data...), err
	}
	var buf bytes.Buffer
	err := gob.NewEncoder(&buf).Encode(&m)
	return asGob, buf.Bytes(), err
}

// Decode restores a model that, on the grid that it was fitted on, behaves exactly
// as the one encoded. It keeps no part of data.
func Decode(data []byte, g slot.Grid) (*Model, error) {
	end := len(data) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return nil, errDamaged
	}
	var h header
	n, err := binary.Decode(data[:end], binary.LittleEndian, &h)
	if err != nil {
		return nil, errDamaged
	}
	data = data[n:end]
	m := &Model{Next: h.Next, Fallback: h.Fallback, Counter: h.Counter, Range: h.Range, grid: g}
	for range h.Exclude {
		if len(data) < 16 {
			return nil, errDamaged
		}
		from, to := binary.LittleEndian.Uint64(data), binary.LittleEndian.Uint64(data[8:])
		m.Exclude = append(m.Exclude, slot.Span{From: int64(from), To: int64(to)})
		data = data[16:]
	}
	m.Inputs, data, err = cutTexts(data, h.Inputs)
	if err != nil {
		return nil, err
	}
	m.Notes, data, err = cutTexts(data, h.Notes)
	if err != nil {
		return nil, err
	}
	m.Method, err = decodeMethod(h.Method, data)
	if err != nil {
		return nil, err
	}
	m.bytes = m.Bytes()
	return m, nil
}

// cutTexts undoes appendTexts.
func cutTexts(data []byte, count uint32) (texts []string, rest []byte, err error) {
	for range count {
		length, n := binary.Uvarint(data)
		if n <= 0 || length > uint64(len(data)-n) {
			return nil, nil, errDamaged
		}
		data = data[n:]
		texts = append(texts, string(data[:length]))
		data = data[length:]
	}
	return texts, data, nil
}

func decodeMethod(encoding methodEncoding, data []byte) (method, error) {
	switch encoding {
	case asAdapted:
		a := &adapted{new(adaptive.Model)}
		return a, a.Model.UnmarshalBinary(data)
	case asAuto:
		a := &auto{Base: &adapted{new(adaptive.Model)}}
		return a, a.Base.Model.UnmarshalBinary(data)
	case asDetector:
		if len(data) < 16 {
			return nil, errDamaged
		}
		d := &detector{Detector: new(adaptive.Detector)}
		d.Wrap = math.Float64frombits(binary.LittleEndian.Uint64(data))
		d.Centre = math.Float64frombits(binary.LittleEndian.Uint64(data[8:]))
		return d, d.Detector.UnmarshalBinary(data[16:])
	case asGob:
		var m method
		err := gob.NewDecoder(bytes.NewReader(data)).Decode(&m)
		if err == nil && m == nil {
			return nil, errDamaged
		}
		return m, err
	}
	return nil, errDamaged
}
