package store

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// savedLog describes the log records that a repair has put in its scratch file.
type savedLog struct {
	start, last uint64
	// Records before liveFrom may be dead, with newer samples of the same times in the chunks.
	liveFrom  uint64
	deletions map[uint64][]loggedDeletion // By series.
}

type loggedDeletion struct {
	span codec.Span
	// isLate is set if it came after the root that is used, whose chunks it has then not cut.
	isLate bool
}

// collectLog gathers the live records, from the tree and, if that lacks some, from other pages.
func (r *repair) collectLog() error {
	l := &r.log
	if root := r.src.root; root != nil {
		l.start, l.last = root.logStart, root.logSequence
	}
	knowsStart := l.start != 0
	var first, count uint64
	isWhole := true
	for e := range r.src.entries(bucketLog) {
		number, body, ok := r.record(e)
		isWhole = isWhole && ok
		if !ok || number < l.start {
			continue
		}
		if count == 0 {
			first = number
		}
		count++
		l.last = max(l.last, number)
		if err := r.keepRecord(number, body, current); err != nil {
			return err
		}
	}
	if !knowsStart && isWhole {
		// Dead records do no harm if all that followed them are replayed too.
		l.start, knowsStart = l.last+1, true
		if count > 0 {
			l.start = first
		}
	}
	if r.src.behind || !knowsStart || l.start+count != l.last+1 {
		if err := r.scanLog(knowsStart); err != nil {
			return err
		}
	}
	return r.surveyLog(knowsStart)
}

// record reports false for anything but a sound log record.
func (r *repair) record(e btree.Entry) (number uint64, body []byte, ok bool) {
	number, err := codec.ParseNumberKey(e.Key)
	if err != nil || number > maxID {
		return 0, nil, false
	}
	body, ok = recordBody(&trees{File: r.src.pages}, e)
	return number, body, ok && isLogRecord(body)
}

func isLogRecord(body []byte) bool {
	return codec.ReadLogRecord(body, func(uint64, codec.Entry) error { return nil }, func(uint64, codec.Span) error { return nil }) == nil
}

func (r *repair) keepRecord(number uint64, body []byte, f freshness) error {
	return r.scratch.put(bucketLog, append(codec.NumberKey(number), byte(f)), body)
}

func (r *repair) scanLog(knowsStart bool) error {
	l := &r.log
	for e, f := range r.src.scan() {
		if start, ok := metaNumber(e, keyLogStart); ok && !knowsStart {
			l.start = max(l.start, start)
		}
		number, body, ok := r.record(e)
		if !ok || number < l.start || number > l.last && !r.src.behind {
			continue
		}
		l.last = max(l.last, number)
		if err := r.keepRecord(number, body, f); err != nil {
			return err
		}
	}
	// A large record has a page of its own, where only its checksum tells its number. One
	// leaf names fewer records than this, so few can follow the last that has been seen.
	const maxUnnamed = 128
	limit := l.last
	if r.src.behind {
		limit = max(l.last, l.start) + maxUnnamed
	}
	for e, f := range r.src.scan() {
		if !bytes.Equal(e.Key, keyEntries) || len(e.Value) < crc32.Size {
			continue
		}
		number, body := codec.NumberOf(e.Value), e.Value[:len(e.Value)-crc32.Size]
		if number == 0 || number < l.start || number > limit || !isLogRecord(body) {
			continue
		}
		l.last = max(l.last, number)
		if err := r.keepRecord(number, body, f); err != nil {
			return err
		}
	}
	return nil
}

// forEachRecord visits the surest version of each record, oldest first.
func (r *repair) forEachRecord(visit func(number uint64, body []byte) error) error {
	var previous uint64
	c := r.scratch.tx.Bucket(bucketLog).Cursor()
	for key, value := c.Seek(codec.NumberKey(r.log.start)); key != nil; key, value = c.Next() {
		number := binary.BigEndian.Uint64(key)
		if number == previous {
			continue
		}
		previous = number
		body, err := codec.Verify(key, value)
		if err == nil {
			err = visit(number, body)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// surveyLog notes the deletions, and the records that are missing.
func (r *repair) surveyLog(knowsStart bool) error {
	l := &r.log
	l.deletions = map[uint64][]loggedDeletion{}
	next, missing := max(l.start, 1), uint64(0)
	// The samples that were written just before the first gap and after the last one date the loss.
	before, after := codec.Never(), codec.Never()
	err := r.forEachRecord(func(number uint64, body []byte) error {
		if number > next {
			missing += number - next
			after = codec.Never()
			if !knowsStart {
				l.liveFrom = number
			}
		}
		next = number + 1
		times := codec.Never()
		err := codec.ReadLogRecord(body, func(_ uint64, e codec.Entry) error {
			times = times.With(e.T)
			return nil
		}, func(id uint64, span codec.Span) error {
			isLate := r.src.root != nil && r.src.behind && number > r.src.root.logSequence
			l.deletions[id] = append(l.deletions[id], loggedDeletion{span, isLate})
			return nil
		})
		if missing == 0 && !times.Empty() {
			before = times
		} else if after.Empty() {
			after = times
		}
		return err
	})
	if l.last >= next {
		missing += l.last + 1 - next
		after = codec.Never()
	}
	if missing == 0 {
		return err
	}
	when := ""
	if !before.Empty() {
		when += ", written after a sample of " + formatTime(before.Max)
	}
	if !after.Empty() {
		when += ", before one of " + formatTime(after.Max)
	}
	r.notef("Lost: %d of the log's records%s. They held recent writes or deletions, of any series, so deleted or overwritten samples may have returned.", missing, when)
	return err
}

// replayLog applies the records to the series' heads. The chunks have been saved by now.
func (r *repair) replayLog() error {
	return r.forEachRecord(func(number uint64, body []byte) error {
		return codec.ReadLogRecord(body, func(id uint64, e codec.Entry) error {
			mayBeDead := number < r.log.liveFrom
			if mayBeDead && len(r.savedChunks(id, codec.Span{Min: e.T, Max: e.T})) > 0 {
				return nil
			}
			ser := r.seriesOf(id)
			ser.head.Append(e)
			if mayBeDead {
				ser.doubtful = ser.doubtful.With(e.T)
			}
			return nil
		}, func(id uint64, span codec.Span) (err error) {
			ser := r.seriesOf(id)
			ser.head, _, err = ser.head.Without(span, 0)
			return err
		})
	})
}

// saveLog writes the heads as the new file's log, which its first checkpoint seals.
func (r *repair) saveLog() error {
	var record codec.LogRecord
	var number uint64
	flush := func() error {
		body := record.Body
		if len(body) == 0 {
			return nil
		}
		record = codec.LogRecord{}
		number++
		if err := appendLog(r.dst.tx, number, body); err != nil {
			return err
		}
		return r.dst.grew(len(body))
	}
	for _, id := range r.seriesIDs() {
		ser := r.series[id]
		samples, err := ser.head.Read(nil, codec.Always())
		if err != nil {
			return err
		}
		for _, sample := range samples {
			record.Add(id, sample.Entry())
			// Damage to a record costs all of it, so they are kept to about a page.
			if len(record.Body) < pageSize*3/4 {
				continue
			}
			if err := flush(); err != nil {
				return err
			}
		}
	}
	return flush()
}
