package model

import "github.com/almanac/almanac/internal/model/slot"

// UsualWindow holds several of the seasons that such data may have. It does not
// depend on the data's length, so a growing series keeps its live model.
//
// For samples minutes apart, BenchmarkFieldWindows chose four weeks: their loss is a ninth
// below that of one week, and longer windows gain nothing overall. Faster samples get shorter
// windows, of under a million samples.
func UsualWindow(spacing slot.Size) int64 {
	const year = 365 * slot.Day // as PromQL counts
	switch span := spacing.Span(); {
	case span < slot.Second:
		return slot.Hour
	case span < 5*slot.Second:
		return slot.Week
	case span < slot.Hour:
		return 4 * slot.Week
	case span < slot.Day:
		return 8 * slot.Week
	case span < slot.Week:
		return 3 * year
	case span < slot.Month:
		return 10 * year
	case span < slot.Year:
		return 30 * year
	default:
		return 100 * year
	}
}
