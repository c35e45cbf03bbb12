package lineproto

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/stretchr/testify/require"
)

func TestParse(t *testing.T) {
	for text, want := range map[string][]string{
		"\ufeff# note\r\n\r\nm,t=a\\ b x=1,y=2i,z=f 5\r\n": {"3 m_x [{t a b}] 1 5", "3 m_y [{t a b}] 2 5", "3 m_z [{t a b}] 0 5"},
		"up __value__=1":                          {"1 up [] 1 99"},
		"m s=\"a\nm v=7\n\",v=1 -1\nm v=2":        {"1 m_v [] 1 -1", "4 m_v [] 2 99"},
		"m s=\"open\nm v=2\nm s=\"x\",v=3":        {"line 1", "2 m_v [] 2 99", "3 m_v [] 3 99"},
		"m v=1,w=x\nm\nm v=1 1 1\nm v=1 x\nm v=4": {"line 1", "line 2", "line 3", "line 4", "5 m_v [] 4 99"},
		"m v=1 1700000000000\nm v=NaN":            {"line 1", "line 2"},
		"m v=1\rm v=2":                            {"line 1"},
	} {
		var got []string
		for p, err := range Parse([]byte(text), time.Second, time.Unix(99, 0)) {
			if err != nil {
				got = append(got, err.Error()[:strings.IndexAny(err.Error(), ",:")])
				continue
			}
			for _, f := range p.Fields {
				got = append(got, fmt.Sprintf("%d %s %v %g %d", p.Line, p.Metric(f), p.Tags, f.Value, p.Time.Unix()))
			}
		}
		require.Equal(t, want, got, "%q", text)
	}
}

func FuzzGoodLineSurvives(f *testing.F) {
	for _, seed := range []string{"m v=1 1", `m s="`, "m,a=\\", "#\x00", "m v=1 -", "\r"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, before string) {
		last := ""
		for p, err := range Parse([]byte(before+"\ngood v=1\n"), time.Second, time.Time{}) {
			if last = ""; err == nil {
				last = p.Measurement
			}
		}
		require.Equal(t, "good", last)
	})
}

func FuzzRoundTrip(f *testing.F) {
	f.Add("cpu_idle", "host", "a b,c=d", int64(-1), 1e21)
	f.Add("up", `a\b`, `"é"`, int64(1700000000000), 0.1)
	f.Add("_x_", "a", "1", int64(0), -5e-324)
	f.Fuzz(func(t *testing.T, metric, name, value string, at int64, v float64) {
		series := labels.FromStrings("__name__", metric, name, value)
		prefix, ok := Prefix(series)
		line, fits := AppendLine(nil, prefix, at, v)
		if !ok || !fits {
			t.Skip("line protocol cannot hold it")
		}
		points := 0
		for p, err := range Parse(line, time.Nanosecond, time.Time{}) {
			require.NoError(t, err)
			require.Equal(t, metric, p.Metric(p.Fields[0]))
			require.Equal(t, []labels.Label{{Name: name, Value: value}}, p.Tags)
			require.Equal(t, v, p.Fields[0].Value)
			require.Equal(t, at, p.Time.UnixMilli())
			points++
		}
		require.Equal(t, 1, points)
	})
}
