package btree

import (
	"bytes"
	"slices"
)

const (
	// BlankSize is the size of the one write with which bbolt starts a file: two header
	// pages, an empty freelist and an empty root.
	BlankSize = 4 * PageSize
	// sectorSize is the least that a disk writes, whole or not at all.
	sectorSize = 512
)

// blank returns the bytes of that write.
func blank() []byte {
	const freelist, root = 2, 3
	data := make([]byte, BlankSize)
	for transaction := range uint64(2) {
		id, page := Meta{Root: Bucket{Root: root}, Freelist: freelist, Pages: BlankSize / PageSize, Transaction: transaction}.page()
		copy(data[id*PageSize:], page)
	}
	copy(data[freelist*PageSize:], appendHeader(nil, freelist, freelistKind, 0, 1))
	copy(data[root*PageSize:], encode(root, nil, nil))
	return data
}

// IsTornBlank reports whether a file's contents are what a power loss can leave of bbolt's
// first write: not all of it, and zeros where a sector is missing. Such a file holds no data.
func IsTornBlank(contents []byte) bool {
	whole := blank()
	if len(contents) > len(whole) || bytes.Equal(contents, whole) {
		return false
	}
	for sector := range slices.Chunk(contents, sectorSize) {
		if !bytes.HasPrefix(whole, sector) && len(bytes.Trim(sector, "\x00")) > 0 {
			return false
		}
		whole = whole[len(sector):]
	}
	return true
}
