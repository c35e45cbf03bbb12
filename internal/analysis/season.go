package analysis

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast/decompose"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/stattest"
	"github.com/almanac/almanac/internal/slot"
)

// seasonChance is the nominal level of each test for a season.
const seasonChance = 0.001

// findSeason returns the length of the season in slots, or 0 if there is none.
func findSeason(y []float64, size slot.Size) int {
	y = explore.ZScores(y)
	if period := size.NaturalPeriod(); repeats(y, period) {
		return period
	}
	if period := clearPeak(y, size); repeats(y, period) {
		return period
	}
	return 0
}

// repeats reports whether the detrended series differs by phase, by an F test.
func repeats(y []float64, period int) bool {
	parts, err := decompose.Classical(y, period)
	if err != nil {
		return false
	}
	var n, explained, left float64
	for t, e := range parts.Remainder {
		if !math.IsNaN(e) {
			n, explained, left = n+1, explained+parts.Seasonal[t]*parts.Seasonal[t], left+e*e
		}
	}
	f := distuv.F{D1: float64(period - 1), D2: n - float64(period)}
	const rounding = 1e-18
	ratio := explained / f.D1 / (max(left, rounding) / f.D2)
	// Correlated values are worth fewer degrees of freedom than independent ones.
	if acf, err := stattest.ACF(parts.Remainder, 1); err == nil {
		worth := (1 - acf[1]*acf[1]) / (1 + acf[1]*acf[1])
		f.D1, f.D2 = max(1, f.D1*worth), max(min(1, f.D2), f.D2*worth)
	}
	return f.D2 > 0 && f.Survival(ratio) < seasonChance
}

// clearPeak returns the period of the periodogram's highest peak that stands out
// from its neighbours and fits three times into the series, or 0.
func clearPeak(y []float64, size slot.Size) int {
	frequencies, power, err := explore.Periodogram(y)
	if err != nil {
		return 0
	}
	// Noise has exponential power, whose median is log 2 times its mean. The factor
	// 2 allows for the error of a median of few neighbours.
	threshold := 2 * math.Log(float64(len(power))/seasonChance) / math.Ln2
	best := -1
	for k := 2; k < len(power); k++ {
		if best >= 0 && power[k] <= power[best] || power[k] < power[k-1] {
			continue
		}
		// As many neighbours below as above, so that a slope is not a peak.
		reach := min(k, 15)
		near := slices.Sorted(slices.Values(power[k-reach : min(k+reach+1, len(power))]))
		if power[k] > threshold*near[len(near)/2] {
			best = k
		}
	}
	if best < 0 {
		return 0
	}
	// The peak is known to one step of frequency; within that, trust the calendar.
	for _, span := range []int64{slot.Hour, slot.Day, slot.Week, slot.Year} {
		if period := float64(span) / float64(size.Span()); math.Abs(1/period-frequencies[best]) < frequencies[0] {
			return int(math.Round(period))
		}
	}
	// A peak between whole periods is a harmonic: 2.4 slots is a fifth of 12.
	for cycles := 1.0; cycles <= 6; cycles++ {
		if period := math.Round(cycles / frequencies[best]); math.Abs(cycles/period-frequencies[best]) < frequencies[0] {
			return int(period)
		}
	}
	return 0
}
