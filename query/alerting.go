package query

import (
	"context"
	"errors"
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/engine/live"
	"github.com/almanac/almanac/internal/model"
)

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
	path, start, err := m.walk.Path(ctx, cut, now+within)
	if err != nil {
		return err
	}
	part := map[string]func(forecast.Point) float64{"": mean, "lower": lower, "upper": upper}[m.Settings.Bound]
	// A line that lands on the threshold must not miss it by rounding.
	slack := 1e-9 * math.Abs(threshold-newest)
	if math.IsInf(slack, 0) {
		return out.add(math.Inf(1), nil)
	}
	if newest == threshold {
		return out.add(0, nil)
	}
	if wrap := m.Settings.Wrap; wrap > 0 {
		return out.add(timeUntilAngle(path, part, newest, threshold, wrap, func(i int) float64 { return float64(max(0, start(i)-now)) / 1000 }), nil)
	}
	for i, p := range path {
		if v := part(p); newest < threshold && v >= threshold-slack || newest > threshold && v <= threshold+slack {
			return out.add(float64(max(0, start(i)-now))/1000, nil)
		}
	}
	return out.add(math.Inf(1), nil)
}

// timeUntilAngle is timeUntil under wrap=, where the threshold may be reached by turning either
// way. From slot to slot the forecast turns the shorter way. seconds gives the time of a slot.
func timeUntilAngle(path []forecast.Point, part func(forecast.Point) float64, newest, threshold, wrap float64, seconds func(i int) float64) float64 {
	// On a line through the newest value, the threshold lies once in each turn.
	above := newest + math.Mod(math.Mod(threshold-newest, wrap)+wrap, wrap)
	if above == newest {
		return 0
	}
	below, slack := above-wrap, 1e-9*wrap
	last := forecast.Point{Mean: newest}
	for i, p := range path {
		last = model.Near(p, last.Mean, wrap)
		if v := part(last); v >= above-slack || v <= below+slack {
			return seconds(i)
		}
	}
	return math.Inf(1)
}
