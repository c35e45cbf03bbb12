package live

import (
	"context"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/sliding"
	"github.com/almanac/almanac/internal/model/slot"
)

// Mark lets one series' summary hold the slots of another, whose writes it is not told of.
// If two marks of a series have one version, then the samples in the earlier one's span
// have not changed between them.
type Mark struct {
	version uint64
	span    slot.Span
	step    int64 // of the subquery that gives the series, or 0
}

// Mark marks a series' samples from a time to about the newest. Read them only afterwards.
// It walks the series, so the caller must hold no Walk.
func (r *Registry) Mark(ctx context.Context, call *Call, s Series, from int64) (Mark, error) {
	w, err := r.Walk(ctx, call, s)
	if err != nil {
		return Mark{}, err
	}
	defer w.Close()
	job, summary := w.job, w.views()
	if marked := summary.marked; !marked.IsEmpty() {
		w.history.reach(max(marked.To, call.End-job.Window))
	}
	to, _, ok := job.newest(w.history, from, call.End+1)
	if !ok {
		to = from
	} else if job.Settings.Hold { // a change may be reported a little late
		to -= model.HeldSlotSize(job.Window-1, job.Step, job.Settings).Span()
	}
	if s.CacheID != 0 && s.Final < to {
		to = s.Final + 1
	}
	span := slot.Span{From: from, To: to}
	summary.marked = summary.marked.Hull(span)
	return Mark{version: summary.version, span: span, step: job.Step}, w.Err()
}

// Pair is a View that also has another series, in the same slots.
type Pair struct {
	view View
	x    *Regressor
	mark Mark
}

// Pair returns the view of the walk's series with x, for requests whose data is shifted by
// an offset. name tells the argument that x is from apart from any other.
func (w *Walk) Pair(offset int64, name string, x *Regressor, mark Mark) Pair {
	p := Pair{w.view(viewKey{offset, name + x.Name}), x, mark}
	if p.view.otherVersion != mark.version {
		p.view.other = keptSlots{}
		p.view.otherVersion = mark.version
	}
	p.view.other.readNewest(p.source())
	return p
}

func (p Pair) source() source { return source{p.x.History, p.view.walk.job, p.mark.step} }

// CCF is the correlation of the slots of an extent with x's, a lag earlier.
func (p Pair) CCF(e Extent, lag int) (float64, error) {
	return p.view.Measure(e, func(v *sliding.Window) (float64, error) {
		p.moveTo(e, v)
		value, err := v.CCF(&p.view.other.window, lag)
		if p.x.err != nil {
			p.view.other = keptSlots{}
		}
		return value, err
	})
}

// moveTo puts x in the slots of v. Those before its first sample there and after its last
// are missing, also in a sum. Under agg=hold it starts with its first sample in v's window,
// and its last holds up to where v's data ends.
func (p Pair) moveTo(e Extent, v *sliding.Window) {
	job, other := p.view.walk.job, &p.view.other
	samples := slot.Span{From: e.grid.Start(v.First()), To: p.x.within(e.grid.Start(v.End()))}
	if job.Settings.Hold {
		samples.From = min(samples.From, e.newest-job.Window+1)
	}
	last, ok := p.x.newest(samples.From, samples.To)
	if !ok || samples.To <= e.grid.Start(v.First()) {
		*other = keptSlots{}
		return
	}
	if job.Settings.Hold {
		samples.To = min(samples.To, max(e.limit, last+1))
		last = samples.To - 1
	}
	other.moveTo(p.source(), e.grid, samples, v.First(), e.grid.Index(last)+1)
	if samples.From < p.mark.span.From {
		other.forget(samples.From)
	} else {
		other.forget(min(p.mark.span.To, e.grid.Floor(last)))
	}
}
