package adaptive

import (
	"math"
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
	filled := make([]int32, 0, n)
	firstFrom := make([]int32, n+1) // the first step with a value from each step on, or n
	for i, v := range remainder {
		if !missing(v) {
			filled = append(filled, int32(i))
		}
	}
	firstFrom[n] = int32(n)
	for i := n - 1; i >= 0; i-- {
		firstFrom[i] = int32(i)
		if missing(remainder[i]) {
			firstFrom[i] = firstFrom[i+1]
		}
	}
	// The first tenth of the values only warms the memory up.
	origins := make([]int32, 0, min(len(filled), mostOrigins))
	for k := range scattered(len(filled)/10, len(filled)-1, mostOrigins) {
		origins = append(origins, filled[k])
	}
	// The first horizon has every origin, as its band is the one that alerts use.
	stride := max(1, 3*len(origins)/mostOrigins)

	// Each later horizon stands for those around it, and takes them in turn.
	const turns = 13
	var aheads [][turns]int
	r := replay{memory: newMemory(&d.Plan), volatility: reuse(&h.scratch.volatility, len(origins))[:0]}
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
		r.examples = append(r.examples, newExamples(h.scratch, firstLevelFeature+len(d.Plan.Spans)-1, room))
	}

	runs, added := make([]knownRun, len(r.memory.Blocks)), make([]int, len(r.examples))
	for i, v := range remainder {
		r.memory.observe(&d.Plan, observation{v, h.shapes[i].gain, near[i], d.cell(h.clock, h.positions[i])})
		count := len(r.volatility)
		if count == len(origins) || int(origins[count]) != i {
			continue
		}
		o := r.memory.originUnder(r.memory.Blocks.choose(d.Plan.Roughness, runs), &d.Plan)
		r.volatility = append(r.volatility, r.memory.recentVolatility())
		// The later horizons take one origin in stride each.
		for k, next := 0, stride-count%stride; k < len(r.examples); k, next = next, next+stride {
			ahead := aheads[k][count%turns]
			target := int(firstFrom[min(i+ahead, n)])
			if target == n || k > 0 && target-i > 4*ahead {
				continue
			}
			o.aimAt(float64(target-i), d.cell(h.clock, h.positions[target]))
			e, row := r.examples[k], added[k]
			for j, v := range o.features[:len(e.features)] {
				e.features[j][row] = v
			}
			e.base[row], e.outcome[row], e.gain[row] = o.base, remainder[target]-o.base, h.shapes[target].gain
			e.target[row], e.origin[row] = int32(target), int32(count)
			added[k]++
		}
	}
	for k, e := range r.examples {
		e.truncate(added[k])
	}
	return r
}
