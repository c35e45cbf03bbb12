package importer

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// flux fills in the times, and ends lines as InfluxDB does.
var flux = strings.NewReplacer("T0", "2022-03-14T10:00:00Z", "T1", "2022-03-14T10:01:00.000000001Z", "\n", "\r\n").Replace

const influxTables = `#group,false,false,true,true,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string
#default,_result,,,,,,,,7
,result,table,_start,_stop,_time,_value,_field,_measurement,Room.id
,,0,T0,T1,T0,20.5,tempC,Air,
,,0,T0,T1,T1,21,tempC,Air,

#group,false,false,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,boolean,string,string,string
#default,_result,,,,,,
,result,table,_time,_value,_field,_measurement,Room.id
,,1,T0,true,open,Air,7
,,1,T1,false,open,Air,7

#group,false,false,false,false,true,true
#datatype,string,long,dateTime:RFC3339,string,string,string
#default,_result,,,,,
,result,table,_time,_value,_field,_measurement
,,2,T0,"a, ""b""",note,Air
`

const influxPivot = `#group,false,false,false,true,true,false,false,false
#datatype,string,long,dateTime:RFC3339,string,string,double,boolean,string
#default,_result,,,,,,,
,result,table,_time,_measurement,Room.id,tempC,open,note
,,0,T0,Air,7,20.5,true,a
,,0,T1,Air,7,21,false,b
`

func withoutAnnotations(text string) string {
	var kept string
	for line := range strings.Lines(text) {
		if line[0] != '#' {
			kept += strings.Replace(line, "Air,\n", "Air,7\n", 1)
		}
	}
	return kept
}

func TestInfluxCSVReadsLikeItsLineProtocol(t *testing.T) {
	want, _ := read(t, "Air,Room.id=7 tempC=20.5,open=true,note=\"a\" 1647252000\nAir,Room.id=7 tempC=21,open=false 1647252060\n", Options{})
	for _, text := range []string{influxTables, influxPivot, withoutAnnotations(influxTables), withoutAnnotations(influxPivot)} {
		got, d := read(t, flux(text), Options{})
		require.ElementsMatch(t, want, got, text)
		require.Contains(t, strings.Join(d.Notes, ""), "string fields")
	}
}

func TestInfluxCSVOfReshapedQueries(t *testing.T) {
	const at = " 2022-03-14T10:00:00Z "
	const results = ",result,table,_time,_value,_field,_measurement\n,mean,0,T0,1,v,m\n,max,0,T0,2,"
	for _, c := range []struct {
		text string
		opts Options
		want []string
	}{
		{results + "v,m\n", Options{}, []string{`m_v{result="mean"}` + at + "1", `m_v{result="max"}` + at + "2"}},
		{results + "w,m\n", Options{}, []string{"m_v" + at + "1", "m_w" + at + "2"}},
		{",result,table,_time,_value\n,,0,T0,1\n,,0,T1,\n", Options{Metric: "load"}, []string{"load" + at + "1"}},
		{",result,table,_time,_value,_field\n,,0,T0,+Inf,v\n,,0,oops,1,v\n", Options{SkipBad: true}, []string{"v" + at + "+Inf"}},
		{",result,table,_time,floor,host,v\n,,0,T0,3,a,1\n", Options{Labels: []string{"floor"}, Skip: []string{"host"}}, []string{`v{floor="3"}` + at + "1"}},
	} {
		got, _ := read(t, flux(c.text), c.opts)
		require.Equal(t, c.want, got, c.text)
	}
}

func TestInfluxCSVFaults(t *testing.T) {
	const failure = "\n#datatype,string,string\n#group,true,true\n#default,,\n,error,reference\n,out of memory,\n"
	for text, want := range map[string]string{
		influxPivot + failure:                            `line 12: InfluxDB's query failed with "out of memory"`,
		withoutAnnotations(failure):                      "out of memory",
		influxPivot + ",,0,T1,Air,7\n":                   "line 7: the row has 6 cells",
		influxPivot + ",,0,T1,Air,7,warm,true,c\n":       `line 7, column 7 ("tempC")`,
		",result,table,_start,_stop,_value\n,,0,T0,T1,1": "duplicate(",
	} {
		require.Contains(t, faultOf(t, flux(text), Options{}), want)
	}
	require.Contains(t, faultOf(t, flux(influxPivot), Options{Skip: []string{"nothing"}}), "names no column")
}

func FuzzInfluxCSV(f *testing.F) {
	for _, text := range []string{influxTables, influxPivot, withoutAnnotations(influxPivot), ",error,reference\n,a,\n"} {
		f.Add(flux(text))
	}
	f.Fuzz(readsOrRefuses)
}
