package store

import (
	"bytes"
	"maps"
	"math"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/btree"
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
// Freeing about as much as each commit adds keeps bbolt's list of free pages short.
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

// storedLog is the log as it was found in the file.
type storedLog struct {
	commitLog
	lost error // Says which live records are damaged or missing, if any are.
}

// readLog calls visit for each live record that is sound, oldest first.
func readLog(t *trees, visit func(body []byte) error) (l storedLog, err error) {
	if l.start, err = t.number(keyLogStart); err != nil {
		return l, err
	}
	b, err := t.bucket(bucketLog)
	if err != nil {
		return l, err
	}
	var firstLost, lost uint64
	skipTo := func(seq uint64) {
		if seq > l.next && lost == 0 {
			firstLost = l.next
		}
		lost, l.next = lost+seq-l.next, seq
	}
	l.next = l.start
	for e, damage := range t.Entries(b, nil) {
		seq, err := codec.ParseNumberKey(e.Key)
		if damage != nil || err != nil || seq < l.next {
			continue // A live record among them leaves a gap in the numbers.
		}
		body, ok := recordBody(t, e)
		if !ok {
			continue
		}
		skipTo(seq)
		if err := visit(body); err != nil {
			return l, corrupt("log record %d: %v", seq, err)
		}
		l.next, l.bytes = seq+1, l.bytes+len(body)
	}
	if b.Sequence < l.next-1 {
		return l, corrupt("the log's record count is wrong")
	}
	skipTo(min(b.Sequence, math.MaxUint64-1) + 1)
	if lost > 0 {
		l.lost = damagef("%d of the log's %d records cannot be read, from number %d on: the latest writes and deletions that they held are lost",
			lost, l.next-l.start, firstLost)
	}
	return l, nil
}

// recordBody reports false for a damaged record.
func recordBody(t *trees, e btree.Entry) ([]byte, bool) {
	record, err := e.Bucket()
	if err != nil {
		return nil, false
	}
	entries, _ := t.Get(record, keyEntries) // Damage leaves it empty.
	body, err := codec.Verify(e.Key, entries.Value)
	return body, err == nil
}

// replay applies records to open chunks.
type replay struct {
	all     []*series // In order of id.
	head    func(*series) *codec.Head
	unknown map[uint64]bool // Series that have samples but no record.
}

func newReplay(all []*series, head func(*series) *codec.Head) *replay {
	return &replay{all, head, map[uint64]bool{}}
}

func (r *replay) record(body []byte) error { return codec.ReadLogRecord(body, r.add, r.remove) }

func (r *replay) add(id uint64, e codec.Entry) error {
	if ser := findByID(r.all, id); ser != nil {
		r.head(ser).Append(e)
	} else {
		r.unknown[id] = true
	}
	return nil
}

func (r *replay) remove(id uint64, span codec.Span) (err error) {
	if ser := findByID(r.all, id); ser != nil {
		h := r.head(ser)
		*h, _, err = h.Without(span, 0)
	} else if span == codec.Always() {
		delete(r.unknown, id)
	}
	return err
}

// finish follows the last record. A series may lack its labels only if the log went on to
// delete all of it, or may have done so in a record that is lost.
func (r *replay) finish(lost error) error {
	if len(r.unknown) > 0 && lost == nil {
		return corrupt("the log has samples of series %d, whose labels are missing", slices.Min(slices.Collect(maps.Keys(r.unknown))))
	}
	return nil
}

// replayLog applies the live records, oldest first, to the open chunks that head
// gives for the series in all, which is in order of id.
func replayLog(t *trees, all []*series, head func(*series) *codec.Head) (storedLog, error) {
	r := newReplay(all, head)
	log, err := readLog(t, r.record)
	if err != nil {
		return log, err
	}
	return log, r.finish(log.lost)
}
