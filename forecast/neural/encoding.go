package neural

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"slices"
)

// A saved model is a tag that ends in a version, and then, in little-endian order,
// its header, the history's gap as a uint32, the weights and the history's values.
const (
	nnarTag = "NNAR\x01"
	lstmTag = "LSTM\x01"
)

var (
	errVersion = errors.New("neural: the saved model is of another kind or version: fit it again")
	errDamaged = errors.New("neural: the saved model is damaged: fit it again")
)

type header interface{ nnarHeader | lstmHeader }

func encode[H header](tag string, head *H, weights []float64, h history) ([]byte, error) {
	data, err := binary.Append([]byte(tag), binary.LittleEndian, head)
	if err != nil {
		return nil, err
	}
	data = binary.LittleEndian.AppendUint32(data, uint32(h.gap))
	return binary.Append(data, binary.LittleEndian, slices.Concat(weights, h.values))
}

// decodeHeader returns the data that follows the header.
func decodeHeader[H header](data []byte, tag string, head *H) ([]byte, error) {
	data, ok := bytes.CutPrefix(data, []byte(tag))
	if !ok {
		return nil, errVersion
	}
	n, err := binary.Decode(data, binary.LittleEndian, head)
	if err != nil {
		return nil, errDamaged
	}
	return data[n:], nil
}

// decodeBody reads the given numbers of weights and past values.
func decodeBody(data []byte, weights, past int) ([]float64, history, error) {
	if len(data) != 4+8*(weights+past) {
		return nil, history{}, errDamaged
	}
	gap, values := binary.LittleEndian.Uint32(data), make([]float64, weights+past)
	if _, err := binary.Decode(data[4:], binary.LittleEndian, values); err != nil || gap > maxGap || !bounded(values) {
		return nil, history{}, errDamaged
	}
	return values[:weights], history{values[weights:], int(gap)}, nil
}

func within[T int32 | int64 | float64](v, least, most T) bool { return least <= v && v <= most }

func (s scale) valid() bool {
	return s.Unit > 0 && s.Unit <= math.MaxFloat64 && math.Abs(s.Mean) <= maxMagnitude && within(s.SD, 0, maxMagnitude)
}

func (s *spread) valid() bool {
	return within(s.Count, 1, math.MaxInt32) && within(s.RMS, 0, maxMagnitude) && bounded(s.Errors[:]) && bounded(s.Distances[:])
}

// MarshalBinary saves the model.
func (m *NNAR) MarshalBinary() ([]byte, error) { return encode(nnarTag, &m.head, m.weights, m.history) }

// UnmarshalBinary restores a saved model. After an error m is unchanged.
func (m *NNAR) UnmarshalBinary(data []byte) error {
	var h nnarHeader
	data, err := decodeHeader(data, nnarTag, &h)
	if err != nil {
		return err
	}
	o := h.Order
	valid := within(o.Lags, 1, maxLags) && within(o.SeasonalLags, 0, maxSeasonalLags) && within(o.Hidden, 1, maxHidden) &&
		within(o.Period, 0, maxPeriod) && within(h.Decay, 0, maxDecay) && h.Scale.valid() && h.Spread.valid()
	if !valid {
		return errDamaged
	}
	saved := newNNAR(h)
	if saved.weights, saved.history, err = decodeBody(data, networks*saved.shape.size(), saved.memory()); err != nil {
		return err
	}
	*m = *saved
	return nil
}

// MarshalBinary saves the model.
func (m *LSTM) MarshalBinary() ([]byte, error) { return encode(lstmTag, &m.head, m.weights, m.history) }

// UnmarshalBinary restores a saved model. After an error m is unchanged.
func (m *LSTM) UnmarshalBinary(data []byte) error {
	var h lstmHeader
	data, err := decodeHeader(data, lstmTag, &h)
	if err != nil {
		return err
	}
	valid := within(h.Units, 1, maxUnits) && within(h.LookBack, 1, maxLookBack) && within(h.BatchSize, 1, maxBatchSize) &&
		within(h.Epochs, 0, maxEpochs) && within(h.Horizon, 1, measuredSteps) && h.Scale.valid() && h.Spread.valid() &&
		bounded(h.RMS[:]) && h.RMS[0] >= 0 && slices.IsSorted(h.RMS[:h.Horizon])
	if !valid {
		return errDamaged
	}
	weights, past, err := decodeBody(data, cellSize(int(h.Units)), int(h.LookBack))
	if err != nil {
		return err
	}
	*m = LSTM{h, weights, past}
	return nil
}
