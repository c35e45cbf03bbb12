package adaptive

import (
	"cmp"
	"math"
	"slices"
)

const (
	maxSeasons = 3
	// LeastCycles is how often a season must have come round: a little under twice, so
	// that a window of two days shows the day.
	LeastCycles = 1.9
	// The evidence, as -ln p, that a period needs. One from the calendar is
	// expected, while any other is the best of many that were tried.
	calendarEvidence = 7
	freeEvidence     = 7
	// A season that explains less than this share of the noise is not worth having.
	leastShare = 0.01
)

// findSeasons returns the periods in y, strongest first. It takes the clearest,
// removes it, and looks again.
func findSeasons(y []float64, positions []int64, calendar []float64) []float64 {
	var found []shape
	for len(found) < maxSeasons {
		best, ok := bestSeason(y, positions, calendar, found)
		if !ok {
			break
		}
		found, y = append(found, best), best.remove(y, positions)
	}
	slices.SortStableFunc(found, func(a, b shape) int { return cmp.Compare(b.variance, a.variance) })
	periods := make([]float64, len(found))
	for i, s := range found {
		periods[i] = s.Period
	}
	return periods
}

// bestSeason tries the periodogram's peak, and then the calendar's periods from the shortest.
func bestSeason(y []float64, positions []int64, calendar []float64, found []shape) (shape, bool) {
	n := float64(len(y))
	// apart is how many more cycles one period makes in y than the nearest harmonic of another.
	apart := func(period, whole float64) float64 {
		return math.Abs(whole/period-max(1, math.Round(whole/period))) * n / whole
	}
	try := func(period, need float64) (shape, bool) {
		if period < 2 || n < LeastCycles*period {
			return shape{}, false
		}
		s := estimateShape(y, positions, period)
		for _, earlier := range found {
			// Beside an earlier season's harmonics is what its fixed profile left behind.
			reach := 1.0
			if s.variance < earlier.variance/10 {
				reach = 3
			}
			if period < 1.3*earlier.Period && apart(period, earlier.Period) < reach || s.variance < earlier.variance*1e-4 {
				return s, false
			}
		}
		if need > calendarEvidence && s.variance < s.noise {
			need *= 2 // irregular cycles, such as clean-ups at odd times, pass for a weak season
		}
		return s, s.evidence >= need && s.variance > leastShare*s.noise+1e3*tiny*tiny
	}
	if period, ok := peakPeriod(y, positions, calendar); ok && !slices.Contains(calendar, period) {
		if s, ok := try(period, freeEvidence+math.Log(n)); ok {
			// A near miss of a day, or a harmonic that is not alone, is the day.
			for _, whole := range calendar {
				if whole/period > 12.5 || apart(period, whole) > 1 {
					continue
				}
				c, ok := try(whole, calendarEvidence)
				if near := whole/period < 1.5; ok && (near && c.noise < 1.5*s.noise || !near && c.repeats == 1 && c.noise < s.noise) {
					return c, true
				}
			}
			return s, true
		}
	}
	for _, period := range calendar {
		if s, ok := try(period, calendarEvidence); ok {
			return s, true
		}
	}
	return shape{}, false
}

func (s *season) remove(y []float64, positions []int64) []float64 {
	out := make([]float64, len(y))
	for i, v := range y {
		out[i] = v - s.at(positions[i])
	}
	return out
}

// peakPeriod proposes the period of the periodogram's highest peak that stands
// clear of its surroundings. It must repeat three times.
func peakPeriod(y []float64, positions []int64, calendar []float64) (float64, bool) {
	if len(y) < 12 {
		return 0, false
	}
	// Lay the values out by the clock, which may jump.
	x := make([]float64, len(y))
	rest := subtract(y, baseline(y, len(y)/2))
	limit := outlierLimit(rest, 6)
	for i, v := range rest {
		if at := positions[i] - positions[0]; !missing(v) && at >= 0 && at < int64(len(x)) {
			x[at] = clamp(v, limit)
		}
	}
	n := float64(len(x))
	tapered := slices.Clone(x)
	for i := range len(x) / 8 {
		weight := 0.5 - 0.5*math.Cos(math.Pi*(float64(i)+0.5)/float64(len(x)/8))
		tapered[i] *= weight
		tapered[len(x)-1-i] *= weight
	}
	power, size := periodogram(tapered, 2)
	cell := size / n // elements per independent frequency
	lowest := int(2.6 * cell)
	var scratch []float64
	standsOut := func(i int, by float64) bool {
		reach := max(int(6*cell), min(i/4, int(40*cell)))
		scratch = append(scratch[:0], power[max(1, i-reach):min(len(power), i+reach+1)]...)
		return power[i] > by*median(scratch)/math.Ln2
	}
	var peaks []int
	for i := lowest; i < len(power); i++ {
		if power[i] > power[i-1] && (i+1 == len(power) || power[i] >= power[i+1]) {
			peaks = append(peaks, i)
		}
	}
	slices.SortFunc(peaks, func(a, b int) int { return cmp.Or(cmp.Compare(power[b], power[a]), a-b) })
	peaks = peaks[:min(len(peaks), 64)]
	first := slices.IndexFunc(peaks, func(i int) bool { return standsOut(i, math.Log(n)+1) })
	if first < 0 {
		return 0, false
	}
	frequency := refinePeak(power, peaks[first])
	// The highest peak may be a harmonic of a lower one.
	times := 1.0
	for _, i := range peaks[first:] {
		k := math.Round(frequency / float64(i))
		if k > times && math.Abs(frequency/k-refinePeak(power, i)) < cell/4 && power[i] > power[peaks[first]]/10 && standsOut(i, math.Log(n)+1) {
			times = k
		}
	}
	return settlePeriod(x, size/frequency*times, calendar), true
}

// refinePeak fits a parabola to the logarithms around a peak.
func refinePeak(power []float64, i int) float64 {
	if i+1 == len(power) || power[i-1] <= 0 || power[i+1] <= 0 {
		return float64(i)
	}
	left, top, right := math.Log(power[i-1]), math.Log(power[i]), math.Log(power[i+1])
	return float64(i) + (right-left)/(2*(2*top-left-right))
}

// settlePeriod rounds an estimated period to the calendar's or to a whole number of
// slots, where that shifts the last cycle little against the first.
func settlePeriod(x []float64, period float64, calendar []float64) float64 {
	cycles := float64(len(x)) / period
	slack := 0.2 * period / cycles
	for _, known := range calendar {
		if math.Abs(known-period) < slack {
			return known
		}
	}
	if math.Abs(math.Round(period)-period) >= slack/2 {
		return period
	}
	// Sharp edges place the period better than its peak does: take the lag, at the
	// furthest whole multiple, at which the series differs least from itself.
	best, least := math.Round(period), math.Inf(1)
	reach := min(math.Floor(slack/2), 40)
	for m := max(2, best-reach); m <= math.Round(period)+reach; m++ {
		if d := foldedScatter(x, int(m)); d < least {
			best, least = m, d
		}
	}
	return best
}

// foldedScatter is the variance of x about its mean cycle of m slots.
func foldedScatter(x []float64, m int) float64 {
	var scatter float64
	for phase := range min(m, len(x)) {
		var sum, squares, count float64
		for i := phase; i < len(x); i += m {
			sum, squares, count = sum+x[i], squares+x[i]*x[i], count+1
		}
		scatter += squares - sum*sum/count
	}
	return scatter / float64(max(1, len(x)-m))
}

// fitSeasons estimates the shapes of known periods, shortest first, and returns
// them with their effective number of coefficients and with what is left of y.
func fitSeasons(y []float64, positions []int64, periods []float64) (seasons []season, terms float64, rest []float64) {
	periods = slices.Sorted(slices.Values(periods))
	seasons = make([]season, len(periods))
	// In a second round, each season is estimated with the others out of its way.
	for round := range min(2, len(periods)) {
		terms = 0
		for k, period := range periods {
			if round > 0 {
				y = slices.Clone(y)
				for i, position := range positions {
					y[i] += seasons[k].at(position)
				}
			}
			s := estimateShape(y, positions, period)
			seasons[k], terms, y = s.season, terms+s.terms, s.remove(y, positions)
		}
	}
	return seasons, terms, y
}

// Seasons returns the periods, in slots, that stand out in a series, strongest
// first. Those in calendar, which ascends, need less evidence than others.
func Seasons(d Data, calendar []float64) []float64 {
	y, count := d.values()
	if count < 8 {
		return nil
	}
	plain := newTransform(y, 1)
	z := plain.applyAll(y)
	if !computable(z, plain) {
		return nil
	}
	return findSeasons(z, d.Positions, calendar)
}
