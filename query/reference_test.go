package query

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/shared"
)

// TestRainfallStudy reproduces the figures of a 2020 Quy Nhon University study.
func TestRainfallStudy(t *testing.T) {
	file, err := os.Open(shared.Path(t, "data/rainfall.csv"))
	require.NoError(t, err)
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	require.NoError(t, err)
	var rain []promql.FPoint
	for _, row := range rows[1:] {
		date, err := time.Parse(time.DateOnly, row[0])
		require.NoError(t, err)
		mm, err := strconv.ParseFloat(row[1], 64)
		require.NoError(t, err)
		rain = append(rain, promql.FPoint{T: date.UnixMilli(), F: mm})
	}
	r := newRig(t, Options{})
	r.append(labels.FromStrings("__name__", "rainfall_mm"), rain...)

	const args = `(rainfall_mm[30y] @ 1512086400, 0, "order=(1,0,0)(2,1,1)[12]", "refit=always")`
	year := rain[216:228]
	daily := r.graph("arima_forecast"+args, year[0].T, year[11].T, day)
	require.EqualValues(t, 1, r.fits())
	var squares float64
	for _, month := range year {
		miss := daily[(month.T-year[0].T)/day] - month.F
		squares += miss * miss
	}
	require.InDelta(t, 55.944, math.Sqrt(squares/12), 0.002, "at the optimum; the study prints 55.95")
	require.InDelta(t, 81.8, daily[0], 0.05)
	require.Equal(t, daily[0], daily[30], "January is one slot")
	require.InDelta(t, 574.9, r.value("arima_forecast"+args, year[10].T), 0.05)
	require.InDelta(t, -215.2, r.value("arima_lower"+args, year[0].T), 0.05)
	require.InDelta(t, 378.8, r.value("arima_upper"+args, year[0].T), 0.05)
}

func readReference[T any](t *testing.T, name string) (out T) {
	data, err := os.ReadFile(shared.Path(t, "reference/"+name))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &out))
	return out
}

// referenceRig stores R's series under their names, a day apart, ending at origin.
func referenceRig(t *testing.T) *rig {
	r := newRig(t, Options{})
	type reference struct {
		Series map[string]struct{ Values []*float64 }
	}
	for name, s := range readReference[reference](t, "r.json").Series {
		var points []promql.FPoint
		for i, v := range s.Values {
			if v != nil {
				points = append(points, promql.FPoint{T: origin - int64(len(s.Values)-1-i)*day, F: *v})
			}
		}
		r.append(labels.FromStrings("__name__", name), points...)
	}
	return r
}

func TestStatisticsMatchReferences(t *testing.T) {
	r := referenceRig(t)
	type fromR struct {
		Statistics map[string]struct{ ACF []float64 }
	}
	for name, known := range readReference[fromR](t, "r.json").Statistics {
		for lag, want := range known.ACF {
			require.InDelta(t, want, r.value(fmt.Sprintf("acf(%s[1y], %d)", name, lag), origin), 1e-9)
		}
	}
	type fromStatsmodels struct {
		ADF []struct {
			Series, Trend string
			Rule          string `json:"lag_rule"`
			Lags          int
			P             float64
		}
	}
	cases := readReference[fromStatsmodels](t, "statsmodels.json").ADF
	require.NotEmpty(t, cases)
	for _, c := range cases {
		options := fmt.Sprintf(`"trend=%s"`, c.Trend)
		if c.Rule == "fixed" {
			options += fmt.Sprintf(`, "lags=%d"`, c.Lags)
		}
		require.InDelta(t, c.P, r.value(fmt.Sprintf("adf_pvalue(%s[1y], %s)", c.Series, options), origin), 1e-6, "%+v", c)
	}
}
