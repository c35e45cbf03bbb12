package store

import (
	"sync"
	"sync/atomic"

	"github.com/prometheus/prometheus/model/labels"
	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/codec"
)

// series is what memory holds of one series. Only the holder of the store's
// writeMu changes it, follower aside, and so may read all of it without mu.
type series struct {
	lset     labels.Labels
	id       uint64  // Zero until the series is in the file.
	sameHash *series // The next series whose labels have this one's hash.
	// removed is set once the series is emptied and gone from the file. Its labels
	// may return under a new id.
	removed atomic.Bool
	// ticksLeft is for how many more hourly ticks it counts as active. Only the writer reads it.
	ticksLeft uint8
	// follower is the series that an appender last asked for after this one.
	// Senders repeat their order, and a right guess saves the index's cache misses.
	follower atomic.Pointer[series]

	mu sync.Mutex
	contents

	// For the writer alone.
	sealed codec.Span // The span of the chunks on disk.
	clean  int        // head's size when all of it was also in those chunks.
	touch  int        // The series' place in the touches of the batch being applied.
}

// contents says where a series' samples are. A copy is a snapshot.
type contents struct {
	// head overrides the sealed chunks wherever both have a time.
	head codec.Head
	// cold is the span in which sealed chunks hold samples that head lacks.
	cold codec.Span
}

func newSeries(lset labels.Labels) *series {
	return &series{lset: lset, sealed: codec.Never(), contents: contents{cold: codec.Never()}}
}

func (s *series) snapshot() contents {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.contents
}

// span returns the times of the oldest and newest samples.
func (s *series) span() codec.Span {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.cold.Union(s.head.Span())
}

// dirty reports whether the series has samples that only the log holds.
func (s *series) dirty() bool { return s.head.Size() > s.clean }

func putSeries(b *bolt.Bucket, id uint64, lset labels.Labels, sealed codec.Span) error {
	return put(b, codec.NumberKey(id), codec.EncodeSeries(lset, sealed))
}

// sealedSpan returns the span of a series' chunks as of a transaction.
func sealedSpan(t *trees, id uint64) (codec.Span, error) {
	body, err := t.get(bucketSeries, codec.NumberKey(id))
	if body == nil {
		return codec.Never(), err
	}
	_, sealed, err := codec.ParseSeries(body)
	return sealed, err
}

func parseSeries(id uint64, key, value []byte) (lset labels.Labels, sealed codec.Span, err error) {
	body, err := codec.Verify(key, value)
	if err == nil {
		lset, sealed, err = codec.ParseSeries(body)
	}
	if err != nil {
		err = corrupt("the labels of series %d: %v", id, err)
	}
	return lset, sealed, err
}

// forEachSeries reads the series records, in order of id.
func forEachSeries(t *trees, fn func(id uint64, lset labels.Labels, sealed codec.Span) error) error {
	b, err := t.bucket(bucketSeries)
	if err != nil {
		return err
	}
	var last uint64
	for e, err := range t.Entries(b, nil) {
		if err != nil {
			return corrupt("the labels of the series after number %d: %v", last, err)
		}
		id, err := codec.ParseNumberKey(e.Key)
		if err != nil || id <= last || id > b.Sequence {
			return corrupt("the series after number %d has a bad key", last)
		}
		last = id
		lset, sealed, err := parseSeries(id, e.Key, e.Value)
		if err == nil {
			err = fn(id, lset, sealed)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
