package model

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func TestOnlySeasonsThatAreLeftOutGetANote(t *testing.T) {
	for seasons, want := range map[string]int{"12": 0, "1": 0, "12,1": 0, "1,12": 0, "12,60": 1, "12,1d": 1, "1,1d": 1} {
		set, err := option.Parse([]string{"model=arima", "season=" + seasons}, option.CommandLine)
		require.NoError(t, err)
		m, err := Fit(t.Context(), monthlySales(), set)
		require.NoError(t, err)
		require.Len(t, m.Notes, want, "season=%s", seasons)
	}
}

func TestABoundPastTheRangeOfAPowerStopsAtItsEnd(t *testing.T) {
	skewed := generated(slot.Size{Months: 1}, 100, func(_ int, r *rand.Rand) float64 { return math.Exp(2 * r.NormFloat64()) })
	for _, name := range []string{"ets", "theta", "trend", "naive", "snaive"} {
		for _, lambda := range []string{"0.5", "-0.5"} {
			set, err := option.Parse([]string{"model=" + name, "lambda=" + lambda, "max=1e6"}, option.CommandLine)
			require.NoError(t, err)
			m, err := Fit(t.Context(), skewed, set)
			require.NoError(t, err)
			p := m.Forecast(1, 0.999, nil)[0]
			require.True(t, Finite(p) && p.Lower <= p.Mean && p.Mean <= p.Upper, "%s, lambda=%s: %+v", name, lambda, p)
			require.True(t, p.Lower == 0 || p.Upper == 1e6, "%s, lambda=%s: %+v", name, lambda, p)
		}
	}
}

func parsed(t testing.TB, options ...string) option.Settings {
	t.Helper()
	set, err := option.Parse(options, option.CommandLine)
	require.NoError(t, err)
	return set
}
