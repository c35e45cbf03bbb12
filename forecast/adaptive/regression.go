package adaptive

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
)

// examples are forecasts that could have been made in the past, with their outcomes.
// Each field is a column, with a value for each example.
type examples struct {
	features [][]float64
	base     []float64 // the origin's
	outcome  []float64 // the remainder at the target, less the base
	gain     []float64 // the target's, which turns an error in the remainder into one in the series
	target   []int32
	origin   []int32 // among the origins of the replay
}

// newExamples returns n examples of zeros.
func newExamples(room *scratch, features, n int) *examples {
	all := room.columns(features+3, n)
	return &examples{all[3:], all[0], all[1], all[2], make([]int32, n), make([]int32, n)}
}

// truncate keeps the first n examples.
func (e *examples) truncate(n int) {
	for j, column := range e.features {
		e.features[j] = column[:n]
	}
	e.base, e.outcome, e.gain = e.base[:n], e.outcome[:n], e.gain[:n]
	e.target, e.origin = e.target[:n], e.origin[:n]
}

// combine sets sum to the columns times their weights.
func combine(sum, weights []float64, columns [][]float64) {
	clear(sum)
	for j, column := range columns {
		if weights[j] != 0 {
			floats.AddScaled(sum, weights[j], column)
		}
	}
}

// multiply is floats.MulTo, at twice its speed.
func multiply(products, a, b []float64) {
	a, b = a[:len(products)], b[:len(products)]
	i := 0
	for ; i+4 <= len(products); i += 4 {
		p, x, y := products[i:i+4], a[i:i+4], b[i:i+4]
		p[0], p[1], p[2], p[3] = x[0]*y[0], x[1]*y[1], x[2]*y[2], x[3]*y[3]
	}
	for ; i < len(products); i++ {
		products[i] = a[i] * b[i]
	}
}

// prior is what is assumed of the coefficients at one horizon before the data speak.
type prior struct {
	mean, deviation features
	// samples is how many independent cases of each feature the series holds.
	samples features
}

// priorAt assumes that a swing which has lasted for some time goes on for about twice as
// long, and that a part of the last rounds' departures from the profile comes again. The
// figures are tuned.
func priorAt(plan *memoryPlan, h, length float64) prior {
	var p prior
	// A feature that changes only over a span has one independent case in each.
	set := func(i int, mean, deviation, span float64) {
		p.mean[i], p.deviation[i], p.samples[i] = mean, deviation, length/min(span, h)
	}
	lasting := func(span float64) float64 { return 1 / (1 + h/(2*span)) }
	for k := range lags {
		set(k, 0, min(1, 4/h), 1)
	}
	p.mean[0] = lasting(0.5)
	quarterRound := plan.Cycle.Period/4 + 1
	for k, recurring := range [len(cycleGains)]float64{0.25, 0.5} {
		set(firstRoundFeature+2*k, recurring, 0.5, quarterRound)
		set(firstRoundFeature+2*k+1, -recurring*lasting(quarterRound), 0.5, quarterRound)
	}
	for k, span := range plan.Spans[:len(plan.Spans)-1] {
		set(firstLevelFeature+k, lasting(span), 0.3, span)
	}
	return p
}

// learnFrom moves the prior by part of what a nearer horizon, which has more
// independent cases, found beyond its own prior.
func (p *prior) learnFrom(nearer *prior, coefficients []float64) {
	for j := firstRoundFeature; j < len(coefficients); j++ {
		surprise := 0.75 * (coefficients[j] - nearer.mean[j]) // tuned
		if j >= firstLevelFeature {
			p.mean[j] += surprise * p.mean[j] / nearer.mean[j]
		} else if (j-firstRoundFeature)%2 == 0 {
			p.mean[j] += surprise
		}
	}
}

// regress finds the coefficients that make the absolute errors small, by reweighted
// least squares with a ridge towards the prior.
func (e *examples) regress(room *scratch, p *prior) []float64 {
	defer room.releaseTo(room.used)
	n, count := len(e.features), float64(len(e.outcome))
	b := append([]float64(nil), p.mean[:n]...)
	weights, weighted := room.zeros(len(e.outcome)), room.zeros(len(e.outcome))
	normal, right := room.zeros(n*n), room.zeros(n)
	var sizeBefore float64
	for range 2 { // more rounds change no score
		combine(weights, b, e.features)
		for i, swing := range weights {
			weights[i] = e.gain[i] * math.Abs(e.outcome[i]-swing)
		}
		size := sumOf(weights) / count
		if size < tiny {
			break
		}
		// A few examples are fitted too well for their errors to show the noise.
		size = max(size, sizeBefore*(1-count/(count+4*float64(n))))
		sizeBefore = max(sizeBefore, size)
		// Huber's weights: an error of over half the usual size counts by its size, not by its square.
		for i, miss := range weights {
			recency := 0.4 + 1.2*float64(i)/count // tuned; it averages 1
			weights[i] = recency * e.gain[i] * e.gain[i] / max(miss, size/2)
		}
		for j, column := range e.features {
			multiply(weighted, weights, column)
			for k := j; k < n; k++ {
				normal[j*n+k] = floats.Dot(weighted, e.features[k])
			}
			overlap := max(1, count/p.samples[j])
			ridge := size*overlap/(p.deviation[j]*p.deviation[j]) + 1e-9*normal[j*n+j]
			normal[j*n+j] += ridge
			right[j] = floats.Dot(weighted, e.outcome) + ridge*p.mean[j]
		}
		factor, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: normal})
		if !ok {
			break
		}
		lapack64.Potrs(factor, blas64.General{Rows: n, Cols: 1, Stride: 1, Data: right})
		copy(b, right)
	}
	return b
}
