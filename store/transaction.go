package store

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/almanac/almanac/store/internal/codec"
)

// view runs fn in a read transaction. fn must be short and open no other.
func (f *file) view(fn func(*bolt.Tx) error) error {
	err := f.guard(func() error {
		return f.db.View(func(tx *bolt.Tx) error {
			defer f.mapped.trim(tx)
			return fn(tx)
		})
	})
	if broken := f.broken.get(); broken != nil && errors.Is(err, bolterrors.ErrInvalidMapping) {
		return broken
	}
	return err
}

// update runs fn in a write transaction, which is durable if it returns nil.
// The caller holds the store's writeMu.
func (f *file) update(fn func(*bolt.Tx) error) error { return f.updateOf(0, fn) }

// updateOf is update for a transaction that writes about size bytes.
func (f *file) updateOf(size int, fn func(*bolt.Tx) error) error {
	return f.write(change{size: size}, fn)
}

// change describes a transaction before it runs.
type change struct {
	size int // About how many bytes it writes.
	// addsData is set for new samples or models, which must leave room for other work.
	addsData bool
	// unsealed is the size of the log, which a checkpoint needs again for the chunks.
	unsealed int
}

// write is update for a transaction of which more is known.
func (f *file) write(c change, fn func(*bolt.Tx) error) error {
	if err := f.broken.get(); err != nil {
		return err
	}
	f.db.NoFreelistSync = !f.savesFreelist(c.size)
	var id int
	err := f.guard(func() error {
		tx, err := f.db.Begin(true)
		if err != nil {
			return err
		}
		// After a panic, bbolt's own Update would read the freelist, or every tree, anew.
		defer func() { _ = tx.Rollback() }() // It fails only once the transaction has ended.
		if err := f.keepMappable(tx.Size(), c); err != nil {
			return err
		}
		id = tx.ID()
		err = fn(tx)
		f.mapped.trim(tx)
		if err != nil {
			return err
		}
		return tx.Commit()
	})
	if err == nil {
		f.freelistStale = f.db.NoFreelistSync
	}
	if err == nil || id == 0 {
		return err
	}
	err = explainSize(err)
	var current int
	if viewErr := f.view(func(tx *bolt.Tx) error { current = tx.ID(); return nil }); viewErr != nil {
		f.broken.set(fmt.Errorf("the file can no longer be read or written until the database is opened again: %w", err))
	} else if current == id {
		f.broken.set(fmt.Errorf("a write failed at a point that leaves its outcome unknown; check the disk, then reopen the database: %w", err))
	}
	return cmp.Or(f.broken.get(), err)
}

// savesFreelist reports whether a transaction should write the list of free pages. bbolt
// writes all of it, at 8 bytes a page, which after a large deletion is far more than a small
// commit itself. Without the list, opening the file after a crash must read every page.
func (f *file) savesFreelist(size int) bool {
	return f.knowsDamage || 8*f.freePages() <= pageSize+size/4
}

// freePages counts the pages that are free, or will be once their readers have ended.
func (f *file) freePages() int {
	stats := f.db.Stats()
	return stats.FreePageN + stats.PendingPageN
}

// saveFreelist writes the list if the last transaction has not.
func (f *file) saveFreelist() error {
	if !f.freelistStale {
		return nil
	}
	size := 4 * 8 * f.freePages() // Enough for savesFreelist.
	return f.updateOf(size, func(*bolt.Tx) error { return nil })
}

// put stores body, which it may extend, with its checksum.
func put(b *bolt.Bucket, key, body []byte) error {
	return b.Put(key, codec.AppendChecksum(key, body))
}

// packed returns a bucket whose keys mostly arrive in order, so that its pages
// can be split full instead of in half.
func packed(tx *bolt.Tx, name []byte) *bolt.Bucket {
	b := tx.Bucket(name)
	if b != nil { // Else the root page is damaged, which bbolt's panic will show to guard.
		b.FillPercent = 1
	}
	return b
}

func putNumber(tx *bolt.Tx, key []byte, n uint64) error {
	return put(tx.Bucket(bucketMeta), key, binary.BigEndian.AppendUint64(nil, n))
}
