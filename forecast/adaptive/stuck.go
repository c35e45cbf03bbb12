package adaptive

import (
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// streak watches for a sensor that is stuck. Its value is an ordinary one, so no
// departure shows it. What is odd is how long that has been repeated.
type streak struct {
	Value float64
	Run   int // values in a row that were Value
	// Limit is the longest run that is normal. It is 0 if the series is often flat.
	Limit int
}

const (
	// A run is too long once it is usualRuns times the longest of a usual day, and twice
	// the second longest of all, which spares a series that rests each weekend.
	usualRuns = 4
	// shortestStuck is the fewest values that count as stuck. Fewer may repeat by chance
	// even in a series that has never done so.
	shortestStuck = 12
)

// fitStreak learns from y in blocks of a day, and returns the state after it.
func fitStreak(room *scratch, y []float64, block int) streak {
	var r streak
	var longest []float64 // of each block
	var ended [2]int      // the two longest runs that have ended, ascending
	for part := range slices.Chunk(y, block) {
		most := 0
		for _, v := range part {
			before := r.Run
			r.observe(v)
			if r.Run == 1 && !missing(v) && before > ended[0] {
				ended = [2]int{min(before, ended[1]), max(before, ended[1])}
			}
			most = max(most, r.Run)
		}
		longest = append(longest, float64(most))
	}
	if usual := int(median(longest)); usual < block && !restsOnOneValue(room, y) {
		r.Limit = max(shortestStuck, usualRuns*usual, 2*ended[0])
	}
	return r
}

// restsOnOneValue reports whether three values in four are the same, as in a count of rare errors.
func restsOnOneValue(room *scratch, y []float64) bool {
	defer room.releaseTo(room.used)
	middle, same := median(room.observed(y)), 0
	for _, v := range y {
		if v == middle {
			same++
		}
	}
	return 4*same >= 3*series.Count(y)
}

func (r *streak) observe(v float64) {
	switch {
	case missing(v):
	case v == r.Value:
		r.Run++
	default:
		r.Value, r.Run = v, 1
	}
}

// overdue is for how many values the run has been too long, or 0.
func (r *streak) overdue() int {
	if r.Limit == 0 {
		return 0
	}
	return max(0, r.Run-r.Limit)
}
