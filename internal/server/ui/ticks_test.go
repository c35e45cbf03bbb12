package ui

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/plot"
)

func TestLongSpansAreMarkedAtRoundYears(t *testing.T) {
	at := func(year int) float64 { return float64(time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli()) }
	for span, want := range map[[2]int]string{
		{1700, 2040}: "1700 1750 1800 1850 1900 1950 2000",
		{1901, 2020}: "1920 1940 1960 1980 2000 2020",
		{850, 2020}:  "1000 1200 1400 1600 1800 2000",
		{1965, 2020}: "1970 1980 1990 2000 2010 2020",
	} {
		require.Equal(t, strings.ReplaceAll(want, " ", ", "), labelsOf(timeTicks{7, time.UTC}.Ticks(at(span[0]), at(span[1]))))
	}
}

func labelsOf(ticks []plot.Tick) string {
	var labels []string
	for _, tick := range ticks {
		labels = append(labels, tick.Label)
	}
	return strings.Join(labels, ", ")
}

func TestTimesAreMarkedInTheReadersZone(t *testing.T) {
	zone, err := time.LoadLocation("Asia/Kolkata")
	require.NoError(t, err)
	from := float64(time.Date(2024, 3, 1, 10, 0, 0, 0, zone).UnixMilli())
	ticks := timeTicks{4, zone}.Ticks(from, from+24*3600e3)
	require.Equal(t, "12:00, 18:00, 2 Mar, 06:00", labelsOf(ticks))
	require.InDelta(t, from+2*3600e3, ticks[0].Value, 0)
}

func TestALogScaleIsMarkedWithValues(t *testing.T) {
	ticks := logTicks{valueTicks{count: 6}}
	require.Equal(t, "1, 10, 100, 1k, 10k, 100k, 1M", labelsOf(ticks.Ticks(-0.2, 6.3)))
	require.Equal(t, "0.2, 0.5, 1, 2, 5", labelsOf(ticks.Ticks(-0.8, 0.8)))
	require.Equal(t, "100, 120, 140, 160, 180", labelsOf(ticks.Ticks(1.99, 2.29)))
}
