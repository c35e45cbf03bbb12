package importer

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Headers that stations use for flags, counters and parts of the time are
// ordinary words elsewhere, and stored series depend on their names.
func TestOrdinaryColumnsAreKept(t *testing.T) {
	for text, want := range map[string]string{
		daily("lat,lon,elevation,n", "1.5,2.5,30,1", "1.5,2.5,30,2"):                                  "elevation 30 30; lat 1.5 1.5; lon 2.5 2.5; n 1 2",
		daily("rain,rain_flag", "1.5,0", "2.5,1"):                                                     "rain 1.5 2.5; rain_flag 0 1",
		daily("sales,sales_cd", "5,2", "6,3"):                                                         "sales 5 6; sales_cd 2 3",
		daily("P,QP,qn", "5,2,1", "6,3,2"):                                                            "p 5 6; qn 1 2; qp 2 3",
		daily("n,quality", "1,good", "2,good"):                                                        `n{quality="good"} 1 2`,
		daily("direction,n", "N,1", "N,2"):                                                            `n{direction="N"} 1 2`,
		daily("unit,n", "MM,1", "MM,2"):                                                               `n{unit="MM"} 1 2`,
		daily("index", "100", "101", "102"):                                                           "index 100 101 102",
		daily("NO,NO2", "3,1", "4,1", "5,1", "4,1", "5,1"):                                            "no 3 4 5 4 5; no2 1 1 1 1 1",
		daily("record,high", "30,1", "31,2", "34,3"):                                                  "high 1 2 3; record 30 31 34",
		daily("std,mean", "1,5", "2,6", "1,7"):                                                        "mean 5 6 7; std 1 2 1",
		daily("hh,n", "8,1", "7,2"):                                                                   "hh 8 7; n 1 2",
		daily("hr,steps", "52,1", "55,2"):                                                             "hr 52 55; steps 1 2",
		daily("end_balance", "1000000000", "1100000000"):                                              "end_balance 1e+09 1.1e+09",
		daily("sensor_no,n", "1.5,1", "2.5,2"):                                                        "n 1 2; sensor_no 1.5 2.5",
		daily("latency_ms", "12.5", "999", "13"):                                                      "latency_ms 12.5 999 13",
		daily("wind_power", "100", "999", "300"):                                                      "wind_power 100 999 300",
		daily("sales,colour", "1,red", "2,blue", "3,red"):                                             `sales{colour="blue"} - 2 -; sales{colour="red"} 1 - 3`,
		daily("colour,sales", "red,1", ",2", "red,3"):                                                 `sales - 2 -; sales{colour="red"} 1 - 3`,
		daily("ship,flag,n", "a,PA,1", "a,PA,2") + "2022-01-01,b,LR,3\n":                              `n{flag="LR", ship="b"} 3 -; n{flag="PA", ship="a"} 1 2`,
		daily("description,amount", "tea,1", "jam,2"):                                                 `amount{description="jam"} - 2; amount{description="tea"} 1 -`,
		"year,mm\n2001,5\n2002,7\n":                                                                   "mm 5 7",
		"year,month,tt\n2001,1,5\n2001,2,7\n":                                                         "tt 5 7",
		`[{"time":"2022-01-01","n":1,"tags":{"k":"a"}},{"time":"2022-01-02","n":2,"tags":{"k":"b"}}]`: `n{k="a"} 1 -; n{k="b"} - 2`,
	} {
		require.Equal(t, want, seriesOf(t, text, Options{}), text)
	}
}

func TestStationsColumnsAreSkipped(t *testing.T) {
	for _, text := range []string{
		daily("QN_3,temp", "-999,1", "-999,2", "-999,3"),
		daily("No.,temp", "1,1", "2,2", "1,3"),
		daily("RECORD,temp", "7,1", "12,2", "40,3"),
		daily("temp,temp_flag", "1,A", "2,E", "3,A"),
		daily("aussicht,temp", "klar,1", "trüb,2", "klar,3"),
	} {
		require.Equal(t, "temp 1 2 3", seriesOf(t, text, Options{}), text)
	}
}

func TestADoubtfulLabelIsNotSilent(t *testing.T) {
	_, notes := tabulate(t, daily("aussicht,n", "klar,1", "trüb,2", "klar,3"), Options{})
	require.Contains(t, notes, "--skip-column aussicht")
}

func TestRemarksSplitNoLongLog(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	one, two := "date,temp,Events\n", "aussicht,date,messort,temp\n"
	for i := range 200 {
		day := time.Date(2022, 1, 1+i, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
		one += fmt.Sprintf("%s,1,w%d\n", day, rng.IntN(4))
		two += fmt.Sprintf("w%d,%s,a,1\nw%d,%[2]s,b,2\n", rng.IntN(4), day, rng.IntN(4))
	}
	_, d := read(t, one+"2022-01-05,3,hail\n", Options{})
	require.Len(t, d.Series, 1)
	_, d = read(t, two, Options{})
	require.Len(t, d.Series, 2)
}

func TestMonthsOfOneLogGiveOneSeries(t *testing.T) {
	varied := "date,n,Events\n2022-01-01,1,Rain\n2022-01-02,2,Fog\n"
	constant := "date,n,Events\n2022-02-01,3,Rain\n2022-02-02,4,Rain\n"
	require.Equal(t, "n 1 2 3 4", seriesOf(t, zipped(t, "1.csv", varied, "2.csv", constant), Options{}))

	unnamed := zipped(t, "rain-01.csv", "date,value\n2022-01-01,1\n", "rain-02.csv", "date,value\n2022-02-01,2\n")
	_, notes := tabulate(t, unnamed, Options{})
	require.Contains(t, notes, "--metric")
	require.Equal(t, "rain 1 2", seriesOf(t, unnamed, Options{Metric: "rain"}))
}

func TestMarkersAmongColdReadings(t *testing.T) {
	require.Equal(t, "tmin -4.5 -12", seriesOf(t, daily("tmin", "-4.5", "-99.9", "-12"), Options{}))
	require.Equal(t, "x -35 38", seriesOf(t, daily("x", "-35", "-99.9", "-99.9", "38", "-99.9"), Options{}))
}

func TestShortenedNumbersAreNotReadAsPlain(t *testing.T) {
	for _, opts := range []Options{{}, {Values: []string{"n"}}} {
		require.Contains(t, faultOf(t, daily("n", "980", "1.02 K", "1.05 K"), opts), "export it unformatted")
	}
}

func TestWordsInTheOnlyMetricGetAdviceThatWorks(t *testing.T) {
	text := daily("entity_id,state", "a,4.5", "a,5", "b,on")
	fault := faultOf(t, text, Options{})
	require.Contains(t, fault, "--skip-bad-rows")
	require.NotContains(t, fault, "--label-column")
	require.Equal(t, `state{entity_id="a"} 4.5 5`, seriesOf(t, text, Options{SkipBad: true}))
}
