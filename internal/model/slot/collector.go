package slot

import "slices"

// collectorBatch is how many samples a Collector gathers before it makes slots of them.
// Any number gives the same slots, and this one makes the cost of a batch negligible.
const collectorBatch = 4096

// Collector is Grid.Collect, or Grid.CollectHeld, for samples that come one at a time in
// ascending order. Beside the slots it holds only the newest samples, back to a slot's start.
type Collector struct {
	Grid      Grid
	Sum, Hold bool
	Wrap      float64

	series  Series
	pending Samples // those after the series' last slot, and under Hold one that holds into them
	started bool
	last    int64 // the time of the last sample or, once a hole follows it, the last at which it holds
	holding bool  // no hole follows the last sample
	added   int   // samples and holes since the last batch
}

// Add takes a finite sample.
func (c *Collector) Add(t int64, v float64) {
	if !c.started {
		c.series.First = c.Grid.Index(t)
		c.started = true
	}
	c.added++
	if c.added >= collectorBatch {
		c.fill(c.Grid.Index(t), t)
		c.added = 0
	}
	c.pending.Times = append(c.pending.Times, t)
	c.pending.Values = append(c.pending.Values, v)
	c.last = t
	c.holding = true
}

// AddHole takes the time of a reading that was NaN or infinite.
func (c *Collector) AddHole(t int64) {
	if !c.started {
		return
	}
	if c.Hold && c.holding {
		c.last = t - 1
	}
	// Of a run of holes, only the first in each slot has any effect.
	if holes := c.pending.Holes; c.holding || len(holes) == 0 || holes[len(holes)-1] < c.Grid.Floor(t) {
		c.pending.Holes = append(holes, t)
		c.added++
	}
	c.holding = false
}

// Series returns the slots. Under Hold, values hold until end, which is after all that was added.
func (c *Collector) Series(end int64) Series {
	if c.Hold && c.holding {
		c.last = end - 1
	}
	if c.started {
		c.fill(c.Grid.Index(c.last)+1, end)
	}
	c.series.Grid = c.Grid
	return c.series
}

// fill makes the slots before index to, and drops their samples.
func (c *Collector) fill(to, end int64) {
	if to <= c.series.End() {
		return
	}
	s := &c.pending
	s.Wrap = c.Wrap
	values := c.Grid.Values(*s, c.series.End(), to, c.Sum)
	if c.Hold {
		values = c.Grid.Held(*s, c.series.End(), to, end)
	}
	c.series.Slots = slices.AppendSeq(c.series.Slots, values)

	from := c.Grid.Start(to)
	used, _ := slices.BinarySearch(s.Times, from)
	if c.Hold && used > 0 {
		used--
		from = s.Times[used]
	}
	usedHoles, _ := slices.BinarySearch(s.Holes, from)
	s.Times = slices.Delete(s.Times, 0, used)
	s.Values = slices.Delete(s.Values, 0, used)
	s.Holes = slices.Delete(s.Holes, 0, usedHoles)
}
