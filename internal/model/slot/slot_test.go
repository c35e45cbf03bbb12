package slot

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/require"
)

func zone(t *testing.T, name string) *time.Location {
	t.Helper()
	z, err := time.LoadLocation(name)
	require.NoError(t, err)
	return z
}

func TestFloor(t *testing.T) {
	for _, c := range []struct{ size, zone, time, want string }{
		{"5m", "UTC", "1969-12-31T23:58:00Z", "1969-12-31T23:55:00Z"},
		{"1w", "UTC", "2026-12-20T12:00:00Z", "2026-12-14T00:00:00Z"},
		{"1w", "Asia/Ho_Chi_Minh", "2026-12-20T18:00:00Z", "2026-12-21T00:00:00+07:00"},
		{"1mo", "UTC", "1900-02-28T23:59:59Z", "1900-02-01T00:00:00Z"},
		{"1q", "UTC", "2020-06-30T00:00:00Z", "2020-04-01T00:00:00Z"},
		{"1y", "UTC", "1700-07-02T00:00:00Z", "1700-01-01T00:00:00Z"},
		{"1h", "Asia/Kolkata", "2024-01-01T00:10:00Z", "2024-01-01T05:00:00+05:30"},
		{"1d", "Europe/Berlin", "2024-03-31T21:59:00Z", "2024-03-31T00:00:00+01:00"},
		{"6h", "Europe/Berlin", "2024-07-01T05:00:00Z", "2024-07-01T06:00:00+02:00"},
		{"1d", "America/Sao_Paulo", "2018-11-04T12:00:00Z", "2018-11-04T01:00:00-02:00"}, // midnight was skipped
	} {
		size, err := ParseSize(c.size)
		require.NoError(t, err)
		at, err := time.Parse(time.RFC3339, c.time)
		require.NoError(t, err)
		z := zone(t, c.zone)
		got := time.UnixMilli(NewGrid(size, z).Floor(at.UnixMilli())).In(z)
		require.Equal(t, c.want, got.Format(time.RFC3339), "%+v", c)
	}
}

func TestSlotsTileTime(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"UTC", "America/New_York", "America/Sao_Paulo", "Pacific/Chatham", "Pacific/Apia", "Australia/Lord_Howe"} {
		z := zone(t, name)
		for _, size := range ladder {
			g := NewGrid(size, z)
			for range 200 {
				at := rng.Int64N(200*Year) - 100*Year
				if _, change := time.UnixMilli(at).In(z).ZoneBounds(); !change.IsZero() {
					at = change.UnixMilli() + rng.Int64N(6*Hour) - 3*Hour
				}
				i := g.Index(at)
				require.True(t, g.Start(i-1) <= g.Start(i) && g.Start(i) <= at && at < g.Start(i+1), "%s %s %d", name, size, at)
			}
		}
	}
}

func TestLadder(t *testing.T) {
	for spacing, want := range map[int64]string{14_980: "15s", 301 * Second: "5m", 28 * Day: "1mo", 31 * Day: "1mo", 92 * Day: "3mo", 366 * Day: "1y", Week: "1w"} {
		require.Equal(t, want, Nearest(spacing).String())
	}
	require.Equal(t, "5m", Size{Millis: 5 * Minute}.Coarsen(14*Day, 4096).String())
	require.Equal(t, "3m", Size{Millis: 15 * Second}.Coarsen(Week, 4096).String())
	require.Equal(t, "20m", Size{Millis: 10 * Minute}.Coarsen(30*Day, 4096).String())
	require.Equal(t, "14m", Size{Millis: 7 * Minute}.Coarsen(30*Day, 4096).String())
}

func TestSpacingOfWeekdays(t *testing.T) {
	var times []int64
	for day := int64(4); len(times) < 3000; day++ {
		if day%7 < 5 {
			times = append(times, day*Day)
		}
		if len(times) > 5 {
			require.Equal(t, Day, Spacing(times), len(times))
		}
	}
}

func TestCollect(t *testing.T) {
	g := NewGrid(Size{Millis: 10}, time.UTC)
	s := Samples{Times: []int64{-5, -1, 15}, Values: []float64{1, 3, 7}}
	mean := g.Collect(s, false)
	require.EqualValues(t, -1, mean.First)
	require.Equal(t, 2.0, mean.Slots[0].Y)
	require.ElementsMatch(t, []float64{1, 3}, mean.Slots[0].Picks[:mean.Slots[0].Picked])
	require.True(t, math.IsNaN(mean.Slots[1].Y))
	require.Equal(t, []float64{4, 0, 7}, g.Collect(s, true).Floats())
}

func FuzzParseSize(f *testing.F) {
	for _, seed := range []string{"5m", "1mo", "2q", "365d", "1h30m", "0", "-1y", "99999999999mo"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		size, err := ParseSize(text)
		if err != nil {
			return
		}
		again, err := ParseSize(size.String())
		require.NoError(t, err)
		require.Equal(t, size, again)
		g := NewGrid(size, time.UTC)
		require.EqualValues(t, 3, g.Index(g.Start(3)))
	})
}
