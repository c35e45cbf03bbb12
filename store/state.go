package store

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/codec"
)

// statePageBytes is about how much state one read transaction copies.
const statePageBytes = 1 << 20

// SaveState durably writes opaque entries, all or none. A nil value deletes its
// key. Keys are not empty and should be short, such as a 32-byte hash.
func (s *Store) SaveState(entries map[string][]byte) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.closed.Load() {
		return ErrClosed
	}
	if len(entries) == 0 {
		return nil
	}
	return s.file.update(func(tx *bolt.Tx) (err error) {
		b := tx.Bucket(bucketState)
		for _, key := range sortedKeys(entries) {
			if value := entries[key]; value == nil {
				err = b.Delete([]byte(key))
			} else {
				err = put(b, []byte(key), slices.Clip(value))
			}
			if err != nil {
				return fmt.Errorf("save state %.40q: %w", key, err)
			}
		}
		return nil
	})
}

// ReadState returns the value of one entry, or nil if there is none. The caller may keep it.
func (s *Store) ReadState(key string) (value []byte, err error) {
	if s.closed.Load() {
		return nil, ErrClosed
	}
	err = s.file.view(func(tx *bolt.Tx) error {
		stored := tx.Bucket(bucketState).Get([]byte(key))
		if stored == nil {
			return nil
		}
		body, err := codec.Verify([]byte(key), stored)
		if err != nil {
			return corrupt("the model state %.32x: %v", key, err)
		}
		value = bytes.Clone(body)
		return nil
	})
	return value, err
}

// LoadState calls fn for each entry, in order of key and outside any transaction.
// fn may keep value. A damaged entry is logged and skipped, as state can be rebuilt.
func (s *Store) LoadState(fn func(key string, value []byte)) error {
	type entry struct {
		key   string
		value []byte
	}
	for from, more := []byte{}, true; more; {
		if s.closed.Load() {
			return ErrClosed
		}
		var page []entry
		err := s.file.view(func(tx *bolt.Tx) error {
			c, size := tx.Bucket(bucketState).Cursor(), 0
			for key, value := c.Seek(from); key != nil; key, value = c.Next() {
				body, err := codec.Verify(key, value)
				if err != nil {
					s.logger.Warn("Skipped damaged model state", "key", fmt.Sprintf("%.32x", key), "err", err)
					continue
				}
				if size >= statePageBytes {
					from = bytes.Clone(key)
					return nil
				}
				page, size = append(page, entry{string(key), bytes.Clone(body)}), size+len(value)
			}
			more = false
			return nil
		})
		if err != nil {
			return err
		}
		for _, e := range page {
			fn(e.key, e.value)
		}
	}
	return nil
}

// sortedKeys gives the order in which to put many keys: bbolt splits pages only
// on commit, so any other takes quadratic time.
func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
