package codec

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"math/bits"
)

var (
	errChecksum  = errors.New("checksum mismatch")
	errMalformed = errors.New("malformed encoding")

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// checksum covers the key too, so a value under the wrong key is damaged.
func checksum(key, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, body)
}

// AppendChecksum turns body into the value to store under key.
func AppendChecksum(key, body []byte) []byte {
	return binary.BigEndian.AppendUint32(body, checksum(key, body))
}

// Verify checks a stored value and returns its body.
func Verify(key, value []byte) ([]byte, error) {
	n := len(value) - crc32.Size
	if n < 0 || binary.BigEndian.Uint32(value[n:]) != checksum(key, value[:n]) {
		return nil, errChecksum
	}
	return value[:n], nil
}

// NumberOf returns the one number below 2^32 under whose NumberKey a value's checksum holds.
// Every value has one, so it is evidence only if it is among few that were expected.
func NumberOf(value []byte) uint64 {
	n := len(value) - crc32.Size
	if n < 0 {
		return 0
	}
	// A step of the CRC can be undone, as the top bytes of its table all differ.
	var rowOf [256]byte
	for row, word := range castagnoli {
		rowOf[word>>24] = byte(row)
	}
	state := ^binary.BigEndian.Uint32(value[n:])
	undo := func(b byte) {
		row := rowOf[state>>24]
		state = (state^castagnoli[row])<<8 | uint32(row^b)
	}
	for i := n - 1; i >= 0; i-- {
		undo(value[i])
	}
	// Undoing four zeros leaves the key's last four bytes, XORed with the state after its first four.
	for range 4 {
		undo(0)
	}
	return uint64(bits.ReverseBytes32(state ^ ^checksum(make([]byte, 4), nil)))
}

// FindValue returns the shortest start of data that is a sound value under key, or nil.
func FindValue(key, data []byte) []byte {
	sum := checksum(key, nil)
	for n := 0; n+crc32.Size <= len(data); n++ {
		if binary.BigEndian.Uint32(data[n:]) == sum {
			return data[:n+crc32.Size]
		}
		sum = crc32.Update(sum, castagnoli, data[n:n+1])
	}
	return nil
}

func appendFloat(b []byte, v float64) []byte {
	return binary.BigEndian.AppendUint64(b, math.Float64bits(v))
}

func appendString(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

// decoder reads fields from untrusted bytes. After a fault every read gives
// zero, so callers check once, at the end.
type decoder struct {
	b   []byte
	bad bool
}

func (d *decoder) fail() { d.b, d.bad = nil, true }

// finish reports a fault, or bytes left over.
func (d *decoder) finish() error {
	if d.bad || len(d.b) > 0 {
		return errMalformed
	}
	return nil
}

func (d *decoder) take(n int) []byte {
	if n > len(d.b) {
		d.fail()
		return nil
	}
	b := d.b[:n]
	d.b = d.b[n:]
	return b
}

func (d *decoder) byte() byte {
	if b := d.take(1); b != nil {
		return b[0]
	}
	return 0
}

func (d *decoder) float() float64 {
	if b := d.take(8); b != nil {
		return math.Float64frombits(binary.BigEndian.Uint64(b))
	}
	return 0
}

func (d *decoder) uvarint() uint64 {
	v, n := binary.Uvarint(d.b)
	if n <= 0 {
		d.fail()
		return 0
	}
	d.b = d.b[n:]
	return v
}

func (d *decoder) varint() int64 { return unzigzag(d.uvarint()) }

// count reads the number of items to come, each of which takes a byte or more.
func (d *decoder) count() int {
	n := d.uvarint()
	if n > uint64(len(d.b)) {
		d.fail()
		return 0
	}
	return int(n)
}

func (d *decoder) bytes() []byte { return d.take(d.count()) }

func zigzag(v int64) uint64   { return uint64(v<<1) ^ uint64(v>>63) }
func unzigzag(u uint64) int64 { return int64(u>>1) ^ -int64(u&1) }

// bitWriter packs fields from the least significant bit of each byte up.
type bitWriter struct {
	b       []byte
	pending uint64
	n       uint
}

// write adds v, which must fit in width bits.
func (w *bitWriter) write(v uint64, width uint) {
	w.pending |= v << w.n
	w.n += width
	if w.n >= 64 {
		w.b = binary.LittleEndian.AppendUint64(w.b, w.pending)
		w.n -= 64
		w.pending = v >> (width - w.n)
	}
}

// finish pads the last byte with zeros.
func (w *bitWriter) finish() []byte {
	for i := uint(0); i < w.n; i += 8 {
		w.b = append(w.b, byte(w.pending>>i))
	}
	return w.b
}

// bitReader undoes bitWriter. It reads zeros past the end; size tells.
type bitReader struct {
	b   []byte
	pos uint
}

func (r *bitReader) read(width uint) uint64 {
	i, shift := int(r.pos/8), r.pos%8
	r.pos += width
	var b []byte
	if i+9 <= len(r.b) {
		b = r.b[i : i+9]
	} else {
		var padded [9]byte
		copy(padded[:], r.b[min(i, len(r.b)):])
		b = padded[:]
	}
	v := binary.LittleEndian.Uint64(b)>>shift | uint64(b[8])<<(64-shift)
	return v & (1<<width - 1)
}

// size returns the number of bytes read from.
func (r *bitReader) size() int { return int((r.pos + 7) / 8) }
