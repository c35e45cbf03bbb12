package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/study/backtest"
)

// The study of the rainfall data published RMSE 55.9 for ARIMA and 119.8 for NNAR.
func TestBacktestRainfallStudy(t *testing.T) {
	study := []string{
		"backtest", rainfallFile, "--end=2018-12-31", "--holdout=2018-01-01",
		"--model=arima,nnar", studyOrder, "--lags=1", "--seasonal-lags=1", "--units=2",
	}
	out, notes := succeed(t, append(study, "--format=json")...)
	require.Empty(t, notes)
	var got backtest.Result
	require.NoError(t, json.Unmarshal([]byte(out), &got))
	arima, nnar := got.Series[0].Trials[0], got.Series[0].Trials[1]
	require.Equal(t, "ARIMA(1,0,0)(2,1,1)[12]", arima.Fitted)
	require.InDelta(t, 55.9, arima.Scores["rmse"], 0.05)
	require.Equal(t, "NNAR(1,1,2)[12]", nnar.Fitted)
	require.Less(t, nnar.Scores["rmse"], 1.15*119.8)

	out, _ = succeed(t, study...)
	require.Contains(t, out, "trained on 216 slots of 1mo, tested on 12 from 2018-01-01")
	require.Regexp(t, `\narima \S+ did best: rmse 55.9, against [^\n]*\n$`, out)
}

func TestBacktestReadsADatabaseLikeAFile(t *testing.T) {
	flags := []string{"--model=snaive", "--model=arima", "--order=(0..1,0,0)", "--order=(0,1,1)", "--horizon=6", "--format=csv"}
	want, verdict := succeed(t, append([]string{"backtest", rainfallFile}, flags...)...)
	require.Len(t, column(t, want, "rmse"), 4)
	require.Contains(t, verdict, "did best")
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", rainfallFile, where)
		got, _ := succeed(t, append([]string{"backtest", "rainfall_mm", where}, flags...)...)
		require.Equal(t, want, got)
	})
}

func TestBacktestOfSeveralSeries(t *testing.T) {
	var text strings.Builder
	text.WriteString("date,shop,sold\n2024-01-01,new,1\n")
	for day := 1; day <= 30; day++ {
		fmt.Fprintf(&text, "2024-01-%02d,a,%d\n2024-01-%02d,b,%d\n", day, 3*day+day%2, day, 200-5*day+day%3)
	}
	args := []string{"backtest", writeFile(t, "sales.csv", text.String()), "--model=naive,trend"}
	out, notes := succeed(t, append(args, "--measure=wape,me")...)
	require.Contains(t, notes, `warning: sold{shop="new"} cannot be tested`)
	require.Regexp(t, `Means over 3 series\n\nmodel +wape +me +efficiency\n`, out)
	require.Regexp(t, `trend did best: mean wape \S+ over 2 series`, out)
	out, _ = succeed(t, append(args, "--format=csv")...)
	require.Contains(t, out, "\nsummary,,trend,")
	for _, format := range []string{"table", "csv", "json"} {
		require.NotZero(t, run(t.Context(), append(args, "--format", format), fullDisk{}, io.Discard), format)
	}
}

func TestBacktestNamesTheCure(t *testing.T) {
	for flags, want := range map[string]string{
		"--holdout=100%":                "--holdout: ",
		"--holdout=0":                   "a share such as 20%",
		"--holdout=2018":                "or a date such as 2018-01-01",
		"--holdout=2020-01-01":          "from 2000-02-01 and before 2020-01-01",
		"--holdout=239 --model=ets":     "to train on",
		"--horizon=0":                   "--horizon: give 1 slot or more",
		"--stride=2":                    "give a horizon too",
		"--measure=r2":                  "choose from me, mse",
		"--model=ets,prophet":           `--model: bad value "prophet"`,
		"--model=ets --order=auto":      "--order: none of the models takes it; add the model arima",
		"--model=lstm --look-back=3,x":  `--look-back: bad value "x"`,
		"--order=(1,0,0) --season=12":   "--season: a fixed order has its own period",
		"--order=(0..20,0..2,0..20)":    "over 500 models",
		"--model=lstm --units=250..260": "from 1 to 256",
	} {
		require.Contains(t, fail(t, append([]string{"backtest", rainfallFile}, strings.Fields(flags)...)...), want, flags)
	}
}
