package backtest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/accuracy"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
)

// try tests one candidate. It also returns the error in each test slot, as the
// root of the sum of squares where several origins forecast it.
func (s *split) try(ctx context.Context, c Candidate, keepPoints bool, progress func(origins int)) (Trial, []float64, error) {
	trial := Trial{Model: c.Name}
	scored := accuracy.Case{Level: c.Settings.Level, History: s.values[:s.train], Period: s.period}
	misses := slices.Repeat([]float64{math.NaN()}, s.test)
	left, next := s.origins(), s.train
	defer func() { progress(left) }() // a trial that fails is done, too
	err := s.rollOrigin(ctx, c.Settings, func(origin int, m *model.Model, path []forecast.Point) {
		trial.note(m)
		if origin != next {
			// Some measures compare the changes from slot to slot. A missing value keeps
			// them from taking the jump between two origins for such a change.
			scored.Actual = append(scored.Actual, math.NaN())
			scored.Forecast = append(scored.Forecast, forecast.Point{})
		}
		next = origin + len(path)
		scored.Actual = append(scored.Actual, s.values[origin:next]...)
		for step, p := range path {
			y, miss := s.values[origin+step], &misses[origin+step-s.train]
			near := model.Near(p, y, c.Settings.Wrap)
			scored.Forecast = append(scored.Forecast, near)
			if math.IsNaN(y) || math.IsInf(y, 0) {
				continue
			}
			if math.IsNaN(*miss) {
				*miss = 0
			}
			*miss = math.Hypot(*miss, y-near.Mean)
			if keepPoints {
				trial.Points = append(trial.Points, Point{slotTime(s.series, origin+step), step + 1, y, p.Mean, p.Lower, p.Upper})
			}
		}
		left--
		progress(1)
	})
	if err != nil {
		return Trial{}, nil, err
	}
	trial.score(scored)
	return trial, misses, nil
}

// rollOrigin forecasts from each origin with a model that has seen only the slots before it.
func (s *split) rollOrigin(ctx context.Context, set option.Settings, visit func(origin int, m *model.Model, path []forecast.Point)) error {
	m, err := model.Fit(ctx, s.before(s.train), set)
	if errors.Is(err, forecast.ErrTooShort) {
		return fmt.Errorf("%w; the hold-out leaves %d slots to train on", err, s.train)
	}
	if err != nil {
		return err
	}
	fitted, seen := s.train, s.train
	for origin := s.train; origin < len(s.values); origin += s.stride {
		if err := ctx.Err(); err != nil {
			return err
		}
		if origin-fitted >= s.refitEvery {
			if m, err = m.Refit(ctx, s.before(origin), set); err != nil {
				return err
			}
			fitted, seen = origin, origin
		}
		for ; seen < origin; seen++ {
			m.Observe(s.series.Slots[seen], nil)
		}
		path, err := m.Path(min(s.horizon, len(s.values)-origin), set.Level)
		if err != nil {
			return err
		}
		visit(origin, m, path)
	}
	return nil
}

func (t *Trial) note(m *model.Model) {
	if t.Fitted == "" {
		t.Fitted = m.String()
	}
	for _, note := range m.Notes {
		if !slices.Contains(t.Notes, note) {
			t.Notes = append(t.Notes, note)
		}
	}
}

func (t *Trial) score(c accuracy.Case) {
	t.Scores, t.Undefined = map[string]float64{}, map[string]string{}
	for _, measure := range accuracy.Measures() {
		if score, err := c.Score(measure); err != nil {
			t.Undefined[measure] = err.Error()
		} else {
			t.Scores[measure] = score
		}
	}
}
