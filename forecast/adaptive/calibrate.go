package adaptive

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// pastErrors are how far values were above their forecasts, in the order of time, with the signs at each.
type pastErrors struct {
	sizes []float64
	signs [][]float64 // a column for each
	// Where a value is a mean, up to each of its raw samples stand for it: more if there are few values.
	samples func(step int) []float64
	each    int
	// limit bounds the size of an error, for all but the quantiles. It is kept from one horizon to
	// the next, as errors do not shrink with distance, though rare events may miss one horizon's sample.
	limit float64
}

func newPastErrors(h *history, count int) *pastErrors {
	p := &pastErrors{samples: h.samples, each: 1 + 512/max(1, count)}
	all := columns(len(signs{})+1, count)
	for j := range all {
		all[j] = all[j][:0]
	}
	p.sizes, p.signs = all[0], all[1:]
	return p
}

// clear forgets the errors, and keeps their room and their limit.
func (p *pastErrors) clear() {
	p.sizes = p.sizes[:0]
	for j, column := range p.signs {
		p.signs[j] = column[:0]
	}
}

// add notes the error of a step.
func (p *pastErrors) add(step int, size float64, s signs) {
	departures := []float64{0}
	if p.samples != nil {
		if raw := p.samples(step); len(raw) > 0 {
			departures = raw[:min(len(raw), p.each)]
		}
	}
	for _, departure := range departures {
		p.sizes = append(p.sizes, size+departure)
		for j, v := range s {
			p.signs[j] = append(p.signs[j], v)
		}
	}
}

// How a band is fitted, all tuned.
const (
	// assumedCount is how many errors beyond a quantile the assumed one is worth.
	assumedCount = 1
	// nearerShare is that of the nearer horizon's quantiles in the assumed ones. The rest is Student's t.
	nearerShare = 0.7
	// otherSideShare is how much an error on one side says about the scale of the other.
	otherSideShare = 0.2
	// Each round of fitting the weights needs so many independent errors, up to mostRounds.
	errorsPerRound, mostRounds = 5, 8
)

// fitBand calibrates a band on past errors, which are in the order of time. start weighs
// the signs before the errors are seen. nearer is the band of the horizon before, or nil.
func fitBand(errors *pastErrors, start signs, nearer *band) band {
	n := len(errors.sizes)
	scratch := columns(3, n)
	for i, e := range errors.sizes {
		scratch[0][i] = math.Abs(e)
	}
	f := bandFit{pastErrors: errors, wanted: scratch[0], scales: scratch[1], ratios: scratch[2], beyond: make([]weighted, 0, n)}
	for j, column := range errors.signs {
		f.totals[j] = floats.Sum(column)
	}
	// The few largest errors say where the tail is, but must not choose the weights.
	f.limit = max(f.limit, 2*quantile(scratch[0], within(1-2/float64(n), 0.75, 0.99))+tiny)
	f.samples = f.independentSamples()

	student := studentQuantiles[max(2, min(n-1, len(studentQuantiles)-1))]
	assumed := band{side{Quantiles: student}, side{Quantiles: student}}
	if nearer != nil {
		for k := range student {
			assumed.Lower.Quantiles[k] = mix(student[k], nearer.Lower.Quantiles[k], nearerShare)
			assumed.Upper.Quantiles[k] = mix(student[k], nearer.Upper.Quantiles[k], nearerShare)
		}
	}
	return band{f.side(-1, start, &assumed.Lower), f.side(1, start, &assumed.Upper)}
}

type bandFit struct {
	*pastErrors
	totals  signs
	samples float64 // how many independent errors they are worth

	wanted, scales, ratios []float64 // scratch
	beyond                 []weighted
}

// independentSamples discounts the errors by the correlation of each with the next.
func (f *bandFit) independentSamples() float64 {
	var sum, squares, products, last float64
	for _, e := range f.sizes {
		e = within(e, -f.limit, f.limit)
		sum, squares, products = sum+e, squares+e*e, products+e*last
		last = e
	}
	n := float64(len(f.sizes))
	correlation := within((products-sum*sum/n)/(squares-sum*sum/n+tiny*tiny), 0, 1)
	return max(min(n, 3), n*(1-correlation)/(1+correlation))
}

// side fits the side that lies in a direction, 1 or -1. Where few errors lie beyond
// a quantile, that of assumed stands in for them.
func (f *bandFit) side(direction float64, start signs, assumed *side) side {
	s := side{Weights: f.weights(direction, start)}
	combine(f.scales, s.Weights[:], f.signs)
	floats.AddConst(tiny*tiny, f.scales)
	sample := f.ratios[:0]
	for i := range scattered(0, len(f.scales), 63) {
		sample = append(sample, f.scales[i])
	}
	heaviest := median(sample)
	var total, typical float64
	// An error counts by its scale, as a bound's loss does, so that a solar roof's nights do
	// not set its days' tails. It counts for no more than a usual one, or an incident would.
	beyond := f.beyond[:0]
	for i, e := range f.sizes {
		weight := within(f.scales[i], 0, heaviest)
		total += weight
		typical += within(math.Abs(e), 0, f.limit) * weight / f.scales[i]
		if direction*e > 0 {
			beyond = append(beyond, weighted{direction * e / f.scales[i], weight})
		}
	}
	typical = typical/total + tiny*tiny
	tameIncident(beyond)

	var inner float64
	for k, share := range tails {
		seen := upperQuantile(&beyond, share*total) / typical
		count := f.samples * share
		s.Quantiles[k] = max(inner, mix(assumed.Quantiles[k], seen, count/(count+assumedCount)))
		inner = s.Quantiles[k]
	}
	// The scale becomes the mean size of an error. These errors are those of a model
	// that was fitted to them, so the next ones will be larger.
	floats.Scale(typical*(1+1/math.Sqrt(f.samples)), s.Weights[:])
	return s
}

// weights regresses the errors in a direction on the signs, by the EM algorithm for a
// Poisson regression whose weights cannot be negative. It is stopped early, which keeps
// the weights near their start where the errors say little.
func (f *bandFit) weights(direction float64, start signs) (weights signs) {
	n := float64(len(f.sizes))
	var events, squares float64
	for i, e := range f.sizes {
		f.wanted[i] = within(math.Abs(e), tiny, f.limit)
		if e*direction < 0 {
			f.wanted[i] *= otherSideShare
		}
		events += f.wanted[i]
		squares += f.wanted[i] * f.wanted[i]
	}
	for j, total := range f.totals {
		if total > tiny*n {
			weights[j] = start[j] * n / total
		}
	}
	// Errors that are nearly all 0 are worth no more than the few that are not.
	worth := min(f.samples, events*events/squares)
	for range int(min(mostRounds, worth/errorsPerRound)) {
		combine(f.scales, weights[:], f.signs)
		floats.AddConst(tiny*tiny, f.scales)
		floats.DivTo(f.ratios, f.wanted, f.scales)
		overall := events / floats.Sum(f.scales)
		for j, total := range f.totals {
			// Steps of twice the usual length take half as many rounds.
			step := floats.Dot(f.ratios, f.signs[j]) / (total + tiny*tiny) / overall
			weights[j] *= overall * step * step
		}
	}
	return weights
}

// studentQuantiles holds Student's quantiles at the tails, by the degrees of freedom. With 6,
// its mean absolute value is 1/1.1, so they are in units of an error's mean size.
var studentQuantiles = func() (table [7][len(tails)]float64) {
	for freedom := 2; freedom < len(table); freedom++ {
		for k, share := range tails {
			table[freedom][k] = distuv.StudentsT{Sigma: 1, Nu: float64(freedom)}.Quantile(1-share) * 1.1
		}
	}
	return table
}()

type weighted struct{ value, weight float64 }

// tameIncident cuts the greatest of some errors, which are in the order of time, to the
// greatest that came at another time. One incident is an accident, and not the tail.
func tameIncident(errors []weighted) {
	var worst int
	for i, e := range errors {
		if e.value > errors[worst].value {
			worst = i
		}
	}
	var elsewhere float64
	for i, e := range errors {
		if 8*max(i-worst, worst-i) > len(errors) && e.value > elsewhere {
			elsewhere = e.value
		}
	}
	for i := range errors {
		errors[i].value = within(errors[i].value, 0, elsewhere)
	}
}

// upperQuantile finds the value that so much weight lies above, or 0 if there is not that
// much. It partitions as nth does, and leaves only the values from that one up.
func upperQuantile(values *[]weighted, above float64) float64 {
	all := *values
	for lo, hi := 0, len(all); lo < hi; {
		// Afterwards all[lo:greater] are above the pivot, and all[less:hi] below it.
		pivot, greater, less := all[(lo+hi)/2].value, lo, hi
		var weightAbove, weightAt float64
		for i := lo; i < less; {
			switch w := all[i]; {
			case w.value > pivot:
				weightAbove += w.weight
				all[i], all[greater] = all[greater], w
				greater++
				i++
			case w.value < pivot:
				less--
				all[i], all[less] = all[less], w
			default:
				weightAt += w.weight
				i++
			}
		}
		switch {
		case weightAbove > above:
			hi = greater
		case weightAbove+weightAt > above:
			*values = all[:less]
			return pivot
		default:
			above -= weightAbove + weightAt
			lo = less
		}
	}
	return 0
}
