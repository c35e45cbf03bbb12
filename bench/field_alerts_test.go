package bench

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFieldAlertsCatchIncidentsAndHoldThroughThem(t *testing.T) {
	t.Parallel()
	set := readFieldSet(t, "kpi")
	require.Len(t, set, 27)
	all, heldOut := scoreAlerts(set, runRule(t, set, `anomaly(x[28d]) != 0`))
	t.Logf("all       %v", all)
	t.Logf("held out  %v", heldOut)
	assert.GreaterOrEqual(t, all.f1, 0.78, "F1")
	assert.GreaterOrEqual(t, all.held, 0.6, "held")
	assert.LessOrEqual(t, all.falsePerWeek, 1.0, "false pages a series and week")
	assert.LessOrEqual(t, all.idle, 0.01, "idle")
	assert.LessOrEqual(t, all.medianDelay, 120.0, "median delay in seconds")
}

// BenchmarkFieldAlerts scores each sensitivity, and a rolling z-score at the threshold
// that gives it the best F1 on all series. With -v it logs each series.
func BenchmarkFieldAlerts(b *testing.B) {
	set := readFieldSet(b, "kpi")
	report := func(b *testing.B, fired firings) {
		all, heldOut := scoreAlerts(set, fired)
		all.report(b, "all")
		heldOut.report(b, "held-out")
	}
	for _, sensitivity := range []string{"low", "medium", "high"} {
		b.Run(sensitivity, func(b *testing.B) {
			var fired firings
			for b.Loop() {
				fired = runRule(b, set, fmt.Sprintf(`anomaly(x[28d], "sensitivity=%s") != 0`, sensitivity))
			}
			report(b, fired)
		})
	}
	b.Run("z-score", func(b *testing.B) {
		var threshold float64
		var fired firings
		for b.Loop() {
			threshold, fired = bestZScoreAlert(b, set)
		}
		report(b, fired)
		b.ReportMetric(threshold, "threshold")
	})
}

// firings are the times at which an alert fired on each series.
type firings map[*fieldSeries]instants

// runRule evaluates a rule on x at every step after each series' training.
func runRule(tb testing.TB, set []*fieldSeries, expr string) firings {
	tb.Helper()
	fired := firings{}
	for _, s := range set {
		db := newDatabase(tb, s.samples)
		fired[s] = firingTimes(db, expr, period{s.samples[s.firstScored()].time, s.samples.end()}, s.step)
		db.close()
		if testing.Verbose() {
			var own alertTally
			own.add(s, fired[s])
			tb.Logf("%s: caught %d of %d, %d false pages", s.name, own.caught, own.incidents, own.falsePages)
		}
	}
	return fired
}

// firingTimes returns the steps at which the expression has a result.
func firingTimes(db database, expr string, span period, step int64) instants {
	db.tb.Helper()
	const stepsAQuery = 10_000 // as field.py asks
	var fired instants
	for first := span.first; first <= span.last; first += stepsAQuery * step {
		last := min(span.last, first+(stepsAQuery-1)*step)
		fired = append(fired, slices.Sorted(maps.Keys(db.queryRange(expr, first, last, step)))...)
	}
	return fired
}

func scoreAlerts(set []*fieldSeries, fired firings) (all, heldOut alertScore) {
	var allTally, heldOutTally alertTally
	for _, s := range set {
		allTally.add(s, fired[s])
		if s.heldOut() {
			heldOutTally.add(s, fired[s])
		}
	}
	return allTally.score(), heldOutTally.score()
}

// bestZScoreAlert tries thresholds in steps of a quarter, and keeps the one with the best F1.
func bestZScoreAlert(tb testing.TB, set []*fieldSeries) (threshold float64, fired firings) {
	const lowest, highest = 1.0, 20.0
	scores := map[*fieldSeries]samples{}
	for _, s := range set {
		scores[s] = rollingZScores(s)
	}
	bestF1 := 0.0
	for candidate := lowest; candidate <= highest; candidate += 0.25 {
		above := firings{}
		for s, each := range scores {
			for _, z := range each {
				if z.value > candidate {
					above[s] = append(above[s], z.time)
				}
			}
		}
		all, _ := scoreAlerts(set, above)
		if all.f1 > bestF1 {
			bestF1 = all.f1
			threshold = candidate
			fired = above
		}
	}
	require.True(tb, lowest < threshold && threshold < highest, "the best threshold, %g, is at an end of those tried", threshold)
	return threshold, fired
}

// rollingZScores gives, at each scored sample, what this does in PromQL:
//
//	abs(x - avg_over_time(x[1d])) / stddev_over_time(x[1d])
func rollingZScores(s *fieldSeries) samples {
	var scores samples
	for i := s.firstScored(); i < len(s.samples); i++ {
		newest := s.samples[i]
		lastDay := s.samples[s.firstFrom(newest.time-day+1) : i+1]
		var sum, squares float64 // of differences from the newest, which keeps them small
		for _, past := range lastDay {
			difference := past.value - newest.value
			sum += difference
			squares += difference * difference
		}
		mean := sum / float64(len(lastDay))
		variance := squares/float64(len(lastDay)) - mean*mean
		if variance > 0 {
			scores = append(scores, sample{newest.time, math.Abs(mean) / math.Sqrt(variance)})
		}
	}
	return scores
}

// Air pressure may fall for most of a week, and then has hardly shown a rise. The side of
// normal that it has not visited must not shrink to nothing: real weather then scored over 100.
func TestOrdinaryPressureIsNeverFarFromNormal(t *testing.T) {
	t.Parallel()
	judged := 0
	for _, s := range readFieldSet(t, "weather") {
		if !strings.HasSuffix(s.name, "-pressure") {
			continue
		}
		db := newDatabase(t, s.samples)
		for at, size := range db.queryRange(`anomaly(x[7d])`, s.samples[0].time+week, s.samples.end(), hour) {
			require.Less(t, math.Abs(size), 8.0, "%s at %v", s.name, utc(at))
			judged++
		}
		db.close()
	}
	require.Greater(t, judged, 10_000)
}
