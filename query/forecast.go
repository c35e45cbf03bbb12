package query

import (
	"context"
	"errors"
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/live"
	"github.com/almanac/almanac/internal/slot"
)

// forecasting makes a function that gives one part of the forecast for t+h.
func forecasting(part func(forecast.Point) float64) function {
	return function{start: func(ctx context.Context, c *call, s live.Series) (stepper, error) {
		walk, err := c.ev.models.Walk(ctx, &c.live, s)
		return &forecaster{c, walk, part}, err
	}}
}

type forecaster struct {
	*call
	walk *live.Walk
	part func(forecast.Point) float64
}

var errHorizon = errors.New("h must be a number of seconds, within a million years")

func (f *forecaster) at(ctx context.Context, i int, cut live.Cut) (float64, error) {
	t, h := f.Steps.At(i), f.scalar(i)
	if !(math.Abs(h) < float64(slot.MaxTime/slot.Second)) {
		return 0, errHorizon
	}
	r := live.Request{Cut: cut, Target: t + int64(math.Round(h*1000))}
	if h == 0 && !f.Data.Shifted() && f.Data.Subquery == nil {
		r.Lookback = f.ev.lookback.Milliseconds()
	}
	p, err := f.walk.Forecast(ctx, r)
	return f.part(p), err
}

func (f *forecaster) close() ([]string, error) {
	f.walk.Close()
	return f.walk.Notes(), f.walk.Err()
}
