package adaptive

import (
	"fmt"

	"github.com/almanac/almanac/forecast/internal/saved"
)

var (
	modelFormat    = saved.NewFormat[state]("adaptive2")
	detectorFormat = saved.NewFormat[detectorState]("detector2")
)

// MarshalBinary implements forecast.Model.
func (m *Model) MarshalBinary() ([]byte, error) { return modelFormat.Encode(&m.s) }

// UnmarshalBinary restores a model that MarshalBinary saved. If its steps follow a
// time zone, that is loaded by its name.
func (m *Model) UnmarshalBinary(data []byte) error {
	var s state
	if !modelFormat.Decode(data, &s) || (s.Searched == nil) == (s.Direct == nil) {
		return saved.ErrDamaged
	}
	if err := s.Clock.restore(); err != nil {
		return fmt.Errorf("restoring a model: %w", err)
	}
	m.s = s
	return nil
}

// MarshalBinary saves the detector, with any open incident.
func (d *Detector) MarshalBinary() ([]byte, error) { return detectorFormat.Encode(&d.s) }

// UnmarshalBinary restores a detector that MarshalBinary saved. If its steps follow a
// time zone, that is loaded by its name.
func (d *Detector) UnmarshalBinary(data []byte) error {
	var s detectorState
	if !detectorFormat.Decode(data, &s) || s.Normal == nil {
		return saved.ErrDamaged
	}
	if err := s.Clock.restore(); err != nil {
		return fmt.Errorf("restoring a detector: %w", err)
	}
	d.s = s
	return nil
}
