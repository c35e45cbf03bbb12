package btree

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// Sizes in bytes.
const (
	PageSize = 4096
	// A page starts with its id (8 bytes), kind (2), count of elements (2) and of overflow pages (4).
	headerSize = 16
	// A branch's element is its key's offset from the element (4) and size (4), and the child's
	// id (8). A leaf's is flags (4), its key's offset (4) and size (4), and its value's size (4).
	elementSize = 16
	// A bucket's value is the id of its root (8) and its sequence (8). If the id is 0, its only leaf follows.
	bucketHeaderSize = 16
)

// The kinds of page.
const (
	branchKind   = 0x01
	leafKind     = 0x02
	metaKind     = 0x04
	freelistKind = 0x10
)

const bucketFlag = 0x01 // of a leaf's element

var order = binary.NativeEndian

// File gives the pages of a database, from Mapped or else from Reader.
type File struct {
	Mapped []byte
	Reader io.ReaderAt
	Pages  uint64 // how many are both in use by bbolt and there
}

var errBeyondEnd = errors.New("it is beyond the end of the file")

// Read returns n pages from an id on. Mapped ones are not copied.
func (f *File) Read(id, n uint64) ([]byte, error) {
	if id >= f.Pages || n > f.Pages-id {
		return nil, errBeyondEnd
	}
	if f.Mapped != nil {
		return f.Mapped[id*PageSize : (id+n)*PageSize : (id+n)*PageSize], nil
	}
	data := make([]byte, n*PageSize)
	_, err := f.Reader.ReadAt(data, int64(id*PageSize))
	return data, err
}

// Page is a branch or a leaf, with its overflow pages, whose elements are all in their places.
type Page []byte

// Page reads a branch or a leaf. The error says what is wrong with it.
func (f *File) Page(id uint64) (Page, error) {
	data, err := f.Read(id, 1)
	if err != nil {
		return nil, err
	}
	if own := order.Uint64(data); own == 0 {
		return nil, errors.New("it is blank")
	} else if own != id {
		return nil, fmt.Errorf("it calls itself page %d", own)
	}
	// The size comes from the last element, so that a wrong count of overflow pages cannot cause a huge read.
	p, pages := Page(data), 1+uint64(order.Uint32(data[12:]))
	if pages > 1 {
		if end, ok := p.end(); !ok || end/PageSize+1 < pages {
			return nil, errLayout
		}
		if p, err = f.Read(id, pages); err != nil {
			return nil, err
		}
	}
	return p, p.check()
}

var errLayout = errors.New("its table of entries is garbled")

func (p Page) kind() uint16 { return order.Uint16(p[8:]) }

// IsLeaf tells a leaf from a branch.
func (p Page) IsLeaf() bool { return p.kind() == leafKind }

// Len counts the entries.
func (p Page) Len() int { return int(order.Uint16(p[10:])) }

// Pages counts it and its overflow pages.
func (p Page) Pages() uint64 { return uint64(len(p) / PageSize) }

// extent says where element i's key starts, where it ends, and where its value ends.
func (p Page) extent(i int, leaf bool) (start, middle, end uint64) {
	at := headerSize + i*elementSize
	e := p[at : at+elementSize]
	if !leaf {
		start = uint64(at) + uint64(order.Uint32(e))
		middle = start + uint64(order.Uint32(e[4:]))
		return start, middle, middle
	}
	start = uint64(at) + uint64(order.Uint32(e[4:]))
	middle = start + uint64(order.Uint32(e[8:]))
	return start, middle, middle + uint64(order.Uint32(e[12:]))
}

// end is where the last element's data ends, by the table alone. bbolt splits a node before
// its table outgrows one page.
func (p Page) end() (uint64, bool) {
	n := p.Len()
	if n == 0 || headerSize+n*elementSize > len(p) {
		return 0, false
	}
	_, _, end := p.extent(n-1, p.IsLeaf())
	return end, true
}

// check relies on bbolt's writing the keys and values in order, straight after the table.
func (p Page) check() error {
	n, leaf := p.Len(), p.IsLeaf()
	if !leaf && p.kind() != branchKind {
		return errors.New("it is neither a branch nor a leaf")
	}
	next := uint64(headerSize + n*elementSize)
	if next > uint64(len(p)) || n == 0 && !leaf {
		return errLayout
	}
	for i := range n {
		start, middle, end := p.extent(i, leaf)
		if start != next || middle == start || leaf && order.Uint32(p[headerSize+i*elementSize:]) > bucketFlag {
			return errLayout
		}
		next = end
	}
	if next > uint64(len(p)) {
		return errLayout
	}
	return nil
}

// Entry is a key with its value. It shares the page's bytes.
type Entry struct {
	Key, Value []byte
	IsBucket   bool
}

// Key returns the key of element i.
func (p Page) Key(i int) []byte {
	start, middle, _ := p.extent(i, p.IsLeaf())
	return p[start:middle:middle]
}

// Entry returns element i of a leaf.
func (p Page) Entry(i int) Entry {
	start, middle, end := p.extent(i, true)
	return Entry{p[start:middle:middle], p[middle:end:end], order.Uint32(p[headerSize+i*elementSize:])&bucketFlag != 0}
}

func (p Page) child(i int) uint64 { return order.Uint64(p[headerSize+i*elementSize+8:]) }

// Salvage reads the entries of a leaf from bytes whose header or table may be damaged, and
// keeps those that valid accepts. In place of each run of others that came before one of
// them, and of those after the last, it gives an Entry without a key.
func Salvage(data []byte, valid func(Entry) bool) (entries []Entry) {
	p, tableEnd := Page(data), uint64(min(len(data), PageSize))
	lost := false
	for i := 0; uint64(headerSize+(i+1)*elementSize) <= tableEnd; i++ {
		start, middle, end := p.extent(i, true)
		if end > uint64(len(p)) || start == middle || !valid(p.Entry(i)) {
			lost = true
			continue
		}
		if lost {
			entries = append(entries, Entry{})
		}
		entries, lost, tableEnd = append(entries, p.Entry(i)), false, min(tableEnd, start)
	}
	if lost {
		entries = append(entries, Entry{})
	}
	return entries
}

// Bucket is the place of a tree.
type Bucket struct {
	Root     uint64 // or 0 if it is inline
	Sequence uint64
	inline   Page
}

// Bucket reads the value of an entry that is a bucket.
func (e Entry) Bucket() (Bucket, error) {
	if !e.IsBucket || len(e.Value) < bucketHeaderSize {
		return Bucket{}, errors.New("it is not a bucket")
	}
	b := Bucket{Root: order.Uint64(e.Value), Sequence: order.Uint64(e.Value[8:])}
	if (b.Root != 0) != (len(e.Value) == bucketHeaderSize) {
		return b, errLayout
	}
	if b.Root != 0 {
		return b, nil
	}
	b.inline = e.Value[bucketHeaderSize:]
	if len(b.inline) < headerSize || !b.inline.IsLeaf() || order.Uint64(b.inline) != 0 {
		return b, errLayout
	}
	return b, b.inline.check()
}
