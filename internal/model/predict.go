package model

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/prometheus/prometheus/model/value"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// MaxHistorySlots is how many slots a History may span.
const MaxHistorySlots = 2_000_000

// History is all the samples of one series, as a command has read them.
type History struct {
	Times  []int64 // ascending, distinct Unix milliseconds
	Values []float64
	// Step is that of the subquery that gave the samples, in milliseconds, or else 0.
	Step int64
	// End, if set, is the time that it was read up to. Under agg=hold the last value holds that far.
	End *int64
}

// Prediction is a forecast with the model behind it.
type Prediction struct {
	Times    []int64 // Unix milliseconds, one for each point
	Points   []forecast.Point
	Model    string
	Stats    []Stat
	Notes    []string
	Location *time.Location // the zone to show the times in
}

// Predict fits a model to all of a history and forecasts horizon slots. It also
// returns the slots that it fitted. Errors wrap forecast.ErrTooShort where more data
// would help.
func Predict(ctx context.Context, h History, set option.Settings, horizon int) (Prediction, slot.Series, error) {
	if horizon < 1 || horizon > option.MaxHorizon {
		return Prediction{}, slot.Series{}, fmt.Errorf("the horizon must be from 1 to %d slots", option.MaxHorizon)
	}
	series, future, err := h.Slots(set, horizon)
	if err != nil {
		return Prediction{}, series, err
	}
	m, err := Fit(ctx, series, set)
	if err != nil {
		return Prediction{}, series, err
	}
	p, err := m.Predict(future, set.Level)
	return p, series, err
}

// Predict forecasts the next slots, which [History.Slots] has given these times.
func (m *Model) Predict(times []int64, level float64) (Prediction, error) {
	points, err := m.Path(len(times), level)
	if err != nil {
		return Prediction{}, err
	}
	return Prediction{Times: times, Points: points, Model: m.String(), Stats: m.Stats(), Notes: m.Notes, Location: m.grid.Zone()}, nil
}

// Slots puts the samples on the grid that they are fitted on, and returns the times
// at which to show the next horizon slots.
func (h History) Slots(set option.Settings, horizon int) (slot.Series, []int64, error) {
	s := finiteSamples(h.Times, h.Values, set)
	if s.Len() < 2 {
		return slot.Series{}, nil, fmt.Errorf("%w: %d values", forecast.ErrTooShort, s.Len())
	}
	first, last := s.Times[0], s.Times[s.Len()-1]
	if set.Hold && h.End != nil {
		last = max(last, *h.End)
	}
	if first < -slot.MaxTime || last > slot.MaxTime {
		return slot.Series{}, nil, errors.New("a time is more than a million years from now: check its unit")
	}
	size := SlotSize(s.Times, h.Step, set, NoSlotLimit)
	if set.Hold {
		size = HeldSlotSize(last-first, h.Step, set)
	}
	if n := (last - first) / size.Span(); n > MaxHistorySlots {
		return slot.Series{}, nil, fmt.Errorf("the data spans %d slots of %s and the limit is %d: give a larger --slot", n, size, MaxHistorySlots)
	}
	var series slot.Series
	if g := slot.NewGrid(size, set.Zone); set.Hold {
		series = g.CollectHeld(s, last+1)
	} else {
		series = g.Collect(s, set.Sum)
	}
	return series.Without(set.Exclude), futureTimes(series, s, set, horizon), nil
}

func finiteSamples(times []int64, values []float64, set option.Settings) slot.Samples {
	s := slot.Samples{Wrap: set.Wrap}
	for i, v := range values {
		if !math.IsNaN(v) && !math.IsInf(v, 0) {
			s.Times, s.Values = append(s.Times, times[i]), append(s.Values, v)
		} else if set.Hold || !value.IsStaleNaN(v) {
			s.Holes = append(s.Holes, times[i])
		}
	}
	return s
}

// futureTimes continues the data's own place in its slots, so that Sundays are
// followed by Sundays and month ends by month ends. Slots that the user chose,
// or that gather samples, are named by their start.
func futureTimes(series slot.Series, s slot.Samples, set option.Settings, horizon int) []int64 {
	g, last := series.Grid, s.Times[s.Len()-1]
	var into, left int64 // the last sample's distance from its slot's start and end, on the clock
	if set.Slot.IsZero() && !set.Sum && !set.Hold {
		into = g.Clock(last) - g.Clock(g.Floor(last))
		left = g.Clock(g.Start(series.End())) - g.Clock(last)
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
