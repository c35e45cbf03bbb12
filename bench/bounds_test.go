package bench

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/shared"
)

// The file's last week has a blizzard that stopped the taxis. No half hour in the
// whole file had 40,000 passengers.
func TestTaxiBoundStaysNearWhatWasEverSeen(t *testing.T) {
	t.Parallel()
	series := readSamples(t, shared.Path(t, "data/nab/nyc_taxi.csv"), time.DateTime)
	for name, at := range map[string]int64{"at the last sample": series.end(), "a day later": series.end() + day} {
		t.Run(name, func(t *testing.T) {
			upper := newDatabase(t, series).value(`forecast_upper(x[1w], 1d)`, at)
			t.Logf("upper bound %.0f", upper)
			assert.Less(t, upper, 60_000.0)
			assert.Positive(t, upper)
		})
	}
}

const rainfallFile = "../cmd/almanac/internal/demo/rainfall.csv"

// A band of one width all year can cover 95% of the months, and yet miss many of the wet ones.
func TestRainfallBandCoversDryAndWetMonths(t *testing.T) {
	t.Parallel()
	series := readSamples(t, rainfallFile, time.DateOnly)
	months := monthsFromDryToWet(series)
	db := newDatabase(t, series)

	const years = 10
	firstTarget := len(series) - 12*years
	covered := map[int]map[time.Month]int{1: {}, 12: {}} // by the steps ahead
	for origin := firstTarget - 12; origin < len(series)-1; origin++ {
		// A daily step meets the first of every month, so one fit serves both horizons.
		start := series[origin+1].time
		arguments := fmt.Sprintf(`(x[20y] @ %d, 0, "refit=always")`, series[origin].time)
		lower := db.queryRange("forecast_lower"+arguments, start, start+365*day, day)
		upper := db.queryRange("forecast_upper"+arguments, start, start+365*day, day)
		for steps, count := range covered {
			if origin+steps < firstTarget || origin+steps >= len(series) {
				continue
			}
			actual := series[origin+steps]
			require.Contains(t, lower, actual.time)
			require.Contains(t, upper, actual.time)
			if lower[actual.time] <= actual.value && actual.value <= upper[actual.time] {
				count[utc(actual.time).Month()]++
			}
		}
	}

	for steps, count := range covered {
		for name, half := range map[string][]time.Month{"dry": months[:6], "wet": months[6:]} {
			sum := 0
			for _, month := range half {
				sum += count[month]
			}
			coverage := float64(sum) / float64(len(half)*years)
			t.Logf("%s months %v, %d ahead: coverage %.3f", name, half, steps, coverage)
			assert.GreaterOrEqual(t, coverage, 0.88, "%s months, %d ahead", name, steps)
		}
	}
}

// This is the README's first forecast.
func TestRainfallLowerBoundForMarchIsBelowMostMarches(t *testing.T) {
	t.Parallel()
	output := sharedBinary(t).forecast(t, rainfallFile, 12)
	lower, found := output.cell(t, "lower", midnight(2020, time.March, 1))
	require.True(t, found)

	marches := byMonth(readSamples(t, rainfallFile, time.DateOnly))[time.March]
	require.Len(t, marches, 20)
	drier, _ := slices.BinarySearch(marches, lower)
	assert.LessOrEqual(t, drier, 2, "Marches under the lower bound of %.1f mm, of %v", lower, marches)
}

// byMonth returns each month's values, sorted.
func byMonth(series samples) map[time.Month][]float64 {
	values := map[time.Month][]float64{}
	for _, s := range series {
		month := utc(s.time).Month()
		values[month] = append(values[month], s.value)
	}
	for _, v := range values {
		slices.Sort(v)
	}
	return values
}

// monthsFromDryToWet orders the months by their medians.
func monthsFromDryToWet(series samples) []time.Month {
	values := byMonth(series)
	median := func(month time.Month) float64 {
		v := values[month]
		return (v[(len(v)-1)/2] + v[len(v)/2]) / 2
	}
	return slices.SortedFunc(maps.Keys(values), func(a, b time.Month) int { return cmp.Compare(median(a), median(b)) })
}
