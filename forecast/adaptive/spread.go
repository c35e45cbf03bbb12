package adaptive

import (
	"math"
	"slices"
)

// leastSpread keeps a division by the spread from magnifying what happens in a still hour (tuned).
const leastSpread = 0.2

// spread is how the size of errors varies over a season. Without values it is 1 throughout.
type spread struct {
	Roots profile // of the sizes, whose noise is more even than theirs
	Mean  float64 // of the squares of Roots
}

// fitSpread also returns the spread at each step, from the other rounds.
func fitSpread(c cycle, h *history, sizes []float64) (spread, []float64) {
	even := slices.Repeat([]float64{1}, len(sizes))
	if c.Bins == 0 {
		return spread{}, even
	}
	folded := fold(c, h.clock, h.positions)
	cells := folded.means(sizes)
	for i, v := range cells {
		cells[i] = math.Sqrt(v)
	}
	e := estimateProfile(c, cells)
	s := spread{Roots: e.profile}
	for _, v := range e.Values {
		s.Mean += float64(v) * float64(v) / float64(c.Bins)
	}
	if s.Mean < tiny {
		return spread{}, even
	}
	heldOut := folded.unfold(e.heldOut)
	for i, v := range heldOut {
		heldOut[i] = v * v / s.Mean
	}
	return s, heldOut
}

func (s *spread) at(clock *clock, position int64) float64 {
	if s.Mean == 0 {
		return 1
	}
	root := s.Roots.at(clock, position)
	return root * root / s.Mean
}

func (d *direct) fitSpreads(h *history, remainder []float64) (near, far []float64) {
	changes, departures := allMissing(len(remainder)), allMissing(len(remainder))
	c := d.Plan.Cycle
	level, last := math.NaN(), math.NaN()
	for i, v := range remainder {
		if missing(v) {
			continue
		}
		if missing(level) {
			level = v
		}
		gain := max(h.shapes[i].gain, leastGain)
		changes[i] = gain * min(math.Abs(v-last), d.Plan.SpikeLimit)
		departures[i] = gain * math.Abs(v-level)
		level += (v - level) / max(1, min(float64(i+1), 2*c.Period))
		last = v
	}
	if c.Bins > 0 {
		c = newCycle(c.Period, cycleBins)
	}
	d.Near, near = fitSpread(c, h, changes)
	d.Far, far = fitSpread(c, h, departures)
	return near, far
}
