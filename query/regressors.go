package query

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/engine/match"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// maxRegressors bounds the series of x that one series of v regresses on.
const maxRegressors = 1000

// regressors are the series of a call's argument x.
type regressors struct {
	*operand
	name   string
	series []series

	mu    sync.Mutex
	index match.Index
}

// openRegressors lists the series of x. Regressors are read up to the target, unless
// offset or @ ends them earlier.
func (c *call) openRegressors(ctx context.Context, regresses bool) (release func(), err error) {
	x := &regressors{operand: c.operand(c.Other), name: c.Other.Name()}
	x.maxSilence = c.live.Job.Reach()
	if regresses {
		c.live.Job.Regressors = fmt.Sprint(x.name, c.Other.Step)
		// To be forecast, x needs its own window before a sample that may be max_age older than v's.
		own := live.Job{Window: c.Other.Window}
		x.extraHistory = max(0, 2*c.live.Job.MaxAge()+own.Reach()-own.MaxAge()-c.live.Job.Reach())
	}
	if regresses && !c.Other.Shifted() {
		x.end = func(step int) int64 {
			target, _ := c.target(step)
			return target
		}
		x.readAhead = c.Data.Window // to the end of the target's slot, and no slot is longer than this
		x.first, x.last = math.MaxInt64, math.MinInt64
		for step := range int(c.Steps.Len()) {
			x.first, x.last = min(x.first, x.end(step)), max(x.last, x.end(step))
		}
	}
	// x is needed for all of v's window, wherever that lies.
	x.first = min(x.first, c.Data.Shift(c.Steps.Start))
	src, err := x.open(ctx)
	if err != nil {
		return nil, err
	}
	var held int64
	release = func() { c.ev.held.Add(-held); src.close() }
	for {
		s, ok, err := src.next()
		if err == nil && !ok {
			c.x = x
			return release, nil
		}
		held += int64(s.held)
		if err == nil {
			err = c.ev.hold(int64(s.held))
		}
		if err != nil {
			release()
			return nil, err
		}
		x.index.Add(len(x.series), s.Labels)
		x.series = append(x.series, s)
	}
}

// pairing is the regressors of one series of v.
type pairing struct {
	x          *regressors
	series     []series
	regressors []*live.Regressor
}

// pair finds the series of x that agree with a series of v, sorted by name.
func (x *regressors) pair(lset labels.Labels) pairing {
	x.mu.Lock()
	ids := x.index.Agreeing(lset)
	x.mu.Unlock()
	slices.SortFunc(ids, func(a, b int) int { return strings.Compare(x.series[a].Labels.String(), x.series[b].Labels.String()) })
	p := pairing{x: x}
	for _, id := range ids {
		s := x.series[id]
		p.series = append(p.series, s)
		p.regressors = append(p.regressors, &live.Regressor{
			Name: s.Labels.String(), History: live.NewHistory(s.Read, x.last+x.readAhead),
			Predict: func(ctx context.Context, g slot.Grid, newest, target int64) (float64, error) {
				return x.predict(ctx, s, g, newest, target)
			},
		})
	}
	return p
}

// moveTo sets how far each regressor may be read at a step.
func (p pairing) moveTo(step int) {
	for i, s := range p.series {
		cut, err := p.x.cut(s, step)
		switch {
		case err != nil: // removed: it is read as far as it goes
			cut.Through = cut.End
		case cut.Through == cut.End && p.x.readAhead > 0 && p.x.data.Subquery == nil:
			cut.Through = slot.MaxTime // the walk stops at the end of the target's slot
		}
		p.regressors[i].Through = cut.Through
	}
}

// predict forecasts a regressor from its newest usable sample, with the default model on v's slots.
func (x *regressors) predict(ctx context.Context, s series, g slot.Grid, newest, target int64) (float64, error) {
	set, err := option.Parse([]string{"slot=" + g.Size().String(), "tz=" + g.Zone().String()}, option.Forecast)
	if err != nil {
		return 0, err
	}
	call := live.Call{Job: live.Job{Step: x.data.Step, Window: x.data.Window, Settings: set}, End: newest, AllowFit: x.ev.allowFit, Blocked: x.ev.stepAside}
	if x.data.Subquery != nil {
		call.Job.Subquery = x.name
	}
	walk, err := x.ev.models.Walk(ctx, &call, s.Series)
	if err != nil {
		return 0, err
	}
	defer walk.Close()
	p, err := walk.Forecast(ctx, live.Request{Cut: live.Cut{End: newest, Through: newest}, Target: target})
	if readErr := walk.Err(); readErr != nil {
		return 0, readErr
	}
	return p.Mean, err
}
