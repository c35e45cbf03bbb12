package importer

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/almanac/almanac/internal/model/slot"
)

// maxSlots bounds the samples that empty slots may add up to.
const maxSlots = 50_000_000

// planSlots notes what Options.Slot will do, given the span of each series.
func (d *Dataset) planSlots(grid slot.Grid, spans []timeSpan) error {
	d.grid = &grid
	if !d.sum {
		d.Notes = append(d.Notes, fmt.Sprintf("the values of a series in each slot of %s are averaged; add them up with --agg sum", grid.Size()))
		return nil
	}
	var slots int64
	for _, o := range spans {
		slots += grid.Index(o.last) - grid.Index(o.first) + 1
		if slots > maxSlots {
			return fmt.Errorf("--slot %s would give over %d million samples; choose a longer one", grid.Size(), maxSlots/1_000_000)
		}
	}
	d.Notes = append(d.Notes, fmt.Sprintf("the values of a series in each slot of %s are added up, and a slot without any between its first and last is 0", grid.Size()))
	return nil
}

// Coverage watches which part of a slot rows fall in, to tell whether they start
// or stop partway through one. Such a slot's sum would pass for a drop in demand.
type Coverage struct {
	grid       slot.Grid
	times      timeSpan
	head, tail int64 // the least time from a slot's start to a row, and from a row to its end
}

// NewCoverage returns a Coverage that has seen no rows.
func NewCoverage(grid slot.Grid) *Coverage {
	return &Coverage{grid: grid, head: math.MaxInt64, tail: math.MaxInt64}
}

func (c *Coverage) margins(t int64) (head, tail int64) {
	i := c.grid.Index(t)
	return t - c.grid.Start(i), c.grid.Start(i+1) - t
}

// See takes the time of a row, in any order.
func (c *Coverage) See(t int64) {
	c.times.see(t)
	head, tail := c.margins(t)
	c.head, c.tail = min(c.head, head), min(c.tail, tail)
}

// Notes names the outer slots that lack over a tenth of what rows cover in others.
// The allowance is for months of different lengths and for changes of the clocks.
func (c *Coverage) Notes(zone *time.Location) (notes []string) {
	if !c.times.seen {
		return nil
	}
	allowance := c.grid.Size().Span() / 10
	note := func(verb, which string, t int64) {
		when := strings.TrimSuffix(time.UnixMilli(t).In(zone).Format(time.DateTime), " 00:00:00")
		notes = append(notes, fmt.Sprintf("the rows %s at %s, partway through the %s slot, so its sum may be too low; if so, leave out that slot's rows", verb, when, which))
	}
	if head, _ := c.margins(c.times.first); head-c.head > allowance {
		note("start", "first", c.times.first)
	}
	if _, tail := c.margins(c.times.last); tail-c.tail > allowance {
		note("end", "last", c.times.last)
	}
	return notes
}

// eachSlot gives a sample at the start of each slot, series by series.
func (d *Dataset) eachSlot(ctx context.Context, visit func(Sample) error) error {
	tallies := map[place]tally{} // by the slot's index in place of a time
	err := d.reread(ctx, func(_ string, r reading) error {
		at := place{r.series, d.grid.Index(r.time)}
		t := tallies[at]
		tallies[at] = tally{at, t.count + 1, t.sum + r.value}
		return nil
	})
	if err != nil {
		return err
	}
	previous := place{series: -1}
	for _, at := range slices.SortedFunc(maps.Keys(tallies), func(a, b place) int {
		return cmp.Or(cmp.Compare(a.series, b.series), cmp.Compare(a.time, b.time))
	}) {
		for i := previous.time + 1; d.sum && at.series == previous.series && i < at.time; i++ {
			if err := visit(Sample{at.series, d.grid.Start(i), 0}); err != nil {
				return err
			}
		}
		if err := visit(Sample{at.series, d.grid.Start(at.time), tallies[at].value(d.sum)}); err != nil {
			return err
		}
		previous = at
	}
	return nil
}
