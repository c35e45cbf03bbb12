package model

import (
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

// NoSlotLimit tells SlotSize to keep the data's spacing, however many slots that makes.
const NoSlotLimit = 0

// SlotLimit is how many slots PromQL coarsens a window to for some models that share their
// slots: as many as the one that reads most. It is NoSlotLimit if an option counts slots,
// and so would change its meaning.
func SlotLimit(models ...option.Settings) int {
	limit := option.MaxSlots
	for _, set := range models {
		if set.CountsSlots() {
			return NoSlotLimit
		}
		if ReadsManySlots(set) {
			limit = option.MaxChosenSlots
		}
	}
	return limit
}

// SpacingSamples is how many of the newest samples the spacing is taken from. They fit in a
// megabyte, so a longer series gets the same slots whether it is held or streamed.
const SpacingSamples = 1 << 16

// SlotSize chooses the slots for two or more ascending times. It takes slot= if that
// was given, or else the step of the subquery that gave the samples if that is not 0,
// or else the spacing of the newest samples. The size then grows as Coarsen says.
func SlotSize(times []int64, step int64, set option.Settings, limit int) slot.Size {
	if !set.Slot.IsZero() {
		return set.Slot
	}
	size := slot.Size{Millis: step}
	if step == 0 {
		size = sizeOfSpacing(times[max(0, len(times)-SpacingSamples):])
	}
	return Coarsen(size, times[len(times)-1]-times[0], set, limit)
}

// Coarsen grows a size until a span of time fills at most limit slots, unless slot= was given.
func Coarsen(size slot.Size, span int64, set option.Settings, limit int) slot.Size {
	if !set.Slot.IsZero() || limit == NoSlotLimit {
		return size
	}
	return size.Coarsen(span, limit)
}

// sizeOfSpacing rounds the usual spacing to a size such as 15s, 5m or 1mo, which
// absorbs the jitter of scrapes. Data that keeps exactly to another spacing keeps it:
// in slots of 5m, samples that are 7 minutes apart would leave two slots in seven empty.
func sizeOfSpacing(times []int64) slot.Size {
	spacing := slot.Spacing(times)
	rounded := slot.Nearest(spacing)
	// July, August and September start 31 days apart, and are still calendar months.
	calendar := rounded.Months > 0 && (spacing-rounded.Span())/(2*slot.Day) == 0
	if calendar || rounded.Span() == spacing || !keepsTo(times, spacing) {
		return rounded
	}
	return slot.Size{Millis: spacing}
}

// keepsTo reports whether nine gaps in ten are whole multiples of spacing.
func keepsTo(times []int64, spacing int64) bool {
	gaps, irregular := len(times)-1, 0
	for i := range gaps {
		if (times[i+1]-times[i])%spacing != 0 {
			irregular++
		}
		if 10*irregular > gaps {
			return false
		}
	}
	return true
}
