package adaptive

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast/internal/series"
)

// leastRounds is how often a season must have come round: a little under twice, so
// that a window of two days shows the day.
const leastRounds = 1.9

// The evidence, as -ln p, that a season needs.
const (
	// A season of the calendar is expected, and smoothing leaves little of a false
	// one. So it is used on weak evidence,
	usedEvidence = 3
	// but named only on strong. Any other period is the best of many that were tried.
	namedEvidence = 7.0
)

// Bins of a profile: five minutes of a day, half an hour of a week, six hours of a
// month, and a week of a year.
const (
	dayBins   = 288
	weekBins  = 336
	monthBins = 31 * 4
	yearBins  = 52
)

// seasonFit finds a series' seasons one after another.
type seasonFit struct {
	seasons
	scratch   *scratch
	clock     *clock
	positions []int64
	zero      float64 // where the data's own zero lies, or NaN if the values cross it

	line    []float64   // the series' least-squares line
	rest    []float64   // what it and the profiles so far leave, without special days
	offsets [][]float64 // each profile's, from the other rounds
	named   []estimate
}

// fitSeasons returns the seasons of a series, and the shape of each of its steps as the
// other rounds would have foretold it. The shapes last until the next call.
func fitSeasons(h *history, opts *Options) (seasons, []shape) {
	y, clock, positions := h.values, h.clock, h.positions
	room := h.scratch
	defer room.releaseTo(room.used)
	f := seasonFit{scratch: room, clock: clock, positions: positions, zero: h.zero, rest: withoutSpikes(room, y)}
	f.line = leastSquaresLine(room, f.rest)
	floats.Sub(f.rest, f.line)
	f.Days = newSpecialDays(clock, opts.Holidays)
	whole := floats.SubTo(room.zeros(len(y)), y, f.line) // with its spikes, which may be special days
	unmasked := room.clone(f.rest)
	f.maskSpecialDays()
	if left := series.Count(f.rest); left < 3 || 2*left < series.Count(y) {
		// A series that has seen little else cannot tell its holidays from ordinary days.
		f.Days, f.rest = specialDays{}, unmasked
	}

	short, long := f.candidates(opts)
	for _, c := range short {
		f.try(c)
	}
	for _, offsets := range f.offsets {
		floats.Sub(whole, offsets)
	}
	f.Days.learn(room, whole, clock, positions, f.weekly())
	f.maskSpecialDays()
	for _, c := range long {
		f.try(c)
	}
	found := len(f.Profiles)
	for opts.Periods == nil && len(f.named) < 3 && len(f.Profiles) < found+3 {
		var known []float64
		for _, p := range f.Profiles {
			known = append(known, p.Cycle.Period)
		}
		// A season whose shape drifts leaves peaks a round or two beside its own.
		if c, ok := f.freeCandidate(known, 2); !ok || !f.try(c) {
			break
		}
	}

	if len(f.Profiles) > found || len(opts.Periods) > 1 {
		f.backfit()
	}

	slices.SortStableFunc(f.named, func(a, b estimate) int { return cmp.Compare(b.variance, a.variance) })
	for _, e := range f.named {
		f.Periods = append(f.Periods, e.Cycle.Period)
	}
	shapes := reuse(&room.shapes, len(y))
	for i := range shapes {
		var offset float64
		for _, offsets := range f.offsets {
			offset += offsets[i]
		}
		shapes[i] = f.withDay(clock, positions[i], offset)
	}
	return f.seasons, shapes
}

// leastSquaresLine returns the line's value at each step of y.
func leastSquaresLine(room *scratch, y []float64) []float64 {
	var n, sumT, sumY, sumTT, sumTY float64
	for i, v := range y {
		if t := float64(i - len(y)/2); !missing(v) {
			n, sumT, sumY, sumTT, sumTY = n+1, sumT+t, sumY+v, sumTT+t*t, sumTY+t*v
		}
	}
	slope := (n*sumTY - sumT*sumY) / (n*sumTT - sumT*sumT)
	line := room.zeros(len(y))
	for i := range line {
		line[i] = (sumY + slope*(n*float64(i-len(y)/2)-sumT)) / n
	}
	return line
}

// withoutSpikes cuts the values that lie far outside all but a hundredth of the others.
func withoutSpikes(room *scratch, y []float64) []float64 {
	sample := thinned(y)
	low, high := quantile(sample, 0.01), quantile(sample, 0.99)
	out := room.zeros(len(y))
	for i, v := range y {
		out[i] = v
		if high > low {
			out[i] = within(v, low-3*(high-low), high+3*(high-low))
		}
	}
	return out
}

func (f *seasonFit) maskSpecialDays() {
	if f.Days.areNone() {
		return
	}
	for i, position := range f.positions {
		if _, _, special := f.Days.at(f.clock, position); special {
			f.rest[i] = math.NaN()
		}
	}
}

// weekly returns the profile of the week, or nil.
func (f *seasonFit) weekly() *profile {
	for i := range f.Profiles {
		if f.Profiles[i].Cycle.Period == f.clock.steps(week) {
			return &f.Profiles[i]
		}
	}
	return nil
}

// candidate is a season to try.
type candidate struct {
	cycle
	// The evidence that it needs to be used and to be named. A given season needs none.
	used, named float64
}

// candidates returns the seasons to try, in order: those of up to a week, and longer ones.
func (f *seasonFit) candidates(opts *Options) (short, long []candidate) {
	var all []candidate
	for _, period := range slices.Sorted(slices.Values(opts.Periods)) {
		all = append(all, candidate{cycle: f.cycle(period)})
	}
	if opts.Periods == nil {
		var known []float64
		for _, span := range []int64{day, week, month, year} {
			c := candidate{f.cycle(f.clock.steps(span)), usedEvidence, namedEvidence}
			if span > week {
				c.used = namedEvidence
			}
			if span != month || c.Month {
				all, known = append(all, c), append(known, c.Period)
			}
		}
		// A strong cycle of another length would hide the calendar's, unless it is far shorter.
		if c, ok := f.freeCandidate(known, 0.7); ok && c.Period > f.clock.steps(day)/12.5 {
			all = slices.Insert(all, 0, c)
		}
	}
	for _, c := range all {
		if c.Period > f.clock.steps(week) && c.used != freeEvidence(len(f.rest)) {
			long = append(long, c)
		} else {
			short = append(short, c)
		}
	}
	return short, long
}

func freeEvidence(n int) float64 { return namedEvidence + math.Log(float64(n)) }

func (f *seasonFit) cycle(period float64) cycle {
	switch {
	case f.clock.hasDates() && math.Abs(period/f.clock.steps(month)-1) < 1e-6:
		return cycle{Period: period, Bins: min(monthBins, 31*int(f.clock.steps(day))), Month: true}
	case period == f.clock.steps(week):
		return newCycle(period, weekBins)
	case period == f.clock.steps(year):
		return newCycle(period, yearBins)
	}
	return newCycle(period, dayBins)
}

// freeCandidate proposes a season from the periodogram, unless it is a harmonic of one
// of the known periods. Two periods are taken as one if they differ by under so many
// rounds over the series.
func (f *seasonFit) freeCandidate(known []float64, rounds float64) (candidate, bool) {
	period, n := proposePeriod(f.scratch, f.rest, f.positions), float64(len(f.rest))
	// Sharpening moves a period by about a tenth of a round, so it cannot save one within half.
	if period == 0 || f.isHarmonic(period, known, 0.5) {
		return candidate{}, false
	}
	period = sharpen(f.scratch, f.rest, period)
	if period < 2 || f.isHarmonic(period, known, rounds) {
		return candidate{}, false
	}
	if hourly := f.clock.steps(hour); math.Abs(n/period-n/hourly) < 0.2 {
		period = hourly
	}
	need := freeEvidence(len(f.rest))
	return candidate{f.cycle(period), need, need}, true
}

// isHarmonic reports whether a period is within so many rounds of a known one, or of a harmonic of that.
func (f *seasonFit) isHarmonic(period float64, known []float64, rounds float64) bool {
	n := float64(len(f.rest))
	for _, whole := range known {
		times := max(1, math.Round(whole/period))
		mostTimes := 6.0 // a 17-hour cycle is no tenth of a week, but a two-hour one is a twelfth of the day
		if whole == f.clock.steps(day) {
			mostTimes = 12
		}
		if times <= mostTimes && whole >= 2 && n >= leastRounds*whole && math.Abs(n/period-n/whole*times) < rounds {
			return true
		}
	}
	return false
}

// try adds a season if the data bear it out.
func (f *seasonFit) try(c candidate) bool {
	if c.Period < 2 || float64(len(f.rest)) < leastRounds*c.Period {
		return false
	}
	folded := fold(f.scratch, c.cycle, f.clock, f.positions)
	cells := folded.means(f.rest)
	e := folded.estimate(cells)
	if c.used > 0 && (e.evidence < c.used || e.gain < 0 || e.variance < 1e4*tiny*tiny) {
		return false
	}
	if len(f.Profiles) == 0 {
		e = f.refine(&folded, cells, e)
	}
	f.Profiles = append(f.Profiles, e.profile)
	offsets := folded.unfold(e.heldOut)
	f.offsets = append(f.offsets, offsets)
	floats.Sub(f.rest, offsets)

	// What is left by a far stronger season's fixed profile is not worth a name.
	if c.named == 0 || e.evidence >= c.named && (len(f.named) == 0 || e.variance > f.named[0].variance*1e-4) {
		if c.named > 0 {
			e.Cycle.Period /= float64(repeats(f.scratch, e.Values))
		}
		f.named = append(f.named, e)
	}
	return true
}

// backfit estimates each profile but the last again, now that the later ones are no longer noise to it.
func (f *seasonFit) backfit() {
	for k := range len(f.Profiles) - 1 {
		floats.Add(f.rest, f.offsets[k])
		folded := fold(f.scratch, f.Profiles[k].Cycle, f.clock, f.positions)
		cells := folded.means(f.rest)
		e := folded.estimate(cells)
		if k == 0 {
			e = f.refine(&folded, cells, e)
		}
		f.Profiles[k], f.offsets[k] = e.profile, folded.unfold(e.heldOut)
		floats.Sub(f.rest, f.offsets[k])
	}
}

// repeats is how many times a profile repeats itself: 4 for a day of clean-ups every six hours.
func repeats(room *scratch, values []float32) int {
	defer room.releaseTo(room.used)
	bins := len(values)
	var mean float64
	for _, v := range values {
		mean += float64(v) / float64(bins)
	}
	twice := room.zeros(2 * bins)
	for b, v := range values {
		twice[b] = float64(v) - mean
	}
	copy(twice[bins:], twice[:bins])
	known := room.allMissing(bins + 1)
	// products is the sum of those of each bin with the one so many bins on.
	products := func(lag int) float64 {
		if missing(known[lag]) {
			known[lag] = floats.Dot(twice[:bins], twice[lag:lag+bins])
		}
		return known[lag]
	}
	variance := products(0)
	// differs reports whether a shift changes the profile by a sum of squares of over limit.
	// The shifted profile mixes those of two whole shifts, in the shares near and far.
	differs := func(shift, limit float64) bool {
		lag := int(shift)
		far := shift - float64(lag)
		near := 1 - far
		shifted := (near*near+far*far)*variance + 2*near*far*products(1)
		return variance+shifted-2*(near*products(lag)+far*products(lag+1)) > limit
	}
	for times := bins / 2; times > 1; times-- {
		// A smooth wave is like itself after any small shift, but then also after half of that.
		shift := float64(bins) / float64(times)
		if !differs(shift, variance/10) && differs(shift/2, variance) {
			return times
		}
	}
	return 1
}
