package adaptive

import (
	"math"
	"slices"
)

const (
	// horizonRatio is that of each horizon to the one before, up to a third of the series (tuned).
	horizonRatio = 3
	// mostOrigins bounds a fit's cost. It leaves five errors beyond each side of a 99% band.
	mostOrigins = 1024
)

// replay is what running a memory through a series gave.
type replay struct {
	memory     *memory
	examples   []*examples              // for each horizon
	volatility [][len(volSpans)]float64 // at each origin
}

// replay chooses the horizons, and notes the forecasts that each could have made from
// origins all over the series.
func (d *direct) replay(h *history, remainder, near []float64) replay {
	n := len(remainder)
	filled := make([]int, 0, n)
	firstFrom := make([]int, n+1) // the first step with a value from each step on, or n
	for i, v := range remainder {
		if !missing(v) {
			filled = append(filled, i)
		}
	}
	firstFrom[n] = n
	for i := n - 1; i >= 0; i-- {
		firstFrom[i] = i
		if missing(remainder[i]) {
			firstFrom[i] = firstFrom[i+1]
		}
	}
	// The first tenth of the values only warms the memory up.
	origins := slices.Collect(scattered(len(filled)/10, len(filled)-1, mostOrigins))
	// The first horizon has every origin, as its band is the one that alerts use.
	stride := max(1, 3*len(origins)/mostOrigins)

	// Each later horizon stands for those around it, and takes them in turn.
	const turns = 13
	var aheads [][turns]int
	r := replay{memory: newMemory(&d.Plan), volatility: make([][len(volSpans)]float64, 0, len(origins))}
	for steps := 1.0; steps == 1 || steps <= float64(n)/3; steps = math.Floor(steps * horizonRatio) {
		var around [turns]int
		room := len(origins)
		for turn := range around {
			around[turn] = 1
			if steps > 1 {
				around[turn] = int(math.Round(steps * math.Pow(horizonRatio, jitter(turn)-0.5)))
				room = len(origins)/stride + 1
			}
		}
		d.Horizons, aheads = append(d.Horizons, horizon{Steps: steps}), append(aheads, around)
		r.examples = append(r.examples, newExamples(firstLevelFeature+len(d.Plan.Spans)-1, room))
	}

	for i, v := range remainder {
		r.memory.observe(&d.Plan, observation{v, h.shapes[i].gain, near[i], d.cell(h.clock, h.positions[i])})
		count := len(r.volatility)
		if count == len(origins) || filled[origins[count]] != i {
			continue
		}
		o := r.memory.origin(&d.Plan)
		r.volatility = append(r.volatility, r.memory.recentVolatility())
		for k, e := range r.examples {
			ahead := aheads[k][count%turns]
			target := firstFrom[min(i+ahead, n)]
			if target == n || k > 0 && ((count+k)%stride != 0 || target-i > 4*ahead) {
				continue
			}
			o.aimAt(float64(target-i), d.cell(h.clock, h.positions[target]))
			for j := range e.features {
				e.features[j] = append(e.features[j], o.features[j])
			}
			e.base, e.outcome = append(e.base, o.base), append(e.outcome, remainder[target]-o.base)
			e.gain, e.target, e.origin = append(e.gain, h.shapes[target].gain), append(e.target, target), append(e.origin, count)
		}
	}
	return r
}
