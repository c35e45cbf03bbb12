package store

import (
	"bytes"
	"cmp"
	"context"
	"os"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/btree"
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

// copyTo fills dst with the store's contents, in full pages. It leaves out damaged chunks,
// log records, models and metadata, and then returns the first of that damage as lost.
//
// One long read transaction would stop every writer as soon as the file had to be
// remapped. So it takes many short ones, and holds off checkpoints and deletions
// instead. Then the chunks stand still, and series and log records are only added.
func (s *Store) copyTo(ctx context.Context, dst *bolt.DB) (lost, _ error) {
	if err := s.lockReshape(ctx); err != nil {
		return nil, err
	}
	c := &copier{store: s, dst: dst, stepBytes: s.pauseCheckpoints(true).copyBytes}
	defer func() {
		s.pauseCheckpoints(false)
		<-s.reshape
	}()
	if err := c.copyAll(ctx); err != nil {
		return nil, explainCopy(err)
	}
	return c.lost, nil
}

func (c *copier) copyAll(ctx context.Context) error {
	if err := c.dst.Update(createBuckets); err != nil {
		return err
	}
	// Model state goes first, so that it is never ahead of the samples.
	for _, part := range []part{{bucket: bucketState, take: ifSound}, {bucket: bucketMeta, take: mustBeSound}, {bucket: bucketChunks, take: c.chunk}} {
		if err := c.copy(ctx, part); err != nil {
			return err
		}
	}
	var seriesBucket, log btree.Bucket
	var firstRecord uint64
	err := c.store.file.read(func(t *trees) error {
		var errs [3]error
		seriesBucket, errs[0] = t.bucket(bucketSeries)
		log, errs[1] = t.bucket(bucketLog)
		firstRecord, errs[2] = t.number(keyLogStart)
		return cmp.Or(errs[:]...)
	})
	if err != nil {
		return err
	}
	for _, part := range []part{
		{bucket: bucketSeries, last: codec.NumberKey(seriesBucket.Sequence), take: c.series},
		{bucket: bucketLog, first: codec.NumberKey(firstRecord), last: codec.NumberKey(log.Sequence), take: c.record},
		{bucket: bucketFamilies, take: ifSound},
	} {
		if err := c.copy(ctx, part); err != nil {
			return err
		}
	}
	return c.dst.Update(func(tx *bolt.Tx) error {
		if missing := log.Sequence + 1 - firstRecord - c.records; missing > 0 {
			if err := c.standInForRecords(tx, firstRecord, log.Sequence, missing); err != nil {
				return err
			}
		}
		if err := tx.Bucket(bucketSeries).SetSequence(seriesBucket.Sequence); err != nil {
			return err
		}
		return tx.Bucket(bucketLog).SetSequence(log.Sequence)
	})
}

// standInForRecords fills the gaps in the copy's log with records that hold no samples.
func (c *copier) standInForRecords(tx *bolt.Tx, first, last, missing uint64) error {
	lost := corrupt("%d of the log's records, which held recent writes or deletions", missing)
	// More than this means that the count itself is garbled.
	const maxMissing = 100_000
	if missing > maxMissing {
		return lost
	}
	c.lost = cmp.Or(c.lost, lost)
	// A lost record may have removed a series that earlier ones have samples of.
	unknown := map[uint64]bool{}
	records := tx.Bucket(bucketSeries)
	note := func(id uint64, _ codec.Entry) error {
		if records.Get(codec.NumberKey(id)) == nil {
			unknown[id] = true
		}
		return nil
	}
	for number := first; number <= last; number++ {
		key := codec.NumberKey(number)
		if record := tx.Bucket(bucketLog).Bucket(key); record != nil {
			body, _ := codec.Verify(key, record.Get(keyEntries)) // It was sound when it was copied.
			if err := codec.ReadLogRecord(body, note, func(uint64, codec.Span) error { return nil }); err != nil {
				return corrupt("log record %d: %v", number, err)
			}
			continue
		}
		var removals codec.LogRecord
		for id := range unknown {
			removals.AddDeletion(id, codec.Always())
		}
		clear(unknown)
		if err := appendLog(tx, number, removals.Body); err != nil {
			return err
		}
	}
	return nil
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

	copied  []copiedChunks // In order of id.
	records uint64         // Of the log.
	lost    error
}

// copiedChunks is the span of the chunks that were copied of one series.
type copiedChunks struct {
	id   uint64
	span codec.Span
}

// part is the keys of a bucket from first to last. Nil is unbounded.
type part struct {
	bucket, first, last []byte
	// take is given each entry, or the damage in place of some. It returns the value to copy, if any.
	take func(t *trees, e btree.Entry, damage error) ([]byte, error)
}

func ifSound(_ *trees, e btree.Entry, damage error) ([]byte, error) {
	if damage == nil && isSound(e) {
		return e.Value, nil
	}
	return nil, nil
}

func mustBeSound(_ *trees, e btree.Entry, damage error) ([]byte, error) {
	if damage == nil {
		_, damage = codec.Verify(e.Key, e.Value)
	}
	if damage != nil {
		return nil, corrupt("the index: %v", damage)
	}
	return e.Value, nil
}

func (c *copier) chunk(_ *trees, e btree.Entry, damage error) ([]byte, error) {
	id, _, _ := codec.ParseChunkKey(e.Key)
	chunk, damage := chunkCursor{series: &series{id: id}}.parse(e, damage)
	if damage != nil {
		c.lost = cmp.Or(c.lost, corrupt("some samples, which almanac check lists: %v", damage))
		return nil, nil
	}
	if n := len(c.copied); n > 0 && c.copied[n-1].id == id {
		c.copied[n-1].span = c.copied[n-1].span.Union(chunk.Span)
	} else {
		c.copied = append(c.copied, copiedChunks{id, chunk.Span})
	}
	return e.Value, nil
}

// series gives a series' record the span of the chunks that were copied.
func (c *copier) series(_ *trees, e btree.Entry, damage error) ([]byte, error) {
	if damage != nil {
		return nil, corrupt("the index: %v", damage)
	}
	id, _ := codec.ParseNumberKey(e.Key)
	lset, sealed, err := parseSeries(id, e.Key, e.Value)
	if err != nil {
		return nil, err
	}
	span := codec.Never()
	if i, ok := slices.BinarySearchFunc(c.copied, id, func(own copiedChunks, id uint64) int { return cmp.Compare(own.id, id) }); ok {
		span = c.copied[i].span
	}
	if span == sealed || span.Empty() && sealed.Empty() {
		return e.Value, nil
	}
	c.lost = cmp.Or(c.lost, corrupt("some samples of series %s, which almanac check lists", lset))
	return codec.AppendChecksum(e.Key, codec.EncodeSeries(lset, span)), nil
}

func (c *copier) record(t *trees, e btree.Entry, _ error) ([]byte, error) {
	body, ok := recordBody(t, e)
	if !ok {
		return nil, nil // The count shows it.
	}
	c.records++
	return codec.AppendChecksum(e.Key, slices.Clone(body)), nil
}

type pair struct{ key, value []byte }

func (c *copier) copy(ctx context.Context, p part) error {
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		pairs, next, err := c.read(p)
		if c.store.closed.Load() {
			return ErrClosed // Closing seals, so what was read may not match the rest.
		}
		if err == nil && len(pairs) > 0 {
			err = c.write(p.bucket, pairs)
		}
		p.first = next
		if err != nil || next == nil {
			return err
		}
	}
}

// read returns one step's pairs, and the key after them if there is one.
func (c *copier) read(p part) (pairs []pair, next []byte, err error) {
	err = c.store.file.read(func(t *trees) error {
		b, err := t.bucket(p.bucket)
		if err != nil {
			return err
		}
		size := 0
		for e, damage := range t.Entries(b, p.first) {
			// A key that is damaged must not decide where to stop or to go on.
			isEnd := p.last != nil && bytes.Compare(e.Key, p.last) > 0
			if (isEnd || size >= c.stepBytes) && damage == nil && (e.IsBucket || isSound(e)) && (isEnd || bytes.Compare(e.Key, p.first) > 0) {
				if !isEnd {
					next = bytes.Clone(e.Key)
				}
				return nil
			}
			value, err := p.take(t, e, damage)
			if err != nil {
				return err
			}
			if value != nil {
				pairs, size = append(pairs, pair{bytes.Clone(e.Key), bytes.Clone(value)}), size+len(e.Key)+len(value)
			}
		}
		return nil
	})
	return pairs, next, err
}

func (c *copier) write(name []byte, pairs []pair) error {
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
