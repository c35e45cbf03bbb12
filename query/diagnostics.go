package query

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/accuracy"
	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/model"
)

// info gives a series for each figure of the model, with the labels that describe picks.
func info(describe func(m *modelled, fitted *model.Model, stat string) labels.Labels) starter {
	return withModel(func(ctx context.Context, m *modelled, _ int, cut live.Cut, out *output) error {
		fitted, _, err := m.walk.Model(ctx, cut)
		if err != nil {
			return err
		}
		for _, stat := range slices.Concat(fitted.Orders(), fitted.Stats()) {
			// A figure that the data does not determine is left out.
			if !math.IsInf(stat.Value, 0) {
				_ = out.addWith(describe(m, fitted, stat.Name), stat.Value, nil)
			}
		}
		return nil
	})
}

func byStat(_ *modelled, _ *model.Model, stat string) labels.Labels {
	return labels.FromStrings("stat", stat)
}

func byModel(_ *modelled, fitted *model.Model, stat string) labels.Labels {
	return labels.FromStrings("model", fitted.String(), "stat", stat)
}

func byRegressor(m *modelled, fitted *model.Model, stat string) labels.Labels {
	i, ok := slices.BinarySearchFunc(m.pairing.regressors, stat, func(h *live.Regressor, name string) int { return strings.Compare(h.Name, name) })
	if !ok {
		return byStat(m, fitted, stat)
	}
	// The metric name is dropped from results, and may be all that tells regressors apart.
	regressor := m.pairing.series[i].Labels
	return labels.NewBuilder(regressor).Set("stat", "helper").Set("helper", regressor.Get("__name__")).Labels()
}

func ljungBoxPValue(ctx context.Context, m *modelled, _ int, cut live.Cut, out *output) error {
	fitted, extent, err := m.walk.Model(ctx, cut)
	if err != nil {
		return err
	}
	return out.add(m.memo.get(extent, 0, func() (float64, error) {
		result, err := fitted.LjungBox(m.walk.View(m.Data.Offset).Slots(extent), m.Settings.Lags)
		return result.PValue, err
	}))
}

// pastForecast names the forecast of the slot that starts at target, made at end.
type pastForecast struct{ end, target int64 }

var errLongHorizon = errors.New("h and the held-out slots together must be within 45% of the window: widen the window")

// forecastError judges the forecasts that the same call of forecast gave, or would
// have given, for the latest slots. So it costs few fits, and tells what users saw.
func forecastError(ctx context.Context, m *modelled, step int, cut live.Cut, out *output) error {
	target, err := m.target(step)
	if err != nil {
		return err
	}
	extent, err := m.walk.Extent(cut)
	if err != nil {
		return err
	}
	h := max(0, target-m.Steps.At(step))
	return out.add(m.memo.get(extent, float64(h), func() (float64, error) {
		s := m.walk.Slots(extent)
		y := s.Floats()
		split := len(y) - min(len(y), max(1, int(float64(len(y))*m.Settings.Holdout)))
		// A forecast reads up to 1.53 windows before its origin: half a window to its search, the
		// search's delay, and one window. Origins within 0.45 windows keep the total under two.
		earliest := s.Grid.Start(s.End()-1) - m.Data.Window/20*9
		if s.Grid.Start(s.First+int64(split))-h < earliest {
			return 0, errLongHorizon
		}
		c := accuracy.Case{Level: m.Settings.Level, History: y[:split], Actual: y[split:], Forecast: make([]forecast.Point, len(y)-split)}
		if m.Settings.Measure == "mase" {
			c.Period = model.MainPeriod(s, m.Settings)
		}
		var skipped error
		for i, actual := range c.Actual {
			start := s.Grid.Start(s.First + int64(split+i))
			if math.IsNaN(actual) {
				continue
			}
			c.Forecast[i], err = m.pastForecast(ctx, pastForecast{start - h, start}, earliest)
			if fatal(err) || ctx.Err() != nil {
				return 0, err
			} else if err != nil {
				c.Actual[i], skipped = math.NaN(), err
			}
			c.Forecast[i] = model.Near(c.Forecast[i], actual, m.Settings.Wrap)
		}
		if !slices.ContainsFunc(c.Actual, func(v float64) bool { return !math.IsNaN(v) }) && skipped != nil {
			return 0, fmt.Errorf("none of the held-out slots had a forecast: %s", skipped.Error())
		}
		return c.Score(m.Settings.Measure)
	}))
}

func (m *modelled) pastForecast(ctx context.Context, f pastForecast, earliest int64) (forecast.Point, error) {
	r := live.Request{Cut: live.Cut{End: f.end, Through: f.end}, Target: f.target}
	if newest, err := m.walk.Origin(r); err != nil || newest < earliest {
		return forecast.Point{}, cmp.Or(err, live.ErrEnded)
	}
	if p, ok := m.past[f]; ok {
		return p, nil
	}
	p, err := m.walk.Forecast(ctx, r)
	if err == nil {
		if m.past == nil {
			m.past = map[pastForecast]forecast.Point{}
		}
		m.past[f] = p
	}
	return p, err
}
