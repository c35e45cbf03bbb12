package importer

import (
	"encoding/binary"

	"github.com/parquet-go/parquet-go/format"
)

// parquetPage is what the headers of the three kinds of page have in common.
type parquetPage struct {
	values     int64 // with the nulls; negative for a header that makes no sense
	encoding   format.Encoding
	compressed bool
	levels     int64 // bytes of levels before the compressed part, in version 2
	repetition int64 // those of them that are repetition levels
	prefixed   bool  // the levels are in the compressed part, after their size
}

func describePage(header *format.PageHeader) parquetPage {
	switch header.Type {
	case format.DictionaryPage:
		return parquetPage{values: int64(header.DictionaryPageHeader.V.NumValues), compressed: true}
	case format.DataPage:
		h := header.DataPageHeader.V
		return parquetPage{values: int64(h.NumValues), encoding: h.Encoding, compressed: true, prefixed: true}
	case format.DataPageV2:
		h := header.DataPageHeaderV2.V
		if h.RepetitionLevelsByteLength < 0 || h.DefinitionLevelsByteLength < 0 {
			break
		}
		page := parquetPage{values: int64(h.NumValues), encoding: h.Encoding, compressed: !h.IsCompressed.Valid || h.IsCompressed.V}
		page.repetition = int64(h.RepetitionLevelsByteLength)
		page.levels = page.repetition + int64(h.DefinitionLevelsByteLength)
		return page
	default:
	}
	return parquetPage{values: -1}
}

// checkCounts holds the counts inside a page against the one in its header. The
// layouts are those of Encodings.md in the Parquet format's specification.
func (p parquetPage) checkCounts(levels, body []byte, levelWidth uint64) error {
	// Writers pad the last run, DuckDB to 256 values.
	const padding = 1024
	most := uint64(p.values) + padding
	data := &pageBytes{rest: body}
	levels = levels[p.repetition:]
	if p.prefixed && levelWidth > 0 {
		levels = data.takePrefixed()
	}
	fits := runsFit(levels, levelWidth, most)
	switch p.encoding {
	case format.PlainDictionary, format.RLEDictionary: //nolint:staticcheck // DuckDB and Spark still write the old one
		fits = fits && (len(data.rest) == 0 || runsFit(data.rest[1:], uint64(data.rest[0]), most))
	case format.RLE:
		fits = fits && runsFit(data.takePrefixed(), 1, most)
	case format.DeltaBinaryPacked, format.DeltaLengthByteArray:
		fits = fits && data.skipDeltas(most)
	case format.DeltaByteArray: // the lengths of prefixes, then of suffixes
		fits = fits && data.skipDeltas(most)
		fits = fits && data.skipDeltas(most)
	default:
	}
	if !fits {
		return errOverrun
	}
	return nil
}

// runsFit reports whether run-length and bit-packed runs hold at most so many values.
func runsFit(runs []byte, width, most uint64) bool {
	data := &pageBytes{rest: runs}
	for len(data.rest) > 0 {
		header := data.uvarint()
		count, size := header>>1, (width+7)/8
		if count > most {
			return false
		}
		if header&1 == 1 {
			count, size = 8*count, count*width
		}
		if count > most {
			return false
		}
		most -= count
		if count > 0 {
			data.take(size)
		}
	}
	return true
}

// pageBytes reads a page. Past its end come zeros, as parquet-go reports a short page itself.
type pageBytes struct{ rest []byte }

func (b *pageBytes) take(size uint64) []byte {
	taken := b.rest[:min(size, uint64(len(b.rest)))]
	b.rest = b.rest[len(taken):]
	return taken
}

func (b *pageBytes) takePrefixed() []byte {
	var size [4]byte
	copy(size[:], b.take(4))
	return b.take(uint64(binary.LittleEndian.Uint32(size[:])))
}

func (b *pageBytes) uvarint() uint64 {
	value, size := binary.Uvarint(b.rest)
	if size <= 0 {
		size = len(b.rest)
	}
	b.rest = b.rest[size:]
	return value
}

// skipDeltas passes over DELTA_BINARY_PACKED numbers, and reports whether they are at most so many.
func (b *pageBytes) skipDeltas(most uint64) bool {
	const maxBlock = 1 << 16 // parquet-go's own limit
	blockSize := b.uvarint()
	miniblocks := b.uvarint()
	count := b.uvarint()
	b.uvarint() // the first value
	if count > most || blockSize > maxBlock || count > 1 && (miniblocks == 0 || miniblocks > blockSize) {
		return false
	}
	for read := uint64(1); read < count && len(b.rest) > 0; {
		b.uvarint() // the block's least delta
		for _, width := range b.take(miniblocks) {
			if read < count {
				b.take(blockSize / miniblocks * uint64(width) / 8)
				read += blockSize / miniblocks
			}
		}
	}
	return true
}
