package store

import (
	"bytes"
	"maps"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/codec"
)

// keyEntries is the one key of a log record. Each record is a bucket of its own
// because bbolt rewrites a whole leaf to change it: as plain values, records
// would be written several times over as their neighbours came and went.
var keyEntries = []byte("e")

// commitLog describes the live records of the log, which are numbered from start
// up to next. Records below start are dead, and wait to be deleted.
type commitLog struct {
	start, next uint64
	bytes       int // The size of the live records.
}

// appendLog writes the record numbered seq.
func appendLog(tx *bolt.Tx, seq uint64, body []byte) error {
	log, key := packed(tx, bucketLog), codec.NumberKey(seq)
	record, err := log.CreateBucket(key)
	if err != nil {
		return err
	}
	if err := record.Put(keyEntries, codec.AppendChecksum(key, body)); err != nil {
		return err
	}
	return log.SetSequence(seq)
}

// trimLog deletes the oldest records below start, until it has freed size bytes.
// Freeing about as much as each commit adds keeps bbolt's list of free pages
// short, and that list is written out with every commit.
func trimLog(tx *bolt.Tx, start uint64, size int) error {
	log, end := tx.Bucket(bucketLog), codec.NumberKey(start)
	var dead [][]byte
	c := log.Cursor()
	for key, _ := c.First(); key != nil && size > 0 && bytes.Compare(key, end) < 0; key, _ = c.Next() {
		dead = append(dead, key)
		size -= len(log.Bucket(key).Get(keyEntries))
	}
	for _, key := range dead {
		if err := log.DeleteBucket(key); err != nil {
			return err
		}
	}
	return nil
}

// replayLog applies the live records, oldest first, to the open chunks that head
// gives for the series in all, which is in order of id.
func replayLog(tx *bolt.Tx, all []*series, head func(*series) *codec.Head) (commitLog, error) {
	// A series may lack its record only if the log goes on to delete all of it.
	unknown := map[uint64]bool{}
	add := func(id uint64, e codec.Entry) error {
		if ser := findByID(all, id); ser != nil {
			head(ser).Append(e)
		} else {
			unknown[id] = true
		}
		return nil
	}
	remove := func(id uint64, span codec.Span) (err error) {
		if ser := findByID(all, id); ser != nil {
			h := head(ser)
			*h, _, err = h.Without(span, 0)
		} else if span == codec.Always() {
			delete(unknown, id)
		}
		return err
	}
	start, err := getNumber(tx, keyLogStart)
	if err != nil {
		return commitLog{}, err
	}
	log := tx.Bucket(bucketLog)
	l := commitLog{start: start, next: log.Sequence() + 1}
	if l.next < l.start || log.Bucket(codec.NumberKey(l.next)) != nil {
		return l, corrupt("the log's record count is wrong")
	}
	for seq := l.start; seq < l.next; seq++ {
		key := codec.NumberKey(seq)
		record := log.Bucket(key)
		if record == nil {
			return l, corrupt("log record %d is missing", seq)
		}
		body, err := codec.Verify(key, record.Get(keyEntries))
		if err == nil {
			err = codec.ReadLogRecord(body, add, remove)
		}
		if err != nil {
			return l, corrupt("log record %d: %v", seq, err)
		}
		l.bytes += len(body)
	}
	if len(unknown) > 0 {
		return l, corrupt("the log has samples of series %d, whose labels are missing", slices.Min(slices.Collect(maps.Keys(unknown))))
	}
	return l, nil
}
