package model

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/option"
)

func TestTimesContinueTheData(t *testing.T) {
	every := func(d time.Duration) func(int) time.Time {
		return func(i int) time.Time { return time.Date(2024, 1, 7, 0, 0, 0, 0, time.UTC).Add(time.Duration(i) * d) }
	}
	date := func(day int) func(int) time.Time {
		return func(i int) time.Time { return time.Date(2020, time.Month(i+2), day, 0, 0, 0, 0, time.UTC) }
	}
	set, err := option.Parse(nil, option.CommandLine)
	require.NoError(t, err)
	for name, at := range map[string]func(int) time.Time{
		"Sundays": every(7 * 24 * time.Hour), "seven minutes": every(7 * time.Minute), "four weeks": every(28 * 24 * time.Hour),
		"month starts": date(1), "mid-months": date(15), "month ends": date(0),
	} {
		var times []int64
		var values []float64
		for i := range 40 {
			times, values = append(times, at(i).UnixMilli()), append(values, float64(3*i))
		}
		result, _, err := Predict(t.Context(), History{Times: times, Values: values}, set, 14)
		require.NoError(t, err, name)
		for i, p := range result.Points {
			require.Equal(t, at(40+i), time.UnixMilli(result.Times[i]).UTC(), name)
			require.InDelta(t, 3*(40+i), p.Mean, 1e-6, name)
		}
	}
	_, _, err = Predict(t.Context(), History{Times: []int64{0}, Values: []float64{1}}, set, 1)
	require.ErrorIs(t, err, forecast.ErrTooShort)
}
