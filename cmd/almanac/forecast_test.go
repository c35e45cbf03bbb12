package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const studyOrder = "--order=(1,0,0)(2,1,1)[12]"

// The figures are those that the study of the rainfall data published.
func TestRainfallStudy(t *testing.T) {
	study := []string{"--end=2017-12-31", "--horizon=12", studyOrder}
	out, notes := succeed(t, append([]string{"forecast", rainfallFile, "--format=json"}, study...)...)
	require.Empty(t, notes)
	var got struct {
		Series []struct {
			Model string
			Stats map[string]struct {
				Value    float64
				StdError float64 `json:"std_error"`
			}
			Points []struct {
				Time                   string
				Forecast, Lower, Upper float64
			}
		}
	}
	require.NoError(t, json.Unmarshal([]byte(out), &got))
	require.Len(t, got.Series, 1)
	fit := got.Series[0]
	require.Equal(t, "ARIMA(1,0,0)(2,1,1)[12]", fit.Model)
	for name, want := range map[string]float64{"ar1": 0.0672, "sar1": -0.0526, "sar2": 0.1004, "sma1": -0.8817} {
		require.InDelta(t, want, fit.Stats[name].Value, 5e-4, name)
		require.Positive(t, fit.Stats[name].StdError, name)
	}
	require.InDelta(t, -1320.17, fit.Stats["loglik"].Value, 0.01)
	require.Equal(t, "2018-01-01T00:00:00Z", fit.Points[0].Time)
	require.InDelta(t, 81.8, fit.Points[0].Forecast, 0.1)
	require.InDelta(t, -215.2, fit.Points[0].Lower, 0.1)
	require.InDelta(t, 378.8, fit.Points[0].Upper, 0.1)
	require.InDelta(t, 574.9, fit.Points[10].Forecast, 0.1)

	data, err := os.ReadFile(rainfallFile)
	require.NoError(t, err)
	squares := 0.0
	for i, truth := range column(t, string(data), "rainfall_mm")[18*12 : 19*12] {
		miss := truth - fit.Points[i].Forecast
		squares += miss * miss
	}
	require.InDelta(t, 55.95, math.Sqrt(squares/12), 0.01)

	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", rainfallFile, where)
		for _, expr := range []string{"rainfall_mm", "rainfall_mm[30y]"} {
			stored, _ := succeed(t, append([]string{"forecast", expr, where, "--format=json"}, study...)...)
			require.Equal(t, out, stored, expr)
		}
		path, _ := succeed(t, "query", `arima_forecast(rainfall_mm[30y] @ 1512086400, 0, "order=(1,0,0)(2,1,1)[12]", "refit=always")`,
			where, "--start=2018-01-15", "--end=2018-12-31", "--step=30d", "--format=csv")
		values := column(t, path, "value")
		require.Len(t, values, 12)
		for i, v := range values {
			require.InDelta(t, fit.Points[i].Forecast, v, 1e-3)
		}
	})
}

func TestShortSeriesCostsOnlyItself(t *testing.T) {
	text := "series,time,value\nshort,2020-01-01,1\n"
	for _, name := range []string{"c", "a", "b"} {
		for day := 28; day >= 1; day-- {
			text += fmt.Sprintf("%s,2020-02-%02d,%d\n", name, day, day*day%11)
		}
	}
	out, notes := succeed(t, "forecast", writeFile(t, "sales.csv", text), "--horizon=1", "--format=csv")
	require.Regexp(t, `^metric,series,time,forecast,lower,upper\nsales,a,2020-02-29T00:00:00Z,.*\nsales,b,.*\nsales,c,.*\n$`, out)
	require.Contains(t, notes, `warning: sales{series="short"} has no forecast: too little data`)

	require.Contains(t, fail(t, "forecast", writeFile(t, "one.csv", "time,n\n0,1\n"), "--horizon=1"), "too little data")
}

func TestLocalDatesStayInTheirMonths(t *testing.T) {
	args := []string{"forecast", rainfallFile, "--horizon=2", "--order=(0,0,0)(0,1,0)[12]", "--format=csv"}
	utc, _ := succeed(t, args...)
	local, _ := succeed(t, append(args, "--input-tz=Asia/Ho_Chi_Minh")...)
	require.Equal(t, strings.ReplaceAll(utc, "Z,", "+07:00,"), local)
}

func TestForecastExpressions(t *testing.T) {
	// Three centuries are more than a PromQL range can hold.
	text := "year,old\n"
	for year := 1650; year < 2000; year++ {
		text += fmt.Sprintf("%d,%d\n", year, year)
	}
	file := writeFile(t, "old.csv", text)
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", file, where)
		mean := func(expr string, flags ...string) float64 {
			out, _ := succeed(t, append([]string{"forecast", expr, where, "--horizon=1", "--order=(0,0,0)", "--format=csv"}, flags...)...)
			return column(t, out, "forecast")[0]
		}
		require.InDelta(t, 1824.5, mean("old"), 0.01)
		require.InDelta(t, 1994.5, mean("old[10y]", "--end=1999-06"), 0.01)
		require.InDelta(t, 2*1994.5, mean("(2 * last_over_time(old[2y]))[10y:1y]", "--end=2000-06"), 0.01)

		for expr, want := range map[string]string{
			"2 * old":       "(2 * old)[7d:5m]",
			"old offset 1y": "subquery",
			"new":           "matches no stored samples",
			"old[1d]":       "move it with --end",
			"old[1d:1h]":    "last_over_time(old[",
			"old{":          "^",
		} {
			require.Contains(t, fail(t, "forecast", expr, where, "--horizon=1"), want)
		}
	})
}

func TestForecastWarnsOfAnUnfinishedWeek(t *testing.T) {
	text := "date,quantity\n"
	for day := 1; day <= 29; day++ { // from a Monday to a Monday
		text += fmt.Sprintf("2024-01-%02d,%d\n", day, day)
	}
	args := []string{"forecast", writeFile(t, "orders.csv", text), "--slot=1w", "--agg=sum", "--model=naive", "--horizon=1"}
	_, warnings := succeed(t, args...)
	require.Contains(t, warnings, "the rows end at 2024-01-29, partway through the last slot")
	_, warnings = succeed(t, append(args, "--end=2024-01-28")...)
	require.NotContains(t, warnings, "partway")
}
