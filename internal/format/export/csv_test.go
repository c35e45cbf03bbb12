package export

import (
	"bytes"
	"io"
	"math"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/stretchr/testify/require"
)

func read(t *testing.T, text string, visit func(labels.Labels, int64, float64) error) error {
	file, err := Recognize("a.csv", func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(text)), nil })
	require.NoError(t, err)
	require.NotNil(t, file)
	return file.Each(t.Context(), visit)
}

func TestFaultsNameTheirPlace(t *testing.T) {
	for text, want := range map[string]string{
		"__name__,value\n":                            "then time and value",
		"__name__,a,a,time,value\n":                   "distinct",
		"__name__,time,value\nm,soon,1\n":             `line 2, column 2 ("time")`,
		"__name__,time,value\nm,2020-01-01,\n":        `line 2, column 3 ("value")`,
		"__name__,time,value\n,2020-01-01,1\n":        "has no name",
		"\ufeff__name__,time,value\r\n,,\r\nm,2020-0": "line 3",
	} {
		require.ErrorContains(t, read(t, text, nil), want)
	}
}

func FuzzCSVRoundTrip(f *testing.F) {
	f.Add("=m", "time", "'=1", int64(-1), 1e21)
	f.Add("m", "'", " a,\"b\"\n", int64(1700000000123), math.Inf(-1))
	f.Fuzz(func(t *testing.T, metric, name, value string, at int64, v float64) {
		_ = read(t, "__name__,"+name+",time,value\n"+value, func(labels.Labels, int64, float64) error { return nil }) // must not panic
		if metric == "" || name == "" || name == "__name__" || value == "" || !utf8.ValidString(metric+" "+name+" "+value) || math.IsNaN(v) {
			t.Skip("not a stored sample that can be compared")
		}
		var text bytes.Buffer
		w := NewCSVWriter(&text, []string{name})
		series := storage.MockSeries(nil, []int64{at}, []float64{v}, []string{"__name__", metric, name, value})
		require.NoError(t, w.Write(t.Context(), series, math.MinInt64, math.MaxInt64))
		require.NoError(t, w.Flush())
		samples := len(w.Omissions)
		require.NoError(t, read(t, text.String(), func(got labels.Labels, gotAt int64, gotV float64) error {
			require.Equal(t, series.Labels().Map(), got.Map())
			require.Equal(t, at, gotAt)
			require.Equal(t, v, gotV)
			samples++
			return nil
		}))
		require.Equal(t, 1, samples)
	})
}
