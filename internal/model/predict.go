package model

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/value"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// MaxSlots is how many slots a series may span.
const MaxSlots = 2_000_000

// Result is a forecast with the model behind it.
type Result struct {
	Times    []int64 // Unix milliseconds, one for each point
	Points   []forecast.Point
	Model    string
	Stats    []Stat
	Notes    []string
	Location *time.Location // the zone to show the times in
}

// Series fits a model to all the samples and forecasts horizon slots. Times are
// ascending, distinct Unix milliseconds. Errors wrap forecast.ErrTooShort where
// more data would help.
func Series(ctx context.Context, times []int64, values []float64, set option.Settings, horizon int) (Result, error) {
	if horizon < 1 || horizon > option.MaxHorizon {
		return Result{}, fmt.Errorf("the horizon must be from 1 to %d slots", option.MaxHorizon)
	}
	samples := finite(times, values)
	series, err := slots(samples, set)
	if err != nil {
		return Result{}, err
	}
	m, err := Fit(ctx, series, set)
	if err != nil {
		return Result{}, err
	}
	points := m.Forecast(horizon, set.Level, nil)
	if slices.ContainsFunc(points, func(p forecast.Point) bool { return !Finite(p) }) {
		return Result{}, errors.New("the forecast overflows: rescale the values or shorten the horizon")
	}
	return Result{
		Times:  futureTimes(series, samples, set, horizon),
		Points: points, Model: m.String(), Stats: m.Stats(), Notes: m.Notes, Location: set.Zone,
	}, nil
}

// Slots puts the samples on the grid that Series would fit them on, and returns
// the times that it would give the next horizon slots.
func Slots(times []int64, values []float64, set option.Settings, horizon int) (slot.Series, []int64, error) {
	samples := finite(times, values)
	series, err := slots(samples, set)
	if err != nil {
		return slot.Series{}, nil, err
	}
	return series, futureTimes(series, samples, set, horizon), nil
}

func finite(times []int64, values []float64) slot.Samples {
	var s slot.Samples
	for i, v := range values {
		if !math.IsNaN(v) && !math.IsInf(v, 0) {
			s.Times, s.Values = append(s.Times, times[i]), append(s.Values, v)
		} else if !value.IsStaleNaN(v) {
			s.Holes = append(s.Holes, times[i])
		}
	}
	return s
}

func slots(s slot.Samples, set option.Settings) (slot.Series, error) {
	if s.Len() < 2 {
		return slot.Series{}, fmt.Errorf("%w: %d values", forecast.ErrTooShort, s.Len())
	}
	first, last := s.Times[0], s.Times[s.Len()-1]
	if first < -slot.MaxTime || last > slot.MaxTime {
		return slot.Series{}, errors.New("a time is more than a million years from now: check its unit")
	}
	size := SlotSize(s.Times, 0, set, NoSlotLimit)
	if n := (last - first) / size.Span(); n > MaxSlots {
		return slot.Series{}, fmt.Errorf("the data spans %d slots of %s and the limit is %d: give a larger --slot", n, size, MaxSlots)
	}
	return slot.NewGrid(size, set.Zone).Collect(s, set.Sum), nil
}

// futureTimes continues the data's own place in its slots, so that Sundays are
// followed by Sundays and month ends by month ends. Slots that the user chose,
// or that gather samples, are named by their start.
func futureTimes(series slot.Series, s slot.Samples, set option.Settings, horizon int) []int64 {
	g, last := series.Grid, s.Times[s.Len()-1]
	var into, left int64 // the last sample's distance from its slot's start and end, on the clock
	if set.Slot.IsZero() && !set.Sum {
		into, left = g.Clock(last)-g.Clock(g.Floor(last)), g.Clock(g.Start(series.End()))-g.Clock(last)
	}
	monthEnd := g.Size().Months > 0 && left > 0 && left <= slot.Day
	times := make([]int64, horizon)
	for i := range times {
		start, end := g.Start(series.End()+int64(i)), g.Start(series.End()+int64(i)+1)
		times[i] = min(start+into, end-1)
		if monthEnd || g.Size().Months > 0 && start+into >= end {
			times[i] = end - 1 - (left-1)%slot.Day
		}
	}
	return times
}
