package main

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model"
)

func TestSamplesFromAWrongClockAreLeftOut(t *testing.T) {
	const early, late = "1970-01-01T00:00:07Z", "2106-02-07T06:28:15Z"
	for _, c := range []struct {
		rows              int
		commands, options []string
	}{
		{300, []string{"forecast", "backtest", "analyze"}, nil},
		{2*model.SpacingSamples + 10, []string{"forecast"}, []string{"--slot=1d", "--agg=sum"}}, // A database streams so many.
	} {
		var table strings.Builder
		table.WriteString("time,x\n")
		start := time.Date(2024, 1, 1, 12, 0, 0, 0, time.UTC)
		for i := range c.rows {
			fmt.Fprintf(&table, "%s,%.2f\n", start.Add(time.Duration(i)*time.Minute).Format(time.RFC3339), 5+math.Sin(float64(i*i)))
		}
		clean := writeFile(t, "x.csv", table.String())
		spoiled := writeFile(t, "x.csv", table.String()+early+",1\n"+late+",1\n")
		flags := append([]string{"--order=(1,0,0)", "--horizon=2", "--format=json"}, c.options...)
		wanted, notes := map[string]string{}, map[string]string{}
		for _, command := range c.commands {
			wanted[command], notes[command] = succeed(t, append([]string{command, clean}, flags...)...)
		}
		check := func(t *testing.T, cure string, source ...string) {
			for command, want := range wanted {
				got, warnings := succeed(t, append(append([]string{command}, source...), flags...)...)
				require.Equal(t, want, got, command)
				require.Contains(t, warnings, "x: left out the sample at "+early)
				require.Contains(t, warnings, "x: left out the sample at "+late)
				require.Contains(t, warnings, cure)
				require.Equal(t, strings.Count(notes[command], "partway"), strings.Count(warnings, "partway"), warnings)
			}
		}
		check(t, "correct it in the file", spoiled)
		bothWays(t, func(t *testing.T, where string) {
			succeed(t, "import", spoiled, where)
			check(t, "match[]=x, start="+late+" and end="+late, "x", where)
		})
	}
}
