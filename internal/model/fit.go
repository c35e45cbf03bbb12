package model

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/internal/slot"
	"github.com/almanac/almanac/internal/spec"
)

// Fit settles a model's structure and estimates it. If that fails for a reason
// other than too little data, a random walk stands in, with a note.
func Fit(ctx context.Context, s slot.Series, set spec.Settings) (*Model, error) {
	y := s.Floats()
	m := &Model{Spread: spread(s, set)}
	var err error
	if set.Order != nil {
		m.ARIMA, err = arima.Fit(ctx, y, fixedSpec(set))
	} else {
		m.ARIMA, err = arima.Search(ctx, y, arima.SearchOptions{Period: period(s.Grid.Size(), set), Constant: set.Constant})
	}
	if err != nil && ctx.Err() == nil && !errors.Is(err, forecast.ErrTooShort) {
		m.Notes = []string{fmt.Sprintf("the fit failed (%v), so a random walk stands in", err)}
		m.ARIMA, err = arima.Fit(ctx, y, arima.Spec{Order: arima.Order{D: 1}})
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

// Refit estimates the coefficients anew on s and keeps the structure, unless
// that no longer fits. The receiver is unchanged.
func (m *Model) Refit(ctx context.Context, s slot.Series, set spec.Settings) (*Model, error) {
	refitted, err := m.ARIMA.Refit(ctx, s.Floats())
	if err != nil {
		return Fit(ctx, s, set)
	}
	return &Model{ARIMA: refitted, Spread: spread(s, set), Notes: m.Notes}, nil
}

// Searches reports whether Fit settles anything that Refit would keep.
func Searches(set spec.Settings) bool { return set.Order == nil }

// Needs returns how many filled slots are safely enough for a fit, and how many
// give estimates that a few more would hardly change.
func Needs(set spec.Settings) (least, plenty int) {
	least, plenty = 10, 32
	if o := set.Order; o != nil {
		fixed := o.P + o.D + o.Q + o.Period*o.SeasonalD
		least += fixed + o.SeasonalP + o.SeasonalQ
		plenty += fixed + o.Period*(o.SeasonalP+o.SeasonalQ)
	}
	return least, plenty
}

func fixedSpec(set spec.Settings) arima.Spec {
	s := arima.Spec{Order: *set.Order, Constant: set.Order.D+set.Order.SeasonalD == 0}
	if set.Constant != nil {
		s.Constant = *set.Constant
	}
	return s
}

func period(size slot.Size, set spec.Settings) int {
	switch {
	case set.Seasons == nil:
		return size.NaturalPeriod()
	case len(set.Seasons) == 0:
		return 1
	}
	return max(1, int(math.Round(set.Seasons[0].Period(size))))
}

// spread is the mean squared distance of a sample from its slot's mean.
func spread(s slot.Series, set spec.Settings) float64 {
	var scatter float64
	var count int
	for _, v := range s.Slots {
		scatter += v.Scatter
		count += v.Count
	}
	if set.Textbook || count == 0 {
		return 0
	}
	return scatter / float64(count)
}
