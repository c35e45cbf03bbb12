package model

import (
	"math"

	"github.com/prometheus/prometheus/model/value"

	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// Streamed stands for the samples of a History that were too many to keep.
type Streamed struct {
	First int64       // the time of the first finite one
	Slots slot.Series // of them all, from the History's Collector
}

// Collector makes the slots of a History from its samples, which come one at a time.
type Collector struct {
	slots       slot.Collector
	first, last int64
}

// Collector returns the Collector for a History whose Streamed has First set.
func (h History) Collector(set option.Settings) (*Collector, error) {
	l, err := h.layout(finiteSamples(h.Times, h.Values, set), set)
	if err != nil {
		return nil, err
	}
	slots := slot.Collector{Grid: slot.NewGrid(l.size, set.Zone), Sum: set.Sum, Hold: set.Hold, Wrap: set.Wrap}
	return &Collector{slots: slots, first: l.first, last: l.last}, nil
}

// Spans reports whether a time is within the span that the slots were chosen for.
func (c *Collector) Spans(t int64) bool { return c.first <= t && t <= c.last }

// Add takes the next sample. It skips one outside that span, which is a stray or has been
// written since.
func (c *Collector) Add(t int64, v float64) {
	switch {
	case !c.Spans(t):
	case !math.IsNaN(v) && !math.IsInf(v, 0):
		c.slots.Add(t, v)
	case c.slots.Hold || !value.IsStaleNaN(v):
		c.slots.AddHole(t)
	}
}

// Series returns the slots, after the last sample.
func (c *Collector) Series() slot.Series { return c.slots.Series(c.last + 1) }
