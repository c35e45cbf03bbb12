package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// direct forecasts the remainder by one regression for each of a few horizons. So
// each horizon is tuned to its own past errors, and a far one costs no more than a near one.
type direct struct {
	Plan     memoryPlan
	Horizons []horizon // ascending
	// Near and Far say how large changes from step to step, and departures from the
	// level, are at each time of the main season. They average 1.
	Near, Far spread
	// RoundLimit bounds the features of the rounds, so that yesterday's incident is not expected again.
	RoundLimit   float64
	Lowest       float64 // the least value of the series
	MostVolatile float64 // the greatest slow volatility at any origin
	// Growth is the power of the horizon by which the band widens past the last one.
	Growth float64
	// Variance is that of the errors one step ahead, on Count values.
	Variance float64
	Count    int
}

// horizon is the model for targets about so many steps past the last value.
type horizon struct {
	Steps        float64
	Coefficients []float64
	Band         band
	Size         float64 // of its errors, on average
}

// startWeights are those of the signs before the errors are seen (tuned). Most is on the slow
// volatility, so that a band follows a lasting change of noise even if the past had none.
var startWeights = signs{0.6, 0.8, 0.2, 1, 2, 0.15, 0.3, 0.3}

// fitDirect returns the regressions, and the memory after the last step.
func fitDirect(h *history, s *seasons) (*direct, *memory) {
	remainder := h.remainder()
	d := &direct{Plan: planMemory(h, remainder, s), Lowest: extent(h.values).Low}
	d.Count = series.Count(remainder)
	near, far := d.fitSpreads(h, remainder)
	r := d.replay(h, remainder, near)
	d.RoundLimit = 3 * quantile(magnitudes(h.scratch.clone(r.examples[0].features[firstRoundFeature])), 0.9)

	for _, v := range r.volatility {
		d.MostVolatile = max(d.MostVolatile, v[2])
	}
	errors := newPastErrors(h, len(r.volatility))
	swings := h.scratch.empty(len(r.volatility) + 1)
	for k, e := range r.examples {
		if k > 0 && len(e.outcome) < 3 {
			d.Horizons = d.Horizons[:k]
			break
		}
		for _, column := range e.features[firstRoundFeature:firstLevelFeature] {
			for i, v := range column {
				column[i] = within(v, -d.RoundLimit, d.RoundLimit)
			}
		}
		at, length := &d.Horizons[k], float64(len(remainder))
		p := priorAt(&d.Plan, at.Steps, length)
		var nearerBand *band
		if k > 0 {
			nearer := &d.Horizons[k-1]
			p.learnFrom(new(priorAt(&d.Plan, nearer.Steps, length)), nearer.Coefficients)
			nearerBand = &nearer.Band
		}
		at.Coefficients = e.regress(h.scratch, &p)

		swings = swings[:len(e.outcome)]
		combine(swings, at.Coefficients, e.features)
		errors.clear()
		var signs signs
		fading := fadingAfter((at.Steps - 1) / lifeInAges)
		for i, step := range e.target {
			shape := &h.shapes[step]
			centre := shape.offset + shape.gain*(e.base[i]+swings[i])
			d.setSigns(&signs, &r.volatility[e.origin[i]], &fading, near[step], far[step], shape.gain*swings[i], centre)
			errors.add(int(step), h.values[step]-centre, &signs)
		}
		at.Size = floats.Norm(errors.sizes, 1) / float64(len(errors.sizes))
		at.Band = fitBand(h.scratch, errors, startWeights, nearerBand)
		if k == 0 {
			d.Variance = floats.Dot(errors.sizes, errors.sizes) / float64(len(errors.sizes))
		}
	}
	// A random walk's band widens with the root of the horizon, and none is taken to stop widening.
	d.Growth = 0.5
	if last := len(d.Horizons) - 1; last > 0 {
		a, b := &d.Horizons[max(0, last-2)], &d.Horizons[last]
		d.Growth = within(math.Log((b.Size+tiny)/(a.Size+tiny))/math.Log(b.Steps/a.Steps), 0.1, 0.5)
	}
	return d, r.memory
}

// observe gives a memory the remainder of the next step.
func (d *direct) observe(m *memory, clock *clock, position int64, s shape, remainder float64) {
	m.observe(&d.Plan, observation{remainder, s.gain, d.Near.at(clock, position), d.cell(clock, position)})
}

// cell is that of a position among the cells of the remembered rounds.
func (d *direct) cell(clock *clock, position int64) int64 {
	if d.Plan.Cycle.Bins == 0 {
		return 0
	}
	return int64(math.Floor(d.Plan.Cycle.place(clock, position)))
}

func (d *direct) limitRounds(f *features) {
	for j := firstRoundFeature; j < firstLevelFeature; j++ {
		f[j] = within(f[j], -d.RoundLimit, d.RoundLimit)
	}
}

// recentVolatility is the size of recent changes, as it would be at an average time of day.
func (m *memory) recentVolatility() (recent [len(volSpans)]float64) {
	for k, v := range m.Volatility {
		recent[k] = v.Size / (v.Usual + leastSpread)
	}
	return recent
}

// fading holds the shares by which the volatilities move towards the slowest.
type fading [len(volSpans)]float64

// fadingAfter moves each halfway once as many steps have passed as it spans.
// Without it, one rare error a minute ago could triple tomorrow's bound.
func fadingAfter(steps float64) (f fading) {
	for k, span := range volSpans {
		f[k] = steps / (steps + span)
	}
	return f
}

// setSigns gathers what may tell the size of an error. swing is the forecast's distance from the base.
func (d *direct) setSigns(s *signs, recent *[len(volSpans)]float64, f *fading, near, far, swing, centre float64) {
	slow := recent[2]
	quick, middle := mix(recent[0], slow, f[0]), mix(recent[1], slow, f[1])
	// The past errors cannot say what noise beyond all of theirs does, so the whole band grows with it.
	steady := within(slow/(d.MostVolatile+tiny), 1, math.Inf(1))
	s[0], s[1] = steady, steady*far
	s[2], s[3], s[4], s[5] = quick*near, middle*near, slow*far, quick
	s[6], s[7] = math.Abs(swing), within(centre-d.Lowest, 0, math.Inf(1))
}

// forecast is that of a target so many steps past the memory's last one.
func (d *direct) forecast(o *origin, clock *clock, position int64, s shape, ahead int, t tail) forecast.Point {
	h := float64(ahead + o.Missed)
	k := slices.IndexFunc(d.Horizons, func(at horizon) bool { return at.Steps >= h })
	last := &d.Horizons[len(d.Horizons)-1]
	a, b, share, widening := last, last, 0.0, 1.0
	if k < 0 {
		widening = math.Pow(h/last.Steps, d.Growth)
	} else if k == 0 {
		a, b = &d.Horizons[0], &d.Horizons[0]
	} else {
		a, b = &d.Horizons[k-1], &d.Horizons[k]
		share = math.Log(h/a.Steps) / math.Log(b.Steps/a.Steps)
	}
	o.aimAt(h, d.cell(clock, position))
	d.limitRounds(&o.features)
	var swing float64
	for j, coefficient := range a.Coefficients {
		swing += mix(coefficient, b.Coefficients[j], share) * o.features[j]
	}
	centre := s.offset + s.gain*(o.base+swing)

	recent, near, far := o.recentVolatility(), d.Near.at(clock, position), d.Far.at(clock, position)
	var signs signs
	d.setSigns(&signs, &recent, new(fadingAfter((h-1)/lifeInAges)), near, far, s.gain*swing, centre)
	down := widening * mix(a.Band.Lower.reach(&signs, t), b.Band.Lower.reach(&signs, t), share)
	up := widening * mix(a.Band.Upper.reach(&signs, t), b.Band.Upper.reach(&signs, t), share)

	// No forecast is surer than one for a single step will be by then, when a lull or a burst has passed.
	d.setSigns(&signs, &recent, new(fadingAfter(h-1)), near, far, s.gain*swing, centre)
	first := &d.Horizons[0].Band
	return forecast.Point{Mean: centre, Lower: centre - max(down, first.Lower.reach(&signs, t)), Upper: centre + max(up, first.Upper.reach(&signs, t))}
}
