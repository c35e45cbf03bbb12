package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestLongSeriesAreStreamedIntoPromQLsSlots(t *testing.T) {
	const days = 100
	start, r := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC), rand.New(rand.NewPCG(1, 2))
	var table strings.Builder
	table.WriteString("time,long,short\n")
	for i := range days * 1440 {
		short := ""
		if i%1440 == 0 {
			short = fmt.Sprint(i)
		}
		v := 50 + 10*math.Sin(2*math.Pi*float64(i)/1440) + r.NormFloat64()
		fmt.Fprintf(&table, "%s,%.1f,%s\n", start.Add(time.Duration(i)*time.Minute).Format(time.RFC3339), v, short)
	}
	file := writeFile(t, "long.csv", table.String())
	end := start.Add(days*24*time.Hour - time.Minute).Format(time.RFC3339)
	bothWays(t, func(t *testing.T, where string) {
		succeed(t, "import", file, where)
		for options, slots := range map[string]string{
			"model=arima": "3m", "model=naive wrap=360": "1h", "model=naive agg=hold slot=1d": "",
		} {
			flags, args := []string{where, "--end=" + end, "--horizon=1", "--format=csv"}, `1m, "refit=always"`
			for o := range strings.FieldsSeq(options) {
				flags = append(flags, "--"+o)
				args += fmt.Sprintf(", %q", o)
			}
			out, _ := succeed(t, "query", "forecast_upper(long[1y], "+args+")", where, "--time="+end, "--format=csv")
			want := column(t, out, "value")[0]
			for _, expr := range []string{"long", "long[1y]", "long[1y] offset 1ms @ " + fmt.Sprint(start.AddDate(0, 0, days).Unix())} {
				out, warnings := succeed(t, append([]string{"forecast", expr}, flags...)...)
				require.InEpsilon(t, want, column(t, out, "upper")[0], 1e-9, "%s %s", expr, options)
				require.Equal(t, slots != "", strings.Contains(warnings, "144000 slots of 1m, so it has slots of "+slots), warnings)
			}
		}

		// A file is held whole, and gives the same.
		for _, command := range []string{"forecast", "backtest", "analyze"} {
			flags := []string{"--slot=1d", "--agg=sum", "--order=(1,0,0)", "--horizon=2", "--format=json"}
			want, _ := succeed(t, append([]string{command, file}, flags...)...)
			got, _ := succeed(t, append([]string{command, `{__name__=~"long|short"}`, where}, flags...)...)
			require.Equal(t, want, got, command)
		}
	})
}
