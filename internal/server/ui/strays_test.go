package ui

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac"
	"github.com/almanac/almanac/internal/model/slot"
)

func TestSamplesFromAWrongClockAreLeftOut(t *testing.T) {
	start := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	a, b := map[string]string{"shop": "a"}, map[string]string{"shop": "b"}
	strays := []almanac.Sample{
		{Metric: "sales", Labels: a, Time: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC), Value: 1},
		{Metric: "sales", Labels: a, Time: time.Unix(7, 0), Value: 1},
		{Metric: "sales", Labels: b, Time: time.Unix(1<<32-1, 0), Value: 1},
	}
	for name, samples := range map[string][]almanac.Sample{
		"minutes": sales(2500, func(i int) time.Time { return start.Add(time.Duration(i) * time.Minute) }, a, b),
		"months":  sales(40, func(i int) time.Time { return start.AddDate(0, i, 0) }, a, b),
	} {
		t.Run(name, func(t *testing.T) {
			clean, spoiled := newRig(t, samples), newRig(t, slices.Concat(samples, strays))
			require.Equal(t, clean.call("/ui/table", "metric", "sales").Body.String(), spoiled.call("/ui/table", "metric", "sales").Body.String())
			require.NotEmpty(t, get[seriesTable](spoiled, "/ui/table", "metric", "sales").Rows)
			for selector, warning := range map[string]string{
				"sales":           "2106-02-07T06:28:15Z",
				`sales{shop="a"}`: `match[]=sales{shop="a"}, start=1970-01-01T00:00:07Z and end=2000-01-01T00:00:00Z`,
				`sales{shop="b"}`: "left out the sample at 2106-02-07T06:28:15Z",
			} {
				form := []string{"select", selector, "model", "trend"}
				wantPast, gotPast := get[history](clean, "/ui/history", form...), get[history](spoiled, "/ui/history", form...)
				require.InDelta(t, wantPast.From, gotPast.From, float64(slot.Minute), "the first sample is located to a minute")
				require.Equal(t, wantPast.Times, gotPast.Times, selector)
				require.Equal(t, wantPast.Values, gotPast.Values, selector)
				require.Equal(t, wantPast.Newest, gotPast.Newest, selector)
				want, got := get[forecast](clean, "/ui/forecast", form...), get[forecast](spoiled, "/ui/forecast", form...)
				require.NotEmpty(t, want.Mean)
				require.Equal(t, want.Times, got.Times, selector)
				require.Equal(t, want.Mean, got.Mean, selector)
				require.Contains(t, strings.Join(got.Notes, "\n"), warning)
			}
		})
	}
}

func TestLongGapsAndFutureDataAreShown(t *testing.T) {
	now := time.Now().Truncate(time.Hour)
	for name, at := range map[string]func(int) time.Time{
		"back after five years": func(i int) time.Time { return now.Add(time.Duration(i-1200)*time.Hour).AddDate(5*(i/1198-1), 0, 0) },
		"a stored forecast":     func(i int) time.Time { return now.Add(time.Duration(i-800) * time.Hour) },
	} {
		r := newRig(t, sales(1200, at, nil))
		h := get[history](r, "/ui/history", "select", "sales")
		require.Equal(t, at(1199).UnixMilli(), h.Times[len(h.Times)-1], name)
		require.NotContains(t, r.call("/ui/forecast", "select", "sales", "model", "naive").Body.String(), "wrong clock", name)
	}
}
