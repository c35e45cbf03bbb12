package live

import (
	"math"
	"math/bits"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// checkpoint names one estimation. Search is when the grid and the model's
// structure are settled, and Fit, which is no earlier, when the coefficients are
// estimated. Each reads the window of whole slots that ends there.
type checkpoint struct {
	Search, Fit int64
	// Exact marks an estimation on everything before Fit, a last part slot included.
	Exact bool
}

// epoch is the checkpoint in force while the newest usable sample is in [from, until).
type epoch struct {
	checkpoint
	layout
	from, until int64
	lag         int64 // how long after its time a checkpoint takes effect
	readTo      int64 // the choice read only samples before this
}

func (e *epoch) covers(newest int64) bool { return e.from <= newest && newest < e.until }

func (e *epoch) narrow(from, until int64) { e.from, e.until = max(e.from, from), min(e.until, until) }

// cadence returns the time between searches, and how many estimations it holds.
// By default it is the power of two between a quarter and a half of the window.
func (j *Job) cadence() (period, parts int64) {
	switch refit := j.Settings.Refit; {
	case j.Settings.RefitAlways:
		return 0, 1
	case refit == 0:
		return 1 << bits.Len64(uint64(j.Window)) >> 2, 4
	case refit <= j.Window/8:
		return 4 * refit, 4
	default:
		return min(refit, j.Window/2), 1
	}
}

// schedule finds the epoch for a newest usable sample.
//
// Searches are at multiples of the period and take effect a sixteenth of it later,
// which leaves time to prepare them. One stays in force until the series has grown
// by three fifths of what it saw. A young series, or one after a long gap, so moves
// on to half the period, and half of that, and finally to an exact fit.
func (j *Job) schedule(h *History, newest int64) (epoch, bool) {
	e := epoch{from: math.MinInt64, until: math.MaxInt64, readTo: math.MinInt64}
	period, parts := j.cadence()
	for ; period >= parts; period /= 2 {
		lag := period / 16
		search := slot.FloorDiv(newest-lag, period) * period
		e.narrow(search+lag, search+lag+period)
		e.readTo = max(e.readTo, search)
		l, ok := j.settle(h.between(search-j.Window, search))
		if !ok || !j.settled(l) {
			continue
		}
		expiry := search + l.covered/5*3
		if newest >= expiry {
			e.narrow(expiry, math.MaxInt64)
			continue
		}
		part := (period + parts - 1) / parts
		fit := search + (newest-lag-search)/part*part
		e.narrow(fit+lag, min(fit+lag+part, expiry))
		e.checkpoint, e.layout, e.lag = checkpoint{Search: search, Fit: fit}, l, lag
		return e, true
	}
	return j.exact(h, newest)
}

// exact is the epoch of a fit on the whole window up to a sample.
func (j *Job) exact(h *History, newest int64) (epoch, bool) {
	end := newest + 1
	l, ok := j.settle(h.between(end-j.Window, end))
	return epoch{checkpoint: checkpoint{end, end, true}, layout: l, from: newest, until: end, readTo: end}, ok
}

// settled reports whether a window holds enough for its estimates to be kept
// while new slots arrive: plenty, or about as much as it ever can.
func (j *Job) settled(l layout) bool {
	least, plenty := model.Needs(j.Settings)
	full := j.Window / l.grid.Size().Span() * 3 / 4
	return l.filled >= max(int64(least), min(int64(plenty), full))
}

// span is the range [from, to) of the samples that a checkpoint's model depends on.
func (j *Job) span(c checkpoint, g slot.Grid) (from, to int64) {
	if c.Exact {
		return c.Search - j.Window, c.Fit
	}
	return c.Search - j.Window, max(c.Search, g.Floor(c.Fit))
}

// sample returns the slots that a checkpoint's coefficients are estimated on.
func (j *Job) sample(h *History, c checkpoint, g slot.Grid) slot.Series {
	if c.Exact {
		return j.slots(h, g, c.Fit-j.Window, c.Fit)
	}
	return j.slots(h, g, c.Fit-j.Window, g.Floor(c.Fit))
}
