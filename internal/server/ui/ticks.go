package ui

import (
	"math"
	"strconv"
	"time"

	"gonum.org/v1/plot"

	"github.com/almanac/almanac/internal/model/slot"
)

// valueTicks marks about that many round numbers, with k, M, B or T for large ones.
type valueTicks struct {
	count float64
	si    bool // G stands in place of B
}

func (n valueTicks) suffixes() []string {
	if n.si {
		return []string{"k", "M", "G", "T"}
	}
	return []string{"k", "M", "B", "T"}
}

func (n valueTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	rough := (high - low) / max(n.count, 3)
	power := math.Pow(10, math.Floor(math.Log10(rough)))
	step := 10 * power
	for _, factor := range []float64{5, 2, 1} {
		if factor*power*1.3 >= rough {
			step = factor * power
		}
	}
	unit, suffix, size := 1.0, "", max(-low, high)
	for _, larger := range n.suffixes() {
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

// logTicks marks round numbers on an axis of their logarithms.
type logTicks struct{ valueTicks }

func (n logTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	if high-low < 1 { // there may be no power of ten
		ticks = n.valueTicks.Ticks(math.Pow(10, low), math.Pow(10, high))
		for i := range ticks {
			ticks[i].Value = math.Log10(ticks[i].Value)
		}
		return ticks
	}
	factors := []float64{1}
	if 3*(high-low) <= n.count+1 {
		factors = []float64{1, 2, 5}
	}
	stride := math.Ceil((high - low) / (n.count + 1))
	for power := math.Floor(low/stride) * stride; power <= high; power += stride {
		for _, factor := range factors {
			if at := power + math.Log10(factor); low <= at && at <= high {
				ticks = append(ticks, plot.Tick{Value: at, Label: n.short(factor * math.Pow10(int(power)))})
			}
		}
	}
	return ticks
}

// short writes a number that has one significant digit.
func (n logTicks) short(v float64) string {
	suffix := ""
	for _, larger := range n.suffixes() {
		if v >= 1000 && v < 1e15 {
			v, suffix = v/1000, larger
		}
	}
	return strconv.FormatFloat(v, 'g', 4, 64) + suffix
}

// timeTicks marks up to so many round times of a zone's calendar.
type timeTicks struct {
	count float64
	zone  *time.Location
}

func (n timeTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	count := int(max(n.count, 3))
	size := slot.Size{Millis: 1}.Coarsen(int64(high-low), count+1)
	if size.Span() < int64(high-low)/int64(count+1) { // the ladder ends at ten years
		return yearTicks(low, high, count)
	}
	grid := slot.NewGrid(size, n.zone)
	for i := grid.Index(int64(low)-1) + 1; grid.Start(i) <= int64(high); i++ {
		t, layout := grid.Start(i), "15:04:05.000"
		switch span := size.Span(); {
		case span >= slot.Year:
			layout = "2006"
		case span >= slot.Month:
			layout = "Jan 2006"
		case span >= slot.Day || grid.Clock(t)%slot.Day == 0:
			layout = "2 Jan"
		case span >= slot.Minute:
			layout = "15:04"
		case span >= slot.Second:
			layout = "15:04:05"
		}
		ticks = append(ticks, plot.Tick{Value: float64(t), Label: time.UnixMilli(t).In(n.zone).Format(layout)})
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
