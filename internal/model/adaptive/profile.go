package adaptive

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"
)

// maxBins bounds a profile's size, and with it the cost of a long period.
const maxBins = 336

// season is a repeating shape: a sum of Fourier terms, tabulated over one period.
type season struct {
	Period  float64   // in slots
	Profile []float32 // at evenly spaced phases, from position 0
}

// at reads the profile at a position, between its bins if need be.
func (s *season) at(position int64) float64 {
	bin, frac := locate(position, s.Period, len(s.Profile))
	v := float64(s.Profile[bin])
	if frac > 0 {
		v += frac * (float64(s.Profile[(bin+1)%len(s.Profile)]) - v)
	}
	return v
}

// locate finds the bin at or before a position, and how far it is to the next.
func locate(position int64, period float64, bins int) (int, float64) {
	if n := int64(bins); float64(bins) == period {
		return int((position%n + n) % n), 0
	}
	cycles := float64(position) / period
	x := (cycles - math.Floor(cycles)) * float64(bins)
	bin := min(int(x), bins-1)
	return bin, x - float64(bin)
}

func binCount(period float64) int { return max(2, min(int(period), maxBins)) }

// shape is an estimated season, with the case for it.
type shape struct {
	season
	// evidence is about -ln p under the hypothesis of no season.
	evidence float64
	variance float64 // of the profile
	noise    float64 // of what is left
	terms    float64 // effective number of coefficients
	// repeats is how many times the profile repeats itself within the period.
	repeats int
}

// estimateShape fits a season of one period to y, whose trend is unknown.
func estimateShape(y []float64, positions []int64, period float64) shape {
	window := int(math.Round(period)) * int(math.Ceil(12/period))
	s := shape{season: season{Period: period}}
	bins := make([]int, len(y))
	for i, p := range positions {
		bin, frac := locate(p, period, binCount(period))
		bins[i] = (bin + int(math.Round(frac))) % binCount(period)
	}
	// The trend is found again once the season is out of its way.
	rough := binMedians(subtract(y, baseline(y, window)), bins, binCount(period))
	adjusted := make([]float64, len(y))
	for i, v := range y {
		adjusted[i] = v - rough[bins[i]]
	}
	rest := subtract(adjusted, baseline(adjusted, window))
	if float64(len(y)) < 3*float64(len(rough)) {
		// Two values have no majority, so a spike must be told from its neighbours.
		rough = runningMedian(rough, min(1, len(rough)/12))
		for i, v := range y {
			adjusted[i] = v - rough[bins[i]]
		}
		rest = subtract(adjusted, baseline(adjusted, window))
	}
	limit := outlierLimit(rest, 3.5)
	shift, count := make([]float64, len(rough)), make([]float64, len(rough))
	for i, r := range rest {
		if rest[i] = clamp(r, limit); !missing(r) {
			shift[bins[i]] += rest[i]
			count[bins[i]]++
		}
	}
	for b := range rough {
		shift[b] /= max(count[b], 1)
		rough[b] += shift[b]
	}
	observed := 0.0
	for i, r := range rest {
		if rest[i] = 0; !missing(r) {
			rest[i] = r - shift[bins[i]]
			s.noise += rest[i] * rest[i]
			observed++
		}
	}
	s.noise /= max(1, observed-float64(len(rough)))
	s.shrink(rough, rest, observed)
	return s
}

// binMedians folds y. An empty bin lies on the line between its neighbours.
func binMedians(y []float64, bins []int, n int) []float64 {
	start := make([]int, n+1)
	for _, b := range bins {
		start[b+1]++
	}
	groups, all := make([][]float64, n), make([]float64, len(y))
	for b := range groups {
		start[b+1] += start[b]
		groups[b] = all[start[b]:start[b]]
	}
	for i, v := range y {
		if !missing(v) {
			groups[bins[i]] = append(groups[bins[i]], v)
		}
	}
	out := make([]float64, n)
	var filled []int
	for b, group := range groups {
		if len(group) > 0 {
			out[b], filled = median(group), append(filled, b)
		}
	}
	for k, from := range filled {
		to := filled[(k+1)%len(filled)]
		gap := (to-from+n-1)%n + 1
		for step := 1; step < gap; step++ {
			out[(from+step)%n] = out[from] + (out[to]-out[from])*float64(step)/float64(gap)
		}
	}
	return out
}

// shrink weighs each Fourier term of the rough profile against the noise at its
// own frequency, which the periodogram of the rest shows, and keeps what stands out.
func (s *shape) shrink(rough, rest []float64, observed float64) {
	bins := float64(len(rough))
	fft := fourier.NewFFT(len(rough))
	terms := fft.Coefficients(nil, rough)
	terms[0] = 0
	power, size := periodogram(rest, 1)
	for i := range power[1:] {
		power[i+1] += power[i]
	}
	cycles := observed / s.Period
	ratios, proofs := make([]float64, len(terms)), make([]float64, len(terms))
	for k := 1; k < len(terms); k++ {
		// Below the period, the baseline has taken the noise away.
		reach := 0.5 + float64(k)/8
		from := int(max(0.75, float64(k)-reach) / s.Period * size)
		to := min(int((float64(k)+reach)/s.Period*size)+1, len(power)-1)
		from = min(from, to-1)
		kept := max(0.25, 1-1/cycles) // the share of the noise that fitting left
		noise := (power[to]-power[from])/float64(to-from)/observed/kept + tiny*tiny
		noise *= 1 + 0.5/float64(k) // it has also thinned the noise near the first terms
		amplitude := cmplx.Abs(terms[k]) / bins
		ratios[k] = amplitude * amplitude * observed / noise
		// The ratio has an F distribution, with 2 and 2·freedom degrees.
		freedom := max(1, float64(to-from)/size*s.Period*(cycles-1))
		proofs[k] = freedom * math.Log1p(ratios[k]/freedom)
	}
	s.weigh(proofs)
	for k := 1; k < len(terms); k++ {
		// A term is kept on its own strength, or on that of its neighbours.
		around := ratios[max(1, k-1-k/4):min(len(terms), k+2+k/4)]
		company := 0.0
		for _, r := range around {
			company += min(r, 20) / float64(len(around))
		}
		weight := max(0, 1-(1+1.5/math.Sqrt(float64(len(around))))/company)
		if company > 8 || proofs[k] > 6 {
			weight = max(0, 1-1/ratios[k])
		}
		weight = min(weight, max(0, 1-0.3/ratios[k]))
		terms[k] *= complex(weight/bins, 0)
		s.terms += 2 * weight
	}
	s.Profile = make([]float32, len(rough))
	for b, v := range fft.Sequence(nil, terms) {
		s.Profile[b] = float32(v)
		s.variance += v * v / bins
	}
}

// weigh sums up the terms' proofs, each of which is exponential with mean 1 if
// there is no season: the best of the first few, or many together.
func (s *shape) weigh(proofs []float64) {
	sum, strongest := 0.0, 0.0
	for k := 1; k < len(proofs); k++ {
		sum += proofs[k]
		strongest = max(strongest, proofs[k])
		n := float64(k)
		s.evidence = max(s.evidence, proofs[k]-2*math.Log(n))
		if mean := sum / n / 1.25; mean > 1 { // Chernoff's bound, with room for the robust estimates
			s.evidence = max(s.evidence, n*(mean-1-math.Log(mean))-math.Log(n))
		}
	}
	for k := 1; k < len(proofs); k++ {
		if proofs[k] > max(8, strongest/3) || proofs[k] == strongest {
			s.repeats = gcd(s.repeats, k)
		}
	}
}

func gcd(a, b int) int {
	for b > 0 {
		a, b = b, a%b
	}
	return a
}

// periodogram returns the squared magnitudes of the Fourier transform of y, padded
// with zeros to size, which is a power of two and at least pad times its length.
// Element i is for the frequency i/size.
func periodogram(y []float64, pad int) (power []float64, size float64) {
	n := 4
	for n < pad*len(y) {
		n *= 2
	}
	padded := make([]complex128, n)
	for i, v := range y {
		padded[i] = complex(v, 0)
	}
	power = make([]float64, n/2+1)
	for i, c := range fourier.CoefficientsRadix2(padded)[:len(power)] {
		power[i] = real(c)*real(c) + imag(c)*imag(c)
	}
	return power, float64(n)
}
