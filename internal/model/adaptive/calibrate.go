package adaptive

import (
	"math"
	"math/bits"
	"slices"
)

// growthDoubt widens the growth of the band, for what a window cannot show: that the
// model is the right one, and that the series stays as it was.
const growthDoubt = 1.3

// warmUp is how many slots a filter needs before its errors are typical.
const warmUp = 3 * blocks

// warmUp is how many of n slots pass before the filter's errors count.
func (f *filter) warmUp(n int) int { return min(max(len(f.Lags.Ring), warmUp), n/3) }

// trial is the error of a past forecast from the slot origin, for the slot target.
type trial struct {
	origin, target int
	err            float64
}

// calibrate runs the filter through the data, and fits the band to the errors that
// it makes on slots that it has not seen. The coefficients, terms in number, have
// seen them, for which the errors are scaled up.
func (m *Model) calibrate(d Data, z []float64, terms float64) {
	const origins = 128
	f, n := &m.Filter, len(z)
	warm := f.warmUp(n)
	predicted := slices.Repeat([]float64{math.NaN()}, n)
	trials := make([][]trial, bits.Len(uint(max(1, min(n/4, 512))))) // by steps of 1, 2, 4 and so on
	path := make([]float64, 1<<(len(trials)-1))
	var scratch []float64
	var steps []int
	stride, origin := max(1, (n-warm)/origins)|1, warm
	for t, v := range z {
		if t >= origin && f.Missed == f.Gap && !missing(v) {
			origin = t + stride
			ahead := path[:min(len(path), n-t)]
			scratch = f.path(ahead, func(step int) int64 { return d.Positions[t+step] }, scratch)
			for k := 0; 1<<k <= len(ahead); k++ {
				// Steps just below 2^k stand in for it, to have more errors to go by.
				for h := 1<<k - 1; h >= 3<<k>>2; h -= max(1, 1<<k>>4) {
					if !missing(z[t+h]) {
						trials[k] = append(trials[k], trial{t, t + h, z[t+h] - ahead[h]})
					}
				}
			}
		}
		current, before := f.current(), f.Steps
		if p, _ := f.observe(v, d.Positions[t]); t >= warm && current && !missing(v) {
			predicted[t] = p
		}
		if f.Steps > before {
			steps = append(steps, t)
		}
	}
	m.fitSides(d, predicted, terms)
	m.fitGrowth(trials, steps, n)
}

// fitGrowth sets how the band widens. steps are the slots at which the level moved.
func (m *Model) fitGrowth(trials [][]trial, steps []int, n int) {
	f := &m.Filter
	episodes := 0
	for i, t := range steps {
		if i == 0 || t-steps[i-1] > 2*warmUp {
			episodes++
		}
	}
	errors := make([][]float64, len(trials))
	for k, list := range trials {
		for _, t := range list {
			// A single change of level says nothing about the next.
			if episodes != 1 || t.target < steps[0]-2*lasting || t.origin > steps[len(steps)-1]+warmUp {
				errors[k] = append(errors[k], t.err)
			}
		}
	}
	inflation := growthDoubt
	if len(f.Seasons) > 0 {
		// A profile soaks up part of the slow noise of each cycle that it was fitted to.
		cycles := max(2, float64(n)/f.Seasons[len(f.Seasons)-1].Period)
		inflation *= (cycles + 1) / (cycles - 1)
	}
	m.Growth = measureGrowth(errors, f.Lags.gains(len(errors), f.Sigma), inflation)
	m.Growth.Least, m.Growth.Most = f.Sigma*f.Sigma/float64(n), math.MaxFloat64
	if span := f.Trend.Rises.High + f.Trend.Falls.High; len(steps) > 0 {
		m.Growth.Most = span * span / 4 // as its path does, such a series keeps to its range
	}
}

// fitSides sets the gauges and the one-step band from the forecasts of past slots.
func (m *Model) fitSides(d Data, predicted []float64, terms float64) {
	var sizes []float64
	var height float64
	positive := m.Transform.Lambda == 1
	for t, p := range predicted {
		if s := d.Slots[t]; !missing(p) {
			sizes, height, positive = append(sizes, m.errorSize(s, p)), height+s.Y, positive && s.Y >= 0
		}
	}
	n := float64(len(sizes))
	if m.Observations, m.Terms = len(sizes), terms; n == 0 {
		return
	}
	if positive {
		m.Height = height / n
	}
	m.Ceiling = 2 * max(m.Filter.Limit, nth(slices.Clone(sizes), max(0, int(0.99*n)-2)))
	var mean float64
	for _, size := range sizes {
		mean += min(size, m.Ceiling) / n
	}
	m.Gauges, m.Typical = gauges{mean, mean, mean, mean}, max(mean/2, median(slices.Clone(sizes)))
	records := make([]record, 0, len(sizes))
	k := 0
	for t, p := range predicted {
		if missing(p) {
			continue
		}
		g, raw := m.gaugesFor(m.Gauges, p), d.Slots[t].Raw
		if len(raw) == 0 {
			records = append(records, record{m.Transform.apply(d.Slots[t].Y) - p, g})
		}
		for _, v := range raw {
			records = append(records, record{m.Transform.apply(v) - p, g})
		}
		m.Gauges.observe(min(sizes[k], m.Ceiling))
		k++
	}
	share := min(terms/float64(len(predicted)), 0.6)
	m.Lower, m.Upper = chooseSides(records, len(sizes), math.Sqrt((1+share)/(1-share)), m.Height > 0)
}
