package query

import (
	"context"

	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/model"
)

// seasonalPeriod is the strongest season of the live model, in seconds.
func seasonalPeriod(ctx context.Context, m *modelled, _ int, cut live.Cut, out *output) error {
	fitted, extent, err := m.walk.Model(ctx, cut)
	if err != nil || len(fitted.Periods()) == 0 {
		return err
	}
	return out.add(fitted.Periods()[0]*float64(extent.Size().Span())/1000, nil)
}

// component reads one part of the newest slot. The seasons are the live model's,
// so that they stay the same from step to step.
func component(part func(model.Parts) float64) starter {
	return withModel(func(ctx context.Context, m *modelled, _ int, cut live.Cut, out *output) error {
		fitted, extent, err := m.walk.Model(ctx, cut)
		if err != nil {
			return err
		}
		return out.add(m.memo.get(extent, 0, func() (float64, error) {
			s, periods := m.walk.View(m.Data.Offset).Slots(extent), fitted.Periods()
			if m.Settings.Seasons != nil {
				periods = model.Periods(s, m.Settings)
			}
			parts, err := model.LastParts(s, periods)
			return part(parts), err
		}))
	})
}
