package saved

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"net/url"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

type part struct {
	Day    int32
	Shifts []float32
}

type floatsOnly struct {
	Pair [2]float64
	Last float64
}

type whole struct {
	Floats        floatsOnly
	Flag          bool
	Count         int
	Name          string
	Size          float64
	Grid          [2][2]float32
	Long          []float64
	Short         []uint16
	Parts         []part
	Present, None *part
	Own           *url.URL // it has MarshalBinary
	unsaved       int
}

var wholeFormat = NewFormat[whole]("whole1")

func example() whole {
	return whole{
		Flag: true, Count: -1 << 30, Name: "Europe/Berlin", Size: math.Inf(-1), Grid: [2][2]float32{{1, 2}, {3, 0.1}},
		Floats: floatsOnly{[2]float64{0.1, -7}, 3}, Long: []float64{math.Pi, 5e-324}, Short: []uint16{0, 65535}, Parts: []part{{1, []float32{0.1}}, {}},
		Present: &part{}, Own: &url.URL{Path: "a"},
	}
}

func TestAValueComesBackAsItWas(t *testing.T) {
	value := example()
	value.unsaved = 1
	data, err := wholeFormat.Encode(&value)
	require.NoError(t, err)
	var restored whole
	require.True(t, wholeFormat.Decode(data, &restored))
	clear(data)
	require.Equal(t, example(), restored)
}

func TestFloatsKeepTheirBits(t *testing.T) {
	for _, bits := range []uint64{1 << 63, 0x7ff0000000000002} {
		data, err := wholeFormat.Encode(&whole{Size: math.Float64frombits(bits)})
		require.NoError(t, err)
		var restored whole
		require.True(t, wholeFormat.Decode(data, &restored))
		require.Equal(t, bits, math.Float64bits(restored.Size))
	}
}

func TestDamageIsRefused(t *testing.T) {
	data, err := wholeFormat.Encode(new(example()))
	require.NoError(t, err)
	for i := range data {
		require.False(t, wholeFormat.Decode(data[:i], new(whole)), "cut at %d", i)
		changed := slices.Clone(data)
		changed[i] ^= 4
		require.False(t, wholeFormat.Decode(changed, new(whole)), "changed at %d", i)
	}
}

func TestBytesOfAnotherLayoutAreRefused(t *testing.T) {
	type before struct{ Low, High float64 }
	type after struct{ High, Low float64 }
	data, err := NewFormat[before]("span1").Encode(&before{1, 2})
	require.NoError(t, err)
	require.False(t, NewFormat[after]("span1").Decode(data, new(after)))
}

// The checksum is put right, or it would keep the fuzzer from the fields.
func FuzzDecode(f *testing.F) {
	data, err := wholeFormat.Encode(new(example()))
	require.NoError(f, err)
	fields := data[len(wholeFormat.tag) : len(data)-crc32.Size]
	for i := range fields {
		f.Add(fields[:i])
		f.Add(slices.Concat(fields[:i], binary.AppendVarint(nil, 1<<40), fields[i+1:]))
	}
	f.Fuzz(func(t *testing.T, fields []byte) {
		data := append([]byte(wholeFormat.tag), fields...)
		data = binary.LittleEndian.AppendUint32(data, wholeFormat.checksum(data))
		var value whole
		wholeFormat.Decode(data, &value)
		require.LessOrEqual(t, len(value.Name)+len(value.Long)+len(value.Short)+len(value.Parts), len(fields))
	})
}
