package model

import (
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// HeldSlotSize chooses the slots under agg=hold, where the samples' spacing says nothing.
// It takes slot= if that was given. Otherwise it starts from the step of the subquery, or
// from a second if that is 0, and grows until the window fills at most option.MaxSlots.
func HeldSlotSize(window, step int64, set option.Settings) slot.Size {
	if !set.Slot.IsZero() {
		return set.Slot
	}
	if step == 0 {
		step = slot.Second
	}
	return slot.Size{Millis: step}.Coarsen(window, option.MaxSlots)
}

// LooksSentOnChange reports whether to suggest agg=hold: no agg= deals with the samples
// yet, they come at uneven times, and one hardly ever repeats the value before it although
// the values recur. Scraped data is even, or else repeats itself as often as chance has it.
func LooksSentOnChange(times []int64, values []float64, set option.Settings) bool {
	// Chance must have been expected to give 5 repeats, so that it gives none less than once in 100.
	const latest, leastExpected = 1000, 5
	skip := max(0, len(times)-latest)
	times, values = times[skip:], values[skip:]
	if set.Hold || set.Sum || !unevenlySpaced(times) {
		return false
	}
	var repeats, equalPairs float64
	seen := map[float64]float64{}
	for i, v := range values {
		if i > 0 && v == values[i-1] {
			repeats++
		}
		equalPairs += seen[v]
		seen[v]++
	}
	expected := 2 * equalPairs / float64(len(values))          // if the values came in a random order
	return expected >= leastExpected && repeats <= expected/10 // some devices send again when they restart
}

// unevenlySpaced reports whether a third of the gaps are over half as long again as the
// usual one, or as much shorter. Weekends are a fifth of the gaps of business days.
func unevenlySpaced(times []int64) bool {
	usual, uneven := slot.Spacing(times), 0
	for i := 1; i < len(times); i++ {
		if gap := times[i] - times[i-1]; 2*gap > 3*usual || 3*gap < 2*usual {
			uneven++
		}
	}
	return 3*uneven >= len(times)
}
