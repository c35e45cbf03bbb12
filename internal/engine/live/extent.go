package live

import (
	"errors"
	"fmt"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/slot"
)

// ErrEnded means that a series has no result because its samples are older than
// max_age or were followed by a stale marker. That needs no annotation.
var ErrEnded = errors.New("the series has ended")

var errOneSample = fmt.Errorf("%w: the window holds fewer than two usable samples", forecast.ErrTooShort)

// Cut is where the data of one evaluation ends. Both times are inclusive.
type Cut struct {
	End     int64 // the evaluation time, shifted by offset and @
	Through int64 // End, or earlier if a subquery's last points only repeat old data; see package staleness
}

// Extent names the usable part of a window. Equal extents of a history hold equal slots.
type Extent struct {
	grid   slot.Grid
	newest int64 // time of the newest usable sample
	end    int64 // index after the last slot, zeros under agg=sum included
	limit  int64 // the slots hold the samples before this
}

// Size is the size of the slots.
func (e Extent) Size() slot.Size { return e.grid.Size() }

// Grid is the grid of the slots.
func (e Extent) Grid() slot.Grid { return e.grid }

// Slots returns the slots of an extent.
func (j *Job) Slots(h *History, e Extent) slot.Series {
	s := j.slots(h, e.grid, e.newest-j.Window+1, e.newest+1)
	if from := s.End(); len(s.Slots) > 0 && from < e.end {
		s.Slots = slices.AppendSeq(s.Slots, e.grid.Values(h.between(e.grid.Start(from), e.limit), from, e.end, j.Settings.Sum))
	}
	return s.Without(j.Settings.Exclude)
}

// extent finds the newest usable sample. The samples in the target's slot are not usable,
// but where that slot starts depends on the grid, which is chosen from the usable samples.
// So it takes the newest sample, finds the grid for it, and steps back to an earlier one
// until the sample lies before the target's slot. The last call of chooseGrid is for the
// sample that it returns.
func (j *Job) extent(h *History, cut Cut, target int64, chooseGrid func(newest int64) (layout, bool)) (Extent, error) {
	end := cut.Through
	oldest, before := cut.End-j.MaxAge(), min(end, target)+1
	for round := 0; ; round++ {
		newest, _, ok := j.newest(h, oldest, before)
		if !ok && round > 0 && j.Settings.MaxAge == 0 {
			return Extent{}, errOneSample
		} else if !ok {
			return Extent{}, ErrEnded
		}
		l, ok := chooseGrid(newest)
		if !ok {
			return Extent{}, errOneSample
		}
		before = j.usableBefore(l.grid, end, target)
		if newest >= before {
			continue
		}
		e := Extent{grid: l.grid, newest: newest, end: l.grid.Index(newest) + 1, limit: newest + 1}
		if j.Settings.Sum {
			// A sample in the slot still open shows that the empty ones before it are zero.
			if later, ok := h.newest(before, min(end+1, l.grid.Floor(target))); ok && l.grid.Index(later)-e.end <= maxZeros {
				e.end, e.limit = l.grid.Index(later), l.grid.Floor(later)
			}
		}
		return e, j.checkLimit(l, newest)
	}
}

// maxZeros bounds the empty slots that count as zero under agg=sum, and with them the work
// that one sample after a long silence can cause.
const maxZeros = 100_000
