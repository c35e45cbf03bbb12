package live

import (
	"math"
	"math/bits"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// estimation names one fit of a model. At Search the grid and the model's structure, such
// as its seasons and orders, are chosen. At Fit, which is no earlier, its coefficients are
// estimated. Each reads the window of whole slots that ends there.
type estimation struct {
	Search, Fit int64
	// Exact marks a fit outside the schedule, on every sample before Fit. Its last slot
	// may be incomplete.
	Exact bool
}

// epoch is the estimation in force while the newest usable sample is in [from, until).
type epoch struct {
	estimation
	layout
	from, until int64
	delay       int64 // how long after its time an estimation takes effect
	// schedule read only the samples in [readFrom, readTo), so no other write can change the epoch.
	readFrom, readTo int64
	// tooShort, if set, is why there can be no model. That is kept too, as a series that ended
	// young is asked about at every evaluation for a whole window.
	tooShort error
}

func (e *epoch) covers(newest int64) bool { return e.from <= newest && newest < e.until }

func (e *epoch) narrow(from, until int64) { e.from, e.until = max(e.from, from), min(e.until, until) }

// reads is the span of the samples that the epoch rests on.
func (e *epoch) reads() slot.Span {
	if e.tooShort != nil {
		return slot.Span{From: e.readFrom, To: max(e.readTo, e.Fit)}
	}
	return slot.Span{From: e.readFrom, To: e.readTo}
}

func (e *epoch) noteRead(from, to int64) {
	e.readFrom, e.readTo = min(e.readFrom, from), max(e.readTo, to)
}

// delayDivisor gives the time that the workers have to prepare a fit: the period divided
// by this, which is a quarter of the usual time between fits.
const delayDivisor = 16

// cadence returns the time between searches, and how many fits that time holds. A period
// of zero means an exact fit for every sample.
//
// By default the period is the power of two between a quarter and a half of the window:
// 2^28 ms, or 3.1 days, for a week. It is never over half the window, so that a result
// depends on no sample more than two windows old.
func (j *Job) cadence() (period, fitsPerSearch int64) {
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

// schedule finds the epoch for a newest usable sample. It reports false if the window has
// fewer than two samples.
//
// Searches are at multiples of the period. Each fit takes effect a sixteenth of the period
// after its time, so that the workers can prepare it before a query needs it. With
// refit=2h the period is 8 hours: the fit of 02:00 is in force from 02:30 to 04:30.
//
// A search that saw little data soon becomes outdated. So it expires once the series has
// grown by three fifths: one that saw 5 hours of samples lasts for 3 more. If it has
// expired, or saw too little, half the period is tried, then a quarter, and so on. A young
// series, or one after a long gap, is thus refitted often, and at first for every sample.
func (j *Job) schedule(h *History, newest int64) (epoch, bool) {
	e := epoch{from: math.MinInt64, until: math.MaxInt64, readFrom: math.MaxInt64, readTo: math.MinInt64}
	period, fitsPerSearch := j.cadence()
	for ; period >= fitsPerSearch; period /= 2 {
		delay := period / delayDivisor
		search := slot.FloorDiv(newest-delay, period) * period
		e.narrow(search+delay, search+delay+period)
		e.noteRead(search-j.Window, search)
		l, ok := j.chooseGrid(h, search-j.Window, search)
		if !ok || !j.hasEnough(l) {
			continue
		}
		expiry := search + l.covered/5*3
		if newest >= expiry {
			e.narrow(expiry, math.MaxInt64)
			continue
		}
		interval := (period + fitsPerSearch - 1) / fitsPerSearch
		fit := search + (newest-delay-search)/interval*interval
		e.narrow(fit+delay, min(fit+delay+interval, expiry))
		e.estimation = estimation{Search: search, Fit: fit}
		e.layout = l
		e.delay = delay
		return e, true
	}
	e, ok := j.everySlot(h, newest, e)
	if ok {
		return e, true
	}
	exact, ok := j.exact(h, newest)
	exact.noteRead(e.readFrom, e.readTo)
	return exact, ok
}

// everySlot is the epoch of a fit at the start of the newest sample's slot. It serves a
// short series whose slots gather several samples, which need not each cause a fit.
// e is the span in which no scheduled fit is in force.
func (j *Job) everySlot(h *History, newest int64, e epoch) (epoch, bool) {
	if j.Settings.Slot.IsZero() || j.Settings.RefitAlways || j.Settings.Hold {
		return e, false
	}
	grid := slot.NewGrid(j.Settings.Slot, j.Settings.Zone)
	start := grid.Floor(newest)
	e.noteRead(start-j.Window, start)
	l, ok := j.chooseGrid(h, start-j.Window, start)
	const fewest = 10 // slots before the newest; among fewer, that one matters
	if !ok || !model.IsDefault(j.Settings) || l.filled < fewest || int64(h.count(start-j.Window, start)) < 2*l.filled {
		return e, false
	}
	e.narrow(start, grid.Start(grid.Index(start)+1))
	e.estimation, e.layout = estimation{Search: start, Fit: start}, l
	return e, true
}

// exact is the epoch of a fit on the whole window up to a sample.
func (j *Job) exact(h *History, newest int64) (epoch, bool) {
	end := newest + 1
	l, ok := j.chooseGrid(h, end-j.Window, end)
	return epoch{estimation: estimation{end, end, true}, layout: l, from: newest, until: end, readFrom: end - j.Window, readTo: end}, ok
}

// hasEnough reports whether a window holds enough slots for a fit to be kept while new ones
// arrive. That is what the model calls plenty or, for a window too short ever to hold as
// many, three quarters of its slots.
func (j *Job) hasEnough(l layout) bool {
	least, plenty := model.Needs(j.Settings, l.grid.Size())
	full := j.Window / l.grid.Size().Span() * 3 / 4
	return l.filled >= max(int64(least), min(int64(plenty), full))
}

// span is the range [from, to) of the samples that an estimation's model depends on.
func (j *Job) span(c estimation, g slot.Grid) (from, to int64) {
	if c.Exact {
		return c.Search - j.Window, c.Fit
	}
	return c.Search - j.Window, max(c.Search, g.Floor(c.Fit))
}

// sample returns the slots that an estimation's coefficients are estimated on.
func (j *Job) sample(h *History, c estimation, g slot.Grid) slot.Series {
	if c.Exact {
		return j.slots(h, g, c.Fit-j.Window, c.Fit)
	}
	return j.slots(h, g, c.Fit-j.Window, g.Floor(c.Fit))
}
