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
	// SlotLimit, if not NoSlotLimit, is how many slots the data is coarsened to if at its own
	// spacing it would fill more than any query may read.
	SlotLimit int
	// Streamed is set if Times and Values hold only the newest samples: at least SpacingSamples
	// finite ones, if there are as many.
	Streamed *Streamed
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
	l, err := h.layout(s, set)
	if err != nil {
		return slot.Series{}, nil, err
	}
	var series slot.Series
	switch g := slot.NewGrid(l.size, set.Zone); {
	case h.Streamed != nil:
		series = h.Streamed.Slots
	case set.Hold:
		series = g.CollectHeld(s, l.last+1)
	default:
		series = g.Collect(s, set.Sum)
	}
	if len(series.Slots) == 0 {
		return series, nil, fmt.Errorf("%w: the samples were deleted while they were read", forecast.ErrTooShort)
	}
	if l.size != l.ownSize {
		set.Slot = l.size // which names the slots by their start
	}
	return series.Without(set.Exclude), futureTimes(series, s, set, horizon), nil
}

// Coarsening says how SlotLimit changes the slots. It is empty if it does not.
func (h History) Coarsening(set option.Settings) string {
	l, err := h.layout(finiteSamples(h.Times, h.Values, set), set)
	if err != nil || l.size == l.ownSize {
		return ""
	}
	return fmt.Sprintf("would fill %d slots of %s, so it has slots of %s, as in PromQL; --horizon counts those, and --slot chooses others",
		(l.last-l.first)/l.ownSize.Span()+1, l.ownSize, l.size)
}

// layout is the slots that suit a History.
type layout struct {
	first, last   int64     // the times that its data spans
	size, ownSize slot.Size // with and without SlotLimit
}

// layout chooses the slots, given the History's finite samples.
func (h History) layout(s slot.Samples, set option.Settings) (layout, error) {
	if s.Len() < 2 {
		return layout{}, fmt.Errorf("%w: %d values", forecast.ErrTooShort, s.Len())
	}
	l := layout{first: s.Times[0], last: s.Times[s.Len()-1]}
	if h.Streamed != nil {
		l.first = h.Streamed.First
	}
	if set.Hold && h.End != nil {
		l.last = max(l.last, *h.End)
	}
	if l.first < -slot.MaxTime || l.last > slot.MaxTime {
		return layout{}, errors.New("a time is more than a million years from now: check its unit")
	}
	span := l.last - l.first
	l.ownSize = SlotSize(s.Times, h.Step, set, NoSlotLimit)
	if set.Hold {
		l.ownSize = HeldSlotSize(span, h.Step, set)
	}
	l.size = l.ownSize
	if span/l.size.Span() >= option.MaxChosenSlots {
		l.size = Coarsen(l.size, span, set, h.SlotLimit)
	}
	if n := span / l.size.Span(); n > MaxHistorySlots {
		return layout{}, fmt.Errorf("the data spans %d slots of %s and the limit is %d: give a larger --slot", n, l.size, MaxHistorySlots)
	}
	return l, nil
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
