package ui

import (
	"slices"
	"strconv"

	prommodel "github.com/prometheus/common/model"

	"github.com/almanac/almanac/internal/model/slot"
)

const (
	year = 365 * slot.Day // as PromQL counts
	// maxSpan keeps a range query within a time.Duration.
	maxSpan = 200 * year
)

// namedRange is a stretch of history that a chart can show, with a horizon that gives the
// forecast a fifth to a third of the chart.
type namedRange struct {
	name          string
	span, horizon int64
}

// allRange has no horizon of its own, as that depends on how much data there is.
const allRange = "all"

var ranges = []namedRange{
	{"day", slot.Day, 12 * slot.Hour},
	{"week", slot.Week, 3 * slot.Day},
	{"month", 30 * slot.Day, 2 * slot.Week},
	{"year", year, 90 * slot.Day},
	{"decade", 10 * year, 3 * year},
	{allRange, latest - earliest, 0},
}

// rangeHolding returns the shortest range with room for so many samples.
func rangeHolding(samples int64, spacing slot.Size) namedRange {
	return ranges[slices.IndexFunc(ranges, func(r namedRange) bool { return r.name == allRange || r.span >= samples*spacing.Span() })]
}

// roundSpans are what the menus of horizons and windows offer.
var roundSpans = []int64{
	slot.Minute, 5 * slot.Minute, 15 * slot.Minute, 30 * slot.Minute, slot.Hour, 3 * slot.Hour, 6 * slot.Hour, 12 * slot.Hour,
	slot.Day, 2 * slot.Day, 3 * slot.Day, slot.Week, 2 * slot.Week, 4 * slot.Week, 8 * slot.Week, 90 * slot.Day, 180 * slot.Day,
	year, 2 * year, 3 * year, 5 * year, 10 * year, 30 * year, 50 * year, 100 * year,
}

// spansWithin returns the round spans from least to most.
func spansWithin(least, most int64) []int64 {
	return slices.DeleteFunc(slices.Clone(roundSpans), func(span int64) bool { return span < least || span > most })
}

// roundDown returns the longest round span up to most, or the shortest of all.
func roundDown(most int64) int64 {
	i, found := slices.BinarySearch(roundSpans, most)
	if found {
		return most
	}
	return roundSpans[max(0, i-1)]
}

// roundUp returns the shortest round span of at least least, or the longest of all.
func roundUp(least int64) int64 {
	i, _ := slices.BinarySearch(roundSpans, least)
	return roundSpans[min(i, len(roundSpans)-1)]
}

// parseSpan reads a duration such as 6h, in milliseconds.
func parseSpan(name, text string) (int64, error) {
	d, err := prommodel.ParseDuration(text)
	span := int64(d) / 1e6
	if err != nil || span <= 0 || span > maxSpan {
		return 0, badRequestf("the %s must be a time such as 6h or 2w, of up to 200 years", name)
	}
	return span, nil
}

// parseTime reads Unix milliseconds. ok is false for anything else, such as no text.
func parseTime(text string) (t int64, ok bool) {
	t, err := strconv.ParseInt(text, 10, 64)
	return min(max(t, earliest), latest), err == nil
}

// nextStep returns the first multiple of step that is not before t.
func nextStep(t, step int64) int64 { return slot.FloorDiv(t+step-1, step) * step }
