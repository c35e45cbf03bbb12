package ui

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestLongSpansAreMarkedAtRoundYears(t *testing.T) {
	at := func(year int) float64 { return float64(time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli()) }
	for span, want := range map[[2]int]string{
		{1700, 2040}: "1700 1750 1800 1850 1900 1950 2000",
		{1901, 2020}: "1920 1940 1960 1980 2000 2020",
		{850, 2020}:  "1000 1200 1400 1600 1800 2000",
		{1965, 2020}: "1970 1980 1990 2000 2010 2020",
	} {
		var labels []string
		for _, tick := range timeTicks(7).Ticks(at(span[0]), at(span[1])) {
			labels = append(labels, tick.Label)
		}
		require.Equal(t, want, strings.Join(labels, " "))
	}
}
