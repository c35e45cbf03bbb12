package codec

import (
	"encoding/binary"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/stretchr/testify/require"
)

var testHistogram = &histogram.Histogram{
	CounterResetHint: histogram.GaugeType, Schema: -2, ZeroThreshold: 0.5, Sum: 7, ZeroCount: 1, Count: 9,
	PositiveSpans: []histogram.Span{{Offset: -3, Length: 2}}, PositiveBuckets: []int64{3, -1},
	NegativeSpans: []histogram.Span{{Offset: 4, Length: 1}}, NegativeBuckets: []int64{3},
}

func sameFloats(a, b Sample) bool {
	return a.T == b.T && a.ST == b.ST && math.Float64bits(a.V) == math.Float64bits(b.V)
}

// roundTrip passes entries through the log, an open chunk and sealed chunks.
func roundTrip(t *testing.T, entries []Entry) {
	var record LogRecord
	byTime := map[int64]Sample{}
	for _, e := range entries {
		record.Add(uint64(e.T), e)
		byTime[e.T] = Sample{T: e.T, ST: e.ST, V: e.V}
	}
	var want []Sample
	for _, ts := range slices.Sorted(maps.Keys(byTime)) {
		want = append(want, byTime[ts])
	}

	var head Head
	require.NoError(t, ReadLogRecord(record.Body, func(id uint64, e Entry) error {
		require.Equal(t, uint64(e.T), id)
		head.Append(e)
		return nil
	}, nil))
	got, err := head.Read(nil, Always())
	require.NoError(t, err)
	require.True(t, slices.EqualFunc(want, got, sameFloats), "open chunk")
	if n := len(want) / 2; n > 0 {
		previous, err := head.Previous(want[n].T)
		require.NoError(t, err)
		require.True(t, sameFloats(want[n-1], previous))
	}

	chunks, err := Cut(nil, want, len(want)%2 == 0)
	require.NoError(t, err)
	got = nil
	for _, c := range chunks {
		require.LessOrEqual(t, len(c.Body), maxChunkBytes)
		c, err = ParseChunk(c.Span.Min, c.Body)
		require.NoError(t, err)
		got, err = c.Decode(got)
		require.NoError(t, err)
	}
	require.True(t, slices.EqualFunc(want, got, sameFloats), "sealed chunks")
}

func TestRoundTrip(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 400 {
		timeShift, valueShift, scale := r.IntN(64), r.IntN(64), math.Pow10(r.IntN(12))
		entries := make([]Entry, r.IntN(600))
		raw := r.IntN(3) == 0
		for i := range entries {
			x := int64(r.Uint64()) >> valueShift
			entries[i] = Entry{T: int64(r.Uint64()) >> timeShift, ST: x % 2 * x, V: float64(x) / scale}
			if raw {
				entries[i].V = math.Float64frombits(uint64(x))
			}
		}
		roundTrip(t, entries)
	}
}

// The example of docs/file-format.md. These bytes must always decode the same.
func TestDocumentedChunk(t *testing.T) {
	samples := []Sample{{T: 1000, V: 20.5}, {T: 2000, V: 20.7}, {T: 3000, V: 20.6}}
	body := []byte{0x00, 0x03, 0xd0, 0x0f, 0x00, 0xd0, 0x0f, 0x00, 0x01, 0x9a, 0x03, 0x01, 0x02, 0x03}
	chunks, err := Cut(nil, samples, false)
	require.NoError(t, err)
	require.Equal(t, []Chunk{{Span{1000, 3000}, 3, body}}, chunks)
	got, err := chunks[0].Decode(nil)
	require.NoError(t, err)
	require.Equal(t, samples, got)
}

func TestHistogramRoundTrip(t *testing.T) {
	custom := &histogram.Histogram{
		CounterResetHint: histogram.GaugeType, Schema: histogram.CustomBucketsSchema, Count: 2, CustomValues: []float64{0.1, 5},
		PositiveSpans: []histogram.Span{{Length: 1}}, PositiveBuckets: []int64{2},
	}
	for _, h := range []Histogram{{Int: testHistogram}, {Float: testHistogram.ToFloat(nil)}, {Int: custom}, {Float: custom.ToFloat(nil)}} {
		want := []Sample{{T: -4, ST: -9, H: &h}}
		var head Head
		head.Append(want[0].Entry())
		got, err := head.Read(nil, Always())
		require.NoError(t, err)
		chunks, err := Cut(nil, got, false)
		require.NoError(t, err)
		got, err = chunks[0].Decode(nil)
		require.NoError(t, err)
		require.Equal(t, want[0].Entry(), got[0].Entry())
	}
}

func FuzzRoundTrip(f *testing.F) {
	f.Add(make([]byte, 48))
	f.Fuzz(func(t *testing.T, data []byte) {
		var entries []Entry
		for ; len(data) >= 24; data = data[24:] {
			word := func(i int) uint64 { return binary.LittleEndian.Uint64(data[8*i:]) }
			entries = append(entries, Entry{T: int64(word(0)), ST: int64(word(1)), V: math.Float64frombits(word(2))})
		}
		roundTrip(t, entries)
	})
}

func FuzzFloatChunk(f *testing.F) {
	for _, v := range []float64{2.5, math.Pi} {
		chunks, err := Cut(nil, []Sample{{T: 1, V: 1}, {T: 5, ST: 2, V: v}, {T: 6, V: 3}}, false)
		require.NoError(f, err)
		f.Add(int64(1), chunks[0].Body)
	}
	f.Fuzz(func(t *testing.T, mint int64, body []byte) {
		c, err := ParseChunk(mint, body)
		if err != nil || body[0]&^hasStartTimes != kindFloat { // Prometheus decodes histogram chunks.
			return
		}
		if samples, err := c.Decode(nil); err == nil {
			require.Len(t, samples, c.Count)
			for i, s := range samples {
				require.True(t, c.Span.Has(s.T) && (i == 0 || s.T > samples[i-1].T))
			}
		}
	})
}

func FuzzRecords(f *testing.F) {
	var record LogRecord
	record.Add(3, Entry{T: 5, ST: 1, V: 2})
	record.Add(1, Sample{H: &Histogram{Int: testHistogram}}.Entry())
	record.Add(1, Sample{H: &Histogram{Float: testHistogram.ToFloat(nil)}}.Entry())
	record.AddDeletion(1, Span{-1, 0})
	f.Add(record.Body)
	f.Add(EncodeSeries(labels.FromStrings("a", "b", "c", "d"), Span{-1, 1}))
	f.Add(EncodeMetadata(metadata.Metadata{Type: "gauge", Help: "Rain."}))
	f.Fuzz(func(t *testing.T, body []byte) {
		var head Head
		_ = ReadLogRecord(body, func(_ uint64, e Entry) error { head.Append(e); return nil }, func(_ uint64, span Span) (err error) {
			head, _, err = head.Without(span, 0)
			return err
		})
		_, err := head.Read(nil, Always())
		require.NoError(t, err, "what the log accepts, an open chunk gives back")

		if lset, sealed, err := ParseSeries(body); err == nil {
			again, sealedAgain, err := ParseSeries(EncodeSeries(lset, sealed))
			require.NoError(t, err)
			require.True(t, labels.Equal(lset, again) && sealed == sealedAgain)
		}
		if m, err := ParseMetadata(body); err == nil {
			again, err := ParseMetadata(EncodeMetadata(m))
			require.NoError(t, err)
			require.Equal(t, m, again)
		}
	})
}
