package arima

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/almanac/almanac/forecast/internal/series"
)

// The first byte of a saved model is its version. A header follows, and then the
// coefficients, their standard errors, the state's mean and the lower triangle of
// its covariance, as float64s. All numbers are little-endian.
//
// A model that needs more is of the extended version, and goes on with an
// extension, and with a savedRegressor and a name for each regressor.
const (
	plainVersion    = 1
	extendedVersion = 2
)

type extension struct {
	Method     uint8
	HasLambda  bool
	Regressors uint16
	Zeroed     uint64
	Lambda     float64
}

type savedRegressor struct {
	Used                             bool
	NameLength                       uint32
	Unit, Center, Coef, StdErr, Held float64
}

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
		Version: plainVersion,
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
	return m.appendExtension(data)
}

func (m *Model) appendExtension(data []byte) ([]byte, error) {
	e := extension{Method: uint8(m.method), Regressors: uint16(len(m.regressors)), Zeroed: m.spec.zeroed}
	if m.lambda != nil {
		e.HasLambda, e.Lambda = true, *m.lambda
	}
	if e == (extension{}) {
		return data, nil
	}
	data[0] = extendedVersion
	data, err := binary.Append(data, binary.LittleEndian, &e)
	if err != nil {
		return nil, err
	}
	for i, r := range m.regressors {
		saved := savedRegressor{r.used, uint32(len(r.name)), r.unit, r.center, r.coef, r.stdErr, m.held[i]}
		if data, err = binary.Append(data, binary.LittleEndian, &saved); err != nil {
			return nil, err
		}
		data = append(data, r.name...)
	}
	return data, nil
}

// decodeExtension returns the bytes that follow the extension.
func (m *Model) decodeExtension(data []byte) ([]byte, error) {
	var e extension
	read, err := binary.Decode(data, binary.LittleEndian, &e)
	if err != nil {
		return nil, errCutShort
	}
	data, m.method, m.spec.zeroed = data[read:], Method(e.Method), e.Zeroed
	if e.HasLambda {
		m.lambda = &e.Lambda
	}
	for range e.Regressors {
		var r savedRegressor
		if read, err = binary.Decode(data, binary.LittleEndian, &r); err != nil || uint64(r.NameLength) > uint64(len(data)-read) {
			return nil, errCutShort
		}
		end := read + int(r.NameLength)
		m.regressors = append(m.regressors, fittedRegressor{
			name: string(data[read:end]), used: r.Used, scale: scale{r.Unit, r.Center}, coef: r.Coef, stdErr: r.StdErr,
		})
		data, m.held = data[end:], append(m.held, r.Held)
		if r.Used {
			m.spec.regressors++
		}
	}
	return data, checkLambda(m.lambda)
}

var errCutShort = errors.New("it is cut short")

// ownErrors is the number of standard errors besides the regressors'.
func (f form) ownErrors() int { return f.Order.terms() + f.linear() - f.regressors }

// encodedSize is the size without an extension.
func encodedSize(s form, covSize int) int {
	return binary.Size(header{}) + 8*(s.Order.terms()+s.ownErrors()+s.Order.stateSize()+triangle(covSize))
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
	if len(data) > 0 && data[0] != plainVersion && data[0] != extendedVersion {
		return nil, fmt.Errorf("its version is %d, not %d or %d", data[0], plainVersion, extendedVersion)
	}
	var h header
	read, err := binary.Decode(data, binary.LittleEndian, &h)
	if err != nil {
		return nil, fmt.Errorf("%d bytes are too few", len(data))
	}
	spec := form{Constant: h.HasConstant, Order: Order{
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
	if want := encodedSize(spec, covSize); len(data) < want {
		return nil, fmt.Errorf("it has %d bytes, not %d", len(data), want)
	}
	m := newState(&fitted{
		spec: spec, coef: make([]float64, spec.Order.terms()), stdErr: make([]float64, spec.ownErrors()),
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
	rest := data[read:]
	if h.Version == extendedVersion {
		if rest, err = m.decodeExtension(rest); err != nil {
			return nil, err
		}
	}
	if len(rest) > 0 {
		return nil, fmt.Errorf("it has %d bytes too many", len(rest))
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
	for i, r := range m.regressors {
		if !(r.unit > 0 && r.stdErr >= 0 && math.Abs(r.center) <= 2 && math.Abs(r.coef) < maxMagnitude) || series.Missing(r.unit) || series.Missing(m.held[i]) {
			return false
		}
	}
	if m.spec.zeroed>>len(m.coef) != 0 || m.method > HannanRissanen {
		return false
	}
	return m.n > m.spec.coefficients() && m.time >= 0 && m.variance > 0 && m.unit > 0 && m.unit <= math.MaxFloat64
}
