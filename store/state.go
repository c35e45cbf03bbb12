package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// statePageBytes is about how much state one read transaction copies.
const statePageBytes = 1 << 20

// SaveState durably writes opaque entries, all or none. A nil value deletes its
// key. Keys are not empty and should be short, such as a 32-byte hash. If the store is
// ReadOnly, the error is an [errors.ErrUnsupported].
func (s *Store) SaveState(entries map[string][]byte) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.closed.Load() {
		return ErrClosed
	}
	if len(entries) == 0 {
		return nil
	}
	if s.opts.ReadOnly {
		return fmt.Errorf("save state: %w, as the database is read-only", errors.ErrUnsupported)
	}
	keys := sortedKeys(entries)
	c := change{unsealed: s.log.bytes}
	for _, value := range entries {
		c.size += len(value)
	}
	c.addsData = c.size > 0
	return s.file.write(c, func(tx *bolt.Tx) error {
		t := s.file.trees(tx)
		stored, err := t.bucket(bucketState)
		if err != nil {
			return err
		}
		for _, key := range keys {
			if pages := t.Inspect(stored, []byte(key), []byte(key), entries[key] == nil); len(pages) > 0 {
				s.file.knowsDamage = true
				return corrupt("the saved models, which a restart rebuilds: %v", pages[0])
			}
		}
		b := tx.Bucket(bucketState)
		for _, key := range keys {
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
	err = s.file.read(func(t *trees) error {
		body, err := t.get(bucketState, []byte(key))
		value = bytes.Clone(body)
		return err
	})
	return value, err
}

// LoadState calls fn for each entry, in order of key and outside any transaction.
// fn may keep value. A damaged entry is logged and dropped, as state can be rebuilt.
func (s *Store) LoadState(fn func(key string, value []byte)) error {
	damaged := map[string][]byte{}
	for from := []byte{}; from != nil; {
		if s.closed.Load() {
			return ErrClosed
		}
		var page []btree.Entry
		err := s.file.read(func(t *trees) error {
			page, from = s.readStatePage(t, from, damaged)
			return nil
		})
		if err != nil {
			return err
		}
		for _, e := range page {
			fn(string(e.Key), e.Value)
		}
	}
	if len(damaged) > 0 && !s.opts.ReadOnly {
		_ = s.SaveState(damaged) // If that fails, they are skipped again next time.
	}
	return nil
}

// readStatePage copies some entries from a key on, and returns the key after them, or nil.
func (s *Store) readStatePage(t *trees, from []byte, damaged map[string][]byte) (page []btree.Entry, next []byte) {
	b, err := t.bucket(bucketState)
	if err != nil {
		s.reportDamage("Skipped the saved models", err)
		return nil, nil
	}
	size := 0
	for e, err := range t.Entries(b, from) {
		var body []byte
		if err == nil {
			body, err = codec.Verify(e.Key, e.Value)
		}
		switch {
		case err != nil:
			s.reportDamage("Skipped a damaged saved model", err)
			if e.Key != nil {
				damaged[string(e.Key)] = nil
			}
		case size >= statePageBytes && bytes.Compare(e.Key, from) > 0:
			return page, bytes.Clone(e.Key)
		default:
			page, size = append(page, btree.Entry{Key: bytes.Clone(e.Key), Value: bytes.Clone(body)}), size+len(e.Value)
		}
	}
	return page, nil
}

// sortedKeys gives the order in which to put many keys: bbolt splits pages only
// on commit, so any other takes quadratic time.
func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
