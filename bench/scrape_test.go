package bench

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// scrapeTolerance is how far apart the answers may be, as a share of the narrowest 95% band.
//
// A slower scrape sees less of the noise, so the answers cannot be equal. The band is
// about 4σ wide, for a sample's noise σ. At worst, a week of 5-minute scrapes has five
// weekday samples for a time of day, whose mean is off by σ/√5, or 0.11 of the band. A
// spread that is estimated to 10% moves a bound by 0.05 of the band. Together these make
// 0.12, and twice that is allowed. A lost season is off by several bands.
const scrapeTolerance = 0.25

func TestScrapeIntervalHardlyChangesTheForecast(t *testing.T) {
	t.Parallel()
	// From 10:00 on a Tuesday, each horizon ends in office hours, where a lost season shows.
	now := monday + 4*week + day + 10*hour
	traffic := trafficEvery15Seconds(now-4*week, now)
	var scrapes []samples
	for _, interval := range []int64{15, minute, 5 * minute} {
		scrapes = append(scrapes, slices.DeleteFunc(slices.Clone(traffic), func(s sample) bool { return s.time%interval != 0 }))
	}

	for _, window := range []string{"28d", "7d"} {
		t.Run(window, func(t *testing.T) {
			var databases []database
			for _, series := range scrapes {
				databases = append(databases, newDatabase(t, series))
			}
			for _, horizon := range []string{"30m", "6h", "3d"} {
				answers := map[string][]float64{}
				narrowest := math.Inf(1)
				for i, db := range databases {
					for _, function := range []string{"arima_lower", "arima_forecast", "arima_upper"} {
						expr := fmt.Sprintf("%s(x[%s], %s)", function, window, horizon)
						answers[function] = append(answers[function], db.value(expr, now))
					}
					narrowest = min(narrowest, answers["arima_upper"][i]-answers["arima_lower"][i])
				}
				require.Positive(t, narrowest)
				for function, values := range answers {
					apart := (slices.Max(values) - slices.Min(values)) / narrowest
					t.Logf("%s %s ahead, at 15s, 1m and 5m: %.1f, %.2f of the band apart", function, horizon, values, apart)
					assert.LessOrEqual(t, apart, scrapeTolerance, "%s %s ahead", function, horizon)
				}
			}
		})
	}
}

// trafficEvery15Seconds has the noise of noisy: 5% that is independent, and a wander of
// 2% that keeps nine tenths of itself each minute.
func trafficEvery15Seconds(start, end int64) samples {
	r := rand.New(rand.NewPCG(1, 0))
	kept := math.Pow(0.9, 0.25)
	var series samples
	wander := 0.0
	for t := start; t <= end; t += 15 {
		wander = kept*wander + normal(r, 0.02*math.Sqrt(1-kept*kept))
		series = append(series, sample{t, officeTraffic(t) * (1 + wander + normal(r, 0.05))})
	}
	return series
}
