package saved

import (
	"encoding"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"reflect"
	"unsafe"
)

// Format saves a struct of type T, with all that its exported fields lead to. Unlike
// encoding/gob it writes no names or types, so a value takes microseconds, and about
// as many bytes as its numbers. It is safe for concurrent use.
//
// The bytes are a tag, the fields in their order, and a CRC-32. Floats and []uint16 are
// little-endian, and other integers, booleans and lengths are varints. A pointer is a list of one
// value or none, and one that has MarshalBinary holds the bytes which that gives.
// An empty list comes back as nil.
//
// The CRC also covers the fields' names and kinds, so bytes that were written
// before T changed are refused, not misread.
type Format[T any] struct {
	tag   string
	seed  uint32 // of the CRC
	coder coder
}

// NewFormat panics if T holds a map, an interface or the like. T must not hold itself.
func NewFormat[T any](tag string) *Format[T] {
	c := newCoder(reflect.TypeFor[T]())
	return &Format[T]{tag, crc32.ChecksumIEEE([]byte(c.layout)), c}
}

// Encode saves a value.
func (f *Format[T]) Encode(value *T) ([]byte, error) {
	w := writer{data: append(make([]byte, 0, 8192), f.tag...)}
	f.coder.write(&w, reflect.ValueOf(value).Elem())
	if w.err != nil {
		return nil, fmt.Errorf("saving a model: %w", w.err)
	}
	return binary.LittleEndian.AppendUint32(w.data, f.checksum(w.data)), nil
}

// Decode undoes Encode, into a zero value. It keeps no part of data, and allocates
// in proportion to its length. The caller checks the values.
func (f *Format[T]) Decode(data []byte, value *T) (ok bool) {
	end := len(data) - crc32.Size
	if end < len(f.tag) || string(data[:len(f.tag)]) != f.tag || f.checksum(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return false
	}
	r := reader{data: data[len(f.tag):end]}
	f.coder.read(&r, reflect.ValueOf(value).Elem())
	return !r.failed && r.left() == 0
}

func (f *Format[T]) checksum(data []byte) uint32 { return crc32.Update(f.seed, crc32.IEEETable, data) }

type writer struct {
	data []byte
	err  error
}

func (w *writer) integer(v int64) { w.data = binary.AppendVarint(w.data, v) }
func (w *writer) float64(v float64) {
	w.data = binary.LittleEndian.AppendUint64(w.data, math.Float64bits(v))
}
func (w *writer) float32(v float32) {
	w.data = binary.LittleEndian.AppendUint32(w.data, math.Float32bits(v))
}
func (w *writer) uint16(v uint16) { w.data = binary.LittleEndian.AppendUint16(w.data, v) }

func (w *writer) flag(set bool) {
	if set {
		w.integer(1)
	} else {
		w.integer(0)
	}
}

func (w *writer) bytes(v []byte) {
	w.integer(int64(len(v)))
	w.data = append(w.data, v...)
}

// reader gives zeros once it has failed.
type reader struct {
	data   []byte
	next   int
	failed bool
}

func (r *reader) left() int { return len(r.data) - r.next }

func (r *reader) fail() { r.next, r.failed = len(r.data), true }

var zeros [8]byte

// take returns the next n bytes. n is at most 8, or a length that was checked.
func (r *reader) take(n int) []byte {
	if n > r.left() {
		r.fail()
		return zeros[:]
	}
	r.next += n
	return r.data[r.next-n : r.next]
}

func (r *reader) integer() int64 {
	v, n := binary.Varint(r.data[r.next:])
	if n <= 0 {
		r.fail()
		return 0
	}
	r.next += n
	return v
}

// length reads that of a list whose elements each take at least so many bytes.
func (r *reader) length(least int) int {
	n := r.integer()
	if n < 0 || n > int64(r.left()/max(1, least)) {
		r.fail()
		return 0
	}
	return int(n)
}

func (r *reader) float64() float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(r.take(8)))
}
func (r *reader) float32() float32 {
	return math.Float32frombits(binary.LittleEndian.Uint32(r.take(4)))
}
func (r *reader) bytes() []byte { return r.take(r.length(1)) }

// coder writes and reads the values of one type, which are addressable.
type coder struct {
	layout string // describes the type
	least  int    // bytes that a value takes
	write  func(*writer, reflect.Value)
	read   func(*reader, reflect.Value)
}

func newCoder(t reflect.Type) coder {
	// Tables hold most of a model's numbers, and are copied without reflection.
	switch t {
	case reflect.TypeFor[[]float64]():
		return tableCoder(8, (*writer).float64, fillFloat64)
	case reflect.TypeFor[[]float32]():
		return tableCoder(4, (*writer).float32, func(table []float32, data []byte) {
			for i := range table {
				table[i] = math.Float32frombits(binary.LittleEndian.Uint32(data[4*i : 4*i+4]))
			}
		})
	case reflect.TypeFor[[]uint16]():
		return tableCoder(2, (*writer).uint16, func(table []uint16, data []byte) {
			for i := range table {
				table[i] = binary.LittleEndian.Uint16(data[2*i:])
			}
		})
	}
	switch t.Kind() {
	case reflect.Bool:
		return coder{"bool", 1,
			func(w *writer, v reflect.Value) { w.flag(v.Bool()) },
			func(r *reader, v reflect.Value) { v.SetBool(r.integer() != 0) }}
	case reflect.Int, reflect.Int32, reflect.Int64:
		return coder{"int", 1,
			func(w *writer, v reflect.Value) { w.integer(v.Int()) },
			func(r *reader, v reflect.Value) { v.SetInt(r.integer()) }}
	case reflect.Float64:
		return coder{"float64", 8,
			func(w *writer, v reflect.Value) { w.float64(v.Float()) },
			func(r *reader, v reflect.Value) { v.SetFloat(r.float64()) }}
	case reflect.Float32:
		return coder{"float32", 4,
			func(w *writer, v reflect.Value) { w.float32(float32(v.Float())) },
			func(r *reader, v reflect.Value) { v.SetFloat(float64(r.float32())) }}
	case reflect.String:
		return coder{"string", 1,
			func(w *writer, v reflect.Value) { w.bytes([]byte(v.String())) },
			func(r *reader, v reflect.Value) { v.SetString(string(r.bytes())) }}
	case reflect.Array:
		return withBulkRead(t, arrayCoder(t))
	case reflect.Slice:
		return sliceCoder(t)
	case reflect.Struct:
		return withBulkRead(t, structCoder(t))
	case reflect.Pointer:
		return pointerCoder(t)
	}
	panic(fmt.Sprintf("a value of type %s cannot be saved", t))
}

func tableCoder[E any](size int, write func(*writer, E), fill func(table []E, data []byte)) coder {
	c := coder{layout: reflect.TypeFor[[]E]().String(), least: 1}
	c.write = func(w *writer, v reflect.Value) {
		w.integer(int64(v.Len()))
		for _, element := range *v.Addr().Interface().(*[]E) {
			write(w, element)
		}
	}
	c.read = func(r *reader, v reflect.Value) {
		if n := r.length(size); n > 0 {
			table := make([]E, n)
			fill(table, r.take(n*size))
			*v.Addr().Interface().(*[]E) = table
		}
	}
	return c
}

func (c *coder) writeEach(w *writer, list reflect.Value) {
	for i := range list.Len() {
		c.write(w, list.Index(i))
	}
}

func (c *coder) readEach(r *reader, list reflect.Value) {
	for i := range list.Len() {
		c.read(r, list.Index(i))
	}
}

func arrayCoder(t reflect.Type) coder {
	element := newCoder(t.Elem())
	return coder{fmt.Sprintf("[%d]%s", t.Len(), element.layout), t.Len() * element.least, element.writeEach, element.readEach}
}

// isAllFloat64 reports whether a type holds float64 values that are saved, and nothing else.
func isAllFloat64(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return t.Len() > 0 && isAllFloat64(t.Elem())
	case reflect.Struct:
		for f := range t.Fields() {
			if !f.IsExported() || !isAllFloat64(f.Type) {
				return false
			}
		}
		return t.NumField() > 0
	}
	return t.Kind() == reflect.Float64
}

// withBulkRead makes the coder of an array or a struct read it as one run of numbers, if it is one.
func withBulkRead(t reflect.Type, c coder) coder {
	if !isAllFloat64(t) {
		return c
	}
	size := int(t.Size())
	c.read = func(r *reader, v reflect.Value) {
		if size > r.left() {
			r.fail()
			return
		}
		fillFloat64(unsafe.Slice((*float64)(unsafe.Pointer(v.UnsafeAddr())), size/8), r.take(size))
	}
	return c
}

func fillFloat64(table []float64, data []byte) {
	for i := range table {
		table[i] = math.Float64frombits(binary.LittleEndian.Uint64(data[8*i : 8*i+8]))
	}
}

func sliceCoder(t reflect.Type) coder {
	element := newCoder(t.Elem())
	c := coder{layout: "[]" + element.layout, least: 1}
	c.write = func(w *writer, v reflect.Value) {
		w.integer(int64(v.Len()))
		element.writeEach(w, v)
	}
	c.read = func(r *reader, v reflect.Value) {
		n := r.length(element.least)
		v.Grow(n)
		v.SetLen(n)
		element.readEach(r, v)
	}
	return c
}

func structCoder(t reflect.Type) coder {
	var fields []coder
	var indices []int
	c := coder{layout: "{"}
	for i := range t.NumField() {
		if f := t.Field(i); f.IsExported() {
			field := newCoder(f.Type)
			fields, indices = append(fields, field), append(indices, i)
			c.layout += f.Name + " " + field.layout + ";"
			c.least += field.least
		}
	}
	c.layout += "}"
	c.write = func(w *writer, v reflect.Value) {
		for k, i := range indices {
			fields[k].write(w, v.Field(i))
		}
	}
	c.read = func(r *reader, v reflect.Value) {
		for k, i := range indices {
			fields[k].read(r, v.Field(i))
		}
	}
	return c
}

// marshaler is a type that has an encoding of its own.
type marshaler interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

var marshalerCoder = coder{
	layout: "bytes",
	write: func(w *writer, v reflect.Value) {
		data, err := v.Addr().Interface().(marshaler).MarshalBinary()
		if err != nil {
			w.err = err
		}
		w.bytes(data)
	},
	read: func(r *reader, v reflect.Value) {
		if v.Addr().Interface().(marshaler).UnmarshalBinary(r.bytes()) != nil {
			r.fail()
		}
	},
}

func pointerCoder(t reflect.Type) coder {
	target := marshalerCoder
	if !t.Implements(reflect.TypeFor[marshaler]()) {
		target = newCoder(t.Elem())
	}
	c := coder{layout: "*" + target.layout, least: 1}
	c.write = func(w *writer, v reflect.Value) {
		w.flag(!v.IsNil())
		if !v.IsNil() {
			target.write(w, v.Elem())
		}
	}
	c.read = func(r *reader, v reflect.Value) {
		if r.length(target.least) > 0 {
			v.Set(reflect.New(t.Elem()))
			target.read(r, v.Elem())
		}
	}
	return c
}
