package adaptive

import "math"

// leastSpread keeps a division by the spread from magnifying what happens in a still hour (tuned).
const leastSpread = 0.2

// spread is how the size of errors varies over a season. Without values it is 1 throughout.
type spread struct {
	Roots profile // of the sizes, whose noise is more even than theirs
	Mean  float64 // of the squares of Roots
}

// fitSpread also returns the spread at each step, from the other rounds.
func fitSpread(c cycle, h *history, sizes []float64) (spread, []float64) {
	spreads := h.scratch.repeat(1, len(sizes))
	if c.Bins == 0 {
		return spread{}, spreads
	}
	defer h.scratch.releaseTo(h.scratch.used)
	folded := fold(h.scratch, c, h.clock, h.positions)
	cells := folded.means(sizes)
	for i, v := range cells {
		cells[i] = math.Sqrt(v)
	}
	e := estimateProfile(h.scratch, c, cells)
	s := spread{Roots: e.profile}
	for _, v := range e.Values {
		s.Mean += float64(v) * float64(v) / float64(c.Bins)
	}
	if s.Mean < tiny {
		return spread{}, spreads
	}
	for i, v := range folded.unfold(e.heldOut) {
		spreads[i] = v * v / s.Mean
	}
	return s, spreads
}

func (s *spread) at(clock *clock, position int64) float64 {
	if s.Mean == 0 {
		return 1
	}
	root := s.Roots.at(clock, position)
	return root * root / s.Mean
}

func (d *direct) fitSpreads(h *history, remainder []float64) (near, far []float64) {
	changes, departures := h.scratch.allMissing(len(remainder)), h.scratch.allMissing(len(remainder))
	c := d.Plan.Cycle
	level, last := math.NaN(), math.NaN()
	for i, v := range remainder {
		if missing(v) {
			continue
		}
		if missing(level) {
			level = v
		}
		gain := within(h.shapes[i].gain, leastGain, math.Inf(1))
		changes[i] = gain * min(math.Abs(v-last), d.Plan.SpikeLimit)
		departures[i] = gain * math.Abs(v-level)
		level += (v - level) / within(2*c.Period, 1, float64(i+1))
		last = v
	}
	if c.Bins > 0 {
		c = newCycle(c.Period, cycleBins)
	}
	d.Near, near = fitSpread(c, h, changes)
	d.Far, far = fitSpread(c, h, departures)
	return near, far
}
