package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestQuery(t *testing.T) {
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", rainfallFile, where)

		out, notes := succeed(t, "query", "rainfall_mm", where, "--start=2000-01-01", "--end=2000-02-01", "--step=31d")
		require.Equal(t, "series       time        value\nrainfall_mm  2000-01-01  125.1\nrainfall_mm  2000-02-01  12.5\n", out)
		require.Empty(t, notes)

		out, _ = succeed(t, "query", "1/0", where, "--time=4", "--format=json")
		require.JSONEq(t, `{"series":[{"metric":"","labels":{},"points":[{"time":"1970-01-01T00:00:04Z","value":"+Inf"}]}]}`, out)

		out, notes = succeed(t, "query", "arima_forecast(rainfall_mm[30y], 40d)", where, "--time=2000-01-02")
		require.Empty(t, out)
		require.Regexp(t, "warning: .*too little data", notes)

		require.Contains(t, fail(t, "query", "sum(rainfall_mm) +* 2", where), "\n  sum(rainfall_mm) +* 2\n                    ^\n")
		require.Regexp(t, `1:\d+: .*"levl".*level`, fail(t, "query", `arima_upper(rainfall_mm[5y], 0, "levl=0.9")`, where))
		require.Contains(t, fail(t, "query", `"text"`, where), "string")
	})
}

func TestLookbackHint(t *testing.T) {
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", rainfallFile, where)
		_, notes := succeed(t, "query", "2 * rainfall_mm offset 1d", where, "--time=2000-01-20")
		const cure = "last_over_time(rainfall_mm[31d] offset 1d)"
		require.Contains(t, notes, cure)
		out, _ := succeed(t, "query", cure, where, "--time=2000-01-20", "--format=csv")
		require.Equal(t, []float64{125.1}, column(t, out, "value"))

		for _, emptyForOtherReasons := range []string{"rainfall_mm < 0", "rate(rainfall_mm[1m])"} {
			_, notes = succeed(t, "query", emptyForOtherReasons, where, "--time=2000-02-01")
			require.Equal(t, "No result.\n", notes)
		}
	})
}

func TestAnEmptyResultNamesTheSelectorThatFindsNothing(t *testing.T) {
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", rainfallFile, where)
		for expr, want := range map[string]string{
			`arima_forecast(rainfal_mm[1d], 0)`:             "There is no metric rainfal_mm.",
			`last_over_time(rainfall_mm[5y]) + snowfall_mm`: "There is no metric snowfall_mm.",
			`rainfall_mm{site="a"}`:                         `No series matches rainfall_mm{site="a"}.`,
			`arima_forecast(rainfall_mm[7d], 0)`:            "rainfall_mm has samples up to 31d earlier, but none within its range of 1w.",
		} {
			_, notes := succeed(t, "query", expr, where, "--time=2019-12-20")
			require.Contains(t, notes, want)
		}
	})
}

func TestLookbackFlag(t *testing.T) {
	for _, where := range [][]string{{"--db", newPath(t), "--lookback=31d"}, {"--url", serve(t, "--lookback=31d")}} {
		succeed(t, "import", rainfallFile, where[0], where[1])
		out, _ := succeed(t, append([]string{"query", "rainfall_mm", "--time=2000-01-20", "--format=csv"}, where...)...)
		require.Equal(t, []float64{125.1}, column(t, out, "value"))
	}
}

func TestOnlyTheTableOfARangeHasAChart(t *testing.T) {
	where := "--db=" + newPath(t)
	succeed(t, "import", rainfallFile, where)
	for format, charts := range map[string]int{"table": 1, "csv": 0, "json": 0} {
		out, _ := succeed(t, "query", "time()", where, "--start=0", "--end=9", "--step=1", "--format", format)
		require.Equal(t, charts, strings.Count(out, "└"), format)
	}
}
