package codec

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

// Head is a series' open chunk: its samples in order of arrival, compressed so
// that they are read from the newest back. The last k samples thus cost O(k),
// and a late one is added as cheaply as any other. It is never written to disk.
//
// Bytes once added never change, so a copy of a Head is a snapshot. The zero
// value is empty.
//
// A sample is its value, its change of start time, its change of spacing and
// last a control byte that says which of them are there. Each undoes the step
// from the sample before.
type Head struct {
	buf       []byte
	span      Span
	t, dt, st int64
	v         uint64
	// No sample lies after the latest late one and before the first to arrive. A backfill
	// in order writes there, and Read need not search all that it has added.
	lastLate, first int64
}

// Bits of the control byte. Value modes 0 to 8 give the size of an XOR.
const (
	headLate       = 0x80 // Not later than every sample before it.
	headNewSpacing = 0x40
	headNewST      = 0x20
	headValueMode  = 0x1f

	modeIntegerStep = 9
	modeHistogram   = 10
)

// Size returns the bytes in use. It also marks a position for Since.
func (h *Head) Size() int { return len(h.buf) }

// Span returns the times of the earliest and latest samples.
func (h *Head) Span() Span {
	if len(h.buf) == 0 {
		return Never()
	}
	return h.span
}

// Append adds a sample, which replaces any earlier one of the same time.
func (h *Head) Append(e Entry) {
	var scratch [3*binary.MaxVarintLen64 + 1]byte
	b := scratch[:0]
	var control byte
	if e.Hist != nil {
		b, control = appendReversed(b, uint64(len(e.Hist))), modeHistogram
	} else {
		b, control = appendValueStep(b, h.v, math.Float64bits(e.V))
		h.v = math.Float64bits(e.V)
	}
	if e.ST != h.st {
		b, control = appendReversed(b, zigzag(e.ST-h.st)), control|headNewST
	}
	dt := e.T - h.t
	if dt != h.dt {
		b, control = appendReversed(b, zigzag(dt-h.dt)), control|headNewSpacing
	}
	if len(h.buf) == 0 {
		h.lastLate, h.first = math.MinInt64, e.T
	} else if e.T <= h.span.Max {
		control |= headLate
		h.lastLate = max(h.lastLate, e.T)
	}
	b = append(b, control)
	h.span = h.Span().With(e.T)
	h.t, h.dt, h.st = e.T, dt, e.ST

	// Grow by a quarter, where append would double: heads are most of the memory.
	if need := len(h.buf) + len(e.Hist) + len(b); need > cap(h.buf) {
		h.buf = append(slices.Grow([]byte(nil), need+need/4+16), h.buf...)
	}
	h.buf = append(append(h.buf, e.Hist...), b...)
}

func appendValueStep(b []byte, from, to uint64) (_ []byte, mode byte) {
	if from == to {
		return b, 0
	}
	if x, ok := asInteger(from); ok {
		if y, ok := asInteger(to); ok {
			return appendReversed(b, zigzag(y-x)), modeIntegerStep
		}
	}
	n := (bits.Len64(from^to) + 7) / 8
	return binary.LittleEndian.AppendUint64(b, from^to)[:len(b)+n], byte(n)
}

func asInteger(floatBits uint64) (int64, bool) {
	v := math.Float64frombits(floatBits)
	return int64(v), math.Abs(v) < 1<<53 && math.Float64bits(float64(int64(v))) == floatBits
}

// appendReversed writes a uvarint that is read from its end.
func appendReversed(b []byte, v uint64) []byte {
	n := len(b)
	b = binary.AppendUvarint(b, v)
	slices.Reverse(b[n:])
	return b
}

func popReversed(b []byte) (rest []byte, v uint64) {
	for i, shift := len(b)-1, 0; ; i, shift = i-1, shift+7 {
		v |= uint64(b[i]&0x7f) << shift
		if b[i] < 0x80 {
			return b[:i], v
		}
	}
}

// Read appends the samples within span to dst, ascending.
func (h *Head) Read(dst []Sample, span Span) ([]Sample, error) {
	if h.Span().Intersect(span).Empty() || h.lastLate < span.Min && span.Max < h.first {
		return dst, nil
	}
	return h.read(dst, span, 0)
}

// Previous returns the latest sample before t, or the zero Sample.
func (h *Head) Previous(t int64) (Sample, error) {
	if h.Span().Min >= t {
		return Sample{}, nil
	}
	// Look back in growing spans, so as not to decode all that is there.
	reach := uint64(t - h.span.Min)
	for back := min(reach, 1<<10); ; back += min(back, reach-back) {
		found, err := h.Read(nil, Span{t - int64(back), t - 1})
		if err != nil {
			return Sample{}, err
		}
		if len(found) > 0 {
			return found[len(found)-1], nil
		}
	}
}

// Since appends to dst, ascending, the samples added since Size returned mark.
func (h *Head) Since(dst []Sample, mark int) ([]Sample, error) {
	return h.read(dst, Always(), mark)
}

// Without returns a Head that lacks the samples within span, and the place in it
// that corresponds to mark.
func (h *Head) Without(span Span, mark int) (rest Head, newMark int, err error) {
	if h.Span().Intersect(span).Empty() {
		return *h, mark, nil
	}
	all, err := h.Read(nil, Always())
	if err != nil {
		return rest, 0, err
	}
	recent, err := h.Since(nil, mark)
	if err != nil {
		return rest, 0, err
	}
	unseen := recent
	for _, s := range all {
		if len(unseen) > 0 && unseen[0].T == s.T {
			unseen = unseen[1:]
		} else if !span.Has(s.T) {
			rest.Append(s.Entry())
		}
	}
	newMark = rest.Size()
	for _, s := range recent {
		if !span.Has(s.T) {
			rest.Append(s.Entry())
		}
	}
	return rest, newMark, nil
}

func (h *Head) read(dst []Sample, span Span, mark int) ([]Sample, error) {
	start, ordered := len(dst), true
	b, t, dt, st, v := h.buf, h.t, h.dt, h.st, h.v
	for len(b) > mark {
		control := b[len(b)-1]
		b = b[:len(b)-1]
		if t < span.Min && control&headLate == 0 {
			break // Whatever arrived before this sample is earlier still.
		}
		s := Sample{T: t, ST: st, V: math.Float64frombits(v)}
		wanted := span.Has(t)

		var u uint64
		t -= dt
		if control&headNewSpacing != 0 {
			b, u = popReversed(b)
			dt -= unzigzag(u)
		}
		if control&headNewST != 0 {
			b, u = popReversed(b)
			st -= unzigzag(u)
		}
		switch mode := int(control & headValueMode); mode {
		case modeIntegerStep:
			b, u = popReversed(b)
			v = math.Float64bits(float64(int64(s.V) - unzigzag(u)))
		case modeHistogram:
			b, u = popReversed(b)
			n := len(b) - int(u)
			if wanted {
				hist, err := ParseHistogram(b[n:])
				if err != nil {
					return dst[:start], err
				}
				s.V, s.H = 0, hist
			}
			b = b[:n]
		default:
			for i, x := range b[len(b)-mode:] {
				v ^= uint64(x) << (8 * i)
			}
			b = b[:len(b)-mode]
		}
		if wanted {
			dst = append(dst, s)
			ordered = ordered && control&headLate == 0
		}
	}
	found := dst[start:]
	if ordered {
		slices.Reverse(found)
		return dst, nil
	}
	return dst[:start+len(sortLatestFirst(found))], nil
}

// sortLatestFirst orders samples by time and keeps the first of each time.
func sortLatestFirst(samples []Sample) []Sample {
	// Sorting positions is O(n log n); an in-place stable sort is O(n log² n).
	type position struct {
		t int64
		i int
	}
	order := make([]position, len(samples))
	for i, s := range samples {
		order[i] = position{s.T, i}
	}
	slices.SortFunc(order, func(a, b position) int {
		if a.t != b.t {
			return cmp.Compare(a.t, b.t)
		}
		return a.i - b.i
	})
	order = slices.CompactFunc(order, func(a, b position) bool { return a.t == b.t })
	unsorted := slices.Clone(samples)
	for i, p := range order {
		samples[i] = unsorted[p.i]
	}
	return samples[:len(order)]
}
