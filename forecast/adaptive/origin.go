package adaptive

import "math"

// The features of a forecast, in order: the latest values less the quickest level; for
// each remembered round, its values at the target's and at the origin's time, less its
// mean; and each level less the next slower.
const (
	firstRoundFeature = lags
	firstLevelFeature = firstRoundFeature + 2*len(cycleGains)
	mostFeatures      = firstLevelFeature + mostLevels
)

type features [mostFeatures]float64

// origin is a memory made ready to forecast from.
type origin struct {
	*memory
	plan       *memoryPlan
	trend      trend
	levels     [mostLevels]float64 // as they stand at the last value
	base       float64             // what the target is if all features are 0: the slowest level, and the trend
	features   features
	roundMeans [len(cycleGains)]float64
}

func (m *memory) origin(plan *memoryPlan) origin {
	return m.originUnder(m.Blocks.find(plan.Roughness), plan)
}

// originUnder is origin for a caller that knows the trend.
func (m *memory) originUnder(t trend, plan *memoryPlan) (o origin) {
	o.memory, o.plan, o.trend = m, plan, t
	for k, l := range m.Levels {
		// Under a trend each level is moved up by its age, and one that is older than the trend gives way.
		o.levels[k] = l.Mean + o.trend.slope*(l.Age-float64(m.Missed))
		if k > 0 && o.trend.slope != 0 && plan.Spans[k] > o.trend.age/4 {
			o.levels[k] = o.levels[k-1]
		}
	}
	for k, v := range m.Lags {
		o.features[k] = v + o.trend.slope*(m.When[0]-m.When[k]) - o.levels[0]
	}
	if bins := plan.Cycle.Bins; bins > 0 {
		for k, round := range m.Rounds {
			o.roundMeans[k] = sumOf(round) / float64(bins)
			o.features[firstRoundFeature+2*k+1] = o.roundFeature(k, round[floorMod(m.Cell, bins)], bins)
		}
	}
	return o
}

// levelAt returns level k, whose Beyond is not 0, as it counts for a target h steps ahead.
//
// If the series has left the level far further behind than it ever has and come back, that
// is a step, not a swing, and the level gives way to the pivot. Like a trend, the step
// is trusted for some times as long as it has lasted.
func (o *origin) levelAt(k int, h float64) float64 {
	l, level := &o.Levels[k], o.levels[k]
	quick := o.plan.Pivot
	for quick+1 < k && 8*o.plan.Spans[quick+1] < l.Beyond {
		quick++ // it has had time to catch up, and is less noisy
	}
	// It begins to count at three times the record, and counts in full at six (tuned).
	size := within(math.Abs(l.Excursion)/(3*l.Record+tiny)-1, 0, 1)
	return mix(level, o.levels[quick], size*within(2-h/(lifeInAges*l.Beyond), 0, 1))
}

// roundFeature sets a value of round k, from so many cells ago, against the round's mean.
func (o *origin) roundFeature(k int, v float64, cellsAgo int) float64 {
	c := &o.plan.Cycle
	if o.trend.age < c.Period {
		return v - o.roundMeans[k]
	}
	behindMean := (float64(cellsAgo) - float64(c.Bins+1)/2) * c.Period / float64(c.Bins)
	return v - o.roundMeans[k] + o.trend.slope*behindMean
}

// aimAt completes the features for a target h steps past the last value, in a cell of the main season.
func (o *origin) aimAt(h float64, cell int64) {
	level := o.levels[0]
	for k := 1; k < len(o.Levels); k++ {
		slower := o.levels[k]
		if o.Levels[k].Beyond != 0 {
			slower = o.levelAt(k, h)
		}
		o.features[firstLevelFeature+k-1] = level - slower
		level = slower
	}
	o.base = level + o.trend.rise(h)

	bins := o.plan.Cycle.Bins
	if bins == 0 {
		return
	}
	bin, cellsAgo := floorMod(cell, bins), floorMod(o.Cell-cell, bins)
	for k, round := range o.Rounds {
		v, ago := round[bin], cellsAgo
		if cell == o.Cell {
			ago = bins
		} else if cellsAgo == 0 {
			v = o.closedCell(o.plan, k)
		}
		o.features[firstRoundFeature+2*k] = o.roundFeature(k, v, ago)
	}
}
