package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"sort"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// foundChunk is a chunk whose checksum holds, with its samples.
type foundChunk struct {
	codec.Chunk
	id      uint64
	samples []codec.Sample
}

// read reports false for anything but a sound chunk. It reuses c.samples.
func (c *foundChunk) read(e btree.Entry) bool {
	id, _, err := codec.ParseChunkKey(e.Key)
	if err != nil || id == 0 || id > maxID {
		return false
	}
	c.id = id
	c.Chunk, err = chunkCursor{series: &series{id: id}}.parse(e, nil)
	if err == nil {
		c.samples, err = c.Decode(c.samples[:0])
	}
	return err == nil
}

// place is a position in the order of the chunks.
type place struct {
	id uint64
	t  int64
}

// treeGap is the places between two sound chunks that have damage between them, without theirs.
type treeGap struct{ after, before place }

// saveChunks copies the chunks of the tree, and fills its holes from the other pages.
func (r *repair) saveChunks() error {
	gaps, err := r.copyTree()
	if err != nil {
		return err
	}
	inTree := map[uint64]codec.Span{}
	hasHoles := len(gaps) > 0 || r.src.unbounded
	for id, ser := range r.series {
		inTree[id] = ser.saved
		hasHoles = hasHoles || ser.hasRecord && ser.saved.Union(ser.recorded) != ser.saved
	}
	if !hasHoles {
		return nil
	}
	holes := func(id uint64) []codec.Span { return r.holes(id, gaps, inTree[id]) }
	if err := r.collectChunks(holes); err != nil {
		return err
	}
	if err := r.fillHoles(holes); err != nil {
		return err
	}
	var records uint64
	for id, ser := range r.series {
		// Without a current record, only the times that something is known to have had can be named.
		known := ser.saved
		if !ser.lset.IsEmpty() {
			known = known.Union(ser.recorded)
		}
		for _, hole := range within(holes(id), known) {
			ser.lost = append(ser.lost, r.unfilled(id, hole)...)
		}
		if ser.hasRecord {
			records++
		}
	}
	if !r.indexIsWhole && !r.src.unbounded && records < r.src.root.seriesSequence {
		r.notef("The index is damaged as well as the samples, so the list below may be incomplete: whole series, and the first or last samples of others, may be lost too.")
	}
	return nil
}

func (r *repair) copyTree() (gaps []treeGap, _ error) {
	var c foundChunk
	var last place
	isBroken := false
	for e := range r.src.entries(bucketChunks) {
		if !c.read(e) || c.id < last.id || c.id == last.id && c.Span.Min <= last.t {
			isBroken = true
			continue
		}
		if isBroken {
			gaps = append(gaps, treeGap{last, place{c.id, c.Span.Min}})
		}
		last, isBroken = place{c.id, c.Span.Max}, false
		// The disk may have lost the write of this page, or that of the series' record.
		ser := r.seriesOf(c.id)
		isDoubtful := ser.hasRecord && c.Span.Union(ser.recorded) != ser.recorded || !ser.hasRecord && r.indexIsWhole
		if err := r.saveChunk(&c, []codec.Span{c.Span}, isDoubtful, false); err != nil {
			return nil, err
		}
	}
	if isBroken {
		gaps = append(gaps, treeGap{last, place{id: math.MaxUint64}})
	}
	return gaps, nil
}

// holes returns the ascending spans in which a series may have had chunks that the tree lacks.
func (r *repair) holes(id uint64, gaps []treeGap, inTree codec.Span) (holes []codec.Span) {
	ser := r.series[id]
	bounds := codec.Always()
	switch {
	case ser != nil && ser.hasRecord && (!r.src.unbounded || r.src.root == nil):
		bounds = ser.recorded
	case r.indexIsWhole && (ser == nil || ser.saved.Empty()):
		return nil
	}
	if r.src.unbounded {
		return without([]codec.Span{bounds}, codec.Never())
	}
	first := sort.Search(len(gaps), func(i int) bool { return gaps[i].before.id >= id })
	for _, gap := range gaps[first:] {
		if gap.after.id > id {
			break
		}
		hole := bounds
		if gap.after.id == id {
			hole = hole.After(gap.after.t)
		}
		if gap.before.id == id {
			hole = spanBefore(hole, gap.before.t)
		}
		holes = append(holes, hole)
	}
	if ser != nil && ser.hasRecord {
		ends := without([]codec.Span{bounds}, inTree)
		for _, end := range ends {
			holes = without(holes, end)
		}
		holes = append(holes, ends...)
	}
	holes = without(holes, codec.Never())
	sort.Slice(holes, func(i, j int) bool { return holes[i].Min < holes[j].Min })
	return holes
}

// spanBefore returns the part of a span that is earlier than t.
func spanBefore(span codec.Span, t int64) codec.Span {
	if t <= span.Min {
		return codec.Never()
	}
	return codec.Span{Min: span.Min, Max: min(span.Max, t-1)}
}

// without returns the parts of some spans that are outside another. None is empty.
func without(spans []codec.Span, cut codec.Span) (rest []codec.Span) {
	for _, span := range spans {
		if cut.Empty() {
			rest = append(rest, span)
		} else {
			rest = append(rest, spanBefore(span, cut.Min), span.After(cut.Max))
		}
	}
	return slices.DeleteFunc(rest, codec.Span.Empty)
}

// within returns the parts of some spans that are inside another.
func within(spans []codec.Span, bounds codec.Span) (parts []codec.Span) {
	for _, span := range spans {
		if part := span.Intersect(bounds); !part.Empty() {
			parts = append(parts, part)
		}
	}
	return parts
}

// collectChunks puts the chunks that reach into a hole in the scratch file, best first:
// by freshness, and then as chunks mostly grow, by latest end and most samples.
func (r *repair) collectChunks(holes func(id uint64) []codec.Span) error {
	var c foundChunk
	for data, f := range r.src.allPages() {
		for _, e := range salvageChunks(data) {
			id, _, _ := codec.ParseChunkKey(e.Key)
			wanted := holes(id)
			if len(wanted) == 0 || !c.read(e) || len(within(wanted, c.Span)) == 0 {
				continue
			}
			key := binary.BigEndian.AppendUint64([]byte{byte(f)}, c.id)
			key = binary.BigEndian.AppendUint64(key, ^(uint64(c.Span.Max) ^ 1<<63))
			key = append(key, ^byte(c.Count))
			if err := r.scratch.put(bucketChunks, append(key, e.Key...), e.Value); err != nil {
				return err
			}
		}
	}
	return nil
}

// salvageChunks returns the sound values of a page, some of them twice.
func salvageChunks(data []byte) []btree.Entry {
	entries := btree.Salvage(data, isSound)
	if !hasUnsoundEntry(data) {
		return entries
	}
	// Carving takes quadratic time, and only the largest histograms need more pages.
	const maxCarved = 4 * pageSize
	return append(entries, carveChunks(data[:min(len(data), maxCarved)])...)
}

// carveChunks finds the chunks in a page by their checksums alone, so that they are saved
// even if its table of entries is lost.
func carveChunks(data []byte) (entries []btree.Entry) {
	const keySize = 16
	for len(data) > keySize {
		key := data[:keySize]
		var value []byte
		id, mint, _ := codec.ParseChunkKey(key)
		if id != 0 && id <= maxID && codec.StartsLikeChunk(mint, data[keySize:]) {
			value = codec.FindValue(key, data[keySize:])
		}
		if value == nil {
			data = data[1:]
			continue
		}
		entries = append(entries, btree.Entry{Key: key, Value: value})
		data = data[keySize+len(value):]
	}
	return entries
}

// fillHoles takes from each collected chunk the samples at times that no better one spans.
func (r *repair) fillHoles(holes func(id uint64) []codec.Span) error {
	var c foundChunk
	cursor := r.scratch.tx.Bucket(bucketChunks).Cursor()
	for key, value := cursor.First(); key != nil; key, value = cursor.Next() {
		stored, err := codec.Verify(key, value)
		if err != nil {
			return err
		}
		c.read(btree.Entry{Key: key[len(key)-16:], Value: stored}) // collectChunks has checked it.
		wanted := within(holes(c.id), c.Span)
		for _, saved := range r.savedChunks(c.id, c.Span) {
			wanted = without(wanted, saved.Span)
		}
		isOld := freshness(key[0]) != current
		if err := r.saveChunk(&c, wanted, isOld || len(r.src.survey.Reused) > 0, isOld); err != nil {
			return err
		}
	}
	return nil
}

// saveChunk writes a chunk's samples within some spans, less those that the log deletes.
// Only an old chunk can have missed a deletion that is not late.
func (r *repair) saveChunk(c *foundChunk, spans []codec.Span, isDoubtful, isOld bool) error {
	for _, deletion := range r.log.deletions[c.id] {
		if isOld || deletion.isLate {
			spans = without(spans, deletion.span)
		}
	}
	for _, span := range spans {
		chunks := []codec.Chunk{c.Chunk}
		if span != c.Span {
			var err error
			chunks, err = codec.Cut(nil, c.samples[codec.Before(c.samples, span.Min):codec.Through(c.samples, span.Max)], true)
			if err != nil {
				return err
			}
		}
		for _, chunk := range chunks {
			if err := r.dst.put(bucketChunks, codec.ChunkKey(c.id, chunk.Span.Min), chunk.Body); err != nil {
				return err
			}
			ser := r.seriesOf(c.id)
			ser.saved = ser.saved.Union(chunk.Span)
			if isDoubtful {
				ser.doubtful = ser.doubtful.Union(chunk.Span)
			}
		}
	}
	return nil
}

// forEachSaved visits a series' chunks in the new file, from the last that starts before t, until visit says false.
func (r *repair) forEachSaved(id uint64, t int64, visit func(codec.Chunk) bool) {
	cursor := r.dst.tx.Bucket(bucketChunks).Cursor()
	from := codec.ChunkKey(id, t)
	cursor.Seek(from)
	key, value := cursor.Prev()
	if !bytes.HasPrefix(key, codec.NumberKey(id)) {
		key, value = cursor.Seek(from)
	}
	own := chunkCursor{series: &series{id: id}}
	for ; key != nil; key, value = cursor.Next() {
		chunk, err := own.parse(btree.Entry{Key: key, Value: value}, nil)
		if err != nil || !visit(chunk) {
			return
		}
	}
}

// savedChunks returns those in the new file that overlap a short span, until its next commit.
func (r *repair) savedChunks(id uint64, span codec.Span) (chunks []codec.Chunk) {
	r.forEachSaved(id, span.Min, func(chunk codec.Chunk) bool {
		if !chunk.Span.Intersect(span).Empty() {
			chunks = append(chunks, chunk)
		}
		return chunk.Span.Max < span.Max
	})
	return chunks
}

// unfilled returns the parts of a hole that still lack samples. Nothing records whether two
// chunks were neighbours. They are taken for that if one of them was found for this hole, and
// the step between them is under twice a long one inside them.
func (r *repair) unfilled(id uint64, hole codec.Span) (lost []codec.Span) {
	left := hole
	var samples []codec.Sample
	var previousStep uint64
	previous := codec.Never()
	r.forEachSaved(id, hole.Min, func(chunk codec.Chunk) bool {
		samples, _ = chunk.Decode(samples[:0]) // It has been decoded before.
		step := cmp.Or(longStep(samples), previousStep)
		gap := spanBefore(left, chunk.Span.Min)
		isNeighbour := !previous.Empty() && uint64(chunk.Span.Min-previous.Max)/2 < max(step, previousStep)
		if !gap.Empty() && (gap == hole || !isNeighbour) {
			lost = append(lost, r.undeleted(id, gap, max(step, previousStep))...)
		}
		left = left.After(chunk.Span.Max)
		previous, previousStep = chunk.Span, step
		return !left.Empty()
	})
	if !left.Empty() {
		lost = append(lost, r.undeleted(id, left, previousStep)...)
	}
	return lost
}

// undeleted returns a gap without what the log deletes, and without the slivers under a step that this leaves.
func (r *repair) undeleted(id uint64, gap codec.Span, step uint64) []codec.Span {
	parts := []codec.Span{gap}
	for _, deletion := range r.log.deletions[id] {
		parts = without(parts, deletion.span)
	}
	return slices.DeleteFunc(parts, func(part codec.Span) bool {
		isBetweenSamples := part.Min != r.series[id].recorded.Min && part.Max != r.series[id].recorded.Max
		return part != gap && isBetweenSamples && uint64(part.Max-part.Min)+1 < step
	})
}

// longStep returns the 90th percentile of the times between samples, or 0 for a lone one.
// Unlike the longest, it is not raised by a deletion or an outage.
func longStep(samples []codec.Sample) uint64 {
	var steps []uint64
	for i := 1; i < len(samples); i++ {
		steps = append(steps, uint64(samples[i].T-samples[i-1].T))
	}
	if len(steps) == 0 {
		return 0
	}
	slices.Sort(steps)
	return steps[(len(steps)-1)*9/10]
}

// dropChunks takes a series out of the new file.
func (r *repair) dropChunks(id uint64) error {
	prefix := codec.NumberKey(id)
	for {
		chunks := r.dst.tx.Bucket(bucketChunks)
		key, value := chunks.Cursor().Seek(prefix)
		if !bytes.HasPrefix(key, prefix) {
			return nil
		}
		if err := chunks.Delete(key); err != nil {
			return err
		}
		if err := r.dst.grew(len(value)); err != nil {
			return err
		}
	}
}
