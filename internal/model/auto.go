package model

import (
	"context"
	"encoding/gob"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("auto", &auto{}) }

// auto is the default forecast, averaged on short series with smoothing methods. No
// one method can be trusted on a few years of months, and so few errors seldom find
// better weights than equal ones. A long series has tuned the default forecast already.
type auto struct {
	Base    *adapted
	Members []member
}

type member struct {
	Name   string
	Method method
}

const (
	// leastCombined is how many filled slots the members need.
	leastCombined = 16
	// memberReach is the distance from the base's forecast, in widths of its 95% band,
	// at which a member counts for nothing. Members know nothing of spikes.
	memberReach = 2.5
)

func fitAuto(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	base, err := fitAdaptive(ctx, s, set)
	if err != nil {
		return nil, err
	}
	a := &auto{Base: base.(*adapted)}
	if a.wantsMembers(s, set) {
		a.addMembers(ctx, s, set)
	}
	return a, ctx.Err()
}

// wantsMembers reports whether the series is short, and has nothing that only the base can follow.
func (a *auto) wantsMembers(s slot.Series, set option.Settings) bool {
	core := a.Base.Model.ARIMA()
	if core == nil || len(observed(s.Floats())) < leastCombined {
		return false
	}
	followsCalendar := !set.Holidays.IsZero() || a.Base.parameter("special_days") > 0
	return !followsCalendar && a.Base.parameter("resets") == 0 && len(a.periods()) <= 1 && driftingCycle(core, len(s.Slots)) == 0
}

// addMembers adds those that can be fitted.
func (a *auto) addMembers(ctx context.Context, s slot.Series, set option.Settings) {
	period := singlePeriod(a.periods(), s.Grid.Size(), set)
	// Theta and drift take logarithms where they can, unless the options name a scale.
	given := set.Lambda != nil || set.AutoLambda
	asked := set.Lambda != nil && *set.Lambda == 0
	logs := asked || !given && suitsLogarithms(observed(s.Floats()))
	for _, m := range []member{
		{"ets", logarithmicIf(asked, &plain{Kind: "ets", Period: period})},
		{"theta", logarithmicIf(logs, &plain{Kind: "theta", Period: period})},
		{"drift", logarithmicIf(logs, &drift{Period: period})},
	} {
		if fitted, err := m.Method.refit(ctx, s, set); err == nil {
			a.Members = append(a.Members, member{m.Name, fitted})
		}
	}
}

// suitsLogarithms reports whether values are positive, and have not grown thirtyfold.
// On logarithms, a drift would carry on such early growth long after it has slowed.
func suitsLogarithms(values []float64) bool {
	tenth := max(1, len(values)/10)
	return slices.Min(values) > 0 && slices.Min(values[len(values)-tenth:]) <= 30*slices.Max(values[:tenth])
}

func observed(y []float64) []float64 { return slices.DeleteFunc(slices.Clone(y), math.IsNaN) }

func (*auto) refit(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	return fitAuto(ctx, s, set)
}

func (a *auto) observe(g slot.Grid, i int64, v slot.Value, _ []float64) {
	a.Base.observe(g, i, v, nil)
	for _, m := range a.Members {
		m.Method.observe(g, i, v, nil)
	}
}

// forecast moves the base's band, which follows the season, to the average of the forecasts.
func (a *auto) forecast(g slot.Grid, i int64, h int, level float64, _ [][]float64) []forecast.Point {
	path := a.Base.forecast(g, i, h, level, nil)
	if len(a.Members) == 0 {
		return path
	}
	base, shifts := a.Base.forecast(g, i, h, 0.95, nil), make([]float64, h)
	for _, m := range a.Members {
		for k, p := range m.Method.forecast(g, i, h, 0.95, nil) {
			// Tukey's biweight fades a member out as it strays.
			distance := p.Mean - base[k].Mean
			if u := distance / (base[k].Upper - base[k].Lower) / memberReach; math.Abs(u) < 1 {
				shifts[k] += a.weight() * (1 - u*u) * (1 - u*u) * distance
			}
		}
	}
	for k, p := range path {
		path[k] = forecast.Point{Mean: p.Mean + shifts[k], Lower: p.Lower + shifts[k], Upper: p.Upper + shifts[k]}
		if p.Lower > 0 && shifts[k] < 0 && path[k].Mean > 0 {
			path[k].Lower = p.Lower * path[k].Mean / p.Mean // a bound above zero stays so
		}
	}
	return path
}

// weight is that of the base, and of each member.
func (a *auto) weight() float64 { return 1 / float64(1+len(a.Members)) }

// isDirect holds only for a base that has no members beside it.
func (a *auto) isDirect() bool { return a.Base.isDirect() }

func (a *auto) forecastSteps(steps []int, level float64) []forecast.Point {
	return a.Base.forecastSteps(steps, level)
}

func (a *auto) clone() method {
	c := &auto{a.Base.clone().(*adapted), slices.Clone(a.Members)}
	for i, m := range a.Members {
		c.Members[i].Method = m.Method.clone()
	}
	return c
}

func (a *auto) periods() []float64 { return a.Base.periods() }

// String lists the members with their weights, unless the base is alone.
func (a *auto) String() string {
	if len(a.Members) == 0 {
		return a.Base.String()
	}
	parts := []string{fmt.Sprintf("%.0f%% %s", 100*a.weight(), a.Base)}
	for _, m := range a.Members {
		parts = append(parts, fmt.Sprintf("%.0f%% %s", 100*a.weight(), m.Method))
	}
	return strings.Join(parts, "; ")
}

func (a *auto) stats() []Stat {
	out := []Stat{figure("weight_arima", a.weight())}
	for _, m := range a.Members {
		out = append(out, figure("weight_"+m.Name, a.weight()))
	}
	return append(out, a.Base.stats()...)
}
