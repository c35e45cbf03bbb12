package live

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/prometheus/prometheus/model/value"

	"github.com/almanac/almanac/internal/slot"
)

// Reader appends a series' float samples from mint to maxt inclusive, in order.
type Reader func(mint, maxt int64, times []int64, values []float64) ([]int64, []float64, error)

// History is one series' samples up to a fixed time. It reads backwards from
// there only as far as it is asked to. After a failed read it looks empty further
// back, so check Err before trusting a result.
type History struct {
	read   Reader
	from   int64 // everything from here on has been read
	finite slot.Samples
	others []mark // NaN, infinities and stale markers
	err    error
}

type mark struct {
	t     int64
	stale bool
}

// NewHistory returns the history that ends at end, inclusive.
func NewHistory(read Reader, end int64) *History {
	return &History{read: read, from: end + 1}
}

// Err is the first error in reading.
func (h *History) Err() error { return h.err }

func (h *History) reach(from int64) {
	if from >= h.from || h.err != nil {
		return
	}
	const usualTail = 8
	times, values, err := h.read(from, h.from-1, make([]int64, 0, usualTail), make([]float64, 0, usualTail))
	if h.err = err; err != nil {
		return
	}
	var others []mark
	n := 0
	for i, v := range values {
		if v-v != 0 {
			others = append(others, mark{times[i], value.IsStaleNaN(v)})
			continue
		}
		times[n], values[n] = times[i], v
		n++
	}
	h.from = from
	h.finite = slot.Samples{Times: append(times[:n], h.finite.Times...), Values: append(values[:n], h.finite.Values...)}
	h.others = append(others, h.others...)
}

// between returns the finite samples in [from, to).
func (h *History) between(from, to int64) slot.Samples {
	h.reach(from)
	i, _ := slices.BinarySearch(h.finite.Times, from)
	n, _ := slices.BinarySearch(h.finite.Times[i:], to)
	return slot.Samples{Times: h.finite.Times[i : i+n], Values: h.finite.Values[i : i+n]}
}

// newest finds the last finite sample in [from, to).
func (h *History) newest(from, to int64) (int64, bool) {
	for _, start := range [...]int64{h.from, to - (to-from)/16, from} {
		if s := h.between(max(start, from), to); s.Len() > 0 {
			return s.Times[s.Len()-1], true
		}
	}
	return 0, false
}

// latest describes the series as of a time.
type latest struct {
	finite int64 // time of the newest finite sample
	any    int64 // time of the newest sample, NaN included
}

// alive finds the newest finite sample from end-maxAge to end. It reports false
// if there is none, or if a stale marker follows it.
func (h *History) alive(end, maxAge int64) (latest, bool) {
	t, ok := h.newest(end-maxAge, end+1)
	l := latest{t, t}
	if !ok {
		return l, false
	}
	i, _ := slices.BinarySearchFunc(h.others, t, func(m mark, t int64) int { return cmp.Compare(m.t, t) })
	for ; i < len(h.others) && h.others[i].t <= end; i++ {
		if h.others[i].stale {
			return l, false
		}
		l.any = h.others[i].t
	}
	return l, true
}

// fingerprint hashes the finite samples in [from, to), with the rounds of xxHash64.
func (h *History) fingerprint(from, to int64) uint64 {
	const prime1, prime2 = 0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F
	s := h.between(from, to)
	sum := uint64(s.Len())
	for i, t := range s.Times {
		sum = bits.RotateLeft64(sum+uint64(t)*prime2, 31) * prime1
		sum = bits.RotateLeft64(sum+math.Float64bits(s.Values[i])*prime2, 31) * prime1
	}
	return sum
}
