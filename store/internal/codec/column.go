package codec

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

// blockSize is the number of differences that share a base and a bit width.
const blockSize = 32

// appendInts writes a column of one or more integers: the first, then blocks of
// successive differences, each bit-packed as its excess over the block's least.
func appendInts(b []byte, xs []int64) []byte {
	b = binary.AppendVarint(b, xs[0])
	var diffs [blockSize]int64
	var lastBase int64
	for i := 1; i < len(xs); i += blockSize {
		block := diffs[:min(blockSize, len(xs)-i)]
		for j := range block {
			block[j] = xs[i+j] - xs[i+j-1]
		}
		base := slices.Min(block)
		width := uint(bits.Len64(uint64(slices.Max(block) - base)))
		w := bitWriter{b: append(binary.AppendVarint(b, base-lastBase), byte(width))}
		for _, diff := range block {
			w.write(uint64(diff-base), width)
		}
		b, lastBase = w.finish(), base
	}
	return b
}

// ints fills xs from a column written by appendInts.
func (d *decoder) ints(xs []int64) {
	x := d.varint()
	xs[0] = x
	var base int64
	for block := range slices.Chunk(xs[1:], blockSize) {
		base += d.varint()
		width := uint(d.byte())
		if width > 64 {
			d.fail()
			return
		}
		r := bitReader{b: d.b}
		for j := range block {
			x += base
			if width > 0 {
				x += int64(r.read(width))
			}
			block[j] = x
		}
		d.take(r.size())
	}
}

// valuesXOR marks a value column of XORed bits. Any other first byte indexes
// powersOfTen, and the values are integers over that power.
const valuesXOR = 0xff

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9}

// scaled returns the integer that gives v, bit for bit, when divided by scale.
func scaled(v, scale float64) (int64, bool) {
	m := math.RoundToEven(v * scale)
	if !(math.Abs(m) < 1<<53) {
		return 0, false
	}
	return int64(m), math.Float64bits(float64(int64(m))/scale) == math.Float64bits(v)
}

// asDecimals fills xs with the values times the least power of ten that makes
// them all integers, if there is one.
func asDecimals(samples []Sample, xs []int64) (exponent int, ok bool) {
	for exponent, scale := range powersOfTen {
		for i := range samples {
			xs[i], ok = scaled(samples[i].V, scale)
			if !ok {
				break
			}
		}
		if ok {
			return exponent, true
		}
	}
	return 0, false
}

// appendValues writes the smaller of the two value columns. xs is scratch space.
func appendValues(b []byte, samples []Sample, xs []int64) []byte {
	start := len(b)
	b = appendXOR(append(b, valuesXOR), samples)
	exponent, ok := asDecimals(samples, xs)
	if !ok {
		return b
	}
	end := len(b)
	b = appendInts(append(b, byte(exponent)), xs)
	if len(b)-end > end-start {
		return b[:end]
	}
	return append(b[:start], b[end:]...)
}

func (d *decoder) values(samples []Sample, xs []int64) {
	switch mode := int(d.byte()); {
	case mode == valuesXOR:
		d.xor(samples)
	case mode < len(powersOfTen):
		d.ints(xs)
		scale := powersOfTen[mode]
		for i, x := range xs {
			samples[i].V = float64(x) / scale
		}
	default:
		d.fail()
	}
}

// appendXOR writes each value's XOR with the one before as a field of bits,
// the scheme of Facebook's Gorilla. A field is moved when the XOR does not fit
// it, or when a narrower one saves more than its own description.
func appendXOR(b []byte, samples []Sample) []byte {
	const fieldCost = 12
	w := bitWriter{b: b}
	var last uint64
	var shift, width uint
	for i := range samples {
		v := math.Float64bits(samples[i].V)
		x := v ^ last
		last = v
		if x == 0 {
			w.write(0, 1)
			continue
		}
		low, high := uint(bits.TrailingZeros64(x)), uint(bits.Len64(x))
		if low >= shift && high <= shift+width && width <= high-low+fieldCost {
			w.write(0b01, 2)
		} else {
			shift, width = low, high-low
			w.write(uint64(0b11|shift<<2|(width-1)<<8), 2+fieldCost)
		}
		w.write(x>>shift, width)
	}
	return w.finish()
}

func (d *decoder) xor(samples []Sample) {
	r := bitReader{b: d.b}
	var v uint64
	var shift, width uint
	for i := range samples {
		if r.read(1) == 1 {
			if r.read(1) == 1 {
				field := uint(r.read(12))
				shift, width = field&63, field>>6+1
			}
			v ^= r.read(width) << shift
		}
		samples[i].V = math.Float64frombits(v)
	}
	d.take(r.size())
}
