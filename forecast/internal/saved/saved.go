// Package saved encodes fitted models, and checks the values that are read back.
package saved

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
)

// ErrDamaged is the cause given for bytes that no model would have written.
var ErrDamaged = errors.New("the saved model is damaged, or of another kind or a later release: fit it again")

// Encode writes a tag that names the kind and version, a struct of fixed size, a
// list, and the CRC-32 of those. Numbers are little-endian.
func Encode[T any](tag string, head *T, list []float64) ([]byte, error) {
	data, err := binary.Append([]byte(tag), binary.LittleEndian, head)
	if err != nil {
		return nil, fmt.Errorf("saving a model: %w", err)
	}
	for _, v := range list {
		data = binary.LittleEndian.AppendUint64(data, math.Float64bits(v))
	}
	return binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data)), nil
}

// Decode undoes Encode. The caller checks the values.
func Decode[T any](data []byte, tag string, head *T) (list []float64, ok bool) {
	end := len(data) - crc32.Size
	if end < len(tag) || string(data[:len(tag)]) != tag || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return nil, false
	}
	data = data[len(tag):end]
	n, err := binary.Decode(data, binary.LittleEndian, head)
	if err != nil || (len(data)-n)%8 != 0 {
		return nil, false
	}
	for data = data[n:]; len(data) > 0; data = data[8:] {
		list = append(list, math.Float64frombits(binary.LittleEndian.Uint64(data)))
	}
	return list, true
}

// Within reports whether all values lie from lo to hi. NaN does not.
func Within(lo, hi float64, values ...float64) bool {
	for _, v := range values {
		if !(lo <= v && v <= hi) {
			return false
		}
	}
	return true
}

// Moderate reports whether the values are far from overflow.
func Moderate(values ...float64) bool { return Within(-1e150, 1e150, values...) }

// ValidUnit reports whether a model can divide by unit.
func ValidUnit(unit float64) bool { return unit > 0 && unit <= math.MaxFloat64 }
