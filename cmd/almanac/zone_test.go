package main

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
)

// The meter reads each hour of 20 days that start at midnight in Tokyo, and each day's reading is its number.
func TestServeTakesADefaultZone(t *testing.T) {
	first := time.Date(2024, 1, 1, 15, 0, 0, 0, time.UTC)
	table := "time,meter\n"
	for i := range 20 * 24 {
		table += fmt.Sprintf("%s,%d\n", first.Add(time.Duration(i)*time.Hour).Format(time.RFC3339), i/24)
	}
	db := newPath(t)
	succeed(t, "import", writeFile(t, "meter.csv", table), "--db", db)
	// lastDay is the mean of the last day that has ended.
	lastDay := func(server, options string) float64 {
		expr := `forecast(meter[30d], 1m, "slot=1d", "model=naive"` + options + `)`
		out, _ := succeed(t, "query", expr, "--url", server, "--time=2024-01-21T14:30:00Z", "--format=csv")
		return column(t, out, "value")[0]
	}
	const inTokyo, inUTC = 18, 18 + 9.0/24

	output, stop := start(t, "serve", "--db", db, "--listen", anyPort)
	require.InDelta(t, inUTC, lastDay(output.await(t, urlPattern), ""), 1e-9)
	stop() // which saves that model

	output, _ = start(t, "serve", "--db", db, "--listen", anyPort, "--tz=Asia/Tokyo")
	server := output.await(t, urlPattern)
	require.InDelta(t, inTokyo, lastDay(server, ""), 1e-9)
	require.InDelta(t, inUTC, lastDay(server, `, "tz=UTC"`), 1e-9)

	output, _ = start(t, "serve", "--upstream", server, "--listen", anyPort, "--tz=Asia/Tokyo")
	require.InDelta(t, inTokyo, lastDay(output.await(t, urlPattern), ""), 1e-9)

	require.Contains(t, fail(t, "serve", "--db", newPath(t), "--listen", anyPort, "--tz=Local"), "IANA")
}

// Months that start in Tokyo start in the month before in UTC.
func TestThePageForecastsInTheServersZone(t *testing.T) {
	server := serve(t, "--tz=Asia/Tokyo")
	succeed(t, "import", rainfallFile, "--input-tz=Asia/Tokyo", "--url", server)
	flags := []string{rainfallFile, "--input-tz=Asia/Tokyo", "--horizon=1"}
	f := analyzeJSON(t, flags...)[0].Forecast
	requirePage(t, server, "rainfall_mm", "auto", forecast.Point{Mean: f.Mean[0], Lower: f.Lower[0], Upper: f.Upper[0]})
	newYear := time.Date(2019, 12, 31, 15, 0, 0, 0, time.UTC)
	awaitPage(t, server+"/ui/forecast?select=rainfall_mm&horizon=1", fmt.Sprintf(`"time":%d`, newYear.UnixMilli()))
}
