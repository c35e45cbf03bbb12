package importer

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func promEnvelope(kind, result string) string {
	return `{"status":"success","data":{"resultType":"` + kind + `","result":` + result + `,"stats":{"timings":{}}}}`
}

const (
	promMatrix    = `[{"metric":{"__name__":"up","job":"a","empty":""},"values":[[1647252000.25,"1"],[1647252060,"NaN"]]}]`
	promVector    = `[{"metric":{"__name__":"up","job":"a"},"value":[1647252000.25,"1"]}]`
	promHistogram = `[{"metric":{"__name__":"rpc"},"histograms":[[60,{"count":"4","sum":"1.5","buckets":[[0,"1","2","4"]]}]]}]`
	promExport    = `{"metric":{"__name__":"up","job":"a"},"values":[1,null],"timestamps":[1647252000250,1647252060000]}`
)

func TestPrometheusJSONInEachForm(t *testing.T) {
	for _, text := range []string{
		promMatrix, promVector, promExport, promEnvelope("matrix", promMatrix), promEnvelope("vector", promVector),
		`{"result":` + promVector + `,"resultType":"vector"}`,
		`{"values":[[1647252000.25,"1"]],"metric":{"job":"a","__name__":"up"}}`,
	} {
		var pretty bytes.Buffer
		require.NoError(t, json.Indent(&pretty, []byte(text), "", "  "))
		for _, form := range []string{text, pretty.String()} {
			got, _ := read(t, form, Options{})
			require.Equal(t, []string{`up{job="a"} 2022-03-14T10:00:00.25Z 1`}, got, form)
		}
	}
}

func TestPrometheusJSONSaysWhatItAssumed(t *testing.T) {
	const at = " 1970-01-01T00:01:00Z "
	for _, c := range []struct {
		text, note string
		want       []string
	}{
		{`[60,"+Inf"]`, "--metric", []string{"my_file" + at + "+Inf"}},
		{promEnvelope("scalar", `[60,"2"]`), "--metric", []string{"my_file" + at + "2"}},
		{`[{"metric":{},"value":[60,"2"]}]`, "--metric", []string{"my_file" + at + "2"}},
		{promHistogram, "buckets are skipped", []string{"rpc_count" + at + "4", "rpc_sum" + at + "1.5"}},
		{`{"warnings":["partial"],"data":{"resultType":"scalar","result":[60,"2"]}}`, "partial", []string{"my_file" + at + "2"}},
	} {
		got, d := read(t, c.text, Options{})
		require.Equal(t, c.want, got)
		require.Contains(t, strings.Join(d.Notes, ""), c.note)
	}
}

func TestJSONLinesWithAMetricKeyStayRows(t *testing.T) {
	got, _ := read(t, `{"metric":{"site":"a"},"time":60,"value":2,"status":"error"}`, Options{})
	require.Equal(t, []string{`my_file{metric_site="a", status="error"} 1970-01-01T00:01:00Z 2`}, got)
}

func TestPrometheusJSONLongerThanARow(t *testing.T) {
	const samples = 9000
	var values []string
	for i := range samples {
		values = append(values, fmt.Sprintf(`[%d,"1"]`, i))
	}
	series := `{"metric":{"__name__":"up"},"values":[` + strings.Join(values, ","+strings.Repeat(" ", 1000)) + `]}`
	require.Greater(t, len(series), maxRecord)
	for _, text := range []string{"[" + series + "]", promEnvelope("matrix", "["+series+"]")} {
		d, err := Scan(t.Context(), []Source{Bytes("f", []byte(text))}, Options{})
		require.NoError(t, err)
		require.Equal(t, samples, d.Files[0].Values)
	}
}

func TestPrometheusJSONFaults(t *testing.T) {
	badValue := promVector + "\n\n" + strings.Replace(promMatrix, "NaN", "oops", 1)
	for text, want := range map[string]string{
		`{"status":"error","errorType":"timeout","error":"query timed out"}`: "query timed out",
		promEnvelope("string", `[1,"a"]`):                                    "holds no numbers",
		promEnvelope("matrix", `[]`):                                         "holds no numbers",
		promMatrix[:len(promMatrix)-5]:                                       "cut short",
		badValue:                                                             `line 3: "oops" is not a number`,
		strings.Replace(promExport, ",null", "", 1):                          "1 values but 2 timestamps",
		strings.Replace(promVector, "2000.25", "2000250", 1):                 "Unix seconds",
		"up{job=\"a\"} =>\n1 @[1647252000]\n":                                "-o json",
	} {
		require.Contains(t, faultOf(t, text, Options{}), want)
	}
	got, _ := read(t, badValue, Options{SkipBad: true})
	require.Len(t, got, 1)
}

func FuzzPrometheusJSON(f *testing.F) {
	for _, text := range []string{promEnvelope("matrix", promMatrix), promVector, promHistogram, promExport, `[1,"2"]`} {
		f.Add(text)
	}
	f.Fuzz(readsOrRefuses)
}
