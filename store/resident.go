package store

import (
	"sync"
	"sync/atomic"
	"time"

	bolt "go.etcd.io/bbolt"
)

const (
	// maxMapped is how much of the file may stay in the process's resident memory. It
	// holds the newest chunks of 60,000 series, at a page each.
	maxMapped = 256 << 20
	// mappedCheckInterval makes the checks, of about 10 µs each, a thousandth of the time.
	mappedCheckInterval = 10 * time.Millisecond
)

// mappedPages bounds the pages of bbolt's map that count as resident. A page that was
// read once would count until the system ran short of memory. One that is given back
// stays in the system's cache, so reading it again costs a minor fault and no I/O.
type mappedPages struct {
	limit     int64
	opened    time.Time
	nextCheck atomic.Int64 // A time.Duration since opened.

	mu sync.Mutex
	// others is the resident bytes of the process's other mapped files, such as the
	// program itself: what was left after the last release, or the least seen since.
	others int64
}

func newMappedPages() *mappedPages {
	return &mappedPages{limit: maxMapped, opened: time.Now(), others: residentFileBytes()}
}

// trim gives all the pages back if too many are resident. The open transaction keeps
// bbolt from moving the map meanwhile, and other readers only fault their pages in again.
func (m *mappedPages) trim(tx *bolt.Tx) {
	if tx.Size() <= m.limit {
		return
	}
	now := int64(time.Since(m.opened))
	if now < m.nextCheck.Load() || !m.mu.TryLock() {
		return
	}
	defer m.mu.Unlock()
	m.nextCheck.Store(now + int64(mappedCheckInterval))
	resident := residentFileBytes()
	m.others = min(m.others, resident)
	if resident-m.others > m.limit {
		releasePages(tx.DB().Info().Data, tx.Size())
		m.others = residentFileBytes()
	}
}
