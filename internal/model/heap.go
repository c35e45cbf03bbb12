package model

import (
	"math/bits"
	"reflect"
	"sync"
	"time"
)

// Bytes estimates the heap that the model holds, to within a fifth. For a decoded model
// and its clones it costs nothing, as Decode works it out.
func (m *Model) Bytes() int {
	if m.bytes > 0 {
		return m.bytes
	}
	h := heapCounter{arrays: make([]array, 0, 32)}
	return h.behind(reflect.ValueOf(m))
}

// heapCounter remembers the arrays that it has counted, as slices may share one.
type heapCounter struct{ arrays []array }

// array is known by the address of its end, which all slices of it have in common.
type array struct {
	end   uintptr
	bytes int
}

// uncounted is how much of a slice's array no earlier slice has covered.
func (h *heapCounter) uncounted(slice reflect.Value) int {
	size := slice.Cap() * int(slice.Type().Elem().Size())
	end, bytes := slice.Pointer()+uintptr(size), allocated(size)
	for i, a := range h.arrays {
		if a.end == end {
			h.arrays[i].bytes = max(a.bytes, bytes)
			return max(0, bytes-a.bytes)
		}
	}
	h.arrays = append(h.arrays, array{end, bytes})
	return bytes
}

// behind adds up the allocations that a value leads to, which must not lead back to it.
// Time zones are left out, as all models share them.
func (h *heapCounter) behind(v reflect.Value) (bytes int) {
	switch v.Kind() {
	case reflect.String:
		return allocated(v.Len())
	case reflect.Interface:
		return h.behind(v.Elem())
	case reflect.Pointer:
		if v.IsNil() || v.Type() == reflect.TypeFor[*time.Location]() {
			return 0
		}
		return allocated(int(v.Type().Elem().Size())) + h.behind(v.Elem())
	case reflect.Slice:
		if v.Cap() == 0 {
			return 0
		}
		return h.uncounted(v) + h.behindElements(v)
	case reflect.Array:
		return h.behindElements(v)
	case reflect.Struct:
		for _, i := range pointerFields(v.Type()) {
			bytes += h.behind(v.Field(i))
		}
	}
	return bytes
}

func (h *heapCounter) behindElements(list reflect.Value) (bytes int) {
	if !holdsPointers(list.Type().Elem()) {
		return 0
	}
	for i := range list.Len() {
		bytes += h.behind(list.Index(i))
	}
	return bytes
}

func holdsPointers(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.String, reflect.Interface, reflect.Pointer, reflect.Slice:
		return true
	case reflect.Array:
		return holdsPointers(t.Elem())
	case reflect.Struct:
		return len(pointerFields(t)) > 0
	}
	return false
}

// knownFields holds the results of pointerFields, by type.
var knownFields sync.Map

// pointerFields returns the indices of a struct's fields that hold pointers.
func pointerFields(t reflect.Type) (indices []int) {
	if known, ok := knownFields.Load(t); ok {
		return known.([]int)
	}
	for i := range t.NumField() {
		if holdsPointers(t.Field(i).Type) {
			indices = append(indices, i)
		}
	}
	knownFields.Store(t, indices)
	return indices
}

// allocated rounds a size up about as Go's allocator does, which has some eight sizes to each doubling.
func allocated(size int) int {
	step := max(8, 1<<bits.Len(uint(size))/16)
	return (size + step - 1) / step * step
}
