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
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// Fit chooses a model's structure, such as its seasons and orders, and estimates its
// coefficients. If that fails for a reason
// other than too little data, a random walk stands in, with a note.
func Fit(ctx context.Context, s slot.Series, set option.Settings) (*Model, error) {
	s = s.Without(set.Exclude)
	if set.Model == option.Detector {
		return fitDetector(ctx, s, set)
	}
	if set.Wrap > 0 {
		return fitAngles(ctx, s, set)
	}
	m := &Model{Next: s.End(), grid: s.Grid, Exclude: set.Exclude, Counter: looksLikeCounter(s), Range: newRange(s, set)}
	s.Regressors = slices.DeleteFunc(slices.Clone(s.Regressors), func(x slot.Regressor) bool {
		if mostlyMissing(x, s) {
			m.Notes = append(m.Notes, x.Name+" is left out, as it is missing in over half of the slots")
			return true
		}
		m.Inputs = append(m.Inputs, x.Name)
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
	case set.Model == "auto" && isIntermittent(s, set):
		m.Method, err = fitPlain(ctx, "croston", s, set)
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
	m.Notes = append(m.Notes, unusableSeasons(s, set)...)
	return m, nil
}

// mostlyMissing reports whether a regressor is missing in over half of the series' filled slots.
func mostlyMissing(x slot.Regressor, s slot.Series) bool {
	filled, missing := 0, 0
	for i, v := range s.Slots {
		if math.IsNaN(v.Y) {
			continue
		}
		filled++
		if math.IsNaN(x.Y[i]) {
			missing++
		}
	}
	return 2*missing > filled
}

// Refit estimates the coefficients anew on s and keeps the structure, unless
// that no longer fits. The receiver is unchanged.
func (m *Model) Refit(ctx context.Context, s slot.Series, set option.Settings) (*Model, error) {
	s = s.Without(set.Exclude)
	kept := s
	kept.Regressors = slices.DeleteFunc(slices.Clone(s.Regressors), func(x slot.Regressor) bool { return !slices.Contains(m.Inputs, x.Name) })
	if !m.Fallback && !ReadsManySlots(set) && len(kept.Regressors) == len(m.Inputs) {
		method, err := m.Method.refit(ctx, kept, set)
		if err == nil {
			refitted := *m
			refitted.Method = method
			refitted.bytes = 0
			refitted.Next = s.End()
			if set.Wrap == 0 {
				refitted.Range = newRange(s, set)
			}
			return &refitted, nil
		}
	}
	return Fit(ctx, s, set)
}

// Searches reports whether Fit chooses anything that Refit would keep.
func Searches(set option.Settings) bool {
	return set.Order == nil && set.Model != "argo" && !ReadsManySlots(set)
}

// IsDefault reports whether the settings ask for the default forecast, alone or in auto.
func IsDefault(set option.Settings) bool {
	return set.Model == "auto" || set.Model == "arima" && !set.Textbook
}

// ReadsManySlots reports whether the settings ask for a model of package adaptive, which
// fits in a few passes: it takes up to option.MaxChosenSlots, and each fit starts afresh.
func ReadsManySlots(set option.Settings) bool { return IsDefault(set) || set.Model == option.Detector }

// leastSlots is how many filled slots are safely enough for a simple model.
const leastSlots = 10

// Needs returns how many filled slots are safely enough for a fit, and how many
// give estimates that a few more would hardly change.
func Needs(set option.Settings, size slot.Size) (least, plenty int) {
	// One more value can change a short series' default forecast a lot. Slots of a day
	// or more come so seldom that a fit for each is cheap for longer: 25 years of months.
	switch {
	case set.Model == option.Detector:
		least = detectorNeeds(size)
		return least, least
	case IsDefault(set) && size.Span() >= slot.Day:
		return 300, 300
	case IsDefault(set):
		return leastSlots, 64
	}
	least, plenty = leastSlots, 32
	if o := set.Order; o != nil {
		fixed := o.P + o.D + o.Q + o.Period*o.SeasonalD
		least += fixed + o.SeasonalP + o.SeasonalQ
		plenty += fixed + o.Period*(o.SeasonalP+o.SeasonalQ)
	}
	return least, plenty
}

// boxCox returns the power that the options ask for, or nil.
func boxCox(s slot.Series, set option.Settings) (*float64, error) {
	if !set.AutoLambda {
		return set.Lambda, nil
	}
	lambda, err := explore.GuerreroLambda(s.Floats(), TextbookPeriod(s.Grid.Size(), set))
	return &lambda, err
}
