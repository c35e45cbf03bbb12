package adaptive

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// Sensitivity says how readily a detector opens an incident. Each step up lowers its thresholds by the same factor.
type Sensitivity int

// The sensitivities. Medium is the zero value.
const (
	Low Sensitivity = iota - 1
	Medium
	High
)

// Direction says which departures from normal are incidents.
type Direction int

// The directions. Both is the zero value.
const (
	Down Direction = iota - 1
	Both
	Up
)

// DetectorOptions say what counts as an incident. The zero value works.
type DetectorOptions struct {
	Sensitivity Sensitivity
	Direction   Direction
	// A departure is normal if it is under MinChange, or under MinRelativeChange times the
	// expected value: 0.2 ignores departures of under 20%.
	MinChange, MinRelativeChange float64
	// AcceptSteps is the number of steps after which a change is the new normal. By default
	// that is six hours, or 12 steps if those are longer.
	AcceptSteps int
}

const (
	// leastBlock is the fewest steps whose greatest departure counts as a day's.
	leastBlock = 14
	// An incident closes after linger of normal values, and is young for its first half hour. By trial.
	linger = 4 * time.Minute
	young  = 30 * time.Minute
)

// FitDetector learns what is normal for y, and judges its values in turn. It needs two
// days of them, and 28 values, and gets better up to four weeks. Incidents in y do no harm
// while they are on fewer than half of its days. What happens at the same hour on over
// a quarter of the days becomes part of normal. Options.Lambda has no effect.
func FitDetector(ctx context.Context, y []float64, opts Options, rules DetectorOptions) (*Detector, error) {
	if !(rules.MinChange >= 0 && rules.MinRelativeChange >= 0) || rules.AcceptSteps < 0 {
		return nil, errors.New("a detector's MinChange, MinRelativeChange and AcceptSteps must not be negative")
	}
	if opts.Samples != nil && len(opts.Samples) != len(y) {
		return nil, fmt.Errorf("there are samples for %d values, and %d values", len(opts.Samples), len(y))
	}
	s := detectorState{Clock: newClock(opts.Start, opts.Step), Steps: len(y), Range: opts.rangeOf(y)}
	// A block is the stretch whose greatest departure is one draw of what the series does.
	block := max(leastBlock, int(s.Clock.steps(day)))
	if s.Clock.Step == 0 {
		block = max(leastBlock, len(y)/14)
	}
	if inner, _ := series.Trim(y); series.Count(y) < 28 || len(inner) < 2*block {
		return nil, fmt.Errorf("%w: finding incidents needs two days of history, and 28 values", forecast.ErrTooShort)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	opts.Lambda = nil
	outer := state{Clock: s.Clock}
	room := newScratch()
	defer room.close()
	h, err := outer.prepare(room, y, &opts, false)
	if err != nil {
		return nil, err
	}
	s.Transform, s.Streak = outer.Transform, fitStreak(room, h.values, block)
	// A fall is ordinary only where falls have kept coming.
	raw := h.values
	if r, unwrapped := findResets(h); len(r.Latest) >= 2 {
		s.Resets, h.values, h.zero = &r, unwrapped, math.NaN()
	}

	n := newNormal(&s, rules)
	n.Block = block
	n.Positive = !slices.ContainsFunc(y, func(v float64) bool { return v < 0 })
	f := normalFit{normal: n, history: h, raw: raw, zero: s.Transform.apply(0), factor: math.Pow(sensitivityStep, -float64(rules.Sensitivity))}
	s.Normal = n
	var last Verdict
	s.Watch, last = f.fit(&opts)
	s.record(last, h.values[len(y)-1])
	return &Detector{s}, nil
}

func newNormal(s *detectorState, rules DetectorOptions) *normal {
	n := &normal{
		Watched:     [2]bool{below: rules.Direction != Up, above: rules.Direction != Down},
		LeastChange: rules.MinChange / s.Transform.Unit.Scale, LeastShare: rules.MinRelativeChange,
		Accept: rules.AcceptSteps,
		Linger: max(2, int(s.Clock.steps(linger.Milliseconds()))),
	}
	// Three lingers, but on coarse data no longer than an incident is young.
	n.Echo = max(1, min(3*n.Linger, int(s.Clock.steps(young.Milliseconds()))))
	n.Young = float64(n.Linger) * float64(young) / float64(linger)
	if n.Accept == 0 {
		n.Accept = max(12, int(s.Clock.steps(6*hour)))
	}
	return n
}

// normalFit learns a normal from a history whose seasons are known.
type normalFit struct {
	*normal
	*history
	raw     []float64 // the values with their resets
	zero    float64   // the data's own, among those
	factor  float64   // of the thresholds, by the sensitivity
	moments []moment
	grain   float64 // the least difference between two values
	// spikeLimit is how far from the quickest mean the slow ones take a value to be, at most.
	spikeLimit float64
}

// fit completes the normal, and returns the watch after the last step with its verdict on that.
// It judges its own history, and learns again without the incidents that it finds.
func (f *normalFit) fit(opts *Options) (w watch, last Verdict) {
	count := float64(series.Count(f.values))
	for f.Scales = 1; f.Scales < mostScales && spanOf(f.Scales) <= min(float64(f.Block), count/8); {
		f.Scales++
	}
	f.grain, f.Scatter = grainOf(f.values), f.scatter()
	f.Seasons, f.shapes = fitSeasons(f.history, opts)
	remainder := f.remainder()
	f.Slope = lastingSlope(f.scratch, remainder, f.values)
	f.spikeLimit = 2 * spikeLimit(remainder)
	f.moments = reuse(&f.scratch.moments, len(f.values))
	departures := f.departures(f.values)
	f.learn(departures, departures, nil)

	ordinary, troubled := f.scratch.clone(f.values), make([]bool, f.blockOf(0)+1)
	for i, v := range f.values {
		at := f.moments[i]
		var expected *forecast.Point
		if i == len(f.values)-1 {
			expected = &last.Expected
		}
		last.Size = w.observe(f.normal, &at, v, expected)
		if last.Size != 0 {
			ordinary[i] = math.NaN()
		}
		if math.Abs(last.Size) >= clearSize {
			troubled[f.blockOf(i)] = true
		}
	}
	if slices.Contains(troubled, true) {
		f.learn(departures, f.departures(ordinary), troubled)
	}
	return w, last
}

// learn sets the spreads and habits from the ordinary departures. The thresholds are from
// all of them, on the days that were not troubled.
func (f *normalFit) learn(all, ordinary [][]float64, troubled []bool) {
	f.fitMoments(ordinary)
	f.fitHabits(ordinary)
	tails := make([]peakTail, f.Scales)
	for scale := range tails {
		tails[scale] = f.tail(all[scale], scale)
	}
	peaks := f.peaks(all)
	if kept := calm(peaks, troubled); len(kept) < len(peaks) {
		// A slow mean carries an incident into the days after it.
		without := f.peaks(ordinary)
		for b := range peaks {
			copy(peaks[b][referenceGap:], without[b][referenceGap:])
		}
		peaks = calm(peaks, troubled)
	}
	f.setThresholds(peaks, tails)
}

// blockOf counts whole blocks back from the end. The steps before the first of them join it.
func (f *normalFit) blockOf(step int) int {
	return min((len(f.values)-1-step)/f.Block, max(2, len(f.values)/f.Block)-1)
}

// stepsOf returns the first step of a block, and the one after its last.
func (f *normalFit) stepsOf(block int) (from, to int) {
	to = len(f.values) - block*f.Block
	if block == f.blockOf(0) {
		return 0, to
	}
	return to - f.Block, to
}

// lastingSlope is that of a trend which fills the whole series, or 0.
func lastingSlope(room *scratch, remainder, whole []float64) float64 {
	rough := measureRoughness(room, remainder, whole)
	blocks := make(pyramid, len(rough)+1)
	for i, v := range remainder {
		blocks.observe(i, v)
	}
	for k := range blocks {
		if t := blocks.run(k, rough); math.IsInf(t.life, 1) {
			return t.slope
		}
	}
	return 0
}

// grainOf is the least change between neighbouring values: 1 for counts, and 0.1 for
// readings to one decimal. A departure of one such unit is never an incident.
func grainOf(y []float64) float64 {
	grain := math.Inf(1)
	for i := 1; i < len(y); i++ {
		if change := math.Abs(y[i] - y[i-1]); change > 1e3*tiny && change < grain {
			grain = change
		}
	}
	if math.IsInf(grain, 1) {
		return 0
	}
	return grain
}

// departures returns, for each scale, how far its mean was from its reference at each
// step, in the series' own terms. They are missing where they cannot be told.
func (f *normalFit) departures(values []float64) [][]float64 {
	out := f.scratch.columns(f.Scales, len(f.values))
	var m means
	count := 0
	for i, v := range values {
		at := f.trended(f.shapes[i], i)
		if missing(v) || at.special {
			for _, column := range out {
				column[i] = math.NaN()
			}
			continue
		}
		before := m
		count++
		m.add((v-at.offset)/at.gain, count, f.Scales, f.spikeLimit)
		for scale, column := range out {
			column[i] = at.gain * (m[scale] - before.reference(scale))
			if float64(count) <= spanOf(scale) {
				column[i] = math.NaN()
			}
		}
	}
	return out
}

// fitMoments learns how the departures vary over the day, by the half hour, and over the week, by the quarter day.
func (f *normalFit) fitMoments(departures [][]float64) {
	defer f.scratch.releaseTo(f.scratch.used)
	sizes := func(scale int) []float64 {
		out := f.scratch.zeros(len(f.values))
		for i, v := range departures[min(scale, f.Scales-1)] {
			out[i] = math.Abs(v)
		}
		return out
	}
	cycleOf := func(span int64, bins int) cycle {
		if period := f.clock.steps(span); period >= 2 && float64(len(f.values)) >= leastRounds*period {
			return newCycle(period, bins)
		}
		return cycle{}
	}
	var quick, slow, weekly []float64
	single := sizes(0)
	f.Quick, quick = fitSpread(cycleOf(day, 48), f.history, single)
	f.Slow, slow = fitSpread(cycleOf(day, 48), f.history, sizes(2))
	for i := range single {
		single[i] /= quick[i] + spreadOffset
	}
	f.Weekly, weekly = fitSpread(cycleOf(week, 28), f.history, single)
	for i := range f.moments {
		m := &f.moments[i]
		m.shape, m.zero = f.trended(f.shapes[i], i), f.zero
		if !missing(f.raw[i]) {
			m.zero += f.values[i] - f.raw[i]
		}
		m.setSpreads(quick[i], slow[i], weekly[i])
		single[i] /= weekly[i] + spreadOffset
	}
	// The median block's noise is that of a day without an incident.
	var noises []float64
	for part := range slices.Chunk(single, f.Block) {
		if series.Count(part) > 0 {
			noises = append(noises, series.Mean(part))
		}
	}
	f.Noise = median(noises)
}

// scatter is the furthest that a sample lies from its mean on a usual day, times the thresholds' factor.
func (f *normalFit) scatter() float64 {
	if f.samples == nil {
		return 0
	}
	var sizes []float64
	for i := range scattered(0, len(f.values), 1024) {
		sizes = append(sizes, magnitudes(f.samples(i))...)
	}
	return edgeFactor * f.factor * quantile(sizes, 0.999)
}
