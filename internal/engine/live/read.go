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
	path, err := w.pathTo(ctx, r.Target)
	if err != nil {
		return forecast.Point{}, err
	}
	if p := path[len(path)-1]; model.Finite(p) {
		return p, nil
	}
	return forecast.Point{}, errOverflow
}

var errOverflow = errors.New("the forecast or a bound is infinite: rescale the values, or take a lambda= nearer to 1")

// pathTo forecasts the slots from the latest model to the one that holds target.
func (w *Walk) pathTo(ctx context.Context, target int64) ([]forecast.Point, error) {
	grid, level := w.extent.grid, w.job.Settings.Level
	ahead := grid.Index(target) - w.extent.end + 1
	if ahead > option.MaxHorizon {
		return nil, fmt.Errorf("the target is more than %d slots of %s past the data: add a larger slot=", option.MaxHorizon, grid.Size())
	}
	h := int(max(ahead, 0))
	if len(w.latest.Inputs) > 0 {
		rows, err := w.futureRows(ctx, h)
		if err != nil {
			return nil, err
		}
		return w.latest.Forecast(h, level, rows), nil
	}
	if h > len(w.path) {
		w.path = w.latest.Forecast(max(h, min(2*len(w.path), option.MaxHorizon)), level, nil)
	}
	return w.path[:h], nil
}

// Path forecasts the slots after a cut's data, up to the one that holds until. The
// function that it returns gives the start of each.
func (w *Walk) Path(ctx context.Context, cut Cut, until int64) ([]forecast.Point, func(i int) int64, error) {
	_, extent, err := w.Model(ctx, cut)
	if err != nil {
		return nil, nil, err
	}
	path, err := w.pathTo(ctx, until)
	if len(path) > 0 && !model.Finite(path[0]) {
		err = errOverflow
	}
	return path, func(i int) int64 { return extent.grid.Start(extent.end + int64(i)) }, err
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
