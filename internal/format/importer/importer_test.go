package importer

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/prometheus/common/model"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/shared"
)

// read returns a line for each sample in text.
func read(t *testing.T, text string, opts Options) ([]string, *Dataset) {
	t.Helper()
	d, err := Scan(t.Context(), []Source{Bytes("dir/My File.csv", []byte(text))}, opts)
	require.NoError(t, err)
	var lines []string
	require.NoError(t, d.Each(t.Context(), func(s Sample) error {
		lines = append(lines, fmt.Sprintf("%s %s %v", describe(d.Series[s.Series]), time.UnixMilli(s.Time).UTC().Format(time.RFC3339Nano), s.Value))
		return nil
	}))
	return lines, d
}

func zone(t *testing.T, name string) *time.Location {
	t.Helper()
	loc, err := time.LoadLocation(name)
	require.NoError(t, err)
	return loc
}

func TestOrdinaryFilesReadLikeACleanOne(t *testing.T) {
	want := []string{
		`rain_mm{site="Quy Nhon"} 2020-01-01T00:00:00Z 1.5`,
		`rain_mm{site="Quy Nhon"} 2020-02-01T00:00:00Z -2`,
	}
	for name, text := range map[string]string{
		"clean":          "date,site,rain_mm\n2020-01-01,Quy Nhon,1.5\n2020-02-01,Quy Nhon,-2\n",
		"BOM and CRLF":   "\ufeff\"date\",site,rain_mm\r\n2020-01-01,Quy Nhon,1.5\r\n2020-02-01,Quy Nhon,-2",
		"blank rows":     "\n\ndate,site,rain_mm\n  \n2020-01-01,Quy Nhon,1.5\n,,\n2020-02-01,Quy Nhon,-2\n\n",
		"padded":         "Date, Site, Rain (mm)\n2020-01-01 , \"Quy Nhon\", 1.5 \n2020-02-01, Quy Nhon , -2e0\n",
		"trailing comma": "date,site,rainMM,\n2020-01-01,Quy Nhon,1.5,\n2020-02-01,Quy Nhon,-2\n",
		"missing":        "date,site,rain_mm\n2020-01-01,Quy Nhon,1.5\n2020-02-01,Quy Nhon,-2\n2020-03-01,Quy Nhon,NA\n2020-04-01,Quy Nhon,\n",
		"row numbers":    ",date,site,rain_mm\n0,2020-01-01,Quy Nhon,1.5\n1,2020-02-01,Quy Nhon,-2\n",
		"months":         "rain_mm,site,when\n1.5,Quy Nhon,2020-01\n-2,Quy Nhon,2020-02\n",
		"Unix seconds":   "timestamp,site,rain_mm\n1577836800,Quy Nhon,1.5\n1580515200,Quy Nhon,-2\n",
		"seconds dates":  "date,site,rain_mm\n1577836800,Quy Nhon,1.5\n1580515200,Quy Nhon,-2\n",
		"compact dates":  "date,site,rain_mm\n20200101,Quy Nhon,1.5\n20200201,Quy Nhon,-2\n",
		"zones":          "t,site,rain_mm\n2020-01-01T07:00:00+07:00,Quy Nhon,1.5\n2020/02/01 00:00 UTC,Quy Nhon,-2\n",
	} {
		t.Run(name, func(t *testing.T) {
			got, _ := read(t, text, Options{})
			require.Equal(t, want, got)
		})
	}
}

func TestColumnsAndOptions(t *testing.T) {
	for _, c := range []struct {
		text string
		opts Options
		want string
	}{
		{"time,Value\n60,1\n", Options{}, "my_file 1970-01-01T00:01:00Z 1"},
		{"time,value\n-0.25,1\n", Options{Metric: "job:Load"}, "job:Load 1969-12-31T23:59:59.75Z 1"},
		{"year,value\n1700,5\n", Options{Metric: "Sun spots"}, "sun_spots 1700-01-01T00:00:00Z 5"},
		{"date,Store,n\n2020-01-01,07,1\n", Options{Labels: []string{"store"}}, `n{store="07"} 2020-01-01T00:00:00Z 1`},
		{"date,country,n\n2020-01-01,NA,1\n2020-01-01,VN,\n", Options{}, `n{country="NA"} 2020-01-01T00:00:00Z 1`},
		{"at,2m temp\n1577836800,1\n", Options{TimeColumn: "at"}, "_2m_temp 2020-01-01T00:00:00Z 1"},
		{"time,n\n2020-01-01 07:00:00,1\n", Options{Location: zone(t, "Asia/Ho_Chi_Minh")}, "n 2020-01-01T00:00:00Z 1"},
		{"time,n\n2020-01-01T07:00:00Z,1\n", Options{Location: zone(t, "Asia/Ho_Chi_Minh")}, "n 2020-01-01T07:00:00Z 1"},
		// São Paulo skipped this midnight.
		{"date,n\n2018-11-04,1\n", Options{Location: zone(t, "America/Sao_Paulo")}, "n 2018-11-04T03:00:00Z 1"},
	} {
		got, _ := read(t, c.text, c.opts)
		require.Equal(t, []string{c.want}, got, c.text)
	}
}

func TestFaultsNameThePlaceAndTheCure(t *testing.T) {
	const good = "date,rain\n2020-01-01,1\n2020-02-01,2\n"
	for _, c := range []struct{ text, place, cure string }{
		{good + "2020-03-01,oops\n", `f.csv, line 4, column 2 ("rain"): "oops" is not a number`, "leave the cell empty"},
		{"date,rain,wind\n2020-01-01,error,1\n2020-01-02,error,1\n2020-01-03,1,1\n", "line 2, column 2", "--label-column rain"},
		{good + "2020-03-01,1e999\n", "line 4, column 2", "like 1234.5"},
		{good + "2020-03-01,0x10\n", "line 4, column 2", "like 1234.5"},
		{good + "\n2020-02-30,3\n", `line 5, column 1 ("date")`, "like 2024-03-31"},
		{good + "17,3\n", "line 4, column 1", "like 2024-03-31"},
		{good + "0001-01-01,3\n", "line 4, column 1", "fill in the real one"},
		{good + ",3\n", "line 4, column 1", "fill it in"},
		{good + "2020-03-01\n", "line 4, column 2", "add the rest"},
		{good + "2020-03-01,1,5\n", "line 4, column 3", "put quotes"},
		{good + "2020-03-01,\"3\n2020-04-01,4\n", "line 4, column 2", "whole cell in quotes"},
		{"date,site,rain\n2020-01-01,\xf1\xe0\xe4,1\n", "line 2, column 2", "UTF-8"},
		{"date,Rain,rain\n2020-01-01,1,2\n", "column 3", "rename one"},
		{"date,,rain\n2020-01-01,1,2\n", "column 2", "give it a header"},
		{"from,to,rain\n2020-01-01,2020-01-02,1\n", `"from", "to"`, "--time-column"},
		{"a,b\n1,2\n", `"a", "b"`, "--time-column"},
		{"date,site\n2020-01-01,x\n", "holds numbers", "without units"},
		{"date,rain\n", "no rows", "a row for each time"},
		{"", "no rows", "a header"},
	} {
		_, err := Scan(t.Context(), []Source{Bytes("f.csv", []byte(c.text))}, Options{})
		require.ErrorAs(t, err, new(*Error), c.text)
		require.ErrorContains(t, err, c.place, c.text)
		require.ErrorContains(t, err, c.cure, c.text)
	}
}

func TestSkippedLocalTimeIsRefused(t *testing.T) {
	_, err := ParseTime("2024-03-10 02:30:00", zone(t, "America/New_York"))
	require.ErrorContains(t, err, "never happened in America/New_York")
}

func TestRepeatsAreMergedAndNoted(t *testing.T) {
	const text = "time,n\n0,4\n60,7\n0,9\n0,2\n"
	for sum, want := range map[bool]int{false: 5, true: 15} {
		got, d := read(t, text, Options{Sum: sum})
		require.Equal(t, []string{"n 1970-01-01T00:01:00Z 7", fmt.Sprint("n 1970-01-01T00:00:00Z ", want)}, got)
		require.Len(t, d.Notes, 1)
		require.Contains(t, d.Notes[0], "line 2: n has several rows at 1970-01-01T00:00:00Z")
		require.Contains(t, d.Notes[0], "(3 in this file)")
	}
}

// Whatever the order of rows and their split over files, each series and time
// comes out once, with the sum of its rows, and merging is always noted.
func TestShuffledRowsMatchAMap(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 1))
		want, rows := map[string]float64{}, 0
		var sources []Source
		for file := range 1 + rng.IntN(3) {
			text := "time,site,n\n"
			for range 1 + rng.IntN(6) {
				second, site, v := rng.IntN(20), string(rune('a'+rng.IntN(2))), rng.IntN(100)
				text += fmt.Sprintf("%d,%s,%d\n", second, site, v)
				want[fmt.Sprint(site, second*1000)] += float64(v)
				rows++
			}
			sources = append(sources, Bytes(fmt.Sprint(file), []byte(text)))
		}
		d, err := Scan(t.Context(), sources, Options{Sum: true})
		require.NoError(t, err)
		got := map[string]float64{}
		require.NoError(t, d.Each(t.Context(), func(s Sample) error {
			key := fmt.Sprint(d.Series[s.Series].Get("site"), s.Time)
			require.NotContains(t, got, key, "seed %d", seed)
			got[key] = s.Value
			return nil
		}))
		require.Equal(t, want, got, "seed %d", seed)
		require.Equal(t, rows > len(want), len(d.Notes) > 0, "seed %d", seed)
	}
}

func TestFileThatChangesBetweenPasses(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f.csv")
	const text = "time,n\n0,1\n60,2\n"
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	src, err := File(path)
	require.NoError(t, err)
	d, err := Scan(t.Context(), []Source{src}, Options{})
	require.NoError(t, err)

	count := 0
	visit := func(Sample) error { count++; return nil }
	require.NoError(t, os.WriteFile(path, []byte(text+"120,unchecked\n"), 0o600))
	require.NoError(t, d.Each(t.Context(), visit))
	require.Equal(t, 2, count)

	require.NoError(t, os.WriteFile(path, []byte("time,n\n0,1\n"), 0o600))
	require.ErrorContains(t, d.Each(t.Context(), visit), "the file changed")
}

func TestPublicData(t *testing.T) {
	nab, err := filepath.Glob(filepath.Join(shared.Path(t, "data/nab"), "*.csv"))
	require.NoError(t, err)
	for _, c := range []struct {
		paths         []string
		series, notes int
	}{
		{[]string{shared.Path(t, "data/rainfall.csv")}, 1, 0},
		{[]string{shared.Path(t, "data/m3-monthly-train.csv")}, 357, 0},
		{[]string{shared.Path(t, "data/m4-hourly-train.csv")}, 69, 0},
		{[]string{shared.Path(t, "data/flu/ili.csv"), shared.Path(t, "data/flu/searches.csv")}, 101, 0},
		{nab, 16, 2}, // two files repeat a time where the clocks changed
	} {
		var sources []Source
		for _, path := range c.paths {
			src, err := File(path)
			require.NoError(t, err)
			sources = append(sources, src)
		}
		d, err := Scan(t.Context(), sources, Options{})
		require.NoError(t, err)
		require.Len(t, d.Series, c.series)
		require.Len(t, d.Notes, c.notes)
		for i, path := range c.paths {
			data, err := os.ReadFile(path)
			require.NoError(t, err)
			require.Equal(t, strings.Count(strings.TrimSpace(string(data)), "\n"), d.Files[i].Values, path)
		}
	}
}

func FuzzScan(f *testing.F) {
	f.Add("date,site,value\n2020-01-01,a,1\n2020-01-01,a,2\n")
	f.Add("\ufeff,time,\"a b\",c,\r\n0,1577836800.5,NA,x\r\n1,60,1e3,\"y,\"\"\"\r\n")
	f.Add("year,n\n1999,Inf\n")
	for _, table := range savedTables {
		f.Add(savedFile(f, table.name))
	}
	f.Add("Title\rYear;Jan;Feb\r2020;(1.234,5);X\r")
	f.Add("a,1/22/20,1/23/20\nb,1,2\nTotal,1,2\n")
	f.Add("year,week,n\n1997,53,1\n")
	f.Add("1700.5;8.3\n1701.5;1\n")
	f.Add(`[{"t": 1, "tags": {"a": "\u00e9}"}, "n": [1]}, {"t": 2, "v": 2}]`)
	f.Add("m,a=b v=1,s=\"x\ny\" 1700000000\n")
	f.Add("# TYPE a gauge\na{b=\"c\"} 1 1700000000\n# EOF\n")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := Scan(t.Context(), []Source{Bytes("f.csv", []byte(text))}, Options{})
		if err != nil {
			require.ErrorAs(t, err, new(*Error))
			return
		}
		var seen []place
		require.NoError(t, d.Each(t.Context(), func(s Sample) error {
			require.True(t, d.Series[s.Series].IsValid(model.UTF8Validation))
			require.False(t, slices.Contains(seen, place{s.Series, s.Time}))
			seen = append(seen, place{s.Series, s.Time})
			return nil
		}))
		require.NotEmpty(t, seen)
		require.True(t, len(seen) == d.Files[0].Values || len(d.Notes) > 0, "rows were merged silently")
	})
}

func FuzzParseTime(f *testing.F) {
	for _, seed := range []string{"2020-01", "2020/01/02 3:04", "2020-01-02T03:04:05.678+07:00", "-1.5", "Sun, 31st Mar 2024 2:30 PM GMT+7", "2024-W05-2", "20240331T1430Z"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := ParseTime(text, time.UTC)
		if want, stdErr := time.Parse(time.RFC3339, text); stdErr == nil {
			require.NoError(t, err)
			require.True(t, want.Equal(got))
		}
	})
}
