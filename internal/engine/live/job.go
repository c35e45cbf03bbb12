package live

import (
	"errors"
	"fmt"
	"iter"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// Job is how a call reads a series.
type Job struct {
	Subquery   string // the subquery's expression, or empty for a selector
	Regressors string // names the argument x, if the model regresses on one
	Step       int64  // the subquery's step
	Window     int64
	Settings   option.Settings
	// CountsSlots is set when a lag, order or season is a number of slots, so
	// that the slots must not be coarsened.
	CountsSlots bool
	// Statistic is set for a function of all the window's slots, which a View keeps for it.
	Statistic bool
	// Lag is the call's offset if that is large, and else 0. Calls that read the series at times
	// far apart would each move a shared model back and forth, so they have their own.
	Lag int64
}

// LagOf returns the Job.Lag for an offset. A sixty-fourth of a week is 2.6 hours.
func LagOf(offset, window int64) int64 {
	if offset > window/64 {
		return offset
	}
	return 0
}

func (j *Job) hasModel() bool { return j.Settings.Model != option.NoModel }

// ErrLimit is wrapped by errors that fail the query, not just one series.
var ErrLimit = errors.New("too many slots")

// MaxAge is how old the newest usable sample may be.
func (j *Job) MaxAge() int64 {
	if j.Settings.MaxAge > 0 {
		return j.Settings.MaxAge
	}
	return j.Window
}

// Reach is how long before the data's end a result may read: to the newest
// usable sample, from there to its search, and one window further.
func (j *Job) Reach() int64 {
	period, _ := j.cadence()
	return j.MaxAge() + period + period/delayDivisor + j.Window
}

// layout is the grid that suits the samples of a window.
type layout struct {
	grid    slot.Grid
	first   int64 // time of the first sample
	covered int64 // the samples' count times their spacing: their span without the gaps
	filled  int64 // about how many slots hold a sample
	// sentOnChange is set if the samples look as if they called for agg=hold.
	sentOnChange bool
}

// chooseGrid chooses the grid for the samples in [from, to). Time that exclude= names does
// not count as covered.
func (j *Job) chooseGrid(h *History, from, to int64) (l layout, ok bool) {
	if j.Settings.Hold {
		l, ok = j.heldGrid(h, from, to)
	} else {
		l, ok = j.sampledGrid(h, from, to)
	}
	if excluded := j.Settings.Exclude.Overlap(l.first, to); ok && excluded > 0 {
		l.covered = min(l.covered, to-l.first-excluded)
		l.filled = min(l.filled, l.covered/l.grid.Size().Span())
	}
	return l, ok
}

// sampledGrid follows the spacing of the samples. It needs two of them.
func (j *Job) sampledGrid(h *History, from, to int64) (layout, bool) {
	all := h.outline(from, to)
	s := h.latest(from, to, model.SpacingSamples)
	if s.Len() < 2 {
		return layout{}, false
	}
	spacing, span := slot.Spacing(s.Times), all.last-all.first
	limit := option.MaxSlots
	if j.CountsSlots {
		limit = model.NoSlotLimit // checkLimit refuses the data instead
	} else if model.ReadsManySlots(j.Settings) && !j.Statistic {
		limit = option.MaxChosenSlots
	}
	size := model.SlotSize(s.Times, j.Step, j.Settings, model.NoSlotLimit)
	size = model.Coarsen(size, span, j.Settings, limit)
	l := layout{grid: slot.NewGrid(size, j.Settings.Zone), first: all.first, covered: min(span, int64(all.count)*spacing)}
	l.filled = min(int64(all.count), l.covered/size.Span()+1)
	l.sentOnChange = model.LooksSentOnChange(s.Times, s.Values, j.Settings)
	return l, true
}

// checkLimit refuses data that has outgrown slots which may not be coarsened.
func (j *Job) checkLimit(l layout, newest int64) error {
	limit := option.MaxSlots
	if !j.Settings.Slot.IsZero() {
		limit = option.MaxChosenSlots
	} else if !j.CountsSlots {
		return nil
	}
	size, span := l.grid.Size(), min(j.Window-1, newest-l.first)
	if span/size.Span() < int64(limit) {
		return nil
	}
	cause := ErrLimit
	if j.Settings.Slot.IsZero() && l.filled < int64(limit)/10 {
		cause = forecast.ErrTooShort // a few stray samples must not fail the other series
	}
	return fmt.Errorf(`%w: the window's data spans %d slots of %s, and the limit is %d; add a larger "slot=%s", in which orders and lags then count, or shorten the window`,
		cause, span/size.Span()+1, size, limit, size.Coarsen(j.Window-1, option.MaxSlots))
}

// usableBefore is where the usable samples end: before the target's slot, and
// under agg=sum before a slot that has not ended.
func (j *Job) usableBefore(g slot.Grid, end, target int64) int64 {
	if j.Settings.Sum {
		return g.Floor(min(end, target))
	}
	return min(end+1, g.Floor(target))
}

// slots gathers the samples in [from, to). A sum over part of a slot would look
// like a dip, so under agg=sum a slot cut by from is left out.
func (j *Job) slots(h *History, g slot.Grid, from, to int64) slot.Series {
	if j.Settings.Sum {
		from = g.Start(g.Index(from-1) + 1)
	}
	s := h.collect(j.aggregation(g), from, to)
	for _, regressor := range h.regressors {
		if regressor.count(from, to) > 0 {
			s.Regressors = append(s.Regressors, slot.Regressor{Name: regressor.Name, Y: j.input(regressor, g, s.First, s.End(), from, to)})
		}
	}
	return s
}

// values yields slots from to to-1, with the samples before end. Under agg=hold, a value
// that holds into them may be as old as oldest.
func (j *Job) values(h *History, g slot.Grid, from, to, oldest, end int64) iter.Seq[slot.Value] {
	samples := slot.Span{From: min(oldest, g.Start(from)), To: end}
	return h.stream(j.aggregation(g), from, to, samples)
}

// withWrap says whether the samples of v are angles.
func (j *Job) withWrap(s slot.Samples) slot.Samples {
	s.Wrap = j.Settings.Wrap
	return s
}
