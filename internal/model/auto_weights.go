package model

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/adaptive"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// outcome is a held-out value, with the forecasts of it from one origin.
type outcome struct {
	y       float64
	step    int
	base    forecast.Point
	members []forecast.Point
}

// holdOut estimates the coefficients anew without the last slots, and then forecasts
// up to h steps from origins among those. It returns nothing if too little is left to fit.
func (a *auto) holdOut(ctx context.Context, s slot.Series, set option.Settings, slots, h int) []outcome {
	const origins = 24
	n, early := len(s.Slots), s
	early.Slots = s.Slots[:n-slots]
	refitted, err := a.refit(ctx, early, set)
	if err != nil {
		return nil
	}
	past, stride := refitted.(*auto), (slots/origins)|1
	valid := newRange(early, set)
	var out []outcome
	for t := n - slots; t < n && ctx.Err() == nil; t++ {
		if i, steps := s.First+int64(t), min(h, n-t); (n-slots-t)%stride == 0 {
			paths := make([][]forecast.Point, len(past.Members))
			for j, m := range past.Members {
				paths[j] = m.Method.forecast(s.Grid, i, steps, trustLevel, nil)
			}
			for k, p := range valid.limit(past.Base.forecast(s.Grid, i, steps, trustLevel, nil)) {
				if o := (outcome{y: s.Slots[t+k].Y, step: k, base: p}); !math.IsNaN(o.y) {
					for _, path := range paths {
						o.members = append(o.members, path[k])
					}
					out = append(out, o)
				}
			}
		}
		past.observe(s.Grid, s.First+int64(t), s.Slots[t], nil)
		valid.observe(s.Slots[t].Y)
	}
	return out
}

// weighAlike weighs the base and the members by the inverse root of their held-out
// absolute errors. That is near to equal weights, which so few errors seldom improve
// on. A member with over three times the base's error is dropped. No member can
// follow a cycle that drifts, so if the base does, any that did worse is dropped.
func (a *auto) weighAlike(ctx context.Context, s slot.Series, set option.Settings) {
	slots := min(len(s.Slots)/4, max(24, len(s.Slots)/10))
	var base float64
	errors := make([]float64, len(a.Members))
	outcomes := a.holdOut(ctx, s, set, slots, min(slots, 24))
	for _, o := range outcomes {
		base += math.Abs(o.y - o.base.Mean)
		for j, p := range o.members {
			errors[j] += math.Abs(o.y - p.Mean)
		}
	}
	worst := 3 * base
	if adaptive.Cycle(a.Base.Model.Filter.ARIMA, len(s.Slots)) > 0 {
		worst = base
	}
	weights := make([]float64, len(errors)) // relative to the base's
	for j, e := range errors {
		if len(outcomes) == 0 {
			weights[j] = 1
		} else if e < worst {
			weights[j] = math.Sqrt(min(base/e, 3))
		}
	}
	for j, weight := range weights {
		a.Members[j].Weight = weight / (1 + floats.Sum(weights))
	}
}

// weighChallenger weighs a single member, which takes part only if it lowers the
// held-out absolute error. Its best weight is then moved halfway to an equal one.
func (a *auto) weighChallenger(ctx context.Context, s slot.Series, set option.Settings) {
	const tenths, leastGain = 10, 0.005
	m, n := &a.Members[0], len(s.Slots)
	errors := make([]float64, tenths+1)
	for _, o := range a.holdOut(ctx, s, set, n/4, min(2*m.Method.(*cycles).Period, n/8)) {
		var pull float64
		if heed := m.heed(o.step, o.members[0], o.base); heed > 0 {
			pull = heed * (o.members[0].Mean - o.base.Mean)
		}
		for k := range errors {
			errors[k] += math.Abs(o.y - o.base.Mean - float64(k)/tenths*pull)
		}
	}
	if slices.Min(errors) < (1-leastGain)*errors[0] {
		m.Weight = (float64(floats.MinIdx(errors))/tenths + 0.5) / 2
	}
}
