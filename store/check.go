package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/store/internal/btree"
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
	err := s.file.read(func(t *trees) error {
		if err := checkFormat(t); err != nil {
			return err
		}
		var found faults
		for _, part := range []func() error{
			func() error { return s.checkSeries(ctx, t, &found) },
			func() error { return s.checkLog(t, logged) },
			func() error { _, err := readFamilies(t); return err },
			func() error { return checkState(t) },
			func() error { return s.checkPages(t, len(found) == 0) },
		} {
			if err := found.note(s.file.guard(part)); err != nil {
				return err
			}
		}
		if len(found) > 0 {
			return found.err()
		}
		return nil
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
func (s *Store) checkSeries(ctx context.Context, t *trees, found *faults) error {
	all, records, chunks := s.index.all(), 0, 0
	cursor, err := t.chunks()
	if err != nil {
		return err
	}
	err = forEachSeries(t, func(id uint64, lset labels.Labels, sealed codec.Span) error {
		records++
		ser := findByID(all, id)
		if ser == nil || s.index.get(lset.Hash(), lset) != ser || ser.sealed != sealed {
			return corrupt("series %s differs between the file and the index", lset)
		}
		for left := sealed; !left.Empty(); {
			n, err := checkChunks(ctx, chunkCursor{cursor: cursor, series: ser}, left.Min)
			chunks += n
			d, ok := errors.AsType[chunkDamage](err)
			if !ok {
				return found.note(err)
			}
			*found, left = append(*found, string(d.damage)), left.After(max(left.Min, d.span.Max))
		}
		return nil
	})
	if err != nil || len(*found) > 0 {
		return err
	}
	if records != len(all) {
		return corrupt("the file has %d series and the index %d", records, len(all))
	}
	for e, err := cursor.First(); e.Key != nil || err != nil; e, err = cursor.Next() {
		if chunks--; chunks < 0 {
			return corrupt("there are chunks that no series owns")
		}
	}
	return nil
}

// checkChunks decodes a series' chunks from a time on, and counts them.
func checkChunks(ctx context.Context, c chunkCursor, from int64) (n int, _ error) {
	var samples []codec.Sample
	sealed := c.series.sealed
	chunk, err := c.seek(from)
	for ; err == nil; chunk, err = c.next(chunk) {
		n++
		if samples, err = c.decode(chunk, samples[:0]); err != nil {
			break
		}
		if chunk.Span.Union(sealed) != sealed {
			return n, corrupt("series %s has a chunk outside its recorded span", c.series.lset)
		}
		if err := ctx.Err(); err != nil || chunk.Span.Max == sealed.Max {
			return n, err
		}
	}
	return n, err
}

// checkLog replays the log into logged.
func (s *Store) checkLog(t *trees, logged map[*series]*codec.Head) error {
	log, err := replayLog(t, s.index.all(), func(ser *series) *codec.Head {
		if logged[ser] == nil {
			logged[ser] = new(codec.Head)
		}
		return logged[ser]
	})
	if err = cmp.Or(err, log.lost); err == nil && log.commitLog != s.log {
		return corrupt("the log is %+v in the file and %+v in memory", log.commitLog, s.log)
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

func checkState(t *trees) error {
	b, err := t.bucket(bucketState)
	if err != nil {
		return err
	}
	for e, err := range t.Entries(b, nil) {
		if err == nil {
			_, err = codec.Verify(e.Key, e.Value)
		}
		if err != nil {
			return corrupt("a saved model, which a writer drops and fits again: %v", err)
		}
	}
	return nil
}

// checkPages verifies that each page is either in one tree or free. Damaged pages are left
// out unless they are news, as the other checks name what was on them.
func (s *Store) checkPages(t *trees, nothingFound bool) error {
	headers := btree.Headers(s.file.handle)
	if len(headers) < 2 {
		return corrupt(lostHeader)
	}
	meta := headers[0]
	survey := s.file.unmapped(t).Survey(meta, "")
	const harmless = "the list of free pages, which a writer rebuilds: "
	switch names := slices.Sorted(maps.Keys(survey.Damaged)); {
	case t.Pages < meta.Pages:
		return corrupt("the file is cut short, at %d of %d pages", t.Pages, meta.Pages)
	case len(names) > 0 && nothingFound:
		return corrupt("bucket %q: %v", names[0], survey.Damaged[names[0]][0])
	case errors.Is(survey.FreelistErr, btree.ErrNoFreelist):
	case survey.FreelistErr != nil:
		return corrupt(harmless+"%v", survey.FreelistErr)
	case len(survey.Reused) > 0:
		return corrupt(harmless+"it has page %d, which is in use", survey.Reused[0])
	case len(survey.Orphans) > 0 && len(names) == 0:
		return corrupt(harmless+"it lacks page %d", survey.Orphans[0])
	}
	return nil
}
