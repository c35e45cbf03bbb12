package model

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// fleetWeek is a week of five-minute values, with a daily cycle and noise that lingers.
func fleetWeek(seed uint64) slot.Series {
	random, noise := rand.New(rand.NewPCG(seed, 1)), 0.0
	return generated(slot.Size{Millis: 300_000}, 2016, func(t int, _ *rand.Rand) float64 {
		noise = 0.7*noise + random.NormFloat64()
		return math.Round(100*(50+10*math.Sin(2*math.Pi*float64(t)/288)+noise)) / 100
	})
}

// fleetSettings are those of the methods that are saved without gob.
func fleetSettings(t testing.TB) map[string]option.Settings {
	detector, err := option.Parse(nil, option.Incident)
	require.NoError(t, err)
	return map[string]option.Settings{"arima": parsed(t, "model=arima"), "auto": parsed(t, "model=auto"), "detector": detector}
}

func encoded(t testing.TB, s slot.Series, set option.Settings) []byte {
	m, err := Fit(t.Context(), s, set)
	require.NoError(t, err)
	data, err := m.Encode()
	require.NoError(t, err)
	return data
}

// Encode lists the fields of these types by hand.
func TestEveryFieldIsSaved(t *testing.T) {
	s := fleetWeek(1)
	for name, set := range fleetSettings(t) {
		m, err := Decode(encoded(t, s, set), s.Grid)
		require.NoError(t, err)
		m.Inputs, m.Notes, m.Exclude = []string{"a", ""}, []string{"a note"}, slot.Spans{{From: -5, To: 7}, {From: 9, To: 11}}
		m.Fallback, m.Counter, m.Range = true, true, explore.Range{Min: 1, Max: 2, MinFound: true, MaxFound: true}
		if d, ok := m.Method.(*detector); ok {
			d.Wrap, d.Centre = 360, 90
		}
		for _, v := range []reflect.Value{reflect.ValueOf(m).Elem(), reflect.ValueOf(m.Method).Elem()} {
			for field, value := range v.Fields() {
				require.True(t, field.Name == "Members" || !value.IsZero(), "give %s a value in this test", field.Name)
			}
		}
		data, err := m.Encode()
		require.NoError(t, err)
		restored, err := Decode(data, s.Grid)
		require.NoError(t, err)
		restored.bytes = m.bytes
		require.Equal(t, m, restored, name)
	}
}

func TestADamagedModelIsRefused(t *testing.T) {
	s := monthlySales()
	data := encoded(t, s, parsed(t, "model=naive"))
	for i := range data {
		_, err := Decode(data[:i], s.Grid)
		require.Error(t, err)
		changed := slices.Clone(data)
		changed[i] ^= 1
		_, err = Decode(changed, s.Grid)
		require.Error(t, err)
	}
}

// The checksum is put right, or it would keep the fuzzer from the rest.
func FuzzDecode(f *testing.F) {
	s := swelling(24, 100)
	for _, set := range fleetSettings(f) {
		data := encoded(f, s, set)
		f.Add(data[:len(data)-crc32.Size])
		f.Add(data[:binary.Size(header{})+3])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = binary.LittleEndian.AppendUint32(slices.Clone(data), crc32.ChecksumIEEE(data))
		if m, err := Decode(data, s.Grid); err == nil {
			require.Positive(t, m.Bytes())
		}
	})
}

func liveHeap() int {
	runtime.GC()
	runtime.GC() // which empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestBytesIsNearTheMeasuredHeap(t *testing.T) {
	check := func(name string, s slot.Series, set option.Settings) {
		data, models := encoded(t, s, set), make([]*Model, 200)
		_, err := Decode(data, s.Grid) // gob keeps what it learns of a type
		require.NoError(t, err)
		before := liveHeap()
		for i := range models {
			models[i], err = Decode(data, s.Grid)
			require.NoError(t, err)
		}
		measured := (liveHeap() - before) / len(models)
		t.Logf("%s: %d bytes saved, %d in the heap, %d estimated", name, len(data), measured, models[0].Bytes())
		assert.InEpsilon(t, measured, models[0].Bytes(), 0.2, name)
		runtime.KeepAlive(s)
	}
	for name, set := range fleetSettings(t) {
		check("a week, "+name, fleetWeek(1), set)
	}
	for _, name := range option.Models {
		if name != "lstm" {
			check("months, "+name, monthlySales(), parsed(t, "model="+name))
		}
	}
	check("lstm", monthlySales(), parsed(t, "model=lstm", "epochs=1"))
	check("textbook", monthlySales(), parsed(t, "order=(0,1,1)(0,1,1)[12]"))
	check("angles", fleetWeek(1), parsed(t, "wrap=360"))
}

// 100,000 of them must fit in the default 512 MiB, with what the engine keeps beside each.
func TestADetectorOfAWeekIsSmall(t *testing.T) {
	s := fleetWeek(1)
	m, err := Decode(encoded(t, s, fleetSettings(t)["detector"]), s.Grid)
	require.NoError(t, err)
	require.Less(t, m.Bytes(), 3300)
}

// BenchmarkFleetModel times what the engine does with each series of a fleet.
func BenchmarkFleetModel(b *testing.B) {
	var weeks []slot.Series
	for seed := range uint64(16) {
		weeks = append(weeks, fleetWeek(seed))
	}
	s := weeks[1]
	for _, name := range []string{"arima", "detector"} {
		set := fleetSettings(b)[name]
		data := encoded(b, s, set)
		m, err := Decode(data, s.Grid)
		require.NoError(b, err)
		run := func(what string, work func(i int) error) {
			b.Run(name+"/"+what, func(b *testing.B) {
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					if err := work(i); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
		run("fit", func(i int) error {
			_, err := Fit(b.Context(), weeks[i%len(weeks)], set)
			return err
		})
		run("encode", func(int) error {
			_, err := m.Encode()
			return err
		})
		run("decode", func(int) error {
			_, err := Decode(data, s.Grid)
			return err
		})
		run("query", func(int) error {
			c := m.Clone()
			for _, v := range s.Slots[:3] {
				c.Observe(v, nil)
			}
			if name == "detector" {
				c.Verdict()
			} else {
				c.ForecastSteps([]int{1}, 0.95)
			}
			return nil
		})
	}
}
