package adaptive

import (
	"math"
	"slices"
)

const (
	lags       = 3  // the latest values that are regressed on
	mostLevels = 12 // the last but one then spans 90,000 steps or more
	cycleBins  = 48 // of the recent rounds that are remembered
)

const (
	// levelRatio is that of each level's span to the one before (tuned).
	levelRatio = 3
	// pivotSpan is the least span of the pivot: the four values that make a step.
	pivotSpan = 4
	// huberLimit is the most that one value pulls a slow level, in its mean distances (tuned).
	huberLimit = 3
)

var (
	// cycleGains are the shares of a new round in the two remembered ones (tuned).
	cycleGains = [...]float64{1, 0.5}
	// volSpans are the numbers of values that the volatilities average over (tuned).
	volSpans = [...]float64{3, 16, 128}
)

// memoryPlan says what a memory keeps. It is settled at the fit.
type memoryPlan struct {
	// Spans are the numbers of steps that the levels average over, ascending.
	Spans []float64
	// Pivot is the level that is quick enough to follow a step, and slow enough to be sure of it.
	Pivot int
	// SpikeLimit is how far a value may lie from the median of its neighbours.
	SpikeLimit float64
	Roughness  []roughness
	Cycle      cycle // of the main season; it has no bins if there is none
}

func planMemory(h *history, remainder []float64, s *seasons) memoryPlan {
	n := float64(len(remainder))
	plan := memoryPlan{SpikeLimit: spikeLimit(remainder)}
	// Spans are tied to the day, so that they are the same times however often a series is sampled.
	span := h.clock.steps(day)
	if len(s.Profiles) > 0 && !s.Profiles[0].Cycle.Month {
		span = s.Profiles[0].Cycle.Period
		plan.Cycle = newCycle(span, cycleBins)
	}
	span = max(span, 2)
	for span/levelRatio >= 1.5 {
		span /= levelRatio
	}
	for ; span < n/2 && len(plan.Spans) < mostLevels-1 || plan.Spans == nil; span *= levelRatio {
		if span < min(n/8, pivotSpan) {
			plan.Pivot++
		}
		plan.Spans = append(plan.Spans, span)
	}
	plan.Spans = append(plan.Spans, max(n, 2*span/levelRatio))
	plan.Roughness = measureRoughness(h.scratch, remainder, h.values)
	return plan
}

// level is an exponentially weighted mean of the remainder.
type level struct {
	Mean   float64
	Weight float64 // of the values so far; it fades through gaps
	Age    float64 // of the values, on average, in steps
	Spread float64 // their mean distance from Mean
	// Excursion is the furthest that the pivot has been from Mean since they last met,
	// and Record the furthest that it has been and come back.
	Excursion, Record float64
	Beyond            float64 // values for which the pivot has been further than that
}

// volatility is a recent mean of the sizes of changes, beside that of the sizes
// which are usual at those times of day.
type volatility struct{ Size, Usual float64 }

// memory is all that the regression knows of a series' past. Its size does not grow.
type memory struct {
	Steps  int // so far, missing ones included
	Count  int // values so far
	Missed int // steps since the last value

	Spikes     spikeFilter
	Lags, When [lags]float64 // the latest without spikes, newest first, and their steps
	Levels     []level
	Volatility [len(volSpans)]volatility
	Blocks     pyramid

	// Rounds holds the last round of the main season, and a mean of the last few.
	Rounds      [len(cycleGains)][]float64
	Cell        int64 // the one being filled, which they do not hold yet
	Sum, Filled float64
	Cells       int // so far
}

func newMemory(plan *memoryPlan) *memory {
	m := &memory{Levels: make([]level, len(plan.Spans)), Blocks: make(pyramid, len(plan.Roughness)+1)}
	for k := range m.Rounds {
		m.Rounds[k] = make([]float64, plan.Cycle.Bins)
	}
	return m
}

func (m *memory) clone() *memory {
	c := *m
	c.Levels, c.Blocks = slices.Clone(m.Levels), slices.Clone(m.Blocks)
	all, bins := slices.Concat(m.Rounds[:]...), len(m.Rounds[0])
	for k := range c.Rounds {
		c.Rounds[k] = all[k*bins : (k+1)*bins]
	}
	return &c
}

// observation is one step of the remainder.
type observation struct {
	value float64 // NaN if missing
	gain  float64 // of its shape
	usual float64 // the size of change that is usual at this time of day, around 1
	cell  int64   // in the plan's cycle
}

func (m *memory) observe(plan *memoryPlan, o observation) {
	m.closeCell(plan, o.cell)
	v := o.value
	if missing(v) {
		m.Missed++
		for k := range m.Levels {
			if l := &m.Levels[k]; l.Weight > plan.Spans[k]/16 { // or one value after a long gap would set a slow level
				l.Weight *= 1 - 1/plan.Spans[k]
			}
			m.Levels[k].Age++
		}
	} else {
		limit := m.spikeLimit(plan)
		v = m.Spikes.clean(v, limit)
		if m.Count == 0 {
			for k := range m.Lags {
				m.Lags[k], m.When[k] = v, float64(m.Steps)
			}
		}
		m.followVolatility(o, v, limit)
		m.followLevels(plan, v, limit)
		copy(m.Lags[1:], m.Lags[:])
		copy(m.When[1:], m.When[:])
		m.Lags[0], m.When[0] = v, float64(m.Steps)
		m.Sum += v
		m.Filled++
		m.Count++
		m.Missed = 0
	}
	m.Blocks.observe(m.Steps, v)
	m.Steps++
}

// spikeLimit grows with a lasting rise of the noise, which would otherwise be all spikes.
// For Gaussian noise, 12 times the usual change is about the plan's own limit.
func (m *memory) spikeLimit(plan *memoryPlan) float64 {
	return within(12*m.Volatility[len(volSpans)-1].Size, plan.SpikeLimit, math.Inf(1))
}

func (m *memory) followVolatility(o observation, cleaned, spikeLimit float64) {
	if m.Count == 0 {
		return
	}
	for k := range m.Volatility {
		// A lone spike must not widen the next band, but many add up in the slowest volatility.
		value := cleaned
		if k == len(volSpans)-1 {
			value = o.value
		}
		size := within(math.Abs(value-m.Levels[0].Mean), 0, spikeLimit) * within(o.gain, leastGain, math.Inf(1))
		v, share := &m.Volatility[k], 1/within(float64(m.Count), 0, volSpans[k])
		v.Size += share * (size - v.Size)
		v.Usual += share * (o.usual - v.Usual)
	}
}

func (m *memory) followLevels(plan *memoryPlan, v, spikeLimit float64) {
	if m.Count == 0 {
		for k := range m.Levels {
			m.Levels[k] = level{Mean: v, Weight: 1}
		}
		return
	}
	// A jump that the spike filter let through is a step, and the quick levels start anew.
	stepped := math.Abs(v-m.Lags[0]) > spikeLimit
	levels, pivot := m.Levels, plan.Pivot
	for k, span := range plan.Spans[:len(levels)] {
		l := &levels[k]
		weight := l.Weight*(1-1/span) + 1
		if stepped && k <= pivot {
			weight = 1
		}
		share, miss := 1/weight, v-l.Mean
		size := math.Abs(miss)
		l.Weight = weight
		l.Spread += share * (size - l.Spread)
		// A slow level is Huber's robust mean, so that bursts and incidents move it little.
		if limit := huberLimit * l.Spread; k > pivot && size > limit {
			share *= limit / size
		}
		l.Mean += share * miss
		l.Age = (1 - share) * (l.Age + 1)
	}
	for k := pivot + 1; k < len(levels); k++ {
		levels[k].track(levels[pivot].Mean - levels[k].Mean)
	}
}

// track notes the pivot's distance from the level.
func (l *level) track(distance float64) {
	// The pivot crosses a level at random, so these choices are made without branches.
	ended := l.Excursion * float64(oneIf(distance*l.Excursion < 0))
	l.Record = within(math.Abs(ended), l.Record, math.Inf(1))
	choices := [2]float64{l.Excursion - ended, distance}
	l.Excursion = choices[oneIf(distance*distance > choices[0]*choices[0])]
	l.Beyond++
	if math.Abs(l.Excursion) <= l.Record {
		l.Beyond = 0
	}
}

// closeCell moves the cell that is being filled into the rounds, once another has begun.
func (m *memory) closeCell(plan *memoryPlan, cell int64) {
	if plan.Cycle.Bins == 0 || cell == m.Cell {
		return
	}
	if m.Count > 0 {
		bin := floorMod(m.Cell, plan.Cycle.Bins)
		for k, round := range m.Rounds {
			if m.Cells == 0 {
				for b := range round {
					round[b] = m.Lags[0]
				}
			}
			round[bin] = m.closedCell(plan, k)
		}
		m.Cells++
	}
	m.Cell, m.Sum, m.Filled = cell, 0, 0
}

// closedCell is what round k will hold for the cell that is being filled.
func (m *memory) closedCell(plan *memoryPlan, k int) float64 {
	v := m.Levels[plan.Pivot].Mean
	if m.Filled > 0 {
		v = m.Sum / m.Filled
	}
	share := max(cycleGains[k], 1/float64(1+m.Cells/plan.Cycle.Bins))
	return mix(m.Rounds[k][floorMod(m.Cell, plan.Cycle.Bins)], v, share)
}
