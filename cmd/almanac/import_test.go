package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestImportThenQuery(t *testing.T) {
	file := writeFile(t, "Shed.csv", "Time,Site,Value,Wind Speed\n1969-12-31 23:00:00.25,=a,1.5,NA\n1970-01-01 08:00:00,b,2,7\n")
	bothWays(t, func(t *testing.T, where string) {
		out, notes := succeed(t, "import", file, where, "--input-tz", "Asia/Bangkok")
		require.Contains(t, out, "Imported 3 samples in 3 series")
		require.Contains(t, notes, "metrics: shed, wind_speed; labels: site; 1 cell without a value")

		out, _ = succeed(t, "query", `{site!=""}[1d]`, where, "--time", "1970-01-01T12:00:00Z", "--format", "csv")
		require.Equal(t, `metric,site,time,value
shed,'=a,1969-12-31T16:00:00.25Z,1.5
shed,b,1970-01-01T01:00:00Z,2
wind_speed,b,1970-01-01T01:00:00Z,7
`, out)
	})
}

func TestBadRowImportsNothing(t *testing.T) {
	var text strings.Builder
	text.WriteString("time,n\n")
	for i := range importBatch + 1 {
		fmt.Fprintf(&text, "%d,1\n", i)
	}
	bad := writeFile(t, "bad.csv", text.String()+"99999,oops\n")
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", writeFile(t, "first.csv", "time,first\n0,1\n"), where)
		message := fail(t, "import", rainfallFile, bad, where)
		require.Contains(t, message, fmt.Sprintf(`bad.csv, line %d, column 2 ("n"): "oops" is not a number; write it like`, importBatch+3))
		require.Contains(t, message, "Nothing was imported")

		all := []string{"query", `sum(count_over_time({__name__=~"n|rainfall_mm"}[100y])) or vector(0)`, where, "--format=csv"}
		out, _ := succeed(t, all...)
		require.Equal(t, []float64{0}, column(t, out, "value"))

		succeed(t, "import", writeFile(t, "mended.csv", text.String()), where)
		out, _ = succeed(t, all...)
		require.Equal(t, []float64{importBatch + 1}, column(t, out, "value"))
	})
}

func TestRepeatedRowsAreReported(t *testing.T) {
	file, db := writeFile(t, "orders.csv", "date,units\n2020-01-01,1\n2020-01-01,4\n"), newPath(t)
	for agg, want := range map[string]float64{"mean": 2.5, "sum": 5} {
		_, notes := succeed(t, "import", file, "--db", db, "--agg", agg)
		require.Contains(t, notes, "line 2: units has several rows at 2020-01-01")
		out, _ := succeed(t, "query", "units", "--db", db, "--time=2020-01-01", "--format=csv")
		require.Equal(t, []float64{want}, column(t, out, "value"))
	}
}

func TestFutureRows(t *testing.T) {
	file := writeFile(t, "plan.csv", "date,plan\n2020-01-01,1\n2200-01-01,2\n")
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", file, where)
		out, _ := succeed(t, "query", "plan", where, "--time=2200-01-01", "--format=csv")
		require.Equal(t, []float64{2}, column(t, out, "value"))
	})
}

func TestDryRunShowsWeeklyDemand(t *testing.T) {
	file := writeFile(t, "orders.csv", "product;warehouse;date;quantity\ntea;a;17.01.2024;4\ntea;b;02.01.2024;1,5\ntea;a;02.01.2024;2\n")
	db := newPath(t)
	out, notes := succeed(t, "import", file, "--db", db, "--dry-run", "--slot=1w", "--agg=sum", "--skip-column=warehouse")
	require.Equal(t, `quantity{product="tea"}  2024-01-01  3.5
quantity{product="tea"}  2024-01-08  0
quantity{product="tea"}  2024-01-15  4
Would import 3 samples in 1 series.
`, out)
	require.Contains(t, notes, "CSV with semicolons, decimal commas")
	require.NoFileExists(t, db)
}

func TestForecastReadsAnExportExactly(t *testing.T) {
	text := "__name__,Shop,time,value\n"
	for day := 1; day <= 9; day++ {
		text += fmt.Sprintf("job:Sales,007,2024-01-0%dT00:00:00Z,%d\n", day, day)
	}
	out, _ := succeed(t, "forecast", writeFile(t, "export.csv", text), "--horizon=1", "--order=(0,1,0)", "--format=csv")
	require.Contains(t, out, "metric,Shop,time,forecast,lower,upper\njob:Sales,007,2024-01-10")
}
