package neural

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"
	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast/internal/saved"
)

// kernels is gonum's own BLAS, whatever a program has registered with blas64:
// another one would round differently.
var kernels gonum.Implementation

// perceptron is the shape of a network with one sigmoid layer and a linear output.
// Its weights are a row for each hidden unit, with the bias last, and then the
// output's row, also with the bias last.
type perceptron struct{ inputs, hidden int }

func (p perceptron) size() int { return p.hidden*(p.inputs+2) + 1 }

// predict takes the inputs followed by a 1, and room for the hidden units.
func (p perceptron) predict(w, x, units []float64) float64 {
	width := p.inputs + 1
	kernels.Dgemv(blas.NoTrans, p.hidden, width, 1, w, width, x, 1, 0, units, 1)
	out := w[p.hidden*width:]
	sum := out[p.hidden]
	for j, a := range units {
		sum += out[j] * sigmoid(a)
	}
	return sum
}

// regression is a perceptron's training problem. Its matrices have a row for each
// input or unit and a column for each case, so that the kernels run on long rows.
type regression struct {
	perceptron
	decay         float64
	x, y          []float64
	units, misses []float64 // scratch
}

func newRegression(p perceptron, decay float64, z []float64, lags, cases []int) *regression {
	n := len(cases)
	r := &regression{perceptron: p, decay: decay, units: make([]float64, p.hidden*n), misses: make([]float64, n)}
	r.x, r.y = slices.Repeat([]float64{1}, (p.inputs+1)*n), make([]float64, n)
	for i, t := range cases {
		r.y[i] = z[t]
		for j, lag := range lags {
			r.x[j*n+i] = z[t-lag]
		}
	}
	return r
}

// loss returns (Σ error² + decay·Σ w²)/2, and stores its gradient.
func (r *regression) loss(w, grad []float64) float64 {
	n, width := len(r.y), r.inputs+1
	out, outGrad := w[r.hidden*width:], grad[r.hidden*width:]
	for i, y := range r.y {
		r.misses[i] = out[r.hidden] - y
	}
	for j := range r.hidden {
		unit := r.units[j*n:][:n]
		kernels.Dgemv(blas.Trans, width, n, 1, r.x, n, w[j*width:], 1, 0, unit, 1)
		for i, a := range unit {
			unit[i] = sigmoid(a)
		}
		floats.AddScaled(r.misses, out[j], unit)
	}
	for j := range r.hidden {
		unit := r.units[j*n:][:n]
		outGrad[j] = floats.Dot(unit, r.misses)
		for i, e := range r.misses {
			unit[i] *= (1 - unit[i]) * e
		}
		kernels.Dgemv(blas.NoTrans, width, n, out[j], r.x, n, unit, 1, 0, grad[j*width:], 1)
	}
	outGrad[r.hidden] = floats.Dot(r.misses, r.x[r.inputs*n:])
	floats.AddScaled(grad, r.decay, w)
	return (floats.Dot(r.misses, r.misses) + r.decay*floats.Dot(w, w)) / 2
}

// train improves w in place by at most the given number of L-BFGS steps, with a
// backtracking line search (Nocedal and Wright, algorithms 7.4 and 3.1). Stopping
// short of the minimum is intended: it limits overfitting.
func (r *regression) train(ctx context.Context, w []float64, steps int) error {
	const memory = 8
	vector := func() []float64 { return make([]float64, len(w)) }
	grad, next, nextGrad, direction := vector(), vector(), vector(), vector()
	var pairs []curvature
	loss := r.loss(w, grad)
	for range steps {
		descend(direction, grad, pairs)
		slope, nextLoss := floats.Dot(direction, grad), 0.0
		if !(slope < -1e-10*(loss+1e-4)) {
			break
		}
		for length := 1.0; ; length /= 3 {
			if err := ctx.Err(); err != nil || length < 1e-10 {
				return err
			}
			floats.AddScaledTo(next, w, length, direction)
			if nextLoss = r.loss(next, nextGrad); nextLoss <= loss+1e-4*length*slope && bounded(next) {
				break
			}
		}
		var c curvature
		if len(pairs) == memory {
			c, pairs = pairs[0], pairs[1:]
		} else {
			c = curvature{s: vector(), y: vector()}
		}
		c.sy = floats.Dot(floats.SubTo(c.s, next, w), floats.SubTo(c.y, nextGrad, grad))
		if c.sy > 1e-10*floats.Dot(c.y, c.y) {
			pairs = append(pairs, c)
		}
		copy(w, next)
		loss, grad, nextGrad = nextLoss, nextGrad, grad
	}
	return nil
}

// curvature is a step s, the change y that it made to the gradient, and their product.
type curvature struct {
	s, y      []float64
	sy, alpha float64
}

// descend stores the quasi-Newton direction in d, by the two-loop recursion.
func descend(d, grad []float64, pairs []curvature) {
	floats.ScaleTo(d, -1, grad)
	if len(pairs) == 0 {
		floats.Scale(1/max(1, math.Sqrt(floats.Dot(d, d))), d)
		return
	}
	for i := len(pairs) - 1; i >= 0; i-- {
		c := &pairs[i]
		c.alpha = floats.Dot(c.s, d) / c.sy
		floats.AddScaled(d, -c.alpha, c.y)
	}
	last := pairs[len(pairs)-1]
	floats.Scale(last.sy/floats.Dot(last.y, last.y), d)
	for _, c := range pairs {
		floats.AddScaled(d, c.alpha-floats.Dot(c.y, d)/c.sy, c.s)
	}
}

// bounded reports whether all values are numbers within maxMagnitude.
func bounded(x []float64) bool { return saved.Within(-maxMagnitude, maxMagnitude, x...) }
