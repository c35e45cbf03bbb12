package adaptive

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Options say what is known about a series. The zero value works, but knows no calendar.
type Options struct {
	// Start is the time of the first value, and Step the time from one to the next.
	// With them the model knows days, weeks, months and years, on the clock of Start's
	// location. Steps of over an hour that divide the day, and steps of a day or more,
	// are taken to follow that clock when it changes. For months, give 30 days for each.
	Start time.Time
	Step  time.Duration
	// Periods are the seasons, in steps. If it is nil they are found, and if it is empty
	// there are none. A twelfth of 365.2425 days stands for the calendar month. A season
	// that has not come round about twice is left out.
	Periods []float64
	// Holidays lists the dates of each holiday, past and future. One that the series has
	// not seen is taken to be like its day of rest, and one that it has seen is learnt.
	Holidays [][]time.Time
	// Lambda is the Box-Cox power to work on. By default that is 1, or 0 for a short
	// series of slow data that logarithms fit clearly better.
	Lambda *float64
	// Min and Max bound the forecasts. Where they are nil, a floor or ceiling that
	// the values sit on does; give an infinity for none.
	Min, Max *float64
	// Samples is for values that are each the mean of several samples. It holds a few of
	// those for each value, and the bounds are then for one sample.
	Samples [][]float64
}

func (o *Options) rangeOf(y []float64) explore.Range {
	if o.Min != nil && o.Max != nil {
		y = nil // there is nothing to look for
	}
	return explore.FindRange(y, o.Min, o.Max)
}

var errRange = errors.New("the values are too far apart to compute with")

// Fit estimates a model of y, which needs three values.
func Fit(ctx context.Context, y []float64, opts Options) (*Model, error) {
	if opts.Samples != nil && len(opts.Samples) != len(y) {
		return nil, fmt.Errorf("there are samples for %d values, and %d values", len(opts.Samples), len(y))
	}
	if count := series.Count(y); count < 3 {
		return nil, fmt.Errorf("%w: %d slots hold a value, and a forecast needs 3", forecast.ErrTooShort, count)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s := state{
		Clock: newClock(opts.Start, opts.Step), Steps: len(y),
		Range: opts.rangeOf(y), Whole: areWhole(y, opts.Samples), Means: opts.Samples != nil,
	}
	slow := len(y) <= longestSearched && (s.Clock.Step == 0 || s.Clock.Step >= day)
	room := newScratch()
	defer room.close()
	h, err := s.prepare(room, y, &opts, slow)
	if err != nil {
		return nil, err
	}
	s.Resets, h.values = findResets(h)
	if s.Resets.Direction != 0 {
		h.zero = math.NaN() // without its resets, a series that drains goes far below zero
	}
	s.Seasons, h.shapes = fitSeasons(h, &opts)
	if slow {
		err = s.fitSearched(ctx, h, opts)
	} else {
		s.Envelope = newEnvelope(h)
		s.Direct, s.Memory = fitDirect(h, &s.Seasons)
		s.resumeSpecialDay(h)
	}
	if err != nil {
		return nil, err
	}
	return &Model{s}, nil
}

// FindPeriods returns the seasons of y in steps, strongest first, without fitting a
// model. Of the options it reads Start and Step.
func FindPeriods(y []float64, opts Options) []float64 {
	if series.Count(y) < 8 {
		return nil
	}
	s := state{Clock: newClock(opts.Start, opts.Step)}
	room := newScratch()
	defer room.close()
	h, err := s.prepare(room, y, &Options{}, false)
	if err != nil {
		return nil
	}
	found, _ := fitSeasons(h, &Options{})
	return found.Periods
}

// prepare chooses the transform, and returns the series on its scale.
func (s *state) prepare(room *scratch, y []float64, opts *Options, slow bool) (*history, error) {
	observed := room.observed(y)
	least, lambda := extent(observed).Low, 1.0
	if opts.Lambda != nil {
		lambda = *opts.Lambda
	} else if slow && prefersLogs(y, s.naturalPeriod()) {
		lambda = 0
	}
	if lambda != 1 && (least < 0 || least == 0 && lambda <= 0) {
		return nil, fmt.Errorf("lambda=%g cannot take the value %g", lambda, least)
	}
	s.Transform = newTransform(observed, lambda)
	h := &history{scratch: room, clock: &s.Clock, positions: s.Clock.positions(len(y)), zero: math.NaN()}
	h.values = s.Transform.applyAll(room.clone(y))
	if !s.Transform.isComputable(h.values) {
		return nil, errRange
	}
	if least >= 0 && lambda > 0 {
		h.zero = s.Transform.apply(0)
	}
	if opts.Samples != nil {
		var departures []float64
		h.samples = func(step int) []float64 {
			departures = s.Transform.applyAll(appendObserved(departures[:0], opts.Samples[step]))
			mean := s.Transform.apply(y[step])
			for i := range departures {
				departures[i] -= mean
			}
			return departures
		}
	}
	return h, nil
}

// naturalPeriod is the year for monthly and quarterly data, and otherwise 0.
func (s *state) naturalPeriod() int {
	if steps := s.Clock.steps(year); steps == 4 || steps == 12 {
		return int(steps)
	}
	return 0
}

// fitSearched leaves a short, whole season to ARIMA, which lets it change. The week
// of daily data stays a profile, as holidays and days without data need one.
func (s *state) fitSearched(ctx context.Context, h *history, opts Options) error {
	found := s.Seasons.Periods
	period := 0
	if opts.Periods == nil {
		period = s.naturalPeriod() // the search drops it if it does not help
	}
	suits := func(p float64) bool {
		return p == math.Trunc(p) && p <= longestSearchedPeriod && p != s.Clock.steps(week)
	}
	opts.Periods = append([]float64{}, found...)
	if i := slices.IndexFunc(found, suits); i >= 0 {
		if period == 0 || period%int(found[i]) != 0 {
			period = int(found[i])
		}
		opts.Periods = slices.Delete(opts.Periods, i, i+1)
	}
	var main cycle
	if period > 0 {
		s.Seasons, h.shapes = fitSeasons(h, &opts)
		s.Seasons.Periods = found
		main = newCycle(float64(period), period)
	} else if len(s.Seasons.Profiles) > 0 {
		main = s.Seasons.Profiles[0].Cycle
	}
	var err error
	s.Searched, err = fitSearched(ctx, h, s.Transform.Unit, period, main)
	return err
}

// resumeSpecialDay gives the model the special day that the series ends on, if it does.
func (s *state) resumeSpecialDay(h *history) {
	from := len(h.values)
	for from > 0 && h.shapes[from-1].special {
		from--
	}
	if from == len(h.values) {
		return
	}
	s.Today = s.Memory.clone()
	for i := from; i < len(h.values); i++ {
		s.Direct.observe(s.Today, &s.Clock, h.positions[i], h.shapes[i], h.shapes[i].remainder(h.values[i]))
	}
}

// areWhole reports whether a series' raw values are all whole numbers.
func areWhole(y []float64, samples [][]float64) bool {
	fractional := func(v float64) bool { return v != math.Trunc(v) && !missing(v) }
	for i, v := range y {
		if samples != nil && len(samples[i]) > 0 {
			if slices.ContainsFunc(samples[i], fractional) {
				return false
			}
		} else if fractional(v) {
			return false
		}
	}
	return true
}
