package store

import (
	"encoding/binary"
	"unsafe"

	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// trees is the committed state of the file, read by package btree, which survives a damaged
// page. bbolt itself only locks, maps and writes. It is valid during one transaction, and
// does not show that transaction's own changes.
type trees struct {
	btree.File
	root btree.Bucket
}

func (f *file) trees(tx *bolt.Tx) *trees {
	size := min(tx.Size(), f.cutAt)
	address := tx.DB().Info().Data // of bbolt's map, which the Go runtime does not manage
	start := *(**byte)(unsafe.Pointer(&address))
	return &trees{
		File: btree.File{Mapped: unsafe.Slice(start, size), Pages: uint64(size / pageSize)},
		root: btree.Bucket{Root: uint64(tx.Cursor().Bucket().Root())},
	}
}

// read runs fn on the file's present state. fn must be short and open no transaction.
func (f *file) read(fn func(*trees) error) error {
	return f.view(func(tx *bolt.Tx) error { return fn(f.trees(tx)) })
}

func (t *trees) bucket(name []byte) (btree.Bucket, error) {
	e, err := t.Get(t.root, name)
	if err != nil {
		return btree.Bucket{}, corrupt("the list of buckets: %v", err)
	}
	if e.Key == nil {
		return btree.Bucket{}, corrupt("bucket %q is missing", name)
	}
	b, err := e.Bucket()
	if err != nil {
		return b, corrupt("bucket %q: %v", name, err)
	}
	return b, nil
}

// get returns the checked body of a key, or nil if there is no such key.
func (t *trees) get(bucket, key []byte) ([]byte, error) {
	b, err := t.bucket(bucket)
	if err != nil {
		return nil, err
	}
	e, err := t.Get(b, key)
	var body []byte
	if e.Key != nil {
		body, err = codec.Verify(key, e.Value)
	}
	if err != nil {
		return nil, corrupt("the entry %.32q of bucket %q: %v", key, bucket, err)
	}
	return body, nil
}

func (t *trees) number(key []byte) (uint64, error) {
	body, err := t.get(bucketMeta, key)
	if err != nil || len(body) != 8 {
		return 0, corrupt("the %s record is damaged", key)
	}
	return binary.BigEndian.Uint64(body), nil
}
