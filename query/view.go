package query

import (
	"context"
	"sync"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/staleness"
	"github.com/almanac/almanac/internal/engine/subquery"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// usesViews reports whether subqueries may come from the engine's cache. That reads the
// store itself, with the stock engine's default options.
func (ev *evaluation) usesViews() bool {
	if ev.queryOpts != nil && ev.queryOpts.UseStartTimestamps() != nil {
		return false
	}
	return ev.readsStore(ev.source)
}

// openView is the source for a subquery over the engine's store.
func (o *operand) openView(ctx context.Context) (source, error) {
	session, err := o.ev.views.Open(ctx, subquery.Request{
		Expr: o.data.Subquery, Step: o.data.Step, Lag: live.LagOf(o.data.Offset, o.data.Window), Lookback: o.ev.lookback,
		From: o.first - o.maxSilence, First: o.first, Last: o.last, Tail: o.tail(), Admit: o.ev.Admit,
	})
	if err != nil {
		return nil, err
	}
	v := &viewed{operand: o, ctx: ctx, session: session}
	v.changed.L = &v.mu
	return v, nil
}

// tail is how far before a series' last point its live model reads: the cursor stays two
// slots and the offset behind the newest usable slot, which may be the last but one.
func (o *operand) tail() int64 {
	size := o.Settings.Slot
	if size.IsZero() {
		size = slot.Size{Millis: o.data.Step}.Coarsen(o.data.Window, option.MaxSlots)
	}
	return 4*max(size.Span(), o.data.Step) + max(0, o.data.Offset-live.LagOf(o.data.Offset, o.data.Window))
}

// viewed gives the series of a view. Each caller that finds none ready evaluates the next
// few groups, so that this too is done on all cores.
type viewed struct {
	*operand
	ctx     context.Context
	session *subquery.Session

	mu         sync.Mutex
	changed    sync.Cond // signalled when an evaluation ends
	ready      []series
	evaluating int
	exhausted  bool // the session has no more groups to give
}

func (v *viewed) next() (series, bool, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for len(v.ready) == 0 {
		switch {
		case !v.exhausted:
			if err := v.evaluate(); err != nil {
				return series{}, false, err
			}
		case v.evaluating > 0:
			v.changed.Wait()
		default:
			return series{}, false, nil
		}
	}
	first := v.ready[0]
	v.ready[0], v.ready = series{}, v.ready[1:]
	return first, true, nil
}

// evaluate adds the series of the next groups to those that are ready. It releases mu meanwhile.
func (v *viewed) evaluate() error {
	var found []series
	exhausted := true // also after an error or a panic
	v.evaluating++
	v.mu.Unlock()
	defer func() {
		v.mu.Lock()
		v.evaluating--
		v.ready, v.exhausted = append(v.ready, found...), v.exhausted || exhausted
		v.changed.Broadcast()
	}()
	groups, err := v.session.Next(v.ctx)
	if err != nil {
		return err
	}
	var buffers staleness.Buffers
	for _, g := range groups {
		cutoffs, err := v.subquery.GroupCutoffs(v.ctx, g.Series, g.Inputs, &buffers)
		if err != nil {
			return err
		}
		for i, s := range g.Series {
			found = append(found, series{Series: s.Series, cutoff: &cutoffs[i], held: g.Points / len(g.Series)})
		}
	}
	exhausted = len(groups) == 0
	return nil
}

func (v *viewed) close() { v.ev.Annotate(v.session.Close()...) }
