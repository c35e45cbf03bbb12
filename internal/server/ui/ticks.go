package ui

import (
	"math"
	"strconv"
	"time"

	"gonum.org/v1/plot"

	"github.com/almanac/almanac/internal/model/slot"
)

// valueTicks marks about that many round numbers, with k, M, B or T for large ones.
type valueTicks float64

func (n valueTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	rough := (high - low) / max(float64(n), 3)
	power := math.Pow(10, math.Floor(math.Log10(rough)))
	step := 10 * power
	for _, factor := range []float64{5, 2, 1} {
		if factor*power*1.3 >= rough {
			step = factor * power
		}
	}
	unit, suffix, size := 1.0, "", max(-low, high)
	for _, larger := range []string{"k", "M", "B", "T"} {
		if size >= 1e4 && size >= unit*1000 && step >= unit {
			unit, suffix = unit*1000, larger
		}
	}
	decimals := max(0, int(-math.Floor(math.Log10(step/unit)+1e-9)))
	for i := range int((high-low)/step) + 1 {
		v := (math.Ceil(low/step) + float64(i)) * step
		label := strconv.FormatFloat(v/unit, 'f', decimals, 64) + suffix
		if v == 0 {
			label = "0"
		} else if len(label) > 14 {
			label = strconv.FormatFloat(v, 'g', 6, 64)
		}
		if v <= high {
			ticks = append(ticks, plot.Tick{Value: v, Label: label})
		}
	}
	return ticks
}

// timeTicks marks up to that many round times of the calendar, in UTC.
type timeTicks float64

func (n timeTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	count := int(max(n, 3))
	size := slot.Size{Millis: 1}.Coarsen(int64(high-low), count+1)
	if size.Span() < int64(high-low)/int64(count+1) { // the ladder ends at ten years
		return yearTicks(low, high, count)
	}
	grid := slot.NewGrid(size, time.UTC)
	for i := grid.Index(int64(low)-1) + 1; grid.Start(i) <= int64(high); i++ {
		t, layout := grid.Start(i), "15:04:05.000"
		switch span := size.Span(); {
		case span >= slot.Year:
			layout = "2006"
		case span >= slot.Month:
			layout = "Jan 2006"
		case t%slot.Day == 0:
			layout = "2 Jan"
		case span >= slot.Minute:
			layout = "15:04"
		case span >= slot.Second:
			layout = "15:04:05"
		}
		ticks = append(ticks, plot.Tick{Value: float64(t), Label: time.UnixMilli(t).UTC().Format(layout)})
	}
	return ticks
}

// yearTicks marks multiples of 20, 50, 100, 200, ... years. Slots that long would count from 1970.
func yearTicks(low, high float64, count int) (ticks []plot.Tick) {
	first, last := time.UnixMilli(int64(low)-1).UTC().Year()+1, time.UnixMilli(int64(high)).UTC().Year()
	step := 20
	for i := 0; step*(count+1) <= last-first; i++ {
		step = step * []int{5, 4, 4}[i%3] / 2
	}
	for year := first / step * step; year <= last; year += step {
		if year >= first {
			ticks = append(ticks, plot.Tick{Value: float64(time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli()), Label: strconv.Itoa(year)})
		}
	}
	return ticks
}
