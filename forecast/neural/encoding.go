package neural

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/internal/saved"
)

// Each tag ends in the version of its encoding.
const (
	nnarTag = "NNAR\x02"
	lstmTag = "LSTM\x02"
)

// record is the fixed part of a saved model. The weights and the history's values follow it.
type record[H nnarHeader | lstmHeader] struct {
	Head H
	Gap  int32
}

func encode[H nnarHeader | lstmHeader](tag string, head H, weights []float64, h history) ([]byte, error) {
	return saved.Encode(tag, &record[H]{head, int32(h.gap)}, slices.Concat(weights, h.values))
}

// split cuts what followed the record into the given numbers of weights and past values.
func (r *record[H]) split(list []float64, weights, past int) ([]float64, history, error) {
	if len(list) != weights+past || !within(r.Gap, 0, maxGap) || !bounded(list) {
		return nil, history{}, saved.ErrDamaged
	}
	return list[:weights], history{list[weights:], int(r.Gap)}, nil
}

func within[T int32 | int64 | float64](v, least, most T) bool { return least <= v && v <= most }

func (s scale) valid() bool {
	return saved.ValidUnit(s.Unit) && math.Abs(s.Mean) <= maxMagnitude && within(s.SD, 0, maxMagnitude)
}

func (s *spread) valid() bool {
	return within(s.Count, 1, math.MaxInt32) && within(s.RMS, 0, maxMagnitude) && bounded(s.Errors[:]) && bounded(s.Distances[:])
}

// MarshalBinary saves the model.
func (m *NNAR) MarshalBinary() ([]byte, error) { return encode(nnarTag, m.head, m.weights, m.history) }

// UnmarshalBinary restores a saved model. After an error m is unchanged.
func (m *NNAR) UnmarshalBinary(data []byte) (err error) {
	var r record[nnarHeader]
	list, ok := saved.Decode(data, nnarTag, &r)
	h, o := r.Head, r.Head.Order
	valid := ok && within(o.Lags, 1, maxLags) && within(o.SeasonalLags, 0, maxSeasonalLags) && within(o.Hidden, 1, maxHidden) &&
		within(o.Period, 0, maxPeriod) && within(h.Decay, 0, maxDecay) && h.Scale.valid() && h.Spread.valid()
	if !valid {
		return saved.ErrDamaged
	}
	restored := newNNAR(h)
	if restored.weights, restored.history, err = r.split(list, networks*restored.shape.size(), restored.memory()); err != nil {
		return err
	}
	*m = *restored
	return nil
}

// MarshalBinary saves the model.
func (m *LSTM) MarshalBinary() ([]byte, error) { return encode(lstmTag, m.head, m.weights, m.history) }

// UnmarshalBinary restores a saved model. After an error m is unchanged.
func (m *LSTM) UnmarshalBinary(data []byte) error {
	var r record[lstmHeader]
	list, ok := saved.Decode(data, lstmTag, &r)
	h := r.Head
	valid := ok && within(h.Units, 1, maxUnits) && within(h.LookBack, 1, maxLookBack) && within(h.BatchSize, 1, maxBatchSize) &&
		within(h.Epochs, 0, maxEpochs) && within(h.Horizon, 1, measuredSteps) && h.Scale.valid() && h.Spread.valid() &&
		bounded(h.RMS[:]) && h.RMS[0] >= 0 && slices.IsSorted(h.RMS[:h.Horizon])
	if !valid {
		return saved.ErrDamaged
	}
	weights, past, err := r.split(list, cellSize(int(h.Units)), int(h.LookBack))
	if err != nil {
		return err
	}
	*m = LSTM{h, weights, past}
	return nil
}
