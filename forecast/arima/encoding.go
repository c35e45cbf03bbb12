package arima

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// encodingVersion is the first byte of a saved model. A header follows, and then
// the coefficients, their standard errors, the state's mean and the lower triangle
// of its covariance, as float64s. All numbers are little-endian.
const encodingVersion = 1

type header struct {
	Version                                  uint8
	P, D, Q, SeasonalP, SeasonalD, SeasonalQ uint8
	HasConstant, Converged                   bool
	CovSize                                  uint16
	Period, N                                int64
	Time, Constant, Unit, Center             float64
	Variance, LogLik                         float64
}

// arrays lists what is saved after the header.
func (m *Model) arrays() [4][]float64 {
	return [...][]float64{m.coef, m.stdErr, m.mean[:len(m.mean)-1], m.cov.cells}
}

// MarshalBinary saves the model.
func (m *Model) MarshalBinary() ([]byte, error) {
	if m.fitted == nil {
		return nil, errors.New("saving an ARIMA model that was never fitted")
	}
	o := m.spec.Order
	h := header{
		Version: encodingVersion,
		P:       uint8(o.P), D: uint8(o.D), Q: uint8(o.Q),
		SeasonalP: uint8(o.SeasonalP), SeasonalD: uint8(o.SeasonalD), SeasonalQ: uint8(o.SeasonalQ),
		HasConstant: m.spec.Constant, Converged: m.converged,
		CovSize: uint16(m.cov.size), Period: int64(o.Period), N: int64(m.n),
		Time: m.time, Constant: m.constant, Unit: m.unit, Center: m.center,
		Variance: m.variance, LogLik: m.logLik,
	}
	data, err := binary.Append(make([]byte, 0, encodedSize(m.spec, m.cov.size)), binary.LittleEndian, &h)
	if err != nil {
		return nil, err
	}
	for _, array := range m.arrays() {
		for _, v := range array {
			data = binary.LittleEndian.AppendUint64(data, math.Float64bits(v))
		}
	}
	return data, nil
}

func encodedSize(s Spec, covSize int) int {
	return binary.Size(header{}) + 8*(s.Order.terms()+s.coefficients()+s.Order.stateSize()+triangle(covSize))
}

// UnmarshalBinary restores a model that forecasts and updates exactly as the saved
// one did. It refuses data of another version, or that no model could have
// written, and then leaves m as it was.
func (m *Model) UnmarshalBinary(data []byte) error {
	restored, err := decode(data)
	if err != nil {
		return fmt.Errorf("cannot restore an ARIMA model, so fit it again: %w", err)
	}
	*m = *restored
	return nil
}

func decode(data []byte) (*Model, error) {
	if len(data) > 0 && data[0] != encodingVersion {
		return nil, fmt.Errorf("its version is %d, not %d", data[0], encodingVersion)
	}
	var h header
	read, err := binary.Decode(data, binary.LittleEndian, &h)
	if err != nil {
		return nil, fmt.Errorf("%d bytes are too few", len(data))
	}
	spec := Spec{Constant: h.HasConstant, Order: Order{
		P: int(h.P), D: int(h.D), Q: int(h.Q),
		SeasonalP: int(h.SeasonalP), SeasonalD: int(h.SeasonalD), SeasonalQ: int(h.SeasonalQ), Period: int(h.Period),
	}}
	if err := spec.validate(); err != nil {
		return nil, err
	}
	covSize := int(h.CovSize)
	if covSize > spec.Order.stateSize() {
		return nil, errors.New("its covariance is larger than its state")
	}
	if want := encodedSize(spec, covSize); len(data) != want {
		return nil, fmt.Errorf("it has %d bytes, not %d", len(data), want)
	}
	m := newState(&fitted{
		spec: spec, coef: make([]float64, spec.Order.terms()), stdErr: make([]float64, spec.coefficients()),
		constant: h.Constant, unit: h.Unit, center: h.Center, variance: h.Variance, logLik: h.LogLik,
		n: int(h.N), converged: h.Converged,
	}, covSize)
	m.time = h.Time
	for _, array := range m.arrays() {
		for i := range array {
			array[i] = math.Float64frombits(binary.LittleEndian.Uint64(data[read:]))
			read += 8
		}
	}
	if !m.plausible() {
		return nil, errors.New("it holds a number that is out of range")
	}
	m.expand()
	return m, nil
}

// plausible reports whether a decoded model's numbers are ones a fit can give.
func (m *Model) plausible() bool {
	for factor, part := range m.spec.Order.factors(m.coef) {
		// Rounding blurs a multiple root on the unit circle, hence the margin.
		if !rootsBeyond(factor, part, 0.9) {
			return false
		}
	}
	for _, array := range [...][]float64{m.mean, m.cov.cells, {m.time, m.constant, m.center, m.variance, m.logLik}} {
		for _, v := range array {
			if !(math.Abs(v) < 1e30*maxMagnitude) {
				return false
			}
		}
	}
	for _, v := range m.stdErr {
		if !(v >= 0) {
			return false
		}
	}
	return m.n > m.spec.coefficients() && m.time >= 0 && m.variance > 0 && m.unit > 0 && m.unit <= math.MaxFloat64
}
