package upstream

import (
	"math"
	"slices"
	"testing"

	"github.com/prometheus/prometheus/model/histogram"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/prometheus/prometheus/promql/parser"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/engine/plan"
)

func matrixOf(series string) []byte {
	return []byte(`{"status":"success","data":{"resultType":"matrix","result":[` + series + `]}}`)
}

func TestDecode(t *testing.T) {
	e, err := decode[result](matrixOf(`{"metric":{"a":"b","c":""},"values":[ [-1.5, "1e3"],
		[1700000000.123,"0"], [1700000000.123,"-Inf"], [1.7000000002e9,"0.1"] ]}`))
	require.NoError(t, err)
	require.Equal(t, promql.Matrix{{
		Metric: labels.FromStrings("a", "b"),
		Floats: []promql.FPoint{{T: -1500, F: 1000}, {T: 1700000000123, F: math.Inf(-1)}, {T: 1700000000200, F: 0.1}},
	}}, e.Data.matrix)
	for _, values := range []string{`[[2,"1"],[1,"1"]]`, `[[1,1]]`, `[["1","1"]]`, `[[1,"x"]]`, `[[1e300,"1"]]`, `{}`, `[[1]]`} {
		_, err := decode[result](matrixOf(`{"values":` + values + `}`))
		require.Error(t, err, values)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(matrixOf(`{"metric":{"a":"b"},"values":[[1,"1"],[2.5,"NaN"]]}`))
	f.Add(matrixOf(`{"value":[1,"1"],"histogram":[1,{"count":"3","sum":"2","buckets":[[1,"-2","-1","1"],[3,"-0.5","0.5","1"],[0,"1","2","1"]]}]}`))
	f.Add(matrixOf(`{"histograms":[[1,{"count":"3","sum":"2","buckets":[[3,"-Inf","5","1"],[0,"7","+Inf","1"]]}]]}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		e, err := decode[result](body)
		if err != nil {
			return
		}
		for _, s := range e.Data.matrix {
			for i := 1; i < len(s.Floats); i++ {
				require.Less(t, s.Floats[i-1].T, s.Floats[i].T)
			}
			for _, p := range s.Histograms {
				require.NotEmpty(t, p.H.String())
			}
		}
	})
}

func buckets(h *histogram.FloatHistogram) (all []histogram.Bucket[float64]) {
	for it := h.AllBucketIterator(); it.Next(); {
		b := it.At()
		b.Index = 0
		all = append(all, b)
	}
	return slices.DeleteFunc(all, func(b histogram.Bucket[float64]) bool { return b.Count == 0 })
}

func TestNativeHistogramsPassThrough(t *testing.T) {
	r := newRig(t, prometheus3, plenty)
	for _, text := range []string{
		`h{k="a"} {{schema:3 sum:5 count:12 z_bucket:2 z_bucket_w:0.001 buckets:[1 0 0 3] offset:-2 n_buckets:[2 0 4] n_offset:7}}`,
		`h{k="b"} {{schema:-2 sum:5 count:4 buckets:[1 3]}}`,
		`h{k="c"} {{schema:-53 sum:5 count:6 custom_values:[-1 0.3 5 10] buckets:[1 0 2 0 3]}}`,
		`h{k="d"} {{schema:0 sum:0 count:0}}`,
	} {
		lset, values, err := parser.NewParser(parser.Options{}).ParseSeriesDesc(text)
		require.NoError(t, err)
		r.write(promql.Series{Metric: lset, Histograms: []promql.HPoint{{T: present - minute, H: values[0].Histogram}, {T: present, H: values[0].Histogram.Copy()}}})
	}
	graph := plan.Steps{Start: present - 2*minute, End: present + 8*minute, Step: minute}
	for expr, steps := range map[string]plan.Steps{`h`: at(present), `h[5m]`: at(present), `h * 2`: graph, `h or forecast(x[1h], 0)`: graph} {
		require.Positive(t, r.agree(expr, steps))
		want, got := r.embedded.matrix(expr, steps), r.matrix(expr, steps)
		for i, s := range want {
			h := got[i].Histograms[0].H
			require.Equal(t, buckets(s.Histograms[0].H), buckets(h), s.Metric)
			require.Equal(t, []float64{s.Histograms[0].H.Count, s.Histograms[0].H.Sum}, []float64{h.Count, h.Sum})
		}
	}
}
