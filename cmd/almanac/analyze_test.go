package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

type analyzed struct {
	Problem  string
	PromQL   []struct{ Expr string }
	Model    struct{ Name string }
	Forecast struct{ Mean, Lower, Upper []float64 }
}

func analyzeJSON(t *testing.T, args ...string) []analyzed {
	t.Helper()
	out, _ := succeed(t, append([]string{"analyze", "--format=json"}, args...)...)
	var got struct{ Series []analyzed }
	require.NoError(t, json.Unmarshal([]byte(out), &got))
	return got.Series
}

func TestAnalyzeRainfall(t *testing.T) {
	out, notes := succeed(t, "analyze", rainfallFile, "--end=2017-12-31", studyOrder)
	require.Empty(t, notes)
	// R gives the same Ljung-Box test and first forecast.
	for _, want := range []string{`Residuals +Clean`, `Ljung-Box +8\.8\d+ +0\.984`, `2018-01-01 +81\.8 +-215\.2 +378\.8`} {
		require.Regexp(t, want, out)
	}
}

func TestAnalyzeSuggestsPromQLThatGivesItsForecast(t *testing.T) {
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", rainfallFile, where)
		report := analyzeJSON(t, "rainfall_mm", where, "--lambda=0.5")[0]
		require.Equal(t, analyzeJSON(t, rainfallFile, "--lambda=0.5")[0], report)
		out, _ := succeed(t, "query", report.PromQL[0].Expr, where, "--time=2019-12-01", "--format=csv")
		require.InEpsilon(t, report.Forecast.Mean[0], column(t, out, "value")[0], 1e-9)
		succeed(t, "query", report.PromQL[1].Expr, where, "--time=2019-12-01")

		// The last query is for the textbook model, which forecasts only if it is asked for.
		textbook := analyzeJSON(t, rainfallFile, "--lambda=0.5", "--order=auto")[0]
		require.Equal(t, report.Model, textbook.Model)
		expr := strings.TrimSuffix(report.PromQL[2].Expr, ")") + `, "refit=always")`
		out, _ = succeed(t, "query", expr, where, "--time=2019-12-01", "--format=csv")
		require.InEpsilon(t, textbook.Forecast.Mean[0], column(t, out, "value")[0], 1e-3)

		report = analyzeJSON(t, "(2 * last_over_time(rainfall_mm[31d]))[10y:30d]", where, "--end=2019-12-01")[0]
		out, _ = succeed(t, "query", report.PromQL[0].Expr, where, "--time=2019-12-01", "--format=csv")
		require.Len(t, column(t, out, "value"), 1)
	})
}

func TestAnalyzeGoesOnAfterABadSeries(t *testing.T) {
	text := "time,shop,sales\n2024-01-01,new,3\n"
	for day := 1; day <= 30; day++ {
		text += fmt.Sprintf("2024-01-%02d,closed,0\n2024-01-%02d,open,%d\n", day, day, day*day%11)
	}
	reports := analyzeJSON(t, writeFile(t, "sales.csv", text))
	require.Len(t, reports, 3)
	require.Contains(t, reports[0].Problem, "constant")
	require.Contains(t, reports[1].Problem, "too little data")
	require.Len(t, reports[2].Forecast.Mean, 12)
}

func TestAnalyzeRefusesBadFlags(t *testing.T) {
	for flag, cure := range map[string]string{
		"--format=csv": "table or json", "--horizon=0": "from 1 to", "--model=ets": "almanac forecast", "--level=2": "--level",
	} {
		require.Contains(t, fail(t, "analyze", rainfallFile, flag), cure)
	}
}

func TestAnalyzeOffersOnlyWhatItUses(t *testing.T) {
	for _, flag := range []string{"min", "max", "lags", "seasonal-lags", "decay", "units", "look-back", "epochs", "batch-size"} {
		require.Contains(t, fail(t, "analyze", rainfallFile, "--"+flag+"=1"), "unknown flag")
	}
}
