package live

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/prometheus/prometheus/model/value"

	"github.com/almanac/almanac/internal/model/slot"
)

// History is one series' samples up to a fixed time. It reads backwards from
// there only as far as it is asked to. After a failed read it looks empty further
// back, so check Err before trusting a result.
type History struct {
	read       Reader
	from       int64 // everything from here on has been read
	finite     slot.Samples
	stale      []int64 // times of stale markers
	err        error
	regressors []*Regressor
}

// NewHistory returns the history that ends at end, inclusive.
func NewHistory(read Reader, end int64) *History {
	return &History{read: read, from: end + 1}
}

// Err is the first error in reading.
func (h *History) Err() error {
	err := h.err
	for _, regressor := range h.regressors {
		err = cmp.Or(err, regressor.err)
	}
	return err
}

// reach reads back to from, unless it has already.
func (h *History) reach(from int64) {
	if from >= h.from || h.err != nil {
		return
	}
	const usualTail = 8
	times, values, err := h.read.All(from, h.from-1, make([]int64, 0, usualTail), make([]float64, 0, usualTail))
	h.err = err
	if err != nil {
		return
	}
	var holes, stale []int64
	n := 0
	for i, v := range values {
		switch {
		case v-v == 0: // neither NaN nor infinite
			times[n], values[n] = times[i], v
			n++
		case value.IsStaleNaN(v):
			stale = append(stale, times[i])
		default:
			holes = append(holes, times[i])
		}
	}
	h.from = from
	h.finite = slot.Samples{Times: append(times[:n], h.finite.Times...), Values: append(values[:n], h.finite.Values...), Holes: append(holes, h.finite.Holes...)}
	h.stale = append(stale, h.stale...)
}

// between returns the finite samples in [from, to).
func (h *History) between(from, to int64) slot.Samples {
	h.reach(from)
	i, j := bounds(h.finite.Times, from, to)
	k, l := bounds(h.finite.Holes, from, to)
	return slot.Samples{Times: h.finite.Times[i:j], Values: h.finite.Values[i:j], Holes: h.finite.Holes[k:l]}
}

// bounds finds the part of ascending times that is in [from, to).
func bounds(times []int64, from, to int64) (i, j int) {
	i, _ = slices.BinarySearch(times, from)
	n, _ := slices.BinarySearch(times[i:], to)
	return i, i + n
}

// newest finds the last finite sample in [from, to).
func (h *History) newest(from, to int64) (int64, bool) {
	// It is usually recent, so try what has been read, then the last sixteenth, then all.
	for _, start := range [...]int64{h.from, to - (to-from)/16, from} {
		if s := h.between(max(start, from), to); s.Len() > 0 {
			return s.Times[s.Len()-1], true
		}
	}
	return 0, false
}

// alive returns the time of the newest sample up to end, NaN included. It reports
// false if no finite one is within maxAge, or if a stale marker follows that.
func (h *History) alive(end, maxAge int64) (int64, bool) {
	t, ok := h.newest(end-maxAge, end+1)
	if i, j := bounds(h.stale, t, end+1); !ok || i < j {
		return 0, false
	}
	if i, j := bounds(h.finite.Holes, t, end+1); i < j {
		t = h.finite.Holes[j-1]
	}
	return t, true
}

// fingerprint hashes the samples in [from, to), with the rounds of xxHash64. Stale markers
// count too, as they end a value under agg=hold.
func (h *History) fingerprint(from, to int64) uint64 {
	const prime1, prime2 = 0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F
	s := h.held(from, to)
	sum := uint64(s.Len())
	for i, t := range s.Times {
		sum = bits.RotateLeft64(sum+uint64(t)*prime2, 31) * prime1
		sum = bits.RotateLeft64(sum+math.Float64bits(s.Values[i])*prime2, 31) * prime1
	}
	for _, t := range s.Holes {
		sum = bits.RotateLeft64(sum+uint64(t)*prime2, 31) * prime1
	}
	return sum
}
