package store

import (
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/prometheus/prometheus/model/metadata"
	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/codec"
)

const (
	// maxGroupSamples stops more batches from joining a group commit.
	maxGroupSamples = 1 << 18
	// recordBytes ends a log record, as damage costs all of one. It just fills eight pages,
	// and holds the 2,000 samples of an ordinary remote write.
	recordBytes = 8*pageSize - 128
	// bytesPerEntry is about what a float takes in the log.
	bytesPerEntry = 12
	// maxPooledSamples keeps a bulk import's buffers from being held for reuse.
	maxPooledSamples = 1 << 16
)

// batch is what one appender commits.
type batch struct {
	samples  []pendingSample
	families map[string]metadata.Metadata
	done     chan error

	// Filled by the writer.
	series   []batchSeries
	touches  []touch // The new samples of each of series, and then the changes of each rewrite.
	rewrites []rewrite
}

type pendingSample struct {
	series *series // A draft without an id, if the appender found none.
	codec.Entry
}

// batchSeries is what apply knows of one series of a batch.
type batchSeries struct {
	newest  int64 // Its newest time before the batch.
	rewrite int   // Its place in the batch's rewrites, or -1.
}

var batchPool = sync.Pool{New: func() any { return &batch{done: make(chan error, 1)} }}

func (b *batch) release() {
	if cap(b.samples) > maxPooledSamples {
		return
	}
	clear(b.samples)
	clear(b.touches)
	b.samples, b.touches, b.families = b.samples[:0], b.touches[:0], nil
	b.series, b.rewrites = b.series[:0], nil
	batchPool.Put(b)
}

// commit hands b to the writer and waits until it is durable and visible.
func (s *Store) commit(b *batch) error {
	if s.closed.Load() {
		return ErrClosed
	}
	if len(b.samples) == 0 && len(b.families) == 0 {
		return nil
	}
	select {
	case s.commits <- b:
	case <-s.closing:
		return ErrClosed
	}
	if err := <-b.done; err != nil {
		return fmt.Errorf("commit: %w", err)
	}
	s.report(b)
	return nil
}

// write is the writer goroutine. It takes turns between commits and the steps of
// a checkpoint, until the store closes.
func (s *Store) write() {
	now := make(chan struct{})
	close(now)
	var group []*batch
	for {
		var step <-chan struct{}
		if s.advanceCheckpoint() {
			step = now
		}
		group = s.gather(group[:0])
		if len(group) == 0 {
			select {
			case <-s.closing:
				return
			case <-s.wake:
				continue
			case <-step:
				continue
			case b := <-s.commits:
				group = s.gather(append(group, b))
			}
		}
		err := s.commitGroup(group)
		for _, b := range group {
			b.done <- err
		}
		clear(group)
	}
}

// gather adds to group the batches that are already waiting.
func (s *Store) gather(group []*batch) []*batch {
	for size := 0; size < maxGroupSamples; {
		select {
		case b := <-s.commits:
			group, size = append(group, b), size+len(b.samples)
		default:
			return group
		}
	}
	return group
}

// commitGroup writes batches in one transaction. Memory changes only after that
// has succeeded.
func (s *Store) commitGroup(group []*batch) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	began := time.Now()

	samples, families := 0, map[string]metadata.Metadata{}
	for _, b := range group {
		samples += len(b.samples)
		maps.Copy(families, b.families)
	}
	var created []*series
	var records [][]byte
	size := 0
	c := change{size: bytesPerEntry * samples, addsData: true, unsealed: s.log.bytes}
	err := s.file.write(c, func(tx *bolt.Tx) (err error) {
		if created, err = s.createSeries(tx, group); err != nil {
			return err
		}
		if err := putFamilies(tx, families); err != nil {
			return err
		}
		records, size = encodeRecords(group, samples)
		if err := trimLog(tx, s.log.start, size); err != nil {
			return err
		}
		for i, body := range records {
			if err := appendLog(tx, s.log.next+uint64(i), body); err != nil {
				return err
			}
		}
		return nil
	})
	s.commitFailure.set(err)
	if err != nil {
		s.metrics.commitFailures.Add(float64(len(group)))
		return err
	}

	s.log.next += uint64(len(records))
	s.log.bytes += size
	for _, b := range group {
		s.apply(b)
	}
	s.unreported.add(group)
	for _, ser := range created {
		s.index.add(ser)
	}
	s.families.set(families)
	s.metrics.samples.Add(float64(samples))
	s.metrics.commitSeconds.Observe(time.Since(began).Seconds())
	s.publishSizes()
	return nil
}

// encodeRecords returns the log records of a group's samples, at least one, and their size.
func encodeRecords(group []*batch, samples int) (records [][]byte, size int) {
	start := func() codec.LogRecord {
		const slack = 64 // For the entry that fills it, and the checksum.
		return codec.LogRecord{Body: make([]byte, 0, min(bytesPerEntry*samples, recordBytes)+slack)}
	}
	record := start()
	for _, b := range group {
		for i := range b.samples {
			if len(record.Body) >= recordBytes {
				records, size = append(records, record.Body), size+len(record.Body)
				record = start()
			}
			record.Add(b.samples[i].series.id, b.samples[i].Entry)
		}
	}
	return append(records, record.Body), size + len(record.Body)
}

// createSeries gives each draft in the group an id and a record, or points its
// samples at the series that another appender made of the same labels meanwhile.
// A series that was removed meanwhile starts again as a draft.
func (s *Store) createSeries(tx *bolt.Tx, group []*batch) (created []*series, err error) {
	var table seriesTable
	var bucket *bolt.Bucket
	for _, b := range group {
		for i := range b.samples {
			draft := b.samples[i].series
			if draft.removed.Load() {
				draft = newSeries(draft.lset)
				b.samples[i].series = draft
			} else if draft.id != 0 {
				continue
			}
			hash := draft.lset.Hash()
			if ser := s.index.get(hash, draft.lset); ser != nil {
				b.samples[i].series = ser
				continue
			}
			if ser := table.get(hash, draft.lset); ser != nil {
				b.samples[i].series = ser
				continue
			}
			if bucket == nil {
				bucket = packed(tx, bucketSeries)
			}
			draft.id, err = bucket.NextSequence()
			if err != nil {
				return nil, err
			}
			if err := putSeries(bucket, draft.id, draft.lset, draft.sealed); err != nil {
				return nil, err
			}
			draft.ticksLeft = justWritten // It starts to count when it is added to the index.
			table.put(hash, draft)
			created = append(created, draft)
		}
	}
	return created, nil
}

// apply adds a durable batch to the open chunks and notes what it changed.
func (s *Store) apply(b *batch) {
	for i := range b.samples {
		ser, e := b.samples[i].series, b.samples[i].Entry
		if ser.touch >= len(b.touches) || b.touches[ser.touch].series != ser {
			s.index.setTicks(ser, justWritten)
			ser.touch = len(b.touches)
			b.touches = append(b.touches, touch{ser, codec.Never()})
			b.series = append(b.series, batchSeries{newest: max(ser.cold.Max, ser.head.Span().Max), rewrite: -1})
		}
		if known := &b.series[ser.touch]; e.T > known.newest {
			t := &b.touches[ser.touch]
			t.span = t.span.With(e.T)
		} else {
			if known.rewrite < 0 {
				known.rewrite = len(b.rewrites)
				b.rewrites = append(b.rewrites, rewrite{series: ser, before: ser.contents})
			}
			r := &b.rewrites[known.rewrite]
			r.entries = append(r.entries, e)
		}
		s.addToHead(ser, e)
	}
	for i := range b.rewrites {
		r := &b.rewrites[i]
		b.touches = append(b.touches, touch{r.series, r.changed(s.file)})
	}
}

func (s *Store) addToHead(ser *series, e codec.Entry) {
	if !ser.dirty() {
		s.checkpoint.dirtySeries++
	}
	ser.mu.Lock()
	ser.head.Append(e)
	ser.mu.Unlock()
}
