package live

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
)

// stateReader is a Store that can give back one saved value.
type stateReader interface {
	ReadState(key string) ([]byte, error)
}

// archive holds the encoded fits. It writes them to the Store, and then keeps no copy in
// memory if the Store can give them back. It is safe for concurrent use.
type archive struct {
	store  Store       // may be nil
	reader stateReader // may be nil
	bytes  atomic.Int64
	// failing is set while the Store refuses writes, as it does when read-only or full.
	failing atomic.Bool

	flushMu sync.Mutex // keeps the writes in order
	mu      sync.Mutex
	values  map[string][]byte   // those in memory
	unsaved map[string]struct{} // keys to write, or to delete if they have no value
}

func newArchive(store Store) *archive {
	a := &archive{store: store, values: map[string][]byte{}, unsaved: map[string]struct{}{}}
	a.reader, _ = store.(stateReader)
	return a
}

// paging reports whether values leave memory once they are flushed.
func (a *archive) paging() bool { return a.reader != nil && !a.failing.Load() }

// set needs mu. A nil value removes the key from memory.
func (a *archive) set(key string, value []byte) {
	const perEntry = 100 // the key, and its places in the maps
	if old, ok := a.values[key]; ok {
		delete(a.values, key)
		a.bytes.Add(-int64(perEntry + cap(old)))
	}
	if value != nil {
		a.values[key] = value
		a.bytes.Add(int64(perEntry + cap(value)))
	}
}

func (a *archive) put(key string, value []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.set(key, value)
	if a.store != nil {
		a.unsaved[key] = struct{}{}
	}
}

func (a *archive) delete(key string) { a.put(key, nil) }

// loaded is put for a value that came from the Store.
func (a *archive) loaded(key string, value []byte) {
	if a.reader == nil {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.set(key, value)
	}
}

// abandon frees the memory of a value that no tracker lists any more. It stays in the
// Store if it can come back from there.
func (a *archive) abandon(key string) {
	switch {
	case a.reader == nil:
		a.delete(key)
	case a.failing.Load():
		a.mu.Lock()
		defer a.mu.Unlock()
		a.set(key, nil)
		delete(a.unsaved, key)
	}
}

// get returns nil if there is no such value. The value must not be changed.
func (a *archive) get(key string) ([]byte, error) {
	a.mu.Lock()
	value := a.values[key]
	_, unsaved := a.unsaved[key]
	a.mu.Unlock()
	if value != nil || unsaved || a.reader == nil {
		return value, nil
	}
	return a.reader.ReadState(key)
}

// flush writes what was unsaved when it was called. It calls pause between transactions.
func (a *archive) flush(pause func()) error {
	a.mu.Lock()
	left := len(a.unsaved)
	a.mu.Unlock()
	for left > 0 {
		written, err := a.flushBatch()
		if err != nil {
			return fmt.Errorf("save live models: %w", err)
		}
		if written == 0 {
			break
		}
		left -= written
		pause()
	}
	return nil
}

// flushBatch writes one transaction's worth, and returns how many keys that was.
func (a *archive) flushBatch() (int, error) {
	a.flushMu.Lock()
	defer a.flushMu.Unlock()
	batch := a.takeBatch()
	if len(batch) == 0 {
		return 0, nil
	}
	err := a.store.SaveState(batch)
	a.failing.Store(err != nil)
	if errors.Is(err, errors.ErrUnsupported) {
		return len(batch), nil // the Store is read-only, so they stay in memory
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for key := range batch {
		if _, changed := a.unsaved[key]; err != nil {
			a.unsaved[key] = struct{}{}
		} else if !changed && a.reader != nil {
			a.set(key, nil)
		}
	}
	return len(batch), err
}

func (a *archive) takeBatch() map[string][]byte {
	const (
		batchBytes = 1 << 20 // appends wait for each transaction
		pageBytes  = 4096    // the least that a change to a key rewrites
	)
	a.mu.Lock()
	defer a.mu.Unlock()
	batch, size := map[string][]byte{}, 0
	for key := range a.unsaved {
		delete(a.unsaved, key)
		batch[key] = a.values[key]
		size += max(pageBytes, len(batch[key]))
		if size >= batchBytes {
			break
		}
	}
	return batch
}
