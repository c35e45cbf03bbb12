package arima

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast/internal/series"
)

// roundingVariance is the least noise variance, in a sample's units. It keeps the
// likelihood of an exact fit finite, and its bounds wider than rounding error.
const roundingVariance = 64 * series.Epsilon * series.Epsilon

// objective is a way to score coefficients.
type objective int

const (
	exactLikelihood objective = iota
	// conditionalSquares takes the noise before the series and in its gaps as zero.
	// A step costs only the number of terms, whatever the period.
	conditionalSquares
)

// likelihood evaluates models on one sample, with the regression and the noise
// variance concentrated out. It reuses its buffers, so one goroutine owns it.
type likelihood struct {
	sample    *sample
	spec      form
	objective objective
	// conditionalSquares does not count the first burnIn differenced values, and
	// takes the noise in the first given of them as zero.
	given, burnIn int
	// invertible refuses MA roots inside the unit circle. Reflecting them afterwards
	// keeps only the exact likelihood as it is.
	invertible bool

	// The results of the last evaluation, in the sample's units.
	residuals       []float64 // standardized prediction errors
	squares, logDet float64
	linear          leastSquares // of the regressors and then the constant

	arma          arma
	chandrasekhar chandrasekhar
	kalman        kalman
	whitened      [][]float64
	inputs        [][]float64
	pending       []float64
}

// evaluate returns minus the log-likelihood, or +Inf for coefficients that are not
// stationary, or once ctx is done. A full MA factor need not be invertible.
func (l *likelihood) evaluate(ctx context.Context, coef []float64) float64 {
	if ctx.Err() != nil || !l.spec.admits(coef) {
		return math.Inf(1)
	}
	if l.invertible && !(Process{l.spec.Order, coef}).Invertible() {
		return math.Inf(1)
	}
	var out [][]float64
	var ok bool
	if l.objective == exactLikelihood && l.sample.fewGaps(l.spec.Order.stateSize()) {
		out, ok = l.whitenPulsed(coef)
	} else {
		out, ok = l.whiten(ctx, coef)
	}
	if !ok {
		return math.Inf(1)
	}
	l.residuals = out[0]
	l.linear.solve(l.residuals, out[1:])
	l.squares = floats.Dot(l.residuals, l.residuals)
	n := float64(l.sample.n)
	value := 0.5 * (n*(math.Log(2*math.Pi*l.variance())+1) + l.logDet)
	if series.Missing(value) {
		return math.Inf(1)
	}
	return value
}

// variance is the maximum-likelihood noise variance of the last evaluation.
func (l *likelihood) variance() float64 {
	return max(l.squares/float64(min(len(l.residuals), l.sample.n)), roundingVariance)
}

// buffers returns room for the whitened series and regressors.
func (l *likelihood) buffers(n int) [][]float64 { return l.room(1+l.spec.linear(), n) }

func (l *likelihood) room(columns, n int) [][]float64 {
	for len(l.whitened) < columns {
		l.whitened = append(l.whitened, nil)
	}
	out := l.whitened[:columns]
	for j := range out {
		out[j] = resize(out[j], n)
	}
	return out
}

func (l *likelihood) whiten(ctx context.Context, coef []float64) (out [][]float64, ok bool) {
	s, p := l.sample, &l.arma
	p.set(l.spec.Order, coef)
	if l.objective == conditionalSquares {
		out = l.buffers(len(s.differenced[0]))
		for j := range out {
			out[j] = l.conditionalErrors(s.differenced[j], out[j])
		}
		l.logDet = 0
		return out, true
	}
	if !p.stationary() {
		return nil, false
	}
	out = l.buffers(s.n)
	if s.gaps {
		l.logDet, ok = l.kalman.whiten(ctx, p, s, out)
	} else {
		l.logDet, ok = l.chandrasekhar.whiten(p, s.differenced[:len(out)], out)
	}
	return out, ok
}

// conditionalErrors returns, in out's storage, the errors that conditionalSquares
// counts. A missing value is replaced by its prediction.
func (l *likelihood) conditionalErrors(column, out []float64) []float64 {
	ar, ma := l.arma.ar, l.arma.ma
	if !l.sample.gaps {
		ar.apply(out, column)
		ma.solve(out[l.given:])
		return out[:copy(out, out[l.burnIn:])]
	}
	l.pending = resize(l.pending, len(column)+max(ar.degree(), ma.degree()))
	clear(l.pending)
	out = out[:0]
	for t, w := range l.sample.differenced[0] {
		ahead := l.pending[t:]
		y := ahead[0]
		if !series.Missing(w) {
			y = column[t]
		}
		if !series.Missing(w) && t >= l.given {
			e := y - ahead[0]
			for _, term := range ma {
				ahead[term.lag] += term.c * e
			}
			if t >= l.burnIn {
				out = append(out, e)
			}
		}
		for _, term := range ar {
			ahead[term.lag] -= term.c * y
		}
	}
	return out
}

// conditionable reports whether conditionalSquares would count enough of the
// sample after a burn-in to stand in for the likelihood.
func (s *sample) conditionable(burnIn, coefficients int) bool {
	w := s.differenced[0]
	rows := series.Count(w[min(burnIn, len(w)):])
	return rows >= s.n/5 && rows > 2*coefficients+2
}

// work estimates the multiplications in one exact likelihood, for a state of the
// given size.
func (s *sample) work(stateSize int) float64 {
	perStep := float64(stateSize)
	if s.fewGaps(stateSize) {
		perStep = float64((1 + s.missing) * (stateSize + s.missing))
	} else if s.gaps {
		perStep = 10 + perStep*perStep/4
	}
	return float64(len(s.columns[0])) * perStep
}

// costly reports whether the exact likelihood is slow enough to be worth sparing.
func (s *sample) costly(stateSize int) bool { return s.work(stateSize) > 50_000 }

// affordable returns how many evaluations one stage of a fit may take. It bounds
// the time of the largest orders by counting, as a clock would make results vary.
func (l *likelihood) affordable() int {
	const budget, plenty = 5e10, 1 << 20
	if l.objective == conditionalSquares {
		return plenty
	}
	size, k := l.spec.Order.stateSize(), l.spec.regressors
	work := l.sample.work(size) + float64(l.sample.n)*float64(k*(k+size))
	return int(min(budget/(1+work), plenty))
}
