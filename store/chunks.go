package store

import (
	"bytes"
	"errors"

	bolt "go.etcd.io/bbolt"

	"github.com/almanac/almanac/store/internal/codec"
)

// chunkCursor walks the sealed chunks of one series. Callers ask only for chunks
// that the series' span says exist, so one that a damaged key has put out of
// reach is reported, not skipped. Chunks are valid during the transaction.
type chunkCursor struct {
	cursor *bolt.Cursor
	series *series
}

// seek returns the last chunk that starts at t or before.
func (c chunkCursor) seek(t int64) (codec.Chunk, error) {
	want := codec.ChunkKey(c.series.id, t)
	key, value := c.cursor.Seek(want)
	if key == nil {
		key, value = c.cursor.Last()
	} else if !bytes.Equal(key, want) {
		key, value = c.cursor.Prev()
	}
	chunk, err := c.parse(key, value)
	if err == nil && chunk.Span.Min > t {
		err = errors.New("out of order")
	}
	if err != nil {
		return chunk, corrupt("series %s: the chunk for time %d: %v", c.series.lset, t, err)
	}
	return chunk, nil
}

// next returns the chunk after prev, which the cursor is on.
func (c chunkCursor) next(prev codec.Chunk) (codec.Chunk, error) {
	chunk, err := c.parse(c.cursor.Next())
	if err == nil && chunk.Span.Min <= prev.Span.Max {
		err = errors.New("out of order")
	}
	if err != nil {
		return chunk, corrupt("series %s: the chunk after time %d: %v", c.series.lset, prev.Span.Max, err)
	}
	return chunk, nil
}

func (c chunkCursor) parse(key, value []byte) (codec.Chunk, error) {
	id, mint, err := codec.ParseChunkKey(key)
	if err != nil || id != c.series.id {
		return codec.Chunk{}, errors.New("missing")
	}
	body, err := codec.Verify(key, value)
	if err != nil {
		return codec.Chunk{}, err
	}
	return codec.ParseChunk(mint, body)
}

func (c chunkCursor) decode(chunk codec.Chunk, dst []codec.Sample) ([]codec.Sample, error) {
	dst, err := chunk.Decode(dst)
	if err != nil {
		return dst, corrupt("series %s: the chunk at time %d: %v", c.series.lset, chunk.Span.Min, err)
	}
	return dst, nil
}
