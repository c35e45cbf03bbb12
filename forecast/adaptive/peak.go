package adaptive

import (
	"cmp"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// longestTransform bounds the values in one periodogram, for its cost.
const longestTransform = 2048

// proposePeriod returns the period, in steps, of a peak in y's periodogram, or 0 if
// none stands out. A long series is searched twice: whole, as the means of blocks, and
// then at its end for the periods that are shorter than a few blocks.
func proposePeriod(room *scratch, y []float64, positions []int64) float64 {
	defer room.releaseTo(room.used)
	block := (len(y) + longestTransform - 1) / longestTransform
	period := float64(block) * peakPeriod(room, blockMeans(room, y, positions, block))
	if block > 1 && period < 4*float64(block) {
		from := len(y) - longestTransform
		period = cmp.Or(peakPeriod(room, blockMeans(room, y[from:], positions[from:], 1)), period)
	}
	return period
}

// blockMeans lays y out by the wall clock, so that a daily cycle keeps its phase.
func blockMeans(room *scratch, y []float64, positions []int64, block int) []float64 {
	sums := room.zeros((len(y) + block - 1) / block)
	counts := room.zeros(len(sums))
	for i, v := range y {
		at := int(positions[i] - positions[0])
		if block > 1 {
			at /= block
		}
		if !missing(v) && at >= 0 && at < len(sums) {
			sums[at] += v
			counts[at]++
		}
	}
	for i, count := range counts {
		sums[i] /= count
	}
	return sums
}

// peakPeriod finds the highest peak that stands clear of its surroundings and
// repeats about three times or more. If that is a harmonic, it gives the fundamental.
func peakPeriod(room *scratch, y []float64) float64 {
	if series.Count(y) < 12 {
		return 0
	}
	power := periodogram(room, y)
	size := float64(2 * (len(power) - 1))
	cell := size / float64(len(y)) // elements for each independent frequency
	// Noise has exponentially distributed power, whose median is ln 2 of its mean, and
	// the greatest of n such values is about ln n times the mean.
	clearance := (math.Log(float64(len(y))) + 1) / math.Ln2
	standsOut := func(i int) bool {
		reach := max(int(6*cell), min(i/4, int(40*cell)))
		around := power[max(1, i-reach):min(len(power), i+reach+1)]
		cleared := 0
		for _, v := range around {
			cleared += oneIf(power[i] > clearance*v)
		}
		// The count spares most peaks the median.
		return 2*cleared >= len(around) && power[i] > clearance*median(room.clone(around))+tiny
	}
	peaks, count := make([]int, longestTransform/2+2), 0
	for i := int(2.6 * cell); i < len(power); i++ {
		peaks[count] = i
		count += oneIf(power[i] > power[i-1]) & oneIf(power[i] >= power[min(i+1, len(power)-1)])
	}
	peaks = peaks[:count]
	const tried = 32
	if len(peaks) > tried {
		heights := room.zeros(len(peaks))
		for k, i := range peaks {
			heights[k] = power[i]
		}
		least := nth(heights, len(heights)-tried)
		peaks = slices.DeleteFunc(peaks, func(i int) bool { return power[i] < least })
	}
	slices.SortStableFunc(peaks, func(a, b int) int { return cmp.Compare(power[b], power[a]) })
	first := slices.IndexFunc(peaks, standsOut)
	if first < 0 {
		return 0
	}
	frequency, harmonic := summit(power, peaks[first]), 1.0
	for _, i := range peaks[first:] {
		k := math.Round(frequency / float64(i))
		if k > harmonic && math.Abs(frequency/k-summit(power, i)) < cell/4 && power[i] > power[peaks[first]]/10 && standsOut(i) {
			harmonic = k
		}
	}
	return size / frequency * harmonic
}

// periodogram takes out y's line and its spikes, tapers an eighth at each end, and
// pads it to at least twice its length.
func periodogram(room *scratch, y []float64) []float64 {
	n, half := len(y), len(y)/2
	early, late := median(thinned(y[:half])), median(thinned(y[half:]))
	rest := room.zeros(n)
	pace := 2 / float64(n)
	for i, v := range y {
		rest[i] = v - mix(early, late, float64(i)*pace-0.5)
	}
	series.Center(rest)
	limit := 3*quantile(magnitudes(thinned(rest)), 0.9) + tiny
	size := 4
	for size < 2*n {
		size *= 2
	}
	for i, v := range rest {
		rest[i] = within(v, -limit, limit)
		if missing(v) {
			rest[i] = 0
		}
	}
	for edge := range n / 8 {
		taper := 0.5 - 0.5*math.Cos(math.Pi*(float64(edge)+0.5)/float64(n/8))
		rest[edge] *= taper
		rest[n-1-edge] *= taper
	}
	return powerSpectrum(room, rest, size)
}

// summit places a peak between the frequencies, by a parabola through the logarithms.
func summit(power []float64, i int) float64 {
	if i+1 == len(power) || power[i-1] <= 0 || power[i+1] <= 0 {
		return float64(i)
	}
	left, top, right := math.Log(power[i-1]), math.Log(power[i]), math.Log(power[i+1])
	return float64(i) + (right-left)/(2*(2*top-left-right))
}

// sharpen prefers a whole number of steps, if one is as near as a peak can be placed:
// within a tenth of a round over the whole series. Of several it takes the one at which
// the series differs least from itself, as sharp edges show that better than a peak.
func sharpen(room *scratch, y []float64, period float64) float64 {
	defer room.releaseTo(room.used)
	slack := 0.1 * period * period / float64(len(y))
	stride := max(1, math.Floor(slack/16))
	best, least := period, math.Inf(1)
	differences := room.empty(min(len(y), longestTransform))
	for m := max(2, math.Ceil(period-slack)); m <= period+slack; m += stride {
		lag := int(m) * max(1, int(float64(len(y))/2/period))
		differences = differences[:0]
		for i := range scattered(lag, len(y), longestTransform) {
			differences = append(differences, y[i]-y[i-lag])
		}
		mean := series.Mean(differences)
		for i, v := range differences {
			differences[i] = math.Abs(v - mean)
		}
		if size := series.Mean(differences); size < least {
			best, least = m, size
		}
	}
	return best
}
