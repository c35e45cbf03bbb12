package adaptive

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"fmt"
	"hash/crc32"

	"github.com/almanac/almanac/forecast/internal/saved"
)

// tag starts a saved model. The state follows in gob's encoding, and then the CRC-32 of both.
const tag = "adaptive1"

// MarshalBinary implements forecast.Model.
func (m *Model) MarshalBinary() ([]byte, error) {
	buf := bytes.NewBufferString(tag)
	if err := gob.NewEncoder(buf).Encode(&m.s); err != nil {
		return nil, fmt.Errorf("saving a model: %w", err)
	}
	return binary.LittleEndian.AppendUint32(buf.Bytes(), crc32.ChecksumIEEE(buf.Bytes())), nil
}

// UnmarshalBinary restores a model that MarshalBinary saved. If its steps follow a
// time zone, that is loaded by its name.
func (m *Model) UnmarshalBinary(data []byte) error {
	end := len(data) - crc32.Size
	if end < len(tag) || string(data[:len(tag)]) != tag || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return saved.ErrDamaged
	}
	var s state
	if err := gob.NewDecoder(bytes.NewReader(data[len(tag):end])).Decode(&s); err != nil || (s.Searched == nil) == (s.Direct == nil) {
		return saved.ErrDamaged
	}
	if err := s.Clock.restore(); err != nil {
		return fmt.Errorf("restoring a model: %w", err)
	}
	m.s = s
	return nil
}
