package bench

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

// This file scores as the Numenta Anomaly Benchmark does (github.com/numenta/NAB). The
// constants are those of its scorer, nab/sweeper.py, and of its standard profile.
const (
	nabHitWeight   = 1.0
	nabMissWeight  = 1.0
	nabFalseWeight = 0.11

	nabProbationPercent = 15  // of a file's rows, at its start, are not scored
	nabLongestProbation = 750 // rows

	nabSteepness = 5.0
	nabFarBehind = 3.0 // window widths, from which a false detection has its full cost
)

// A nabWindow is the rows around a labelled anomaly, including both ends.
type nabWindow struct{ first, last int }

func (w nabWindow) width() float64 { return float64(w.last - w.first + 1) }

// nabSigmoid is 2/(1+exp(5p)) - 1, for a position p in widths from a window's end.
func nabSigmoid(position float64) float64 {
	if position >= nabFarBehind {
		return -1
	}
	return -math.Tanh(nabSteepness * position / 2)
}

// nabTally adds up the raw score of some files.
type nabTally struct {
	raw, silent float64 // of the detector, and of one that never fires
	windows     int
}

// add scores one file, given whether each row is a detection, and its windows in order.
func (n *nabTally) add(detected []bool, windows []nabWindow) {
	probation := min(len(detected)*nabProbationPercent/100, nabLongestProbation)
	n.windows += len(windows)
	for _, w := range windows {
		if w.last < probation {
			continue
		}
		n.silent -= nabMissWeight
		n.raw += w.reward(detected, probation)
	}
	for row := probation; row < len(detected); row++ {
		if detected[row] {
			n.raw += nabPenalty(row, windows)
		}
	}
}

// reward counts only the earliest detection in the window.
func (w nabWindow) reward(detected []bool, probation int) float64 {
	for row := max(w.first, probation); row <= w.last; row++ {
		if detected[row] {
			position := float64(row-w.last-1) / w.width()
			return nabHitWeight * nabSigmoid(position) / nabSigmoid(-1)
		}
	}
	return -nabMissWeight
}

// nabPenalty is 0 for a detection in a window, and else less negative the closer it follows one.
func nabPenalty(row int, windows []nabWindow) float64 {
	for _, w := range slices.Backward(windows) {
		if row > w.last {
			return nabFalseWeight * nabSigmoid(float64(row-w.last)/(w.width()-1))
		}
		if row >= w.first {
			return 0
		}
	}
	return -nabFalseWeight
}

// score is 0 for a detector that never fires, and 100 for a perfect one.
func (n *nabTally) score() float64 {
	perfect := nabHitWeight * float64(n.windows)
	return 100 * (n.raw - n.silent) / (perfect - n.silent)
}

// 0.98661 and 0.84828 are the sigmoid at 1 and 0.5 widths, as NAB's scorer documents them.
func TestNABScorer(t *testing.T) {
	windows := []nabWindow{{400, 499}, {600, 620}}
	for name, c := range map[string]struct {
		rows       int
		detections []int
		raw        float64
	}{
		"silent":                     {1000, nil, -2},
		"perfect":                    {1000, []int{400, 600}, 2},
		"only the earliest counts":   {1000, []int{400, 401, 499}, 0},
		"halfway":                    {1000, []int{450, 600}, 0.84828/0.98661 + 1},
		"in probation":               {1000, []int{149}, -2},
		"just after probation":       {1000, []int{150}, -2 - 0.11},
		"half a width late":          {1000, []int{630}, -2 - 0.11*0.84828},
		"far behind":                 {1000, []int{900, 901}, -2 - 0.22},
		"probation ends at 750 rows": {10_000, []int{400, 749, 750}, -0.11},
	} {
		detected := make([]bool, c.rows)
		for _, row := range c.detections {
			detected[row] = true
		}
		var tally nabTally
		tally.add(detected, windows)
		assert.InDelta(t, c.raw, tally.raw, 1e-5, name)
		if c.rows == 1000 {
			assert.InDelta(t, 25*(c.raw+2), tally.score(), 1e-3, name)
		}
	}
	assert.Equal(t, []bool{true, false, false, true}, firstOfEachRun([]bool{true, true, false, true}))
}
