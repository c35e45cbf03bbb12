package model

import (
	"context"
	"encoding/gob"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/adaptive"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("auto", &auto{}) }

// auto is the adaptive model, moved towards the forecasts of other members. Those know
// nothing of spikes and steps, so one that strays far from it is not heeded.
type auto struct {
	Base    *adapted // has the weight that the members leave
	Members []member
}

type member struct {
	Name   string
	Method method
	Weight float64
	// Reach is the distance from the base's forecast, in widths of its band, at which
	// the member counts for nothing.
	Reach float64
	// Bounded is set if the method's bounds mean anything.
	Bounded bool
	// Delay, if above 0, is how many steps after the first it has half of its weight. It
	// then has none at the first step, for which the base's band is calibrated.
	Delay float64
}

const (
	// leastCombined is how many filled slots a comparison of members needs.
	leastCombined = 16
	// longestETS bounds the slots on which ETS takes part, for its cost.
	longestETS = 600
	// trustLevel is that of the band in which a member's reach is measured.
	trustLevel = 0.95
)

func fitAuto(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	base, err := fitAdaptive(ctx, s, set)
	if err != nil {
		return nil, err
	}
	a := &auto{Base: base.(*adapted)}
	if len(observed(s.Floats())) < leastCombined {
		return a, nil
	}
	if s.Grid.Size().Span() >= slot.Day {
		a.addSmoothers(ctx, s, set)
		a.weighAlike(ctx, s, set)
	} else if c, err := newCycles(a.periods(), s).refit(ctx, s, set); err == nil {
		a.Members = []member{{Name: "cycles", Method: c, Reach: 1, Delay: 2}}
		a.weighChallenger(ctx, s, set)
	}
	a.Members = slices.DeleteFunc(a.Members, func(m member) bool { return m.Weight == 0 })
	return a, ctx.Err()
}

// addSmoothers adds those of the members for slots of a day or more that can be fitted.
func (a *auto) addSmoothers(ctx context.Context, s slot.Series, set option.Settings) {
	period := singlePeriod(a.periods(), s.Grid.Size(), set)
	// Theta and drift take logarithms where they can, unless the options name a scale.
	given := set.Lambda != nil || set.AutoLambda
	asked := given && a.Base.Model.Lambda() == 0
	logs := asked || !given && slices.Min(observed(s.Floats())) > 0 && !adaptive.TookOff(s.Floats())
	for _, m := range []member{
		{Name: "ets", Method: logarithmicIf(asked, &plain{Kind: "ets", Period: period}), Bounded: true},
		{Name: "theta", Method: logarithmicIf(logs, &plain{Kind: "theta", Period: period}), Bounded: true},
		{Name: "drift", Method: logarithmicIf(logs, &drift{Period: period})},
	} {
		if m.Name == "ets" && len(s.Slots) > longestETS {
			continue
		}
		m.Reach = 2.5 // on few slots the base is often the one that is wrong
		var err error
		if m.Method, err = m.Method.refit(ctx, s, set); err == nil {
			a.Members = append(a.Members, m)
		}
	}
}

func observed(y []float64) []float64 { return slices.DeleteFunc(slices.Clone(y), math.IsNaN) }

// refit keeps the members and their weights.
func (a *auto) refit(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	base, err := a.Base.refit(ctx, s, set)
	if err != nil {
		return nil, err
	}
	next := &auto{base.(*adapted), slices.Clone(a.Members)}
	for i, m := range a.Members {
		if next.Members[i].Method, err = m.Method.refit(ctx, s, set); err != nil {
			return nil, err
		}
	}
	return next, nil
}

func (a *auto) observe(g slot.Grid, i int64, v slot.Value, _ []float64) {
	a.Base.observe(g, i, v, nil)
	for _, m := range a.Members {
		m.Method.observe(g, i, v, nil)
	}
}

func (a *auto) forecast(g slot.Grid, i int64, h int, level float64, _ [][]float64) []forecast.Point {
	return a.forecastWithin(unlimited, g, i, h, level)
}

func (a *auto) forecastWithin(valid Range, g slot.Grid, i int64, h int, level float64) []forecast.Point {
	base := valid.limit(a.Base.forecast(g, i, h, level, nil))
	if !slices.ContainsFunc(a.Members, func(m member) bool { return h > 1 || m.Delay == 0 }) {
		return base
	}
	band, path := base, slices.Clone(base)
	if level != trustLevel {
		band = valid.limit(a.Base.forecast(g, i, h, trustLevel, nil))
	}
	for _, m := range a.Members {
		for k, p := range m.Method.forecast(g, i, h, level, nil) {
			weight := m.Weight * m.heed(k, p, band[k])
			if weight == 0 {
				continue
			}
			b := base[k]
			down, up := b.Mean-b.Lower, b.Upper-b.Mean
			if m.Bounded {
				// A past spike widens a member's bounds for good.
				down, up = min(p.Mean-p.Lower, 2*down), min(p.Upper-p.Mean, 2*up)
			}
			path[k].Mean += weight * (p.Mean - b.Mean)
			path[k].Lower += weight * (p.Mean - down - b.Lower)
			path[k].Upper += weight * (p.Mean + up - b.Upper)
		}
	}
	for k, p := range path {
		if a.Base.Model.Lambda() == 0 {
			// On logarithms the base never reaches zero, and a shift must not take it there.
			p.Lower = max(p.Lower, base[k].Lower/2)
		}
		path[k] = forecast.Point{Mean: p.Mean, Lower: min(p.Lower, p.Mean), Upper: max(p.Upper, p.Mean)}
	}
	return path
}

// heed is the share of its weight that a member has for its forecast p of a step,
// counted from 0. It is Tukey's biweight of the distance from the base's forecast.
func (m *member) heed(step int, p, band forecast.Point) float64 {
	u := (p.Mean - band.Mean) / (band.Upper - band.Lower) / m.Reach
	if !(math.Abs(u) < 1) || !Finite(p) {
		return 0
	}
	share := (1 - u*u) * (1 - u*u)
	if m.Delay > 0 {
		share *= float64(step) / (float64(step) + m.Delay)
	}
	return share
}

func (a *auto) clone() method {
	c := &auto{a.Base.clone().(*adapted), slices.Clone(a.Members)}
	for i, m := range a.Members {
		c.Members[i].Method = m.Method.clone()
	}
	return c
}

func (a *auto) periods() []float64 { return a.Base.periods() }

func (a *auto) baseWeight() float64 {
	weight := 1.0
	for _, m := range a.Members {
		weight -= m.Weight
	}
	return weight
}

// String lists the members with their weights, unless the base is alone.
func (a *auto) String() string {
	if len(a.Members) == 0 {
		return a.Base.String()
	}
	parts := []string{fmt.Sprintf("%.0f%% %s", 100*a.baseWeight(), a.Base)}
	for _, m := range a.Members {
		parts = append(parts, fmt.Sprintf("%.0f%% %s", 100*m.Weight, m.Method))
	}
	return strings.Join(parts, "; ")
}

func (a *auto) stats() []Stat {
	out := []Stat{figure("weight_arima", a.baseWeight())}
	for _, m := range a.Members {
		out = append(out, figure("weight_"+m.Name, m.Weight))
	}
	return append(out, a.Base.stats()...)
}
