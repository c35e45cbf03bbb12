package adaptive

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// pastErrors are how far values were above their forecasts, in the order of time, with the signs at each.
type pastErrors struct {
	sizes []float64
	signs []float64 // those of one error after another
	// Where a value is a mean, up to each of its raw samples stand for it: more if there are few values.
	samples func(step int) []float64
	each    int
	// limit bounds the size of an error, for all but the quantiles. It is kept from one horizon to
	// the next, as errors do not shrink with distance, though rare events may miss one horizon's sample.
	limit float64
}

func newPastErrors(h *history, count int) *pastErrors {
	p := &pastErrors{samples: h.samples, each: 1 + 512/max(1, count)}
	p.sizes, p.signs = h.scratch.empty(count), h.scratch.empty(count*len(signs{}))
	return p
}

// clear forgets the errors, and keeps their room and their limit.
func (p *pastErrors) clear() { p.sizes, p.signs = p.sizes[:0], p.signs[:0] }

func (p *pastErrors) signsOf(i int) *signs { return (*signs)(p.signs[i*len(signs{}):]) }

// add notes the error of a step.
func (p *pastErrors) add(step int, size float64, s *signs) {
	departures := []float64{0}
	if p.samples != nil {
		if raw := p.samples(step); len(raw) > 0 {
			departures = raw[:min(len(raw), p.each)]
		}
	}
	for _, departure := range departures {
		p.sizes = append(p.sizes, size+departure)
		p.signs = append(p.signs, s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7])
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
func fitBand(room *scratch, errors *pastErrors, start signs, nearer *band) band {
	defer room.releaseTo(room.used)
	n := len(errors.sizes)
	f := bandFit{pastErrors: errors, wanted: room.zeros(n), scales: room.zeros(n), ratios: room.zeros(n)}
	f.beyond = reuse(&room.beyond, n)
	f.totals = weightedSums(errors.signs, room.repeat(1, n))
	// The few largest errors say where the tail is, but must not choose the weights.
	f.limit = max(f.limit, 2*quantile(magnitudes(room.clone(errors.sizes)), within(1-2/float64(n), 0.75, 0.99))+tiny)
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
	for i := range f.scales {
		f.scales[i] = s.Weights.dot(f.signsOf(i)) + tiny*tiny
	}
	sample := f.ratios[:0]
	for i := range scattered(0, len(f.scales), 63) {
		sample = append(sample, f.scales[i])
	}
	heaviest := median(sample)
	var total, typical float64
	// An error counts by its scale, as a bound's loss does, so that a solar roof's nights do
	// not set its days' tails. It counts for no more than a usual one, or an incident would.
	beyond, count := f.beyond, 0
	for i, e := range f.sizes {
		weight, ratio := min(f.scales[i], heaviest), 1/f.scales[i]
		total += weight
		typical += within(math.Abs(e), 0, f.limit) * weight * ratio
		beyond[count] = weighted{direction * e * ratio, weight}
		count += oneIf(direction*e > 0)
	}
	beyond = beyond[:count]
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
	shares := [2]float64{1, otherSideShare}
	for i, e := range f.sizes {
		wanted := within(math.Abs(e), tiny, f.limit) * shares[oneIf(e*direction < 0)]
		f.wanted[i] = wanted
		events += wanted
		squares += wanted * wanted
	}
	for j, total := range f.totals {
		if total > tiny*n {
			weights[j] = start[j] * n / total
		}
	}
	// Errors that are nearly all 0 are worth no more than the few that are not.
	worth := min(f.samples, events*events/squares)
	for range int(min(mostRounds, worth/errorsPerRound)) {
		setRatios(f.ratios, f.wanted, f.signs, &weights)
		sums := weightedSums(f.signs, f.ratios)
		overall := events / (weights.dot(&f.totals) + n*tiny*tiny)
		for j, total := range f.totals {
			// Steps of twice the usual length take half as many rounds.
			step := sums[j] / (total + tiny*tiny) / overall
			weights[j] *= overall * step * step
		}
	}
	return weights
}

// setRatios divides each error's wanted scale by the one that the weights give to its signs.
func setRatios(ratios, wanted, all []float64, weights *signs) {
	w0, w1, w2, w3, w4, w5, w6, w7 := weights[0], weights[1], weights[2], weights[3], weights[4], weights[5], weights[6], weights[7]
	for i, want := range wanted[:len(ratios)] {
		s := (*signs)(all[8*i : 8*i+8])
		ratios[i] = want / (w0*s[0] + w1*s[1] + (w2*s[2] + w3*s[3]) + (w4*s[4] + w5*s[5] + (w6*s[6] + w7*s[7])) + tiny*tiny)
	}
}

// weightedSums adds up the errors' signs, each times its ratio. This and setRatios are a fit's
// innermost loops. They use variables, and four sums at a time, so that those stay in registers.
func weightedSums(all, ratios []float64) (sums signs) {
	for first := 0; first < len(sums); first += 4 {
		var a, b, c, d float64
		for i, ratio := range ratios {
			s := all[8*i+first : 8*i+first+4]
			a, b, c, d = a+ratio*s[0], b+ratio*s[1], c+ratio*s[2], d+ratio*s[3]
		}
		sums[first], sums[first+1], sums[first+2], sums[first+3] = a, b, c, d
	}
	return sums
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
		pivot := all[(lo+hi)/2].value
		greater := lo + moveAbove(all[lo:hi], pivot)
		weightAbove := totalWeight(all[lo:greater])
		if weightAbove > above {
			hi = greater
			continue
		}
		less := greater + moveAbove(all[greater:hi], math.Nextafter(pivot, math.Inf(-1)))
		weightFrom := weightAbove + totalWeight(all[greater:less])
		if weightFrom > above || less == greater {
			*values = all[:less]
			return pivot
		}
		above -= weightFrom
		lo = less
	}
	return 0
}

// moveAbove moves the values above a limit to the front, and counts them.
func moveAbove(values []weighted, limit float64) (count int) {
	for i, w := range values {
		values[i] = values[count]
		values[count] = w
		count += oneIf(w.value > limit)
	}
	return count
}

func totalWeight(values []weighted) (total float64) {
	for _, w := range values {
		total += w.weight
	}
	return total
}
