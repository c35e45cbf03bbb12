package analysis

import (
	"time"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// findSeason returns the length of the strongest season in slots, or 0 if there is none.
func findSeason(y []float64, size slot.Size) int {
	s := slot.Series{Grid: slot.NewGrid(size, time.UTC), Slots: make([]slot.Value, len(y))}
	for i, v := range y {
		s.Slots[i].Y = v
	}
	return model.WholePeriod(model.Periods(s, option.Settings{}))
}
