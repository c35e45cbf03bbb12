package store

import (
	"errors"
	"flag"
	"math"
	"os"
	"testing"

	"github.com/prometheus/common/model"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/model/metadata"
	"github.com/prometheus/prometheus/model/value"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/stretchr/testify/require"
)

var writeFixture = flag.String("write-fixture", "", "a new file for TestVersion1 to write its samples to, in the current format")

var fixtureFamily = metadata.Metadata{Type: model.MetricTypeGauge, Unit: "celsius", Help: "Air temperature."}

// fixturePoint gives sample i of each series. Samples below 300 are sealed, and
// those from there to 320 are in the log. Both lost 290 to 309 to a deletion.
func fixturePoint(name string, i int64) point {
	p := point{t: (i-10)*15_000 + i%3, typ: chunkenc.ValFloat}
	switch name {
	case "decimal":
		p.bits = math.Float64bits(float64(i*i%500-100) / 10)
	case "bits":
		if p.bits = uint64(i) * 0x9e3779b97f4a7c15; i%50 == 15 {
			p.bits = value.StaleNaN
		}
	case "counter":
		p.bits, p.st = math.Float64bits(float64(i*i)), -1e6
	case "histogram":
		p.typ, p.bits, p.st = chunkenc.ValHistogram, uint64(i%100), -1e6
	case "float_histogram":
		p.typ, p.bits, p.gauge = chunkenc.ValFloatHistogram, uint64(i%7), true
	}
	return p
}

var fixtureSeries = []string{"bits", "counter", "decimal", "float_histogram", "histogram"}

func fixtureLabels(name string) labels.Labels {
	return labels.FromStrings("__name__", name, "city", "Quy Nhơn")
}

func makeFixture(t *testing.T, path string) {
	s := openChecked(t, tempPath(t))
	add := func(from, to int64) {
		app := s.AppenderV2(t.Context())
		for _, name := range fixtureSeries {
			for i := from; i < to; i++ {
				p := fixturePoint(name, i)
				h, fh := p.histograms()
				opts := storage.AppendV2Options{MetricFamilyName: "decimal", Metadata: fixtureFamily}
				_, err := app.Append(0, fixtureLabels(name), p.st, p.t, math.Float64frombits(p.bits), h, fh, opts)
				require.NoError(t, err)
			}
		}
		require.NoError(t, app.Commit())
	}
	add(0, 300)
	seal(t, s)
	add(300, 320)
	require.NoError(t, errors.Join(
		appendRange(s, named("removed"), 0, 3), deleteAll(s, "removed"),
		s.Delete(t.Context(), fixturePoint("", 290).t, fixturePoint("", 309).t, nameIs(".+")),
		s.SaveState(map[string][]byte{"model": {1, 2, 3}}),
	))
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	require.NoError(t, err)
	require.NoError(t, errors.Join(s.Backup(t.Context(), file), file.Close()))
}

// Every release must pass this with testdata/version1.db as it is.
func TestVersion1(t *testing.T) {
	if *writeFixture != "" {
		makeFixture(t, *writeFixture)
	}
	path := writeFile(t, readFile(t, "testdata/version1.db"))
	for _, logged := range []bool{true, false} {
		s := openChecked(t, path)
		s.locked(func() { require.Equal(t, logged, s.log.bytes > 0) })
		q, err := s.Querier(math.MinInt64, math.MaxInt64)
		require.NoError(t, err)
		set := q.Select(t.Context(), true, nil)
		for _, name := range fixtureSeries {
			var want []point
			for i := range int64(320) {
				if i < 290 || i > 309 {
					want = append(want, fixturePoint(name, i))
				}
			}
			require.True(t, set.Next())
			require.True(t, labels.Equal(fixtureLabels(name), set.At().Labels()))
			it := set.At().Iterator(nil)
			require.Equal(t, want, drain(t, it, it.Next()), name)
		}
		require.False(t, set.Next())
		families, err := s.Metadata()
		require.NoError(t, err)
		require.Equal(t, map[string]metadata.Metadata{"decimal": fixtureFamily}, families)
		state := map[string][]byte{}
		require.NoError(t, s.LoadState(func(key string, value []byte) { state[key] = value }))
		require.Equal(t, map[string][]byte{"model": {1, 2, 3}}, state)
		require.NoError(t, errors.Join(s.Check(t.Context()), s.Close(), Compact(t.Context(), path)))
	}
}
