package btree

import (
	"errors"
	"hash/fnv"
	"io"
	"math"
	"slices"
)

// The start of a header page's contents, and the freelist's id if it was not saved.
const (
	magic      = 0xED0CDAED
	version    = 2
	noFreelist = math.MaxUint64
)

// After a header page's own header come the magic (4 bytes), version (4), page size (4),
// flags (4), the root bucket (16), the freelist's id (8), the count of pages (8), the
// transaction's id (8) and the FNV-1a hash of all that (8).
const metaSize = 56

// Meta is a header page: the state of the file after one transaction.
type Meta struct {
	Root        Bucket
	Freelist    uint64
	Pages       uint64
	Transaction uint64
}

// ErrNoHeader means that both header pages are damaged.
var ErrNoHeader = errors.New("both header pages are damaged")

// ReadMeta returns the newer of the two header pages that is sound, as bbolt chooses it.
func ReadMeta(r io.ReaderAt) (Meta, error) {
	headers := Headers(r)
	if len(headers) == 0 {
		return Meta{}, ErrNoHeader
	}
	return headers[0], nil
}

// Headers returns those of the two header pages that are sound, the newer first.
func Headers(r io.ReaderAt) (headers []Meta) {
	for id := range int64(2) {
		var raw [metaSize + 8]byte
		if _, err := r.ReadAt(raw[:], id*PageSize+headerSize); err != nil {
			continue
		}
		if order.Uint32(raw[:]) != magic || order.Uint32(raw[4:]) != version || order.Uint32(raw[8:]) != PageSize || order.Uint64(raw[metaSize:]) != hash(raw[:metaSize]) {
			continue
		}
		headers = append(headers, Meta{
			Root:     Bucket{Root: order.Uint64(raw[16:]), Sequence: order.Uint64(raw[24:])},
			Freelist: order.Uint64(raw[32:]), Pages: order.Uint64(raw[40:]), Transaction: order.Uint64(raw[48:]),
		})
	}
	if len(headers) == 2 && headers[1].Transaction > headers[0].Transaction {
		slices.Reverse(headers)
	}
	return headers
}

func hash(data []byte) uint64 {
	h := fnv.New64a()
	_, _ = h.Write(data) // it cannot fail
	return h.Sum64()
}

// page encodes the header page, and returns its id.
func (m Meta) page() (id uint64, data []byte) {
	id = m.Transaction % 2
	data = appendHeader(make([]byte, 0, PageSize), id, metaKind, 0, 1)
	for _, n := range [...]uint32{magic, version, PageSize, 0} {
		data = order.AppendUint32(data, n)
	}
	for _, n := range [...]uint64{m.Root.Root, m.Root.Sequence, m.Freelist, m.Pages, m.Transaction} {
		data = order.AppendUint64(data, n)
	}
	return id, order.AppendUint64(data, hash(data[headerSize:]))[:PageSize]
}

// Freelist is the pages that a file says are free.
type Freelist struct {
	IDs   []uint64 // ascending
	Pages uint64   // that the list itself takes
}

// ErrNoFreelist means that the last transaction did not save the freelist, which is no damage.
var ErrNoFreelist = errors.New("it was not saved")

// manyFree in a freelist's header means that the count is the first number of the list.
const manyFree = 0xFFFF

// Freelist reads the list that a header page names.
func (f *File) Freelist(m Meta) (list Freelist, _ error) {
	if m.Freelist == noFreelist {
		return list, ErrNoFreelist
	}
	data, err := f.Read(m.Freelist, 1)
	if err != nil {
		return list, err
	}
	if order.Uint64(data) != m.Freelist || Page(data).kind() != freelistKind {
		return list, errors.New("its page is not a freelist")
	}
	count, start := uint64(Page(data).Len()), uint64(headerSize)
	if count == manyFree {
		count, start = order.Uint64(data[headerSize:]), headerSize+8
	}
	// bbolt sizes the list before it takes the list's own pages out of it.
	pages := 1 + uint64(order.Uint32(data[12:]))
	if count > m.Pages || start+8*count > pages*PageSize || pages > (start+8*(count+pages))/PageSize+2 {
		return list, errors.New("its length is garbled")
	}
	if data, err = f.Read(m.Freelist, pages); err != nil {
		return list, err
	}
	ids, previous := make([]uint64, count), uint64(1)
	for i := range ids {
		ids[i] = order.Uint64(data[start+8*uint64(i):])
		if ids[i] <= previous || ids[i] >= m.Pages {
			return list, errors.New("its page numbers are garbled")
		}
		previous = ids[i]
	}
	return Freelist{ids, pages}, nil
}
