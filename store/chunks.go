package store

import (
	"bytes"
	"errors"
	"time"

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

func formatTime(t int64) string { return time.UnixMilli(t).UTC().Format(time.RFC3339Nano) }

// seekKey is seek without the parsing or any check.
func (c chunkCursor) seekKey(t int64) (key, value []byte) {
	want := codec.ChunkKey(c.series.id, t)
	key, value = c.cursor.Seek(want)
	if key == nil {
		return c.cursor.Last()
	} else if !bytes.Equal(key, want) {
		return c.cursor.Prev()
	}
	return key, value
}

// seek returns the last chunk that starts at t or before.
func (c chunkCursor) seek(t int64) (codec.Chunk, error) {
	chunk, err := c.parse(c.seekKey(t))
	if err == nil && chunk.Span.Min > t {
		err = errors.New("out of order")
	}
	if err != nil {
		return chunk, corrupt("series %s: the chunk for %s: %v", c.series.lset, formatTime(t), err)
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
		return chunk, corrupt("series %s: the chunk after %s: %v", c.series.lset, formatTime(prev.Span.Max), err)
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
		return dst, corrupt("series %s: the chunk at %s: %v", c.series.lset, formatTime(chunk.Span.Min), err)
	}
	return dst, nil
}

// start returns the first time in a key, if it is one of the series' keys.
func (c chunkCursor) start(key []byte) (int64, bool) {
	id, mint, err := codec.ParseChunkKey(key)
	return mint, err == nil && id == c.series.id
}
