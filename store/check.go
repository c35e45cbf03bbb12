package store

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/prometheus/prometheus/model/labels"
	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/codec"
)

// Check reads the whole file. It verifies every checksum and bbolt's page
// structure, and that the index, the log and the chunks agree. The error is an
// ErrCorrupt that names what is damaged, a line for each of the first 20 faults.
// Commits wait while it runs; queries do not.
func (s *Store) Check(ctx context.Context) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.closed.Load() {
		return ErrClosed
	}
	s.index.sweep()
	// With writers held off nothing can remap the file, so a long read is safe.
	logged := map[*series]*codec.Head{}
	err := s.file.view(func(tx *bolt.Tx) error {
		if err := checkFormat(tx); err != nil {
			return err
		}
		var found faults
		for _, part := range []func() error{
			func() error { return s.checkSeries(ctx, tx, &found) },
			func() error { return s.checkLog(tx, logged) },
			func() error { _, err := readFamilies(tx); return err },
			func() error { return checkState(tx) },
		} {
			if err := found.note(s.file.guard(part)); err != nil {
				return err
			}
		}
		if len(found) > 0 {
			return found.err()
		}
		return checkPages(tx)
	})
	if err != nil {
		return err
	}
	for _, ser := range s.index.all() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := s.checkHead(ser, logged[ser]); err != nil {
			return err
		}
	}
	return nil
}

// faults collects what is damaged.
type faults []string

// note keeps err if it is damage, and returns any other error.
func (f *faults) note(err error) error {
	if d, ok := errors.AsType[damage](err); ok {
		*f = append(*f, string(d))
		return nil
	}
	return err
}

func (f faults) err() error {
	const shown = 20
	if len(f) == 1 {
		return damage(f[0])
	}
	list := strings.Join(f[:min(shown, len(f))], "\n  ")
	if len(f) > shown {
		list += fmt.Sprintf("\n  and %d more", len(f)-shown)
	}
	return corrupt("%d faults:\n  %s", len(f), list)
}

// checkSeries compares the series records with the index and with the chunks.
func (s *Store) checkSeries(ctx context.Context, tx *bolt.Tx, found *faults) error {
	all, records, chunks := s.index.all(), 0, 0
	cursor := tx.Bucket(bucketChunks).Cursor()
	var samples []codec.Sample
	err := forEachSeries(tx, func(id uint64, lset labels.Labels, sealed codec.Span) error {
		records++
		ser := findByID(all, id)
		if ser == nil || s.index.get(lset.Hash(), lset) != ser || ser.sealed != sealed {
			return corrupt("series %s differs between the file and the index", lset)
		}
		if sealed.Empty() {
			return nil
		}
		c := chunkCursor{cursor: cursor, series: ser}
		chunk, err := c.seek(sealed.Min)
		for ; err == nil; chunk, err = c.next(chunk) {
			chunks++
			if samples, err = c.decode(chunk, samples[:0]); err != nil {
				break
			}
			if chunk.Span.Union(sealed) != sealed {
				return found.note(corrupt("series %s has a chunk outside its recorded span", lset))
			}
			if err := ctx.Err(); err != nil || chunk.Span.Max == sealed.Max {
				return err
			}
		}
		return found.note(err)
	})
	if err != nil || len(*found) > 0 {
		return err
	}
	if records != len(all) {
		return corrupt("the file has %d series and the index %d", records, len(all))
	}
	for key, _ := cursor.First(); key != nil; key, _ = cursor.Next() {
		if chunks--; chunks < 0 {
			return corrupt("there are chunks that no series owns")
		}
	}
	return nil
}

// checkLog replays the log into logged.
func (s *Store) checkLog(tx *bolt.Tx, logged map[*series]*codec.Head) error {
	log, err := replayLog(tx, s.index.all(), func(ser *series) *codec.Head {
		if logged[ser] == nil {
			logged[ser] = new(codec.Head)
		}
		return logged[ser]
	})
	if err == nil && log != s.log {
		return corrupt("the log is %+v in the file and %+v in memory", log, s.log)
	}
	return err
}

// checkHead verifies that a restart would neither lose nor change a sample: the
// log has all that is unsealed, and all that it has is being served.
func (s *Store) checkHead(ser *series, logged *codec.Head) error {
	if logged == nil {
		logged = new(codec.Head)
	}
	want, err := logged.Read(nil, codec.Always())
	if err != nil {
		return err
	}
	unsealed, err := ser.head.Since(nil, ser.clean)
	if err != nil {
		return err
	}
	if t, ok := firstMissing(unsealed, want); ok {
		return corrupt("series %s: the sample at time %d is not in the log", ser.lset, t)
	}
	r := reader{rawHints: true}
	if err := r.reset(s.file, ser, logged.Span()); err != nil {
		return err
	}
	for len(want) > 0 {
		page, err := r.next(pageSamples)
		if err != nil {
			return err
		}
		n := len(want)
		if len(page) > 0 {
			n = codec.Through(want, page[len(page)-1].T)
		}
		if t, ok := firstMissing(want[:n], page); ok {
			return corrupt("series %s: the log's sample at time %d is not in the chunks", ser.lset, t)
		}
		want = want[n:]
	}
	return nil
}

// firstMissing returns the time of the first of some that all lacks. Histograms
// are not compared bucket by bucket, as sealing may add empty ones.
func firstMissing(some, all []codec.Sample) (int64, bool) {
	for _, s := range some {
		all = all[codec.Before(all, s.T):]
		if len(all) == 0 || all[0].T != s.T || all[0].ST != s.ST ||
			math.Float64bits(all[0].V) != math.Float64bits(s.V) || (all[0].H == nil) != (s.H == nil) {
			return s.T, true
		}
	}
	return 0, false
}

func checkState(tx *bolt.Tx) error {
	return tx.Bucket(bucketState).ForEach(func(key, value []byte) error {
		if _, err := codec.Verify(key, value); err != nil {
			return corrupt("model state %.32x: %v", key, err)
		}
		return nil
	})
}

func checkPages(tx *bolt.Tx) (err error) {
	for fault := range tx.Check() { // The channel must be drained.
		if err == nil {
			err = corrupt("page structure: %v", fault)
		}
	}
	return err
}
