package query

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/adaptive"
	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
)

// judged reads one part of the detector's verdict on the newest sample.
func judged(part func(adaptive.Verdict, option.Settings) float64) starter {
	return withModel(func(ctx context.Context, m *modelled, _ int, cut live.Cut, out *output) error {
		verdict, err := m.walk.Verdict(ctx, cut, m.ev.lookback.Milliseconds())
		return out.add(part(verdict, m.Settings), err)
	})
}

func incidentSize(v adaptive.Verdict, _ option.Settings) float64 { return v.Size }

func expected(v adaptive.Verdict, set option.Settings) float64 { return bounds[set.Bound](v.Expected) }

// bounds picks the part of a point that bound= names.
var bounds = map[string]func(forecast.Point) float64{"": mean, "lower": lower, "upper": upper}

// anomalyScore puts the newest sample on a scale that is 0 at its forecast and ±1 at the bounds.
func anomalyScore(ctx context.Context, m *modelled, _ int, cut live.Cut, out *output) error {
	t, v, err := m.walk.Newest(cut)
	if err != nil {
		return err
	}
	p, err := m.walk.Forecast(ctx, live.Request{Cut: cut, Target: t})
	if err != nil {
		return err
	}
	p = model.Near(p, v, m.Settings.Wrap)
	residual, halfWidth := v-p.Mean, p.Upper-p.Mean
	if residual < 0 {
		halfWidth = p.Mean - p.Lower
	}
	if math.Abs(residual) <= 1e-12*max(math.Abs(v), m.Settings.Wrap) { // rounding, which a band of no width would magnify
		return out.add(0, nil)
	}
	return out.add(residual/halfWidth, nil)
}

var errThreshold = errors.New("the threshold is not a number")

// timeUntil is the least h at which the forecast for t+h has reached the threshold,
// from the side that the newest sample is on.
func timeUntil(ctx context.Context, m *modelled, step int, cut live.Cut, out *output) error {
	now, threshold := m.Steps.At(step), m.scalar(step)
	if math.IsNaN(threshold) {
		return errThreshold
	}
	_, newest, err := m.walk.Newest(cut)
	if err != nil {
		return err
	}
	within := m.Settings.Within
	if within == 0 {
		within = m.Data.Window
	}
	part := bounds[m.Settings.Bound]
	start, found, err := m.walk.First(ctx, cut, now+within, func(path []forecast.Point) int {
		if m.Settings.Wrap > 0 {
			return reachesAngle(path, part, newest, threshold, m.Settings.Wrap)
		}
		return reaches(path, part, newest, threshold)
	})
	switch {
	case err != nil:
		return err
	case newest == threshold || m.Settings.Wrap > 0 && math.Mod(threshold-newest, m.Settings.Wrap) == 0:
		return out.add(0, nil)
	case !found || math.IsInf(threshold-newest, 0):
		return out.add(math.Inf(1), nil)
	}
	return out.add(float64(max(0, start-now))/1000, nil)
}

// reaches returns the index of the first point that has reached the threshold, or -1.
func reaches(path []forecast.Point, part func(forecast.Point) float64, newest, threshold float64) int {
	// A line that lands on the threshold must not miss it by rounding.
	slack := 1e-9 * math.Abs(threshold-newest)
	return slices.IndexFunc(path, func(p forecast.Point) bool {
		return newest < threshold && part(p) >= threshold-slack || newest > threshold && part(p) <= threshold+slack
	})
}

// reachesAngle is reaches under wrap=, where the threshold may be reached by turning either
// way. From point to point the forecast turns the shorter way.
func reachesAngle(path []forecast.Point, part func(forecast.Point) float64, newest, threshold, wrap float64) int {
	// On a line through the newest value, the threshold lies once in each turn.
	above := newest + math.Mod(math.Mod(threshold-newest, wrap)+wrap, wrap)
	below, slack := above-wrap, 1e-9*wrap
	last := forecast.Point{Mean: newest}
	return slices.IndexFunc(path, func(p forecast.Point) bool {
		last = model.Near(p, last.Mean, wrap)
		return part(last) >= above-slack || part(last) <= below+slack
	})
}
