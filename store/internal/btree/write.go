package btree

import (
	"fmt"
	"os"
	"slices"
)

func appendHeader(data []byte, id uint64, kind uint16, count int, pages uint64) []byte {
	data = order.AppendUint64(data, id)
	data = order.AppendUint16(order.AppendUint16(data, kind), uint16(count))
	return order.AppendUint32(data, uint32(pages-1))
}

func pagesFor(size int) uint64 { return uint64(size+PageSize-1) / PageSize }

func sizeOf(entries []Entry) int {
	size := headerSize
	for _, e := range entries {
		size += elementSize + len(e.Key) + len(e.Value)
	}
	return size
}

// encode lays out a leaf or, if children is not nil, a branch whose keys are those of the entries.
func encode(id uint64, entries []Entry, children []uint64) []byte {
	kind, size := uint16(leafKind), sizeOf(entries)
	if children != nil {
		kind = branchKind
	}
	pages := pagesFor(size)
	if id == 0 {
		pages = 1 // an inline leaf has no overflow, whatever its size
	}
	data := appendHeader(make([]byte, 0, size), id, kind, len(entries), pages)
	next := headerSize + len(entries)*elementSize
	for i, e := range entries {
		offset, keySize := uint32(next-len(data)), uint32(len(e.Key))
		if children != nil {
			data = order.AppendUint64(order.AppendUint32(order.AppendUint32(data, offset), keySize), children[i])
		} else {
			var flags uint32
			if e.IsBucket {
				flags = bucketFlag
			}
			for _, n := range [...]uint32{flags, offset, keySize, uint32(len(e.Value))} {
				data = order.AppendUint32(data, n)
			}
		}
		next += len(e.Key) + len(e.Value)
	}
	for _, e := range entries {
		data = append(append(data, e.Key...), e.Value...)
	}
	return data
}

// InlineBucket returns the entry of a bucket that holds a few others.
func InlineBucket(name []byte, entries ...Entry) Entry {
	return Entry{Key: name, Value: append(make([]byte, bucketHeaderSize), encode(0, entries, nil)...), IsBucket: true}
}

// ReplaceLeaf writes a leaf of one page over a damaged one, and syncs. That is not atomic,
// but a crash leaves the page no worse than damaged.
func ReplaceLeaf(handle *os.File, id uint64, entries []Entry) error {
	if size := sizeOf(entries); size > PageSize {
		return fmt.Errorf("%d bytes do not fit in a page", size)
	}
	data := make([]byte, PageSize)
	copy(data, encode(id, entries, nil))
	if _, err := handle.WriteAt(data, int64(id*PageSize)); err != nil {
		return err
	}
	return handle.Sync()
}

// Transaction replaces buckets at the top of a file, and its freelist, while bbolt does not
// have it open for writing. It writes only beyond the file's last page, and then the older
// header page, so a crash leaves the file as it was.
type Transaction struct {
	handle *os.File
	meta   Meta
	top    []Entry // the root bucket's
	err    error
}

// Begin starts a transaction. The root bucket must be sound.
func Begin(handle *os.File, f *File, m Meta) *Transaction {
	tx := &Transaction{handle: handle, meta: m}
	for e, err := range f.Entries(m.Root, nil) {
		if err != nil {
			tx.err = err
		}
		tx.top = append(tx.top, e)
	}
	return tx
}

// add writes a page at the end, and returns its id.
func (tx *Transaction) add(encodeAs func(id uint64) []byte) uint64 {
	id := tx.meta.Pages
	data := encodeAs(id)
	pages := pagesFor(len(data))
	data = append(data, make([]byte, int(pages)*PageSize-len(data))...)
	if tx.err == nil {
		_, tx.err = tx.handle.WriteAt(data, int64(id*PageSize))
	}
	tx.meta.Pages += pages
	return id
}

// tree writes ascending entries, and returns the root's id.
func (tx *Transaction) tree(entries []Entry) uint64 {
	var children []uint64
	for {
		var keys []Entry
		var ids []uint64
		for first := 0; first < len(entries) || ids == nil; {
			// bbolt needs two children in a branch, so a last one is not left alone.
			end := min(first+2, len(entries))
			for end < len(entries) && (sizeOf(entries[first:end+1]) <= PageSize || end == len(entries)-1) {
				end++
			}
			var own []uint64
			if children != nil {
				own = children[first:end]
			}
			ids = append(ids, tx.add(func(id uint64) []byte { return encode(id, entries[first:end], own) }))
			if end > first {
				keys = append(keys, Entry{Key: entries[first].Key})
			}
			first = end
		}
		if len(ids) == 1 {
			return ids[0]
		}
		entries, children = keys, ids
	}
}

// Replace gives a bucket at the top just these ascending entries.
func (tx *Transaction) Replace(name []byte, sequence uint64, entries []Entry) {
	value := order.AppendUint64(order.AppendUint64(nil, tx.tree(entries)), sequence)
	for i, e := range tx.top {
		if string(e.Key) == string(name) {
			tx.top[i] = Entry{Key: name, Value: value, IsBucket: true}
		}
	}
}

// Commit makes the changes durable. free is the pages that bbolt may reuse afterwards. Those
// of the old root bucket, of the old freelist and of what was replaced are no longer in use.
func (tx *Transaction) Commit(free []uint64) error {
	m := &tx.meta
	m.Root.Root = tx.tree(tx.top)
	m.Freelist = tx.add(func(id uint64) []byte {
		numbers, count := slices.Sorted(slices.Values(free)), len(free)
		if count >= manyFree {
			numbers, count = slices.Insert(numbers, 0, uint64(count)), manyFree
		}
		data := appendHeader(nil, id, freelistKind, count, pagesFor(headerSize+8*len(numbers)))
		for _, n := range numbers {
			data = order.AppendUint64(data, n)
		}
		return data
	})
	m.Transaction++
	if tx.err != nil {
		return tx.err
	}
	if err := tx.handle.Sync(); err != nil {
		return err
	}
	id, data := m.page()
	if _, err := tx.handle.WriteAt(data, int64(id*PageSize)); err != nil {
		return err
	}
	return tx.handle.Sync()
}
