package neural

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
)

// cell runs an LSTM layer and its linear output over one window. At each step
//
//	i, f, o = sigmoid(a), g = tanh(a), where a = W·(x, 1, h)
//	c ← f·c + i·g
//	h ← o·tanh(c)
//
// from c = h = 0, and the output is v·(1, h) at the end. The weights are Wᵀ, with
// 2+units rows of the gates i, f, o and g, and then v.
type cell struct {
	units, steps int
	// A row for each step. Row t of inputs is (x, 1, h) before it, and row t of
	// states is c before it; both have one more row for the end.
	inputs, states, gates, squashed []float64
	dh, dc, column                  []float64
}

func cellSize(units int) int { return (units+2)*4*units + units + 1 }

func newCell(units, steps int) *cell {
	c := &cell{
		units: units, steps: steps,
		inputs: make([]float64, (steps+1)*(units+2)), states: make([]float64, (steps+1)*units),
		gates: make([]float64, steps*4*units), squashed: make([]float64, steps*units),
		dh: make([]float64, units), dc: make([]float64, units), column: make([]float64, steps),
	}
	for t := range steps + 1 {
		c.inputs[t*(units+2)+1] = 1
	}
	return c
}

// initialWeights are uniform within ±1/√units, but ±1 on the input, and the forget
// gates start mostly open.
func initialWeights(units int, rng *rand.Rand) []float64 {
	w := make([]float64, cellSize(units))
	for i := range w {
		if w[i] = 2*rng.Float64() - 1; i >= 4*units {
			w[i] /= math.Sqrt(float64(units))
		}
	}
	floats.AddConst(1, w[5*units:6*units])
	return w
}

// predict returns the value that follows past, from its newest values.
func (c *cell) predict(w, past []float64) float64 {
	n, width := c.units, c.units+2
	for t, x := range past[len(past)-c.steps:] {
		in, a := c.inputs[t*width:][:width], c.gates[t*4*n:][:4*n]
		in[0] = x
		if t == 0 {
			in = in[:2] // h is zero
		}
		kernels.Dgemv(blas.Trans, len(in), 4*n, 1, w, 4*n, in, 1, 0, a, 1)
		for j, v := range a[:3*n] {
			a[j] = sigmoid(v)
		}
		i, f, o, g := a[:n], a[n:][:n], a[2*n:][:n], a[3*n:][:n]
		before, after, squashed := c.states[t*n:][:n], c.states[(t+1)*n:][:n], c.squashed[t*n:][:n]
		for j := range g {
			g[j] = tanh(g[j])
			after[j] = f[j]*before[j] + i[j]*g[j]
		}
		for j, v := range after {
			squashed[j] = tanh(v)
		}
		floats.MulTo(c.inputs[(t+1)*width+2:][:n], o, squashed)
	}
	return floats.Dot(w[width*4*n:], c.inputs[c.steps*width+1:])
}

// backward adds to grad the gradient of the last prediction, times factor, by
// backpropagation through time. It overwrites the gates with their derivatives.
func (c *cell) backward(w, grad []float64, factor float64) {
	n, width := c.units, c.units+2
	floats.AddScaled(grad[width*4*n:], factor, c.inputs[c.steps*width+1:])
	dh, dc := c.dh[:n], c.dc[:n]
	floats.ScaleTo(dh, factor, w[width*4*n+1:])
	clear(dc)
	for t := c.steps - 1; t >= 0; t-- {
		a := c.gates[t*4*n:][:4*n]
		is, fs, os, gs := a[:n], a[n:][:n], a[2*n:][:n], a[3*n:][:n]
		before := c.states[t*n:][:n]
		for j, s := range c.squashed[t*n:][:n] {
			i, f, o, g := is[j], fs[j], os[j], gs[j]
			d := dc[j] + dh[j]*o*(1-s*s)
			is[j], fs[j], os[j], gs[j] = d*g*i*(1-i), d*before[j]*f*(1-f), dh[j]*s*o*(1-o), d*i*(1-g*g)
			dc[j] = d * f
		}
		if t > 0 {
			kernels.Dgemv(blas.NoTrans, n, 4*n, 1, w[2*4*n:], 4*n, a, 1, 0, dh, 1)
		}
	}
	// One pass over the gradient for all steps, rather than an outer product for each.
	for row := range width {
		for t := range c.column {
			c.column[t] = c.inputs[t*width+row]
		}
		skip := 0
		if row >= 2 {
			skip = 1 // h is zero at the first step
		}
		kernels.Dgemv(blas.Trans, c.steps-skip, 4*n, 1, c.gates[skip*4*n:], 4*n, c.column[skip:], 1, 1, grad[row*4*n:], 1)
	}
}
