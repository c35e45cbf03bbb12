package text

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model"
)

var newYear = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

func query(t *testing.T, format Format, labels map[string]string, value float64) string {
	t.Helper()
	var out strings.Builder
	require.NoError(t, Query(&out, format, []Series{{labels, Trace{[]int64{newYear.UnixMilli()}, []float64{value}}}}))
	return out.String()
}

func TestLabelsCannotRunAsFormulas(t *testing.T) {
	got := query(t, CSV, map[string]string{
		"__name__": "=m", "@k": "v", "a": "=1+1", "b": "-2+3", "c": " +A1", "d": "\t=1", "e": "-5", "le": "+Inf",
	}, -1)
	require.Equal(t, "metric,'@k,a,b,c,d,e,le,time,value\n'=m,v,'=1+1,'-2+3,' +A1,'\t=1,-5,+Inf,2020-01-01T00:00:00Z,-1\n", got)
}

func TestLabelsNamedLikeColumnsAreKeptApart(t *testing.T) {
	got := query(t, CSV, map[string]string{"time": "a", "label_time": "b", "value": "c"}, 1)
	require.Equal(t, "metric,label_time,label_label_time,label_value,time,value\n,b,a,c,2020-01-01T00:00:00Z,1\n", got)
}

func TestLabelsCannotSteerATerminal(t *testing.T) {
	got := query(t, Table, map[string]string{"__name__": "m\x1b[2J", "k\x1b": "a\nb\x1b"}, 1)
	require.NotContains(t, got, "\x1b")
	require.Equal(t, 2, strings.Count(got, "\n"))
}

func TestJSONHoldsEveryFloat(t *testing.T) {
	require.JSONEq(t, `{"series":[{"metric":"","labels":{},"points":[{"time":"2020-01-01T00:00:00Z","value":"+Inf"}]}]}`,
		query(t, JSON, nil, math.Inf(1)))
}

func TestForecastFormats(t *testing.T) {
	zone := time.FixedZone("", 7*3600)
	forecasts := []Forecast{{
		Labels: map[string]string{"__name__": "rain", "site": "a"},
		Level:  0.9,
		Prediction: model.Prediction{
			Times:    []int64{time.Date(2020, 1, 1, 0, 0, 0, 0, zone).UnixMilli()},
			Points:   []forecast.Point{{Mean: 81.84, Lower: -215.16, Upper: 378.84}},
			Model:    "ARIMA(1,0,0)",
			Stats:    []model.Stat{{Name: "ar1", Value: 0.06721, StdErr: 0.07}, {Name: "loglik", Value: -1320.168, StdErr: math.NaN()}},
			Location: zone,
		},
	}}
	write := func(format Format) string {
		var out strings.Builder
		require.NoError(t, Forecasts(&out, format, forecasts))
		return out.String()
	}
	require.Equal(t, `rain{site="a"}: ARIMA(1,0,0)

        estimate  std. error
ar1       0.0672      0.0700
loglik  -1320.17

time        forecast  lower 90%  upper 90%
2020-01-01      81.8     -215.2      378.8
`, write(Table))
	require.Equal(t, "metric,site,time,forecast,lower,upper\nrain,a,2020-01-01T00:00:00+07:00,81.84,-215.16,378.84\n", write(CSV))
	require.JSONEq(t, `{"series":[{"metric":"rain","labels":{"site":"a"},"model":"ARIMA(1,0,0)","level":0.9,
		"stats":{"ar1":{"value":0.06721,"std_error":0.07},"loglik":{"value":-1320.168}},
		"points":[{"time":"2020-01-01T00:00:00+07:00","forecast":81.84,"lower":-215.16,"upper":378.84}]}]}`, write(JSON))
}
