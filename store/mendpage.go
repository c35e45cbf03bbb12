package store

import (
	"bytes"
	"errors"
	"slices"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// bbolt cannot change a key on a damaged page, or delete one beside it, and may spread the
// damage if it tries. So the pages of a series are inspected before they are written to. A
// damaged leaf is replaced where it lies, by one with the chunks whose checksums hold, and an
// empty value wherever others may have been. Those are damaged chunks like any other: reads
// report them, new chunks go after them, and deleting their range removes them.

// makeWritable readies the pages that hold a series' chunks in a span, and returns the damage
// that is left. The caller holds writeMu, and its transaction has changed no chunk yet.
func (s *Store) makeWritable(t *trees, ser *series, span codec.Span, deleting bool) error {
	chunks, err := t.bucket(bucketChunks)
	if err != nil {
		return err
	}
	for _, page := range t.Inspect(chunks, codec.ChunkKey(ser.id, span.Min), codec.ChunkKey(ser.id, span.Max), deleting) {
		s.file.knowsDamage = true
		entries, ok := s.standIns(t, page)
		if !ok {
			return corrupt("series %s: the samples near %s cannot be changed, as %v", ser.lset, formatTime(span.Min), page)
		}
		if err := btree.ReplaceLeaf(s.file.handle, page.Page, entries); err != nil {
			return corrupt("series %s: %v, and it could not be replaced: %v", ser.lset, page, err)
		}
		s.reportDamage("Replaced a damaged page; almanac check lists the samples that were on it", corrupt("%v", page))
	}
	return nil
}

func isSound(e btree.Entry) bool {
	_, err := codec.Verify(e.Key, e.Value)
	return err == nil
}

// standIns returns the entries of a leaf to replace a damaged page. It reports false if the page
// may not be a leaf, or holds a sound value that the new one could not keep.
func (s *Store) standIns(t *trees, page *btree.Damage) ([]btree.Entry, bool) {
	isRoot := page.From == nil
	data, err := t.Read(page.Page, 1)
	if err != nil || s.file.tangled || !page.IsLeaf && (!isRoot || !s.file.chunkRootIsLeaf) {
		return nil, false
	}
	if sound, err := t.Page(page.Page); err == nil && (sound.Pages() > 1 || !sound.IsLeaf()) {
		return nil, false
	}
	inRange := func(key []byte) bool {
		return bytes.Compare(page.From, key) <= 0 && (page.To == nil || bytes.Compare(key, page.To) < 0)
	}
	all, keys := s.index.all(), [][]byte{page.From}
	var kept []btree.Entry
	salvaged := btree.Salvage(bytes.Clone(data), isSound)
	for i, e := range salvaged {
		if e.Key != nil && !inRange(e.Key) {
			return nil, false
		} else if e.Key != nil {
			kept = append(kept, btree.Entry{Key: e.Key, Value: e.Value})
		} else if i > 0 {
			keys = append(keys, keyAfter(all, salvaged[i-1]))
		}
	}
	if errors.Is(page.Cause, btree.ErrMisplaced) && len(kept) == len(salvaged) {
		return nil, false // its branch is at fault
	}
	for _, ser := range all {
		if !ser.sealed.Empty() {
			keys = append(keys, codec.ChunkKey(ser.id, ser.sealed.Min))
		}
	}
	for _, key := range keys {
		if key != nil && inRange(key) {
			kept = append(kept, btree.Entry{Key: key})
		}
	}
	slices.SortStableFunc(kept, func(a, b btree.Entry) int { return bytes.Compare(a.Key, b.Key) })
	return slices.CompactFunc(kept, func(a, b btree.Entry) bool { return bytes.Equal(a.Key, b.Key) }), true
}

// keyAfter returns the least key that a later chunk of a sound one's series could have, or nil if it is the last.
func keyAfter(all []*series, e btree.Entry) []byte {
	id, _, _ := codec.ParseChunkKey(e.Key)
	ser := findByID(all, id)
	if ser == nil {
		return nil
	}
	chunk, err := chunkCursor{series: ser}.parse(e, nil)
	if err != nil || chunk.Span.Max >= ser.sealed.Max {
		return nil
	}
	return codec.ChunkKey(id, chunk.Span.Max+1)
}
