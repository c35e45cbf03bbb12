package importer

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// daily returns a table with a row a day.
func daily(header string, rows ...string) string {
	text := "date," + header + "\n"
	for i, cells := range rows {
		text += fmt.Sprintf("2022-01-%02d,%s\n", i+1, cells)
	}
	return text
}

func seriesOf(t *testing.T, text string, opts Options) string {
	t.Helper()
	table, _ := tabulate(t, text, opts)
	_, series, _ := strings.Cut(table, "; ")
	return series
}

func TestSentinelsAreToldFromRealValues(t *testing.T) {
	for _, c := range []struct{ name, cells, want, note string }{
		{"x", "4.5 999.9 -99.9 5 9999", "4.5 5", "999.9 is taken"},
		{"x", "1013 -999 990", "1013 990", "-999 is taken"},
		{"x", "-12 -9999.0 3", "-12 3", "-9999 is taken"},
		{"humidity", "80 999 81", "80 81", "999 is taken"},
		{"x", "500 -999 -1200 9999 8000", "500 -999 -1200 9999 8000", ""},
		{"x", "9500 9999 9510", "9500 9999 9510", ""},
		{"x", `"8,500" 9999 "12,510.5"`, "8500 9999 12510.5", ""},
		{"pressure", "1001 999.9 1001.1", "1001 999.9 1001.1", ""},
		{"cpu", "2.5 99.9 3", "2.5 99.9 3", ""},
		{"rssi", "-90 -99 -95", "-90 -99 -95", ""},
		{"latency", "12 999 13", "12 999 13", "--missing=999"},
		{"price", "4.99 999.99 5.99", "4.99 999.99 5.99", "--missing=999.99"},
		{"balance", "120 -999 2400", "120 -999 2400", ""},
	} {
		text := daily(c.name, strings.Fields(c.cells)...)
		table, notes := tabulate(t, text, Options{})
		require.True(t, strings.HasSuffix(table, "; "+c.name+" "+c.want), table)
		require.Contains(t, notes, c.note)
		require.Equal(t, c.note == "", notes == "", notes)
		kept, _ := read(t, text, Options{Missing: []string{"none"}})
		require.Len(t, kept, len(strings.Fields(c.cells)))
	}
}

func TestRemarksAreToldFromLabels(t *testing.T) {
	for text, want := range map[string]string{
		daily("n,himmel", "1,klar", "2,klar", "3,trüb", "4,klar"):       "n 1 2 3 4",
		daily("weather,n", "sun,1", "rain,2"):                           "n 1 2",
		daily("n,Host Connected", "1,", "2,Logged"):                     "n 1 2",
		daily("SensorId,n", "12.5,1", "12.5,2"):                         `n{sensor_id="12.5"} 1 2`,
		daily("what,n", ",1", "cleaned,2"):                              "n 1 2",
		daily("n,weather_code", "1,3", "2,61"):                          "n 1 2; weather_code 3 61",
		daily("fruit,n", "fig,1", "pear,2", "pear,3"):                   `n{fruit="fig"} 1 - -; n{fruit="pear"} - 2 3`,
		daily("n,weather_station", "1,a", "2,b"):                        `n{weather_station="a"} 1 -; n{weather_station="b"} - 2`,
		daily("n,size", "1,M", "2,M"):                                   `n{size="M"} 1 2`,
		daily("rating,n", "4*,1", "5*,2"):                               `n{rating="4*"} 1 -; n{rating="5*"} - 2`,
		daily("n,x", "1,a", "2,b", "3,a", "4,b", "5,a", "6,b", "7,a"):   `n{x="a"} 1 - 3 - 5 - 7; n{x="b"} - 2 - 4 - 6 -`,
		daily("n,x,note", "1,a,new", "2,a,") + "2022-01-01,3,b,\n":      `n{x="a"} 1 2; n{x="b"} 3 -`,
		daily("n,status", "1,ok", "2,ok") + "2022-01-01,3,bad\n":        `n{status="bad"} 3 -; n{status="ok"} 1 2`,
		daily("n,x", "1,a", "2,b") + "2022-01-09,3,b\n2022-02-20,4,a\n": `n{x="a"} 1 - - 4; n{x="b"} - 2 3 -`,
	} {
		require.Equal(t, want, seriesOf(t, text, Options{}), text)
	}
}

func TestALabelThatShowsOnlyLateInALongFileIsKept(t *testing.T) {
	var text strings.Builder
	text.WriteString("time,n,variant\n")
	for i := range trialRows + 1 {
		fmt.Fprintf(&text, "%d,1,\n", 60*i)
	}
	d, err := Scan(t.Context(), []Source{Bytes("f", []byte(text.String()+"0,2,b\n"))}, Options{})
	require.NoError(t, err)
	require.Len(t, d.Series, 2)
}

func TestStatedZones(t *testing.T) {
	const body = ",n\n2022-01-01 10:00,1\n"
	tokyo := Options{Location: zone(t, "Asia/Tokyo")}
	for _, c := range []struct {
		head string
		opts Options
		want string
	}{
		{"Time (UTC+1)", Options{}, "09:00"},
		{"Date Time - GMT -05:00", Options{}, "15:00"},
		{"Zeit (MEZ)", Options{}, "09:00"},
		{"Time (UTC+5.5)", Options{}, "04:30"},
		{"Station: a, b, c\nTime zone,UTC+05:30\nStart,2022-01-01 10:00\ntime", Options{}, "04:30"},
		{"# timezone: America/Denver\ntime", Options{}, "17:00"},
		{"Fuso horário: America/Sao_Paulo\ntime", Options{}, "13:00"},
		{"Time (Local Standard Time)", Options{}, "10:00"},
		{"Mast 2 (UTC+01:00)\ntime", Options{}, "09:00"},
		{"All times are in UTC+2\ntime", Options{}, "08:00"},
		{"Export time: 2022-05-01 10:00 UTC+9\nDates: 2001 -2020\ntime", Options{}, "10:00"},
		{"Time (UTC)", tokyo, "10:00"},
		{"Time (CST)", tokyo, "01:00"},
		{"Time zone: UTC+2\ntime", tokyo, "01:00"},
		{"Time zone: Pacific\ntime", Options{Location: time.UTC}, "10:00"},
	} {
		got, _ := tabulate(t, c.head+body, c.opts)
		require.Equal(t, "2022-01-01T"+c.want+"; n 1", got, c.head)
	}
	for _, head := range []string{"Time (CST)", "Time (CET/CEST)", "Time zone: Pacific\ntime", "# Times are Pacific Standard Time\ntime"} {
		_, err := Scan(t.Context(), []Source{Bytes("f", []byte(head+body))}, Options{})
		require.ErrorContains(t, err, "--input-tz", head)
	}
}

// Local times across the autumn change come back as the moments they were, in
// any zone, at any step, in either direction, and beside a column of remarks.
func TestRepeatedHourIsKeptApart(t *testing.T) {
	for name, change := range map[string]string{
		"Europe/Vienna": "2022-10-30T01:00:00Z", "America/New_York": "2022-11-06T06:00:00Z", "Australia/Sydney": "2022-04-02T16:00:00Z", "America/Santiago": "2022-04-03T03:00:00Z",
	} {
		loc := zone(t, name)
		middle, err := time.Parse(time.RFC3339, change)
		require.NoError(t, err)
		for _, step := range []time.Duration{10 * time.Minute, time.Hour, -30 * time.Minute, -time.Hour} {
			text, want := "time,site,n,note\n", []string(nil)
			for i := -9; i < 9; i++ {
				at := middle.Add(time.Duration(i) * step)
				for _, site := range []string{"a", "b"} {
					text += fmt.Sprintf("%s,%s,%d,row%[3]d\n", at.In(loc).Format(time.DateTime), site, i)
					want = append(want, fmt.Sprintf("n{site=%q} %s %d", site, at.Format(time.RFC3339), i))
				}
			}
			got, _ := read(t, text, Options{Location: loc})
			require.Equal(t, want, got, "%s %s", name, step)
		}
	}
}

func TestTimesInSeveralColumns(t *testing.T) {
	for text, want := range map[string]string{
		"Jahr;Monat;Tag;Stunde;T\n2022;3;14;10;4,5\n":                    "2022-03-14T10:00; t 4.5",
		"Rok;Miesiąc;Dzień;T\n2022;3;14;4,5\n":                           "2022-03-14; t 4.5",
		"Y,M,D,H,T\n2022,3,14,9,4.5\n2022,3,14,10,4\n":                   "2022-03-14T09:00 10:00; t 4.5 4",
		"year,m,f\n2022,3,14\n":                                          "2022-01-01; f 14; m 3",
		"date,time,T\n20220314,0950,4.5\n":                               "2022-03-14T09:50; t 4.5",
		"year,doy,hhmm,T\n2022,32,30,4.5\n":                              "2022-02-01T00:30; t 4.5",
		"YEAR,MO,DY,HR,TS\n2022,1,2,3,4.5\n":                             "2022-01-02T03:00; ts 4.5",
		"Obs,T\n2022031401,4.5\n":                                        "2022-03-14T01:00; t 4.5",
		"date,sunrise,n\n2022-03-14,06:30,1\n":                           "2022-03-14; n 1",
		"time,end_time,n\n2022-03-14 10:00,1647252060,1\n":               "2022-03-14T10:00; n 1",
		"date,hour,min,max\n2022-03-14,10,4,8\n":                         "2022-03-14T10:00; max 8; min 4",
		"year,mm\n2021,650\n2022,700\n":                                  "2021-01-01 2022-01-01; mm 650 700",
		"date,time\n2022-03-14,125\n2022-03-15,130\n":                    "2022-03-14 2022-03-15; time 125 130",
		"when,n\n01/03/2022 22:00,1\n01/03/2022 23:00,2\n02/03/2022,3\n": "2022-03-01T22:00 23:00 2022-03-02; n 1 2 3",
	} {
		got, _ := tabulate(t, text, Options{})
		require.Equal(t, want, got, text)
	}
}

func TestAdviceWorksWhenFollowed(t *testing.T) {
	for _, c := range []struct {
		text, advice string
		opts         Options
		want         string
	}{
		{daily("t,wind,uv", "45.5 °F,3 mph,1"), "--value-column t --value-column wind --value-column uv", Options{Values: []string{"t", "wind", "uv"}}, "t 45.5; uv 1; wind 3"},
		{"year mm n\n2022 1 5\n2022 2 6\nSite closed\n", "--skip-bad-rows", Options{SkipBad: true}, "n 5 6"},
		{"from,at,to,until,n\n2022-01-01,06:00,2022-01-01,07:00,1\n", "--time-column", Options{TimeColumn: "from"}, "n 1"},
		{"step,T\n60,4.5\n120,3\n", "--time-column", Options{TimeColumn: "step"}, "t 4.5 3"},
		{"date,n\n3/1/2022,1\n3/2/2022,2\n3/3/2022,3\n", "--date-order", Options{DateOrder: "mdy"}, "n 1 2 3"},
	} {
		_, err := Scan(t.Context(), []Source{Bytes("f", []byte(c.text))}, Options{})
		require.ErrorContains(t, err, c.advice)
		require.Equal(t, c.want, seriesOf(t, c.text, c.opts))
	}
	_, err := Scan(t.Context(), []Source{Bytes("f", []byte(daily("a", "1", "2")+"\n"+daily("b,c", "1,2", "3,4")))}, Options{})
	require.ErrorContains(t, err, "line 5: a second table")
	require.Equal(t, "a 1; b 2", seriesOf(t, "title\n"+"date,a,b\n,mm,hPa\n2022-01-01,1,2\n", Options{HeaderRow: 2}))
}

// A table laid out with spaces reads like the same table with commas, whichever
// way its columns are aligned, and whichever cells are blank.
func TestAlignedColumnsMatchCSV(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 2))
		table := [][]string{{"date", "air", "humidity", "p"}}
		for day := range 2 + rng.IntN(20) {
			cells := []string{fmt.Sprintf("2022-01-%02d", day+1)}
			for range 3 {
				cells = append(cells, fmt.Sprintf("%.1f", rng.NormFloat64()*20))
			}
			if day > 0 && rng.IntN(3) == 0 {
				cells[1+rng.IntN(3)] = ""
			}
			table = append(table, cells)
		}
		layout := []string{"%11s", "%-11s", " %s"}[rng.IntN(3)]
		aligned, csv := []string{"", "Station 12, at 100 m\n", "Position 50.1 8.2\nHeight 100 2\n\n"}[rng.IntN(3)], ""
		for _, cells := range table {
			csv += strings.Join(cells, ",") + "\n"
			for _, cell := range cells {
				if cell == "" && layout == " %s" {
					cell = "NA"
				}
				aligned += fmt.Sprintf(layout, cell)
			}
			aligned += "\n"
		}
		want, _ := tabulate(t, csv, Options{})
		got, _ := tabulate(t, aligned, Options{})
		require.Equal(t, want, got, aligned)
	}
}

func FuzzZone(f *testing.F) {
	for _, seed := range []string{"Date Time, GMT-04:00", "Date (Europe/Madrid)", "UTC+5.5", "CET/CEST", "(+0100)"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if stated := keyedZone("tz", text); stated.zone != nil {
			_, offset := time.Unix(1e9, 0).In(stated.zone).Zone()
			require.Less(t, max(offset, -offset), 24*3600)
		}
	})
}
