package table

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/almanac/almanac/internal/slot"
)

// maxSlots bounds the samples that empty slots may add up to.
const maxSlots = 50_000_000

// planSlots notes what Options.Slot will do, given the span of each series.
func (d *Dataset) planSlots(grid slot.Grid, orders []order) error {
	d.grid = &grid
	if !d.sum {
		d.Notes = append(d.Notes, fmt.Sprintf("the values of a series in each slot of %s are averaged; add them up with --agg sum", grid.Size()))
		return nil
	}
	var slots int64
	for _, o := range orders {
		if slots += grid.Index(o.last) - grid.Index(o.first) + 1; slots > maxSlots {
			return fmt.Errorf("--slot %s would give over %d million samples; choose a longer one", grid.Size(), maxSlots/1_000_000)
		}
	}
	d.Notes = append(d.Notes, fmt.Sprintf("the values of a series in each slot of %s are added up, and a slot without any between its first and last is 0", grid.Size()))
	return nil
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
