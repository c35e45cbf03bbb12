package adaptive

import (
	"math"
	"slices"
)

// A detector's thresholds come from peaks: the greatest departure of each day. A peak is what
// the series itself does once a day, whatever its distribution, so a threshold that
// is set well beyond the usual peak is about as rare on any series.

// All by trial.
const (
	// edgeFactor is how far beyond the usual peak normal ends.
	edgeFactor = 1.3
	// sensitivityStep is the factor between one sensitivity's thresholds and the next one's.
	sensitivityStep = 1.35
	// Each day has partsOfDay shorter peaks. Normal ends no further out than wildFactor times
	// what their wildQuantile gives, so that incidents on most days do not become normal.
	partsOfDay   = 12
	wildQuantile = 0.67
	wildFactor   = 1.65
	// A tail whose weight is over lightTail gives single values a margin, of up to heaviestMargin.
	lightTail      = 1.25
	heaviestMargin = 1.5
	// A day is left out if it has an incident of clearSize. Smaller ones are the series' own
	// tail, and without them each estimate would be narrower than the truth.
	clearSize = 1.5
	// habitFactor is how far beyond a habit's usual peak an incident starts.
	habitFactor = 1.6
)

// peaks returns each block's greatest departures, where the spread is 1. They are
// missing at a scale that had few departures in the block.
func (f *normalFit) peaks(departures [][]float64) []byScale {
	peaks := make([]byScale, f.blockOf(0)+1)
	for scale, column := range departures {
		seen := make([]int, len(peaks))
		for b := range peaks {
			from, to := f.stepsOf(b)
			var reach span
			for i := from; i < to; i++ {
				if !missing(column[i]) {
					reach.include(column[i] / f.moments[i].spread(scale))
					seen[b]++
				}
			}
			peaks[b][scale] = [2]float64{below: math.Abs(reach.Low), above: reach.High}
		}
		fullest := slices.Max(seen)
		for b := range peaks {
			if 4*seen[b] <= fullest {
				peaks[b][scale] = [2]float64{math.NaN(), math.NaN()}
			}
		}
	}
	return peaks
}

// peakTail is what the peaks of a scale's parts of a day say. There are so many of them that
// even an incident each day hardly moves it.
type peakTail struct {
	// wild is the departure that is an incident however many days have one. It is infinite
	// for a series that is mostly at rest, as that has no noise to hold a burst against.
	wild float64
	// weight is a high peak over the usual one: near 1 for Gaussian noise, and more for bursts.
	weight float64
}

func (f *normalFit) tail(departures []float64, scale int) peakTail {
	length := max(leastBlock, f.Block/partsOfDay)
	defer f.scratch.releaseTo(f.scratch.used)
	peaks := f.scratch.empty(len(departures)/length + 1)
	for from := 0; from < len(departures); from += length {
		peak, seen := 0.0, 0
		for i := from; i < min(len(departures), from+length); i++ {
			if !missing(departures[i]) {
				peak = max(peak, math.Abs(departures[i])/f.moments[i].spread(scale))
				seen++
			}
		}
		if 2*seen > length {
			peaks = append(peaks, peak)
		}
	}
	usual, high := median(peaks), quantile(peaks, wildQuantile)
	if usual <= f.grainAt(scale) {
		return peakTail{wild: math.Inf(1)}
	}
	// One more step of the same ratio, which is large if bursts come several times a day.
	return peakTail{wild: wildFactor * high * high / usual, weight: high / usual}
}

// grainAt is the least departure that a scale's mean can show.
func (f *normalFit) grainAt(scale int) float64 { return f.grain / math.Sqrt(spanOf(scale)) }

// setThresholds sets the edges of normal and the margins from the peaks of some blocks.
func (f *normalFit) setThresholds(peaks []byScale, tails []peakTail) {
	f.Limits = make([]limits, f.Scales)
	for scale := range f.Scales {
		var days [2][]float64
		var either []float64
		for b := range peaks {
			if p := peaks[b][scale]; !missing(p[below]) {
				days[below], days[above] = append(days[below], p[below]), append(days[above], p[above])
				either = append(either, max(p[below], p[above]))
			}
		}
		// The upper quartile would be raised by incidents, so the lower one is mirrored.
		var usual [2]float64
		for side := range usual {
			usual[side] = 2*median(days[side]) - quantile(days[side], 0.25)
			if scale == 0 {
				// A smooth series that fell on most days has shown no rises, but will turn.
				usual[side] = max(usual[side], f.Noise)
			}
		}
		if scale > 0 { // a slow swing goes up on some days, and down on others
			usual[below] = max(usual[below], usual[above])
			usual[above] = usual[below]
		}
		// Few days show less of what is usual.
		factor := f.factor * edgeFactor * (1 + 1/float64(len(either)+1))
		// Incidents are mostly wild single values, so the days' peaks cannot tell that scale's margin.
		heavy := tails[scale].weight / lightTail
		margin := within(heavy*heavy, 1, heaviestMargin)
		if scale > 0 || math.IsInf(tails[scale].wild, 1) {
			margin = f.margin(either, scale)
		}
		for side := range usual {
			f.Limits[scale].Edge[side] = factor*min(usual[side], tails[scale].wild) + f.grainAt(scale) + 1e3*tiny
			f.Limits[scale].Margin[side] = margin
		}
	}
}

// margins holds, by scale, the factor of the margin and the most that this can be. A slow mean
// has few independent values a day, so its peaks say less of how far it can go. Scale 2 is held
// lower, as a clear hump of an hour or two must be seen however much the days differ. By trial.
var margins = [...]struct{ factor, most float64 }{{1, 6}, {1, 6}, {1.4, 3.5}, {1.4, 8.4}}

// margin is how many times the edge of normal opens an incident, given the days' peaks. A
// real series' level wanders much further on some days than on most, and its bursts differ
// more than noise does. The more the days differ, the less a departure says.
func (f *normalFit) margin(peaks []float64, scale int) float64 {
	m := margins[min(scale, len(margins)-1)]
	spread := quantile(peaks, 0.9) / (quantile(peaks, 0.25) + f.grainAt(scale) + tiny)
	return within(m.factor*spread*spread, m.factor, m.most)
}

// calm returns the peaks of the blocks that had no incident, or all unless those are over half.
func calm(peaks []byScale, troubled []bool) []byScale {
	var kept []byScale
	for b, is := range troubled {
		if !is {
			kept = append(kept, peaks[b])
		}
	}
	if 2*len(kept) > len(peaks) && len(kept) >= 2 {
		return kept
	}
	return peaks
}

// fitHabits learns the departures that most days have within an hour or two of each hour.
func (f *normalFit) fitHabits(departures [][]float64) {
	const hoursOfDay = 24
	if period := f.clock.steps(day); period >= hoursOfDay {
		f.Hours = newCycle(period, hoursOfDay)
	}
	f.Habits = make([]uint16, 2*max(1, f.Hours.Bins)*f.Scales)
	if f.Hours.Bins == 0 {
		return
	}
	for i, position := range f.positions {
		f.moments[i].hour = f.hourOf(f.clock, position)
	}
	// The peaks are kept as their bits, which are in the same order, and whose max needs no branch.
	days := make([][hoursOfDay][2]uint64, f.blockOf(0)+1)
	near := make([]float64, len(days))
	for scale, column := range departures {
		clear(days)
		for b := range days {
			from, to := f.stepsOf(b)
			for i := from; i < to; i++ {
				if v := column[i]; !missing(v) {
					peak := &days[b][f.moments[i].hour][sideOf(v)]
					*peak = max(*peak, math.Float64bits(math.Abs(v)))
				}
			}
		}
		for hour := range hoursOfDay {
			before, after := floorMod(int64(hour-1), hoursOfDay), (hour+1)%hoursOfDay
			for side := range 2 {
				for b := range days {
					near[b] = math.Float64frombits(max(days[b][before][side], days[b][hour][side], days[b][after][side]))
				}
				// The lower middle one, so that an incident on one day of two is no habit.
				*f.habit(hour, scale, side) = packHabit(habitFactor * f.factor * nth(near, (len(near)-1)/2))
			}
		}
	}
}
