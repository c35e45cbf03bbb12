package live

import (
	"math/bits"
	"time"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/sliding"
	"github.com/almanac/almanac/internal/model/slot"
)

type viewKey struct {
	offset int64
	other  string // under ccf, names the other series
}

// view is what is kept of a series' window, as the queries with one offset see it.
type view struct {
	key     viewKey
	used    time.Time
	spacing spacing
	slots   keptSlots

	other        keptSlots // under ccf, the other series in the same slots,
	otherVersion uint64    // as of a Mark with this version
}

// View gives the windows of a walk's series, each at the cost of the slots by which it
// differs from the last. It is valid until the walk is closed.
type View struct {
	walk *Walk
	*view
}

// View returns the view for requests whose data is shifted by an offset.
func (w *Walk) View(offset int64) View { return w.view(viewKey{offset: offset}) }

func (w *Walk) view(key viewKey) View {
	v := View{w, w.views().find(key)}
	v.slots.readNewest(v.source())
	return v
}

func (v View) source() source { return source{v.walk.history, v.walk.job, v.walk.job.Step} }

// Extent finds the window that ends at a cut, for functions without a model.
func (v View) Extent(cut Cut) (Extent, error) {
	w := v.walk
	if _, ok := w.history.alive(cut.End, w.job.MaxAge()); !ok {
		return Extent{}, ErrEnded
	}
	w.updating = true
	extent, err := w.job.extent(w.history, cut, slot.MaxTime, v.layout)
	w.updating = false
	return extent, err
}

// layout is Job.chooseGrid for the window that ends at a sample, without a pass over it.
func (v View) layout(newest int64) (layout, bool) {
	job, set := v.walk.job, &v.walk.job.Settings
	window := slot.Span{From: newest - job.Window + 1, To: newest + 1}
	defer v.keepOnlyFinal(window.To)
	first, ok := v.slots.firstSample(v.source(), window, window.From)
	if !ok || first == newest && !set.Hold {
		return layout{}, false
	}
	size := set.Slot
	switch {
	case set.Hold:
		size = model.HeldSlotSize(job.Window-1, job.Step, *set)
	case size.IsZero() && job.Step > 0:
		size = slot.Size{Millis: job.Step}
	case size.IsZero():
		size = v.spacing.sizeAt(v.source(), newest)
	}
	if !size.IsZero() {
		if !set.Hold && !job.CountsSlots {
			size = model.Coarsen(size, newest-first, *set, option.MaxSlots)
		}
		l := layout{grid: slot.NewGrid(size, set.Zone), first: first}
		if job.checkLimit(l, newest) == nil {
			return l, true
		}
	}
	// The samples are few, or the error depends on how many there are.
	return job.chooseGrid(v.walk.history, window.From, window.To)
}

// keepOnlyFinal forgets what rests on samples that may well change: those from a time on,
// and those that the series' cache does not vouch for.
func (v View) keepOnlyFinal(from int64) {
	if s := &v.walk.series; s.CacheID != 0 && s.Final < from {
		from = s.Final + 1
	}
	v.slots.forget(from)
	if v.spacing.span.To > from {
		v.spacing = spacing{}
	}
}

// moveTo makes the slots those of an extent. It keeps neither the newest, which may still
// gain samples, nor the one before, which a sample that is a little late falls into.
func (v View) moveTo(e Extent) {
	samples := slot.Span{From: e.newest - v.walk.job.Window + 1, To: e.limit}
	least := e.grid.Index(samples.From)
	if v.walk.job.Settings.Sum { // a sum over part of a slot would look like a dip
		least = e.grid.Index(samples.From-1) + 1
	}
	v.slots.moveTo(v.source(), e.grid, samples, least, e.end)
	v.keepOnlyFinal(e.grid.Start(e.grid.Index(e.newest) - 1))
}

// Measure calls a function with the slots of an extent. It does not heed exclude=.
func (v View) Measure(e Extent, measure func(*sliding.Window) (float64, error)) (float64, error) {
	v.walk.updating = true
	v.moveTo(e)
	value, err := measure(&v.slots.window)
	v.walk.updating = false
	return value, err
}

// Slots returns the slots of an extent, as Job.Slots does but without picks and regressors.
func (v View) Slots(e Extent) slot.Series {
	v.walk.updating = true
	v.moveTo(e)
	v.walk.updating = false
	s := slot.SeriesOf(e.grid, v.slots.window.First(), v.slots.window.Values())
	return s.Without(v.walk.job.Settings.Exclude)
}

// spacing is the slot size that the samples in a span call for, before any coarsening.
type spacing struct {
	span slot.Span
	size slot.Size // zero if the samples are too few to go by
}

// sizeAt returns the size for the window that ends at a sample. It is that of the window
// which ended at the last multiple of a period: the power of two between a sixteenth and an
// eighth of the window. A quarter of the period passes first, for the samples to become final.
func (s *spacing) sizeAt(src source, newest int64) slot.Size {
	// A window with fewer samples is cheap to read, and a few more could change their median gap.
	const fewest = 32
	window := src.job.Window
	period := max(1, int64(1)<<bits.Len64(uint64(window))>>4)
	end := slot.FloorDiv(newest-period/4, period) * period
	if span := (slot.Span{From: end - window, To: end}); span != s.span {
		*s = spacing{span: span}
		if samples := src.history.latest(span.From, span.To, model.SpacingSamples); samples.Len() >= fewest {
			s.size = model.SlotSize(samples.Times, 0, src.job.Settings, model.NoSlotLimit)
		}
	}
	return s.size
}
