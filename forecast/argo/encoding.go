package argo

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/almanac/almanac/forecast/internal/saved"
)

// A saved model is this tag, which ends in a version, and then, in little-endian
// order, the header, the inputs, the weights, the past values, and each helper's
// name after its length as a uint32.
const tag = "ARGO\x01"

// MarshalBinary saves the model.
func (m *Model) MarshalBinary() ([]byte, error) {
	out := bytes.NewBufferString(tag)
	err := errors.Join(
		binary.Write(out, binary.LittleEndian, m.head),
		binary.Write(out, binary.LittleEndian, m.inputs),
		binary.Write(out, binary.LittleEndian, slices.Concat(m.weights, m.past)),
	)
	data := out.Bytes()
	for _, name := range m.names {
		data = append(binary.LittleEndian.AppendUint32(data, uint32(len(name))), name...)
	}
	return data, err
}

// UnmarshalBinary restores a saved model. After an error m is unchanged.
func (m *Model) UnmarshalBinary(data []byte) error {
	data, ok := bytes.CutPrefix(data, []byte(tag))
	if !ok {
		return saved.ErrDamaged
	}
	in := bytes.NewBuffer(data)
	var h header
	if binary.Read(in, binary.LittleEndian, &h) != nil || !h.valid() {
		return saved.ErrDamaged
	}
	inputs, values := make([]input, h.Helpers), make([]float64, 2*h.Lags+h.Helpers)
	if binary.Read(in, binary.LittleEndian, inputs) != nil || binary.Read(in, binary.LittleEndian, values) != nil || !bounded(values...) {
		return saved.ErrDamaged
	}
	restored := Model{head: h, inputs: inputs, weights: values[:h.Lags+h.Helpers], past: values[h.Lags+h.Helpers:]}
	for _, helper := range inputs {
		var length uint32
		if binary.Read(in, binary.LittleEndian, &length) != nil || int64(length) > int64(in.Len()) || !saved.ValidUnit(helper.Unit) || !bounded(helper.Last) {
			return saved.ErrDamaged
		}
		restored.names = append(restored.names, string(in.Next(int(length))))
	}
	if in.Len() > 0 {
		return saved.ErrDamaged
	}
	*m = restored
	return nil
}

func (h header) valid() bool {
	t, s := Transform(h.Transform), h.Solution
	return t >= Logit && t <= NoTransform && h.Lags >= 1 && h.Lags <= maxLags && h.Helpers >= 0 && h.Helpers <= maxHelpers &&
		h.Cases >= minCases && h.Cases <= maxTraining && saved.ValidUnit(h.Unit) && bounded(s.Intercept, s.L1, s.L2, s.HelperPenalty, s.RMSE)
}

func bounded(x ...float64) bool { return saved.Within(-maxMagnitude, maxMagnitude, x...) }
