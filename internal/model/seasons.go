package model

import (
	"fmt"
	"math"

	"github.com/almanac/almanac/forecast/adaptive"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// This file chooses seasons, for models and statistics alike. A period is a season's
// length in slots. A natural period is the one that the slot size suggests, such as
// 12 for months.

// givenPeriods is season= in slots, or nil if it was not given.
func givenPeriods(size slot.Size, set option.Settings) []float64 {
	if set.Seasons == nil {
		return nil
	}
	periods := make([]float64, len(set.Seasons))
	for i, season := range set.Seasons {
		periods[i] = season.Period(size)
	}
	return periods
}

// Periods returns the seasons of a series in slots, strongest first: those given, or else those found.
func Periods(s slot.Series, set option.Settings) []float64 {
	if given := givenPeriods(s.Grid.Size(), set); given != nil {
		return given
	}
	return adaptive.FindPeriods(s.Floats(), calendarOf(s))
}

// StrongestPeriod is the one season that a series is known to have: that of a fixed
// order, or else the first one given, or else the strongest one found. It is 0 if
// there is none. Unlike the other choices here, it never assumes the natural period.
func StrongestPeriod(s slot.Series, set option.Settings) (period int, given bool) {
	switch {
	case set.Order != nil && set.Order.Period > 1:
		return set.Order.Period, true
	case set.Seasons == nil:
		return WholePeriod(Periods(s, set)), false
	}
	if period := TextbookPeriod(s.Grid.Size(), set); period > 1 {
		return period, true
	}
	return 0, true
}

// TextbookPeriod is the season that order=auto and lambda=auto go by. Like R, it does
// not look at the data: it is the first one given, or else the natural one, or else 1.
func TextbookPeriod(size slot.Size, set option.Settings) int {
	switch {
	case set.Seasons == nil:
		return size.NaturalPeriod()
	case len(set.Seasons) == 0:
		return 1
	}
	return max(1, int(math.Round(set.Seasons[0].Period(size))))
}

// singlePeriod is the season for a model that takes just one, such as ETS: the strongest
// of periods, or 1. Slots of a day or more seldom span enough cycles for a season to be
// found, so they get the natural period, which the model drops if it does not help.
func singlePeriod(periods []float64, size slot.Size, set option.Settings) int {
	period := WholePeriod(periods)
	// The seasonal naive model is pointless without a season, whatever the slot.
	if period <= 1 && set.Seasons == nil && (size.Span() >= slot.Day || set.Model == "snaive") {
		return TextbookPeriod(size, set)
	}
	return max(1, period)
}

// MainPeriod is the one season that a statistic such as MASE goes by: the one
// given, or else the slot's natural one, or else the one found, or else 1.
func MainPeriod(s slot.Series, set option.Settings) int {
	if set.Order != nil && set.Order.Period > 0 {
		return set.Order.Period
	}
	if period := TextbookPeriod(s.Grid.Size(), set); period > 1 {
		return period
	}
	return max(1, WholePeriod(Periods(s, set)))
}

// WholePeriod turns the strongest of the periods into a whole number of slots, or
// gives 0 if there is none. A short one is repeated until it is whole: 2.4 gives 12.
func WholePeriod(periods []float64) int {
	if len(periods) == 0 {
		return 0
	}
	for whole := periods[0]; periods[0] < 12 && whole <= 6*periods[0]; whole += periods[0] {
		if math.Abs(whole-math.Round(whole)) < 0.05 {
			return int(math.Round(whole))
		}
	}
	return int(math.Round(periods[0]))
}

// leastRounds is how often a season must have come round for package adaptive to use it.
const leastRounds = 1.9

// unusableSeasons returns a note for each given season that is too short or too long to fit.
func unusableSeasons(s slot.Series, set option.Settings) []string {
	var notes []string
	for i, period := range givenPeriods(s.Grid.Size(), set) {
		// A count of one slot is a way to say that there is no season.
		tooShort := period < 2 && set.Seasons[i].Slots != 1
		if tooShort || leastRounds*period > float64(len(s.Slots)) {
			notes = append(notes, fmt.Sprintf("the season of %.5g slots of %s is left out: it needs two slots, and data for two seasons", period, s.Grid.Size()))
		}
	}
	return notes
}

// Cycle is the length, in slots, of a swing with drifting timing that a textbook
// model of n slots follows, as one of sunspots would. It is 0 if there is none.
func (m *Model) Cycle(n int) int {
	fitted, _ := m.Textbook()
	return int(math.Round(driftingCycle(fitted, n)))
}
