package live

import (
	"errors"
	"fmt"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/slot"
)

// ErrEnded means that a series has no result because its samples are older than
// max_age or were followed by a stale marker. That needs no annotation.
var ErrEnded = errors.New("the series has ended")

var errOneSample = fmt.Errorf("%w: the window holds fewer than two usable samples", forecast.ErrTooShort)

// Extent names the usable part of a window. Equal extents of a history hold equal slots.
type Extent struct {
	grid   slot.Grid
	newest int64 // time of the newest usable sample
	end    int64 // index after the last slot, zeros under agg=sum included
}

// Extent finds the window whose data ends at end, for functions without a target.
func (j *Job) Extent(h *History, end int64) (Extent, error) {
	if _, ok := h.alive(end, j.MaxAge()); !ok {
		return Extent{}, ErrEnded
	}
	return j.extent(h, end, slot.MaxTime, func(newest int64) (layout, bool) {
		return j.settle(h.between(newest-j.Window+1, newest+1))
	})
}

// Slots returns the slots of an extent.
func (j *Job) Slots(h *History, e Extent) slot.Series {
	s := j.slots(h, e.grid, e.newest-j.Window+1, e.newest+1)
	if len(s.Slots) > 0 {
		s.Slots = append(s.Slots, make([]slot.Value, e.end-s.End())...)
	}
	return s
}

// extent finds the newest usable sample. Which samples are usable depends on the
// grid, and the grid on the usable samples, so it steps back until the two agree.
// The last call of settle is for the sample that it returns.
func (j *Job) extent(h *History, end, target int64, settle func(newest int64) (layout, bool)) (Extent, error) {
	oldest, before := end-j.MaxAge(), min(end, target)+1
	for round := 0; ; round++ {
		newest, ok := h.newest(oldest, before)
		if !ok && round > 0 && j.Settings.MaxAge == 0 {
			return Extent{}, errOneSample
		} else if !ok {
			return Extent{}, ErrEnded
		}
		l, ok := settle(newest)
		if !ok {
			return Extent{}, errOneSample
		}
		if before = j.usableBefore(l.grid, end, target); newest >= before {
			continue
		}
		e := Extent{grid: l.grid, newest: newest, end: l.grid.Index(newest) + 1}
		if j.Settings.Sum {
			// A sample in the slot still open shows that the empty ones before it are zero.
			if later, ok := h.newest(before, min(end+1, l.grid.Floor(target))); ok && l.grid.Index(later)-e.end <= maxZeros {
				e.end = l.grid.Index(later)
			}
		}
		return e, j.checkLimit(l, newest)
	}
}

// maxZeros bounds the work that one sample after a long silence can cause.
const maxZeros = 100_000
