package importer

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"

	"github.com/andybalholm/brotli"
	"github.com/golang/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

// parquet-go allocates whatever sizes and counts a file states, so one changed
// byte can cost gigabytes. The checks here hold them against the data first.

const (
	maxFooter     = 64 << 20
	maxPageHeader = 1 << 20 // it may hold the page's least and greatest strings
	maxPages      = 1 << 30 // bytes in the pages that are decoded at once, one of each column
)

// parquetRefusal is a fault other than damage, with its cure.
type parquetRefusal string

func (r parquetRefusal) Error() string { return string(r) }

const (
	errEncrypted  parquetRefusal = "the Parquet file is encrypted; write it again without encryption"
	errLargePages parquetRefusal = "the Parquet file is damaged, or its pages unpack to more than the limit for its size; write it again with smaller row groups"
)

var errOverrun = errors.New("a size or count does not fit the data")

func checkFooter(data section) error {
	var tail [8]byte // the footer's size, and the magic bytes
	if _, err := data.ReadAt(tail[:], max(0, data.Size()-8)); err != nil {
		return err
	}
	size := int64(binary.LittleEndian.Uint32(tail[:]))
	switch {
	case string(tail[4:]) == "PARE":
		return errEncrypted
	case string(tail[4:]) != "PAR1", size > data.Size()-8:
		return errors.New("its end is missing")
	case size > maxFooter:
		return parquetRefusal("the Parquet file's footer is over 64 MiB; write it again with larger row groups")
	}
	footer := make([]byte, size)
	if _, err := data.ReadAt(footer, data.Size()-8-size); err != nil {
		return err
	}
	size, err := thriftSize(footer)
	if err != nil {
		return err
	}
	var metadata format.FileMetaData
	if err := thrift.Unmarshal(new(thrift.CompactProtocol), footer[:size], &metadata); err != nil {
		return err
	}
	switch {
	case metadata.EncryptionAlgorithm.Value != nil:
		return errEncrypted
	case len(metadata.Schema) > maxKeys+1:
		return parquetRefusal(fmt.Sprintf("the Parquet file has over %d columns; write only those that you need", maxKeys))
	case int64(len(metadata.Schema))*int64(len(metadata.RowGroups)) > 8*size:
		return errOverrun
	}
	return nil
}

// thriftSize measures the struct that data starts with. Once it has, every list
// and string in the struct is known to be as long as it says.
func thriftSize(data []byte) (int64, error) {
	r := new(thrift.CompactProtocol).NewReaderFromBytes(data)
	err := skipThrift(r, thrift.STRUCT, 0)
	return int64(r.BytesRead()), err
}

func skipThrift(r thrift.Reader, kind thrift.Type, depth int) (err error) {
	const maxNesting = 32 // Parquet's own structs nest less than 10 deep
	if depth > maxNesting {
		return errOverrun
	}
	switch kind {
	case thrift.TRUE, thrift.FALSE, thrift.I8:
		_, err = r.ReadInt8()
	case thrift.I16, thrift.I32, thrift.I64:
		_, err = r.ReadInt64()
	case thrift.DOUBLE:
		_, err = r.ReadFloat64()
	case thrift.BINARY:
		_, err = r.ReadBytes()
	case thrift.LIST, thrift.SET:
		var list thrift.List
		list, err = r.ReadList()
		for i := int32(0); err == nil && i < list.Size; i++ {
			err = skipThrift(r, list.Type, depth+1)
		}
	case thrift.STRUCT:
		for err == nil {
			var field thrift.Field
			field, err = r.ReadField()
			if err != nil || field.Type == thrift.STOP {
				break
			}
			if field.Type != thrift.TRUE && field.Type != thrift.FALSE { // these are their own value
				err = skipThrift(r, field.Type, depth+1)
			}
		}
	default:
		err = fmt.Errorf("a field has the unknown type %d", kind)
	}
	return err
}

// pageChecker goes through the pages of one file.
type pageChecker struct {
	data             section
	zstd             *zstd.Decoder
	packed, unpacked []byte
}

// checkPages checks the pages of the columns that will be read. limit bounds the
// rows, and with it the memory that one page of each column takes.
func checkPages(ctx context.Context, data section, metadata *format.FileMetaData, columns []parquetColumn, limit int64) error {
	decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
	if err != nil {
		return err
	}
	defer decoder.Close()
	checker := &pageChecker{data: data, zstd: decoder}
	rows := int64(0)
	for _, group := range metadata.RowGroups {
		if group.NumRows < 0 || group.NumRows > limit-rows {
			return parquetRefusal(fmt.Sprintf("the Parquet file is damaged, or has over %d rows for each of its bytes; write it again without compression", maxExpansion))
		}
		rows += group.NumRows
		budget := min(maxPages, 8*limit)
		for _, c := range columns {
			if c.omitted || group.NumRows == 0 {
				continue
			}
			chunk := &group.Columns[c.leaf.Index()].MetaData
			if chunk.Codec != c.leaf.Compression().CompressionCodec() {
				return parquetRefusal("the Parquet file is damaged, or a column's compression differs between row groups; write it again")
			}
			used, err := checker.checkChunk(ctx, chunk, group.NumRows, c.leaf.MaxDefinitionLevel(), budget)
			if err != nil {
				return fmt.Errorf("column %s: %w", c.leaf.Name(), err)
			}
			budget -= used
		}
	}
	if rows != metadata.NumRows {
		return errors.New("its row groups do not add up to its rows")
	}
	return nil
}

// checkChunk returns about how many bytes the chunk's largest page takes once decoded.
func (c *pageChecker) checkChunk(ctx context.Context, chunk *format.ColumnMetaData, rows int64, maxLevel int, budget int64) (largest int64, err error) {
	offset := chunk.DataPageOffset
	if chunk.DictionaryPageOffset != 0 {
		offset = chunk.DictionaryPageOffset
	}
	if offset < 0 || chunk.TotalCompressedSize < 0 || chunk.TotalCompressedSize > c.data.Size()-offset {
		return 0, errOverrun
	}
	for end := offset + chunk.TotalCompressedSize; rows > 0 && ctx.Err() == nil; {
		header, size, err := c.readHeader(offset, end)
		if err != nil {
			return 0, err
		}
		offset += size
		page := describePage(header)
		if header.Type != format.DictionaryPage {
			rows -= page.values
		}
		packed, unpacked := int64(header.CompressedPageSize), int64(header.UncompressedPageSize)
		if rows < 0 || page.values < 0 || page.levels < 0 || page.levels > min(packed, unpacked) || packed > end-offset {
			return 0, errOverrun
		}
		largest = max(largest, packed, unpacked+8*page.values)
		if largest > budget {
			return 0, errLargePages
		}
		c.packed = resize(c.packed, packed)
		if _, err := io.ReadFull(io.NewSectionReader(c.data, offset, packed), c.packed); err != nil {
			return 0, err
		}
		offset += packed
		body := c.packed[page.levels:]
		if page.compressed {
			body, err = c.unpack(chunk.Codec, body, unpacked-page.levels)
		}
		if err == nil {
			err = page.checkCounts(c.packed[:page.levels], body, uint64(bits.Len(uint(maxLevel))))
		}
		if err != nil {
			return 0, err
		}
	}
	return largest, ctx.Err()
}

func (c *pageChecker) readHeader(offset, end int64) (header *format.PageHeader, size int64, err error) {
	for _, window := range []int64{512, maxPageHeader} {
		c.packed = resize(c.packed, min(window, end-offset))
		if _, err := c.data.ReadAt(c.packed, offset); err != nil {
			return nil, 0, err
		}
		size, err = thriftSize(c.packed)
		if err == nil {
			header = new(format.PageHeader)
			return header, size, thrift.Unmarshal(new(thrift.CompactProtocol), c.packed[:size], header)
		}
	}
	return nil, 0, err
}

func resize(buffer []byte, size int64) []byte {
	if int64(cap(buffer)) < size {
		return make([]byte, size)
	}
	return buffer[:size]
}

// unpack fails unless packed gives exactly size bytes.
func (c *pageChecker) unpack(codec format.CompressionCodec, packed []byte, size int64) (unpacked []byte, err error) {
	if codec == format.Uncompressed || len(packed) == 0 && size == 0 {
		return packed, nil
	}
	c.unpacked = resize(c.unpacked, size+1) // the last byte shows a page that goes on
	n := 0
	var stream io.Reader
	switch codec {
	case format.Snappy:
		n, err = snappy.DecodedLen(packed)
		if err == nil && int64(n) == size {
			_, err = snappy.Decode(c.unpacked, packed)
		}
	case format.Zstd:
		unpacked, err = c.zstd.DecodeAll(packed, c.unpacked[:0])
		n = copy(c.unpacked, unpacked)
	case format.Lz4Raw:
		n, err = lz4.UncompressBlock(packed, c.unpacked)
	case format.Gzip:
		stream, err = gzip.NewReader(bytes.NewReader(packed))
	case format.Brotli:
		stream = brotli.NewReader(bytes.NewReader(packed))
	default:
		return nil, parquetRefusal(fmt.Sprintf("the Parquet file's compression, %s, is not read; write it again with snappy or zstd", codec))
	}
	if err == nil && stream != nil {
		n, err = io.ReadFull(stream, c.unpacked)
		if int64(n) == size && (errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF)) {
			err = nil
		}
	}
	if err == nil && int64(n) != size {
		err = errOverrun
	}
	return c.unpacked[:size], err
}
