package store

import (
	"bytes"
	"context"
	"os"

	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/codec"
)

// openCopy makes a database of an empty file, which it takes over. Nothing is
// synced, and the file grows by no more than it needs.
func openCopy(handle *os.File) (*bolt.DB, error) {
	return bolt.Open(handle.Name(), 0o600, &bolt.Options{
		Timeout: lockTimeout, PageSize: pageSize, NoSync: true, NoGrowSync: true, NoStatistics: true,
		OpenFile: func(string, int, os.FileMode) (*os.File, error) { return handle, nil },
	})
}

// copyTo fills dst with the store's contents, in full pages.
//
// One long read transaction would stop every writer as soon as the file had to be
// remapped. So it takes many short ones, and holds off checkpoints and deletions
// instead. Then the chunks stand still, and series and log records are only added.
func (s *Store) copyTo(ctx context.Context, dst *bolt.DB) error {
	if err := s.lockReshape(ctx); err != nil {
		return err
	}
	c := copier{store: s, dst: dst, stepBytes: s.pauseCheckpoints(true).copyBytes}
	defer func() {
		s.pauseCheckpoints(false)
		<-s.reshape
	}()
	if err := dst.Update(createBuckets); err != nil {
		return err
	}
	// Model state goes first, so that it is never ahead of the samples.
	for _, name := range [][]byte{bucketState, bucketMeta, bucketChunks} {
		if err := c.copy(ctx, name, nil, nil); err != nil {
			return err
		}
	}
	var lastSeries, firstRecord, lastRecord uint64
	err := s.file.view(func(tx *bolt.Tx) (err error) {
		lastSeries, lastRecord = tx.Bucket(bucketSeries).Sequence(), tx.Bucket(bucketLog).Sequence()
		firstRecord, err = getNumber(tx, keyLogStart)
		return err
	})
	if err != nil {
		return err
	}
	if err := c.copy(ctx, bucketSeries, nil, codec.NumberKey(lastSeries)); err != nil {
		return err
	}
	if err := c.copy(ctx, bucketLog, codec.NumberKey(firstRecord), codec.NumberKey(lastRecord)); err != nil {
		return err
	}
	if err := c.copy(ctx, bucketFamilies, nil, nil); err != nil {
		return err
	}
	return dst.Update(func(tx *bolt.Tx) error {
		if err := tx.Bucket(bucketSeries).SetSequence(lastSeries); err != nil {
			return err
		}
		return tx.Bucket(bucketLog).SetSequence(lastRecord)
	})
}

func (s *Store) pauseCheckpoints(paused bool) limits {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.checkpoint.paused = paused
	return s.limits
}

type copier struct {
	store     *Store
	dst       *bolt.DB
	stepBytes int
}

type pair struct{ key, value []byte }

// copy copies a bucket's keys from first to last. Nil is unbounded.
func (c copier) copy(ctx context.Context, name, first, last []byte) error {
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		pairs, next, err := c.read(name, first, last)
		if c.store.closed.Load() {
			return ErrClosed // Closing seals, so what was read may not match the rest.
		}
		if err == nil && len(pairs) > 0 {
			err = c.write(name, pairs)
		}
		first = next
		if err != nil || next == nil {
			return err
		}
	}
}

// read returns one step's pairs, and the key after them if there is one.
func (c copier) read(name, first, last []byte) (pairs []pair, next []byte, err error) {
	err = c.store.file.view(func(tx *bolt.Tx) error {
		bucket, size, previous := tx.Bucket(name), 0, first
		cursor := bucket.Cursor()
		for key, value := cursor.Seek(first); key != nil; key, value = cursor.Next() {
			if order := bytes.Compare(key, previous); order < 0 || order == 0 && size > 0 {
				return corrupt("the keys of bucket %q are out of order", name)
			}
			if last != nil && bytes.Compare(key, last) > 0 {
				break
			}
			if size >= c.stepBytes {
				next = bytes.Clone(key)
				break
			}
			if bytes.Equal(name, bucketLog) {
				value = bucket.Bucket(key).Get(keyEntries)
			}
			pairs = append(pairs, pair{bytes.Clone(key), bytes.Clone(value)})
			size, previous = size+len(key)+len(value), key
		}
		return nil
	})
	return pairs, next, err
}

func (c copier) write(name []byte, pairs []pair) error {
	return c.dst.Update(func(tx *bolt.Tx) (err error) {
		bucket := packed(tx, name)
		for _, p := range pairs {
			into := bucket
			if bytes.Equal(name, bucketLog) {
				if into, err = bucket.CreateBucket(p.key); err != nil {
					return err
				}
				p.key = keyEntries
			}
			if err := into.Put(p.key, p.value); err != nil {
				return err
			}
		}
		return nil
	})
}
