package main

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFileOfChanges(t *testing.T) {
	table := "time,setpoint\n"
	for day := 1; day <= 14; day++ {
		table += fmt.Sprintf("2024-01-%02dT06:00:00Z,21\n2024-01-%02dT22:00:00Z,16\n", day, day)
	}
	file := writeFile(t, "setpoint.csv", table)
	_, warnings := succeed(t, "forecast", file, "--horizon=1")
	require.Contains(t, warnings, "add --agg hold")

	out, warnings := succeed(t, "forecast", file, "--horizon=8", "--agg=hold", "--slot=1h", "--end=2024-01-15T01:30:00Z", "--format=csv")
	require.Empty(t, warnings)
	require.Contains(t, out, "2024-01-15T02:00:00Z")
	require.InDeltaSlice(t, []float64{16, 16, 16, 16, 21, 21, 21, 21}, column(t, out, "forecast"), 0.5)

	require.Contains(t, fail(t, "import", file, "--dry-run", "--agg=hold"), "give agg=hold to the forecast")
}

func TestBacktestGivesHolidaysToTheModelsThatTakeThem(t *testing.T) {
	out, _ := succeed(t, "backtest", rainfallFile, "--model=snaive,arima", "--holidays=DE,12-24")
	require.NotContains(t, out, "holidays=")
	require.Contains(t, fail(t, "backtest", rainfallFile, "--model=snaive", "--holidays=DE"), "add the model auto or arima")
	require.Contains(t, fail(t, "forecast", rainfallFile, "--horizon=1", "--model=ets", "--holidays=DE"), "only with auto or arima")
}
