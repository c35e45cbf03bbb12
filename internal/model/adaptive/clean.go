package adaptive

import (
	"math"
	"slices"
)

// cleaned is a series without its spikes and steps.
type cleaned struct {
	// y has spikes missing, and everything before a step moved to the level after it.
	y []float64
	// open counts the slots at the end that follow a jump which may yet prove a
	// spike or a step. They are missing in y.
	open int
}

// clean finds the jumps in y: changes far larger than those around them. One that
// is undone within a few slots is a spike, and any other a step.
func clean(y []float64) cleaned {
	c := cleaned{y: slices.Clone(y)}
	var at []int
	var changes []float64
	for i, v := range y {
		if !missing(v) {
			if at = append(at, i); len(at) > 1 {
				changes = append(changes, v-y[at[len(at)-2]])
			}
		}
	}
	if len(changes) < 8 {
		return c
	}
	slope := runningMedian(changes, 5)
	jumps := subtract(changes, slope)
	for k := range jumps {
		// A change across a gap is the sum of several.
		gap := float64(at[k+1] - at[k])
		jumps[k] = changes[k] - slope[k]*gap
	}
	limit := outlierLimit(jumps, outlierSigmas)
	steps := make([]float64, len(y))
	for k := 0; k < len(jumps); k++ {
		size := math.Abs(jumps[k])
		if size <= limit*math.Sqrt(float64(at[k+1]-at[k])) || size <= 4*madToSigma*median(magnitudes(jumps[max(0, k-7):min(len(jumps), k+8)])) {
			continue
		}
		if k >= 2 && size <= 2*min(math.Abs(changes[k-1]), math.Abs(changes[k-2])) {
			continue // growth that gathers pace
		}
		net, end := jumps[k], k+1
		for ; end < min(len(jumps), k+lasting) && math.Abs(net) > size/2; end++ {
			net += jumps[end]
		}
		switch {
		case math.Abs(net) <= size/2:
			end--
		case k+lasting > len(jumps):
			c.open = len(y) - at[k+1]
		default:
			steps[at[k]] = jumps[k]
			continue
		}
		for ; k < end; k++ {
			c.y[at[k+1]] = math.NaN()
		}
	}
	align(c.y, steps)
	align(c.y, smallSteps(c.y))
	return c
}

// align moves each value by the steps that follow it. steps[i] comes after y[i].
func align(y, steps []float64) {
	shift := 0.0
	for i := len(y) - 1; i >= 0; i-- {
		shift += steps[i]
		y[i] += shift
	}
}

// smallSteps finds the steps that the noise hides from slot to slot, by comparing
// the medians of the slots on either side.
func smallSteps(y []float64) []float64 {
	const half = memory / 2
	steps := make([]float64, len(y))
	if len(y) < 8*memory {
		return steps
	}
	level := runningMedian(y, half)
	rises := subtract(level[memory:], level) // rises[i] is across the slots i+half and i+half+1
	drift := median(present(nil, rises))
	for i := range rises {
		rises[i] -= drift
	}
	limit := outlierLimit(rises, biasSigmas)
	for i := 0; i < len(rises); i++ {
		if !(math.Abs(rises[i]) > limit) {
			continue
		}
		// The step is where the values' sum, about the middle of the two levels, turns.
		end := i
		for end+1 < len(rises) && rises[end+1]/rises[i] > 0.5 {
			end++
		}
		centre := (i + end) / 2
		middle, sum, least, at := (level[centre]+level[centre+memory])/2, 0.0, math.Inf(1), centre+half
		for t := i; t < end+memory; t++ {
			if !missing(y[t]) {
				sum += (y[t] - middle) * rises[i]
			}
			if sum < least {
				least, at = sum, t
			}
		}
		steps[at], i = rises[centre], end
	}
	return steps
}
