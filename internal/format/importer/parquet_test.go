package importer

import (
	"bytes"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/require"
)

// The files are from testdata/formats/generate.py.
func TestParquetOfEachWriter(t *testing.T) {
	vienna := Options{Location: zone(t, "Europe/Vienna")}
	for name, isUTC := range map[string]bool{
		"utc-gzip-groups": true, "int96": true, "local-brotli": false, "delta-lz4-v2": false,
		"pandas-index": false, "pandas-filtered": false, "polars": false, "duckdb": false,
	} {
		t.Run(name, func(t *testing.T) {
			text := formatFile(t, name+".parquet")
			got, d := read(t, text, Options{})
			require.Equal(t, []string{`celsius{site="roof"} 2022-03-14T10:00:00Z 21.3`, `celsius{site="yard"} 2022-03-14T10:30:00Z -4.1`}, got)
			require.Equal(t, 1, d.Files[0].Missing)
			require.Empty(t, d.Notes)

			local, _ := read(t, text, vienna)
			require.Equal(t, isUTC, local[0] == got[0], "--input-tz moves only times without a zone")
		})
	}
}

func TestParquetTypes(t *testing.T) {
	text := formatFile(t, "types.parquet")
	require.Contains(t, faultOf(t, text, Options{}), "--skip-column 8")
	got, d := read(t, text, Options{Skip: []string{"8"}})
	const day = " 1969-12-31T00:00:00Z "
	require.Equal(t, []string{"price" + day + "-1.234", "u32" + day + "4.294967295e+09", "u64" + day + "9.223372036854776e+18",
		"i8" + day + "-8", "open" + day + "1", "wind_speed" + day + "1.234"}, got)
	require.Contains(t, strings.Join(d.Notes, ""), `"spectrum"`)

	got, _ = read(t, formatFile(t, "pandas-category.parquet"), Options{})
	require.Equal(t, []string{`n{room="101"} 2022-03-14T10:00:00Z 1`}, got)

	got, _ = read(t, formatFile(t, "pandas-period.parquet"), Options{})
	require.Equal(t, []string{"n 2022-03-01T00:00:00Z 1"}, got)
}

func TestParquetWithManyPages(t *testing.T) {
	type record struct {
		Time  int64    `parquet:"time,timestamp(millisecond),delta"`
		Site  string   `parquet:"site,dict"`
		Level *float64 `parquet:"level,zstd"`
	}
	var b bytes.Buffer
	w := parquet.NewGenericWriter[record](&b, parquet.PageBufferSize(500), parquet.MaxRowsPerRowGroup(1500))
	const rows = 4000
	for i := range rows {
		r := record{Time: int64(i) * 1000, Site: []string{"even", "odd"}[i%2]}
		if i%5 != 0 {
			r.Level = new(float64(i))
		}
		_, err := w.Write([]record{r})
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	d, err := Scan(t.Context(), []Source{Bytes("f", b.Bytes())}, Options{})
	require.NoError(t, err)
	require.Equal(t, rows*4/5, d.Files[0].Values)
	require.NoError(t, d.Each(t.Context(), func(s Sample) error {
		require.Equal(t, s.Time, int64(s.Value)*1000)
		require.Equal(t, int(s.Value)%2 == 0, d.Series[s.Series].Get("site") == "even")
		return nil
	}))
}

func TestSensorCalledPAR1IsNoParquet(t *testing.T) {
	got, _ := read(t, "PAR1,date\n5,2024-01-01\n", Options{})
	require.Equal(t, []string{"par1 2024-01-01T00:00:00Z 5"}, got)
}

// readsWithinMemory is readsOrRefuses for a small file, which must not cost much.
func readsWithinMemory(t *testing.T, text string) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	readsOrRefuses(t, text)
	runtime.ReadMemStats(&after)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(maxPages/2))
}

func TestDamagedParquet(t *testing.T) {
	whole := formatFile(t, "duckdb.parquet")
	require.Contains(t, faultOf(t, whole[:len(whole)-20], Options{}), "cut short")
	require.Contains(t, faultOf(t, whole[:len(whole)-1]+"E", Options{}), "encrypted")
	const hugeVarint = "\xfe\xff\xff\xff\x07"
	for _, name := range []string{"table.parquet", "duckdb.parquet", "delta-lz4-v2.parquet"} {
		text := formatFile(t, name)
		for i := range len(text) - len(hugeVarint) {
			readsWithinMemory(t, text[:i]+hugeVarint+text[i+len(hugeVarint):])
			readsWithinMemory(t, text[:i]+string([]byte{text[i] ^ 0x44})+text[i+1:])
		}
	}
}

func FuzzParquet(f *testing.F) {
	paths, err := filepath.Glob("testdata/formats/*.parquet")
	require.NoError(f, err)
	for _, path := range paths {
		f.Add(formatFile(f, filepath.Base(path)))
	}
	f.Fuzz(readsWithinMemory)
}
