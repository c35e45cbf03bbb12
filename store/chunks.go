package store

import (
	"errors"
	"time"

	"github.com/almanac/almanac/store/internal/btree"
	"github.com/almanac/almanac/store/internal/codec"
)

// chunkCursor walks the sealed chunks of one series. Callers ask only for chunks
// that the series' span says exist, so one that damage has put out of reach is
// reported, not skipped. Chunks are valid during the transaction.
type chunkCursor struct {
	cursor *btree.Cursor
	series *series
}

// chunks returns a cursor for chunkCursor.
func (t *trees) chunks() (*btree.Cursor, error) {
	b, err := t.bucket(bucketChunks)
	return t.Cursor(b), err
}

// chunkDamage is damage to the chunks of one series. Those outside its span can be read.
type chunkDamage struct {
	damage
	span codec.Span
}

func (d chunkDamage) Unwrap() error { return d.damage }

func formatTime(t int64) string { return time.UnixMilli(t).UTC().Format(time.RFC3339Nano) }

func (c chunkCursor) damaged(span codec.Span, cause error) error {
	return chunkDamage{damagef("series %s: the samples from %s to %s: %v", c.series.lset, formatTime(span.Min), formatTime(span.Max), cause), span}
}

// damagedFrom moves on to the series' next sound chunk, and reports all before that as damaged.
func (c chunkCursor) damagedFrom(from int64, cause error) error {
	span := codec.Span{Min: from, Max: max(from, c.series.sealed.Max)}
	for {
		e, err := c.cursor.Next()
		if page, ok := errors.AsType[*btree.Damage](err); ok && c.isOwn(page.To) {
			continue
		}
		id, mint, keyErr := codec.ParseChunkKey(e.Key)
		_, unsound := codec.Verify(e.Key, e.Value)
		switch {
		case keyErr != nil || unsound == nil && id > c.series.id:
			return c.damaged(span, cause)
		case unsound == nil && id == c.series.id && mint > from:
			span.Max = mint - 1
			return c.damaged(span, cause)
		}
	}
}

func (c chunkCursor) isOwn(key []byte) bool {
	_, own := c.start(key)
	return own
}

// start returns the first time in a key, if it is one of the series' keys.
func (c chunkCursor) start(key []byte) (int64, bool) {
	id, mint, err := codec.ParseChunkKey(key)
	return mint, err == nil && id == c.series.id
}

// seekKey is seek without the parsing or any check.
func (c chunkCursor) seekKey(t int64) (btree.Entry, error) {
	return c.cursor.Floor(codec.ChunkKey(c.series.id, t))
}

// seek returns the last chunk that starts at t or before.
func (c chunkCursor) seek(t int64) (codec.Chunk, error) {
	e, err := c.seekKey(t)
	chunk, err := c.parse(e, err)
	if err == nil {
		return chunk, nil
	}
	if page, ok := errors.AsType[*btree.Damage](err); ok {
		e.Key = page.From
	}
	from, own := c.start(e.Key)
	if !own {
		from = c.series.sealed.Min
	}
	// The next sound chunk is after t, so the span holds it.
	return chunk, c.damagedFrom(min(from, t), err)
}

// next returns the chunk after prev, which the cursor is on.
func (c chunkCursor) next(prev codec.Chunk) (codec.Chunk, error) {
	chunk, err := c.parse(c.cursor.Next())
	if err == nil && chunk.Span.Min <= prev.Span.Max {
		err = errors.New("their chunk is out of order")
	}
	if err != nil {
		return chunk, c.damagedFrom(prev.Span.Max+1, err)
	}
	return chunk, nil
}

var (
	errNoChunk   = errors.New("their chunk is missing")
	errLostChunk = errors.New("they were on a damaged page")
)

// parse takes the results of a move of the cursor.
func (c chunkCursor) parse(e btree.Entry, err error) (codec.Chunk, error) {
	mint, own := c.start(e.Key)
	switch {
	case err != nil:
		return codec.Chunk{}, err
	case !own:
		return codec.Chunk{}, errNoChunk
	case len(e.Value) == 0:
		return codec.Chunk{}, errLostChunk
	}
	body, err := codec.Verify(e.Key, e.Value)
	if err != nil {
		return codec.Chunk{}, err
	}
	return codec.ParseChunk(mint, body)
}

func (c chunkCursor) decode(chunk codec.Chunk, dst []codec.Sample) ([]codec.Sample, error) {
	decoded, err := chunk.Decode(dst)
	if err != nil {
		return dst, c.damaged(chunk.Span, err)
	}
	return decoded, nil
}
