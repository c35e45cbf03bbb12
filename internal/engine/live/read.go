package live

import (
	"context"
	"errors"
	"fmt"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// Forecast answers a request. The error is ErrEnded, a failure of the whole query
// (ErrLimit, the context's error, Err), or else says why this series has no result.
func (w *Walk) Forecast(ctx context.Context, r Request) (forecast.Point, error) {
	last, ok := w.history.alive(r.End, w.job.MaxAge())
	if !ok {
		return forecast.Point{}, ErrEnded
	}
	if r.End-last < r.Lookback {
		r.Target = last
	}
	if err := w.moveTo(ctx, r); err != nil {
		return forecast.Point{}, err
	}
	ahead, err := w.stepsTo(r.Target)
	if err != nil {
		return forecast.Point{}, err
	}
	points, err := w.forecastSteps(ctx, []int{ahead})
	if err != nil {
		return forecast.Point{}, err
	}
	if model.Finite(points[0]) {
		return points[0], nil
	}
	return forecast.Point{}, errOverflow
}

var errOverflow = errors.New("the forecast or a bound is infinite: rescale the values, or take a lambda= nearer to 1")

// stepsTo counts the slots from the latest model to the one that holds target.
func (w *Walk) stepsTo(target int64) (int, error) {
	grid := w.extent.grid
	ahead, limit := grid.Index(target)-w.extent.end+1, int64(option.MaxHorizon)
	if w.latest.IsDirect() {
		limit = option.MaxDirectHorizon
	}
	if ahead > limit {
		return 0, fmt.Errorf("the target is more than %d slots of %s past the data: add a larger slot=", limit, grid.Size())
	}
	return int(max(ahead, 0)), nil
}

// forecastSteps returns the latest model's forecasts for some ascending steps, which count from 1.
func (w *Walk) forecastSteps(ctx context.Context, steps []int) ([]forecast.Point, error) {
	h, level := steps[len(steps)-1], w.job.Settings.Level
	switch {
	case w.latest.IsDirect():
		return w.latest.ForecastSteps(steps, level), nil
	case len(w.latest.Inputs) > 0:
		rows, err := w.futureRows(ctx, h)
		if err != nil {
			return nil, err
		}
		w.path = w.latest.Forecast(h, level, rows)
	case h > len(w.path):
		w.path = w.latest.Forecast(max(h, min(2*len(w.path), option.MaxHorizon)), level, nil)
	}
	points := make([]forecast.Point, len(steps))
	for i, step := range steps {
		points[i] = w.path[step-1]
	}
	return points, nil
}

// searchedSteps is how many forecasts First looks at in one pass, if the model can skip
// the others. It leaves a day of five-minute slots whole, and a week to the quarter hour.
const searchedSteps = 672

// First returns the start of the slot that find picks from the forecasts after a cut's
// data, as far as the slot that holds until. find gives the index of the first point
// that has reached something, or -1. It may be shown only some of the slots, and then
// more of them before the one that it picked.
func (w *Walk) First(ctx context.Context, cut Cut, until int64, find func([]forecast.Point) int) (start int64, found bool, _ error) {
	if _, _, err := w.Model(ctx, cut); err != nil {
		return 0, false, err
	}
	last, err := w.stepsTo(until)
	if err != nil || last == 0 {
		return 0, false, err
	}
	var steps []int
	for before := 0; ; {
		stride := 1
		if w.latest.IsDirect() {
			stride = (last - before + searchedSteps - 1) / searchedSteps
		}
		for step := before + 1; step < last; step += stride {
			steps = append(steps, step)
		}
		steps = append(steps, last)
		points, err := w.forecastSteps(ctx, steps)
		if err != nil {
			return 0, false, err
		}
		if !model.Finite(points[0]) {
			return 0, false, errOverflow
		}
		i := find(points)
		if i < 0 {
			return 0, false, nil
		}
		if i == 0 || steps[i] == steps[i-1]+1 {
			return w.extent.grid.Start(w.extent.end + int64(steps[i]) - 1), true, nil
		}
		before, last, steps = steps[i-1], steps[i], steps[:i]
	}
}

// Newest returns the time and value of the newest sample up to a cut or, under
// agg=sum, of the newest slot that has ended. Under agg=hold the time is the last at which it holds.
func (w *Walk) Newest(cut Cut) (int64, float64, error) {
	if _, ok := w.history.alive(cut.End, w.job.MaxAge()); !ok {
		return 0, 0, ErrEnded
	}
	if !w.job.Settings.Sum {
		t, v, ok := w.job.newest(w.history, cut.End-w.job.MaxAge(), cut.Through+1)
		if !ok {
			return 0, 0, ErrEnded
		}
		return t, v, nil
	}
	extent, err := w.Extent(cut)
	if err != nil {
		return 0, 0, err
	}
	start, sum := extent.grid.Start(extent.end-1), 0.0
	for _, v := range w.history.between(start, extent.limit).Values {
		sum += v
	}
	return start, sum, nil
}

// Modelled reports whether the walk has had a model.
func (w *Walk) Modelled() bool { return w.latest != nil }

// Counter reports whether the last model took the series for a raw counter.
func (w *Walk) Counter() bool { return w.latest != nil && w.latest.Counter }

// Model returns the model after all the slots up to a cut, and names those. The
// model is valid until the walk's next call, and must not be changed.
func (w *Walk) Model(ctx context.Context, cut Cut) (*model.Model, Extent, error) {
	if _, ok := w.history.alive(cut.End, w.job.MaxAge()); !ok {
		return nil, Extent{}, ErrEnded
	}
	err := w.moveTo(ctx, Request{Cut: cut, Target: slot.MaxTime})
	return w.latest, w.extent, err
}

// Extent names the slots up to a cut, without the need of a model.
func (w *Walk) Extent(cut Cut) (Extent, error) {
	if _, ok := w.history.alive(cut.End, w.job.MaxAge()); !ok {
		return Extent{}, ErrEnded
	}
	extent, _, err := w.find(Request{Cut: cut, Target: slot.MaxTime})
	return extent, err
}

// Origin is the time of the newest sample that the answer to a request would use.
func (w *Walk) Origin(r Request) (int64, error) {
	extent, _, err := w.find(r)
	return extent.newest, err
}

// Slots returns the slots of the window that an extent names.
func (w *Walk) Slots(e Extent) slot.Series { return w.job.Slots(w.history, e) }

// Notes returns the warnings of the models that were used.
func (w *Walk) Notes() []string { return w.notes }

// Err is the first error in reading samples. It voids all results.
func (w *Walk) Err() error { return w.history.Err() }
