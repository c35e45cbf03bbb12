package importer

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/unicode"

	"github.com/almanac/almanac/internal/model/slot"
	"github.com/almanac/almanac/internal/testutil/shared"
)

func gzipped(t *testing.T, text string) string {
	t.Helper()
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := w.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return b.String()
}

func book(t *testing.T, fill func(f *excelize.File), rows ...[]any) string {
	t.Helper()
	f := excelize.NewFile()
	if fill != nil {
		fill(f)
	}
	for i, cells := range rows {
		require.NoError(t, f.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &cells))
	}
	b, err := f.WriteToBuffer()
	require.NoError(t, err)
	return b.String()
}

func TestEverySpellingGivesTheSameSamples(t *testing.T) {
	want := []string{`n{site="Café"} 2024-01-31T00:00:00Z 1234.5`, `n{site="Café"} 2024-02-01T00:00:00Z -2`}
	const head, body = "date,site,n\n", "2024-01-31,Café,1234.5\n2024-02-01,Café,-2\n"
	dates := func(a, b string) string { return fmt.Sprintf("%s%q,Café,1234.5\n%q,Café,-2\n", head, a, b) }
	numbers := func(a, b string) string { return "date;site;n\n2024-01-31;Café;" + a + "\n2024-02-01;Café;" + b }
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(strings.ReplaceAll(head+body, ",", "\t"))
		require.NoError(t, err)
		return text
	}
	day := time.Date(2024, 1, 31, 0, 0, 0, 0, time.UTC)
	sheet := [][]any{{"Report"}, {}, {"date", "site", "n"}, {day, "Café", 1234.5}, {day.AddDate(0, 0, 1), "Café", -2}}
	for name, text := range map[string]string{
		"gzip":            gzipped(t, head+body),
		"UTF-16":          utf16(unicode.LittleEndian, unicode.UseBOM),
		"unmarked UTF-16": utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"CR":              strings.ReplaceAll(head+body, "\n", "\r"),
		"decomposed":      head + strings.Replace(body, "é", "e\u0301", 1),
		"title":           "Sales, 2024,\n\n" + head + body,
		"details":         "Exported,2024-05-01\nRows,2\n" + head + body,
		"units":           head + ",,mm\n" + body,
		"total":           head + body + "Total,,1232.5\n",
		"sep and fence":   "```csv\nsep=,\n" + head + body + "```\n",
		"joined":          head + strings.Replace(body, "\n", "\n"+head, 1),
		"day first":       dates("31/01/2024", "01/02/2024"),
		"month first":     dates("1/31/24", "2/1/24 12:00 AM"),
		"dots":            dates("31.01.2024", "1.2.2024"),
		"names":           dates("31-Jan-24", "Thursday, February 1st, 2024"),
		"kanji":           dates("2024年1月31日", "2024-W05-4"),
		"serials":         dates("45322", "45323"),
		"milliseconds":    dates("1706659200000", "1706745600000"),
		"nanoseconds":     dates("1706659200000000000", "1706745600000000000"),
		"decimal comma":   numbers("1.234,5", "2-"),
		"brackets":        numbers("$1,234.50", "($2.00)"),
		"spaces":          numbers("1\u00a0234,5 €", "−２ €"),
		"date and time":   "date,time,site,n\n2024-01-30,24:00,Café,1234.5\n2024-02-01,7:00+07,Café,-2\n",
		"three columns":   "Year,Month,Day,site,n\n2024,Jan,31,Café,1234.5\n2024,Feb,1,Café,-2\n",
		"wide":            "site,Lat,1/31/24,2/1/24,Total\nCafé,1.5,1234.5,-2,1232.5\nTotal,,1234.5,-2,1232.5\n",
		"JSON Lines":      `{"date":"2024-01-31","site":"Caf\u00e9","n":1234.5}` + "\n" + `{"n":"-2","labels":{"site":"Café"},"Date":"2024-02-01","z":null}`,
		"JSON array":      "[\n{\"ts\":1706659200,\n\"site\":\"Café\",\"n\":1234.5},{\"ts\":1706745600,\"site\":\"Café\",\"n\":-2}]",
		"line protocol":   "n,site=Café __value__=1234.5,s=\"a\nb\" 1706659200000000000\nn,site=Café __value__=-2i 1706745600000000000\n",
		"line seconds":    "n,site=Café __value__=1234.5 1706659200\nn,site=Café __value__=-2 1706745600\n",
		"Prometheus":      "# TYPE n gauge\nn{site=\"Café\"} 1234.5 1706659200000\nn{site=\"Café\"} -2 1706745600000\n",
		"OpenMetrics":     "n{site=\"Café\"} 1234.5 1706659200\nn{site=\"Café\"} -2 1706745600\n# EOF\n",
		"xlsx":            book(t, nil, sheet...),
		"xlsx 1904":       book(t, func(f *excelize.File) { _ = f.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)}) }, sheet...),
		"xlsx rounded": book(t, func(f *excelize.File) {
			style, _ := f.NewStyle(&excelize.Style{CustomNumFmt: new(`[Red]#,##0 "days"`)})
			require.NoError(t, f.SetCellStyle("Sheet1", "C4", "C5", style))
		}, sheet...),
	} {
		t.Run(name, func(t *testing.T) {
			got, _ := read(t, text, Options{Metric: "n"})
			require.Equal(t, want, got)
		})
	}
}

func TestDoubtNamesTheFlagThatSettlesIt(t *testing.T) {
	twoSheets := book(t, func(f *excelize.File) {
		_, err := f.NewSheet("Old")
		require.NoError(t, err)
		require.NoError(t, f.SetSheetRow("Old", "A1", &[]any{"2020-01-01", 5}))
	}, []any{"date", "n"}, []any{"2024-01-01", 1.234})
	for _, c := range []struct {
		text, flag string
		opts       Options
		want       string
	}{
		{"date,n\n01/02/2024,1\n", "--date-order", Options{DateOrder: "dmy"}, "n 2024-02-01T00:00:00Z 1"},
		{"a,01/02/2024\nb,1\n", "--date-order", Options{DateOrder: "mdy"}, `my_file{a="b"} 2024-01-02T00:00:00Z 1`},
		{"date,n\n24/01/30,1\n24/01/31,\n", "--date-order", Options{DateOrder: "ymd"}, "n 2024-01-30T00:00:00Z 1"},
		{"date;n\n2024-01-01;1.234\n", "--decimal", Options{Decimal: "comma"}, "n 2024-01-01T00:00:00Z 1234"},
		{"date,n\n2024-01-01,\"1,234\"\n", "--decimal", Options{Decimal: "comma"}, "n 2024-01-01T00:00:00Z 1.234"},
		{"date,s,n\n2024-01-01,\xf1\xe0\xe4,1\n", "--encoding", Options{Encoding: "cp1251"}, `n{s="сад"} 2024-01-01T00:00:00Z 1`},
		{"time,n\n45322.5,1\n", "--time-unit", Options{TimeUnit: "excel"}, "n 2024-01-31T12:00:00Z 1"},
		{"date,n\n2024-01-01,5 kg\n", "--value-column n", Options{Values: []string{"n"}}, "n 2024-01-01T00:00:00Z 5"},
		{"date,n\n2024-01-01,1\n2024-01-02,err\n", "--missing", Options{Missing: []string{"err"}}, "n 2024-01-01T00:00:00Z 1"},
		{"date,n\n2024-01-01,1\nSource: us\n", "--skip-bad-rows", Options{SkipBad: true}, "n 2024-01-01T00:00:00Z 1"},
		{book(t, nil, []any{"date", "n"}, []any{"2024-01-01", "1.234"}), "--decimal", Options{Decimal: "comma"}, "n 2024-01-01T00:00:00Z 1234"},
		{`{"date":"2024-01-01","n":"1.234","m":NaN}`, "--decimal", Options{Decimal: "point"}, "n 2024-01-01T00:00:00Z 1.234"},
		{twoSheets, "--sheet", Options{Sheet: "sheet1"}, "n 2024-01-01T00:00:00Z 1.234"},
	} {
		_, err := Scan(t.Context(), []Source{Bytes("f", []byte(c.text))}, Options{})
		require.ErrorContains(t, err, c.flag)
		got, _ := read(t, c.text, c.opts)
		require.Equal(t, []string{c.want}, got, c.flag)
	}
}

func TestLayouts(t *testing.T) {
	const first = " 2020-01-01T00:00:00Z 1"
	for _, c := range []struct {
		text string
		opts Options
		want []string
	}{
		{"Year,Jan,Feb,Annual\n2020,1,2,3\n", Options{}, []string{"my_file" + first, "my_file 2020-02-01T00:00:00Z 2"}},
		{"land,2020,2021\na,1,2\n", Options{}, []string{`my_file{land="a"}` + first, `my_file{land="a"} 2021-01-01T00:00:00Z 2`}},
		{"land,43831,43832,43833\na,1,,\n", Options{}, []string{`my_file{land="a"}` + first}},
		{"2019-05-05\nwhen,n\n2020-01-01,1\n", Options{}, []string{"n" + first}},
		{"when,hour,n\n2020-01-01 00:00,7,1\n2020-01-01 01:00,8,\n", Options{}, []string{"n" + first}},
		{"s,year,n\na,2020,2021\na,2021,\n", Options{}, []string{`n{s="a"} 2020-01-01T00:00:00Z 2021`}},
		{"s,date,n,\na,20200101,1500,\na,20200102,,\n", Options{}, []string{`n{s="a"} 2020-01-01T00:00:00Z 1500`}},
		{"date,North,South\n2020-01-01,1,1\n", Options{}, []string{"north" + first, "south" + first}},
		{"2020.000,1\n2020.083,2\n", Options{}, []string{"my_file" + first, "my_file 2020-02-01T00:00:00Z 2"}},
		{"2020-01-01,1,-9.0\n", Options{Columns: []string{"t", "a", "b"}, Missing: []string{"-9"}}, []string{"a" + first}},
		{"year,quarter,n\n2020,Q1,1\n", Options{}, []string{"n" + first}},
		{"year,week,n\n2020,1,1\n", Options{}, []string{"n 2019-12-30T00:00:00Z 1"}},
		{"year,week,n\n2020,1,1\n", Options{Weeks: "mmwr"}, []string{"n 2019-12-29T00:00:00Z 1"}},
		{"order_id,date,store_id,n\n9,2020-01-01,7,1\n", Options{}, []string{`n{store_id="7"}` + first}},
		{"product,warehouse,date,n\na,x,2024-01-17,4\na,y,2024-01-02,1\na,x,2024-01-02,2\na,x,2024-01-07,3\n",
			Options{Skip: []string{"warehouse"}, Sum: true, Slot: slot.Size{Millis: slot.Week}},
			[]string{`n{product="a"} 2024-01-01T00:00:00Z 6`, `n{product="a"} 2024-01-08T00:00:00Z 0`, `n{product="a"} 2024-01-15T00:00:00Z 4`}},
	} {
		got, _ := read(t, c.text, c.opts)
		require.Equal(t, c.want, got, c.text)
	}
}

func TestDamageIsNamed(t *testing.T) {
	packed := gzipped(t, "date,n\n2024-01-01,1\n")
	for text, want := range map[string]string{
		packed[:len(packed)-6]:                                     "cut short",
		"PK\x03\x04 and no more":                                   "xlsx workbook",
		"when,n\noops,1\n2024-01-01,1\n2024-01-02,1\n":             "line 2, column 1",
		"date,n\n13/01/2024,1\n01/14/2024,1\n":                     "line 3, column 1",
		"date;n\n2024-01-01;1.5\n2024-01-02;1,5\n":                 "line 3, column 2",
		"date,n\n2024-01-01,$1\n2024-01-02,€1\n":                   "one unit",
		"ts,n\n1706659200,1\n1706659200000,1\n":                    "--time-unit",
		"{\"t\":1,\"n\":1}\n{\"t\":2,\"n\":\n":                     "line 2",
		"m v=1 1\nm v=1 2\nm v=oops 3\n":                           "line 3",
		"a 1 1\na 1 2\na{b} 1\n":                                   "line 3",
		"a,b\n1,\"" + strings.Repeat("x\n", maxRecord):             "over 8 MiB",
		strings.Repeat(`{"a":`, 20) + "1" + "}}}}}}}}}}}}}}}}}}}}": "nested",
	} {
		_, err := Scan(t.Context(), []Source{Bytes("f", []byte(text))}, Options{})
		require.ErrorAs(t, err, new(*Error), want)
		require.ErrorContains(t, err, want)
	}
}

func TestLookalikeLabelsAreNoted(t *testing.T) {
	for _, slip := range []string{"north", "North.", "Ｎｏｒｔｈ"} {
		_, d := read(t, "time,site,n\n0,North,1\n60,"+slip+",2\n", Options{})
		require.Len(t, d.Series, 2)
		require.Contains(t, strings.Join(d.Notes, ""), "look alike")
	}
}

func TestSpoolKeepsALargePipe(t *testing.T) {
	src, err := Spool(Stdin, strings.NewReader("time,value\n"+strings.Repeat("\n", 2<<20)+"0,1\n"))
	require.NoError(t, err)
	d, err := Scan(t.Context(), []Source{src}, Options{})
	require.NoError(t, err)
	require.Equal(t, []string{"value"}, d.Files[0].Metrics)
	require.NoError(t, src.Close())
}

func TestPublishedFilesNeedNoFlags(t *testing.T) {
	load := func(name string) ([]string, *Dataset) {
		data, err := os.ReadFile(shared.Path(t, filepath.Join("data", name)))
		require.NoError(t, err)
		return read(t, string(data), Options{})
	}
	for name, italy := range map[string]int{"confirmed": 135586, "deaths": 17127, "recovered": 24392} {
		got, d := load("covid/time_series_covid19_" + name + "_global.csv")
		require.Equal(t, []string{"my_file"}, d.Files[0].Metrics)
		require.Equal(t, []string{"province_state", "country_region"}, d.Files[0].Labels)
		require.Contains(t, got, fmt.Sprint(`my_file{country_region="Italy"} 2020-04-07T00:00:00Z `, italy))
	}

	got, _ := load("SN_y_tot_V2.0.csv")
	require.Subset(t, got, []string{"my_file 1700-01-01T00:00:00Z 8.3", "my_file 2020-01-01T00:00:00Z 8.6"})

	got, d := load("flu/ILINet.csv")
	require.Contains(t, d.Files[0].Times, "MMWR")
	require.Subset(t, got, []string{
		`weighted_ili{region_type="National"} 2003-12-28T00:00:00Z 5.14051`,
		`weighted_ili{region_type="National"} 2004-01-04T00:00:00Z 2.89129`, // the first row of ili.csv
	})
}

func FuzzNumber(f *testing.F) {
	for _, seed := range []string{"(€ 1.234,50)", "1,23,456.7", "12 %", "-1.5e3", "5-"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		n, ok := splitNumber(cell)
		if want, err := strconv.ParseFloat(cell, 64); ok && err == nil {
			got, _ := n.value('.')
			require.Equal(t, want, got)
		}
	})
}
