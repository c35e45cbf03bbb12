package model

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/internal/model/adaptive"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// Fit settles a model's structure and estimates it. If that fails for a reason
// other than too little data, a random walk stands in, with a note.
func Fit(ctx context.Context, s slot.Series, set option.Settings) (*Model, error) {
	// A textbook model takes no floor from the data, and the adaptive one finds its own at each refit.
	var evidence []float64
	if !set.Textbook && set.Model != "arima" {
		evidence = s.Floats()
	}
	m := &Model{Next: s.End(), grid: s.Grid, Counter: looksLikeCounter(s), Range: adaptive.NewRange(set.Min, set.Max, evidence)}
	s.Regressors = slices.DeleteFunc(slices.Clone(s.Regressors), func(h slot.Regressor) bool {
		if sparse(h, s) {
			m.Notes = append(m.Notes, h.Name+" is left out, as it is missing in over half of the slots")
			return true
		}
		m.Inputs = append(m.Inputs, h.Name)
		return false
	})
	var err error
	switch {
	case (set.Model == "arimax" || set.Model == "argo") && len(s.Regressors) == 0:
		return nil, fmt.Errorf("%w: no series of x has values in half of the window's slots", forecast.ErrTooShort)
	case set.Model == "argo":
		m.Method, err = fitNowcast(ctx, s, set)
	case set.Model == "arimax" || set.Textbook:
		m.Method, err = fitTextbook(ctx, s, set)
	case set.Model == "arima":
		m.Method, err = fitAdaptive(ctx, s, set)
	case set.Model == "auto":
		m.Method, err = fitAuto(ctx, s, set)
	default:
		m.Method, err = fitPlain(ctx, set.Model, s, set)
	}
	if err != nil && ctx.Err() == nil && (set.Lambda != nil || set.AutoLambda) {
		set.Lambda, set.AutoLambda = nil, false
		simpler, simplerErr := Fit(ctx, s, set)
		if simplerErr == nil {
			simpler.Notes = slices.Concat(m.Notes, simpler.Notes, []string{fmt.Sprintf("lambda= is left out: %v", err)})
			simpler.Fallback = true
		}
		return simpler, simplerErr
	}
	if err != nil && ctx.Err() == nil && !errors.Is(err, forecast.ErrTooShort) {
		m.Notes = append(m.Notes, fmt.Sprintf("the fit failed (%v), so a random walk stands in", err))
		s.Regressors, m.Inputs, m.Fallback = nil, nil, true
		m.Method, err = fitTextbook(ctx, s, option.Settings{Order: &arima.Order{D: 1}})
	}
	if err != nil {
		return nil, err
	}
	for i, period := range givenPeriods(s.Grid.Size(), set) {
		// A count of one slot is a way to say that there is no season.
		if period < 2 && set.Seasons[i].Slots != 1 || adaptive.LeastCycles*period > float64(len(s.Slots)) {
			m.Notes = append(m.Notes, fmt.Sprintf("the season of %.5g slots of %s is left out: it needs two slots, and data for two seasons", period, s.Grid.Size()))
		}
	}
	return m, nil
}

// sparse reports whether a helper would cost the series most of its slots.
func sparse(h slot.Regressor, s slot.Series) bool {
	balance := 0
	for i, v := range s.Slots {
		if !math.IsNaN(v.Y) && math.IsNaN(h.Y[i]) {
			balance++
		} else if !math.IsNaN(v.Y) {
			balance--
		}
	}
	return balance > 0
}

// Refit estimates the coefficients anew on s and keeps the structure, unless
// that no longer fits. The receiver is unchanged.
func (m *Model) Refit(ctx context.Context, s slot.Series, set option.Settings) (*Model, error) {
	kept := s
	kept.Regressors = slices.DeleteFunc(slices.Clone(s.Regressors), func(h slot.Regressor) bool { return !slices.Contains(m.Inputs, h.Name) })
	if !m.Fallback && len(kept.Regressors) == len(m.Inputs) {
		refitted, err := *m, error(nil)
		if refitted.Method, err = m.Method.refit(ctx, kept, set); err == nil {
			refitted.Next = s.End()
			for _, v := range s.Slots {
				refitted.Range.Observe(v.Y)
			}
			return &refitted, nil
		}
	}
	return Fit(ctx, s, set)
}

// Searches reports whether Fit settles anything that Refit would keep.
func Searches(set option.Settings) bool { return set.Order == nil && set.Model != "argo" }

// Needs returns how many filled slots are safely enough for a fit, and how many
// give estimates that a few more would hardly change.
func Needs(set option.Settings) (least, plenty int) {
	least, plenty = 10, 32
	if o := set.Order; o != nil {
		fixed := o.P + o.D + o.Q + o.Period*o.SeasonalD
		least += fixed + o.SeasonalP + o.SeasonalQ
		plenty += fixed + o.Period*(o.SeasonalP+o.SeasonalQ)
	}
	return least, plenty
}

// Period is the one season that textbook methods use: the first given, or the slot's natural one.
func Period(size slot.Size, set option.Settings) int {
	switch {
	case set.Seasons == nil:
		return size.NaturalPeriod()
	case len(set.Seasons) == 0:
		return 1
	}
	return max(1, int(math.Round(set.Seasons[0].Period(size))))
}

// boxCox returns the power that the options ask for, or nil.
func boxCox(s slot.Series, set option.Settings) (*float64, error) {
	if !set.AutoLambda {
		return set.Lambda, nil
	}
	lambda, err := explore.GuerreroLambda(s.Floats(), Period(s.Grid.Size(), set))
	return &lambda, err
}
