package ingest

import (
	"bytes"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/almanac/almanac/internal/format/station"
)

// These functions estimate the bytes that reading a body takes, apart from the body itself.

const (
	// shortSample is about the fewest bytes in which real senders give a sample.
	shortSample = 8
	// fieldBytes is a tag or a field of a parsed line: 32 bytes in a slice that grows, and its text.
	fieldBytes = 96
	// otlpProtoGrowth and otlpJSONGrowth are the size of a decoded request over that of its
	// text, for points with one short attribute. Points with more grow less.
	otlpProtoGrowth, otlpJSONGrowth = 10, 4
	// symbolBytes is a string in a slice that grows, in each of two readings.
	symbolBytes = 64
	// seriesGrowth is the size of a decoded series of remote write 2.0 over that of its message.
	seriesGrowth = 10
)

func partMemory(body []byte) int64 {
	return min(int64(len(body))*sampleBytes/shortSample, PartBytes)
}

// LinesMemory is for [Batch.Lines], which parses a line at a time.
func LinesMemory(body []byte) int64 {
	var most int64
	for line := range bytes.Lines(body) {
		if int64(len(line))*fieldBytes > most {
			most = max(most, int64(len(line))+int64(bytes.Count(line, []byte("=")))*fieldBytes)
		}
	}
	return partMemory(body) + most
}

// RemoteWrite1Memory is for [Batch.RemoteWrite1], which decodes a sample at a time.
func RemoteWrite1Memory(body []byte) int64 { return partMemory(body) }

// RemoteWrite2Memory is for [Batch.RemoteWrite2], which decodes a series at a time.
func RemoteWrite2Memory(body []byte) int64 {
	var symbols, longest int64
	_ = eachField(body, func(number protowire.Number, value []byte) error { // RemoteWrite2 reports the error
		if number == v2Symbol {
			symbols++
		} else {
			longest = max(longest, int64(len(value)))
		}
		return nil
	})
	return partMemory(body) + symbols*symbolBytes + longest*seriesGrowth
}

// StationMemory is for [Batch.Station]: a few copies of the longest report, and its samples.
func StationMemory([]byte) int64 { return 8 * station.MaxBytes }

// OTLPProtoMemory is for [Batch.OTLPProto], which decodes the whole body.
func OTLPProtoMemory(body []byte) int64 { return partMemory(body) + int64(len(body))*otlpProtoGrowth }

// OTLPJSONMemory is for [Batch.OTLPJSON], which decodes the whole body.
func OTLPJSONMemory(body []byte) int64 { return partMemory(body) + int64(len(body))*otlpJSONGrowth }
