package adaptive

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"fmt"
	"hash/crc32"

	"github.com/almanac/almanac/forecast/internal/saved"
)

// A tag starts a saved model or detector. The state follows in gob's encoding, and then the CRC-32 of both.
const (
	modelTag    = "adaptive1"
	detectorTag = "detector1"
)

// MarshalBinary implements forecast.Model.
func (m *Model) MarshalBinary() ([]byte, error) { return encode(modelTag, &m.s) }

// UnmarshalBinary restores a model that MarshalBinary saved. If its steps follow a
// time zone, that is loaded by its name.
func (m *Model) UnmarshalBinary(data []byte) error {
	var s state
	if !decode(modelTag, data, &s) || (s.Searched == nil) == (s.Direct == nil) {
		return saved.ErrDamaged
	}
	if err := s.Clock.restore(); err != nil {
		return fmt.Errorf("restoring a model: %w", err)
	}
	m.s = s
	return nil
}

// MarshalBinary saves the detector, with any open incident.
func (d *Detector) MarshalBinary() ([]byte, error) { return encode(detectorTag, &d.s) }

// UnmarshalBinary restores a detector that MarshalBinary saved. If its steps follow a
// time zone, that is loaded by its name.
func (d *Detector) UnmarshalBinary(data []byte) error {
	var s detectorState
	if !decode(detectorTag, data, &s) || s.Normal == nil {
		return saved.ErrDamaged
	}
	if err := s.Clock.restore(); err != nil {
		return fmt.Errorf("restoring a detector: %w", err)
	}
	d.s = s
	return nil
}

func encode[S state | detectorState](tag string, s *S) ([]byte, error) {
	buf := bytes.NewBufferString(tag)
	if err := gob.NewEncoder(buf).Encode(s); err != nil {
		return nil, fmt.Errorf("saving a model: %w", err)
	}
	return binary.LittleEndian.AppendUint32(buf.Bytes(), crc32.ChecksumIEEE(buf.Bytes())), nil
}

func decode[S state | detectorState](tag string, data []byte, s *S) (ok bool) {
	end := len(data) - crc32.Size
	if end < len(tag) || string(data[:len(tag)]) != tag || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return false
	}
	return gob.NewDecoder(bytes.NewReader(data[len(tag):end])).Decode(s) == nil
}
