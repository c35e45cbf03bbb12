package arima

import "math"

const (
	// leastVariance is 1, the variance of the noise, less room for rounding. A
	// prediction variance below it shows that a filter has broken down.
	leastVariance = 0.999
	// settled is a rotation too small to matter: it changes f by its square.
	settled = 1e-9
)

// chandrasekhar is the Kalman filter for a stationary series without gaps.
//
// From a stationary start the state's covariance changes by -w wᵀ/f at each step,
// so only the vectors w and g are kept, and a step costs O(MA degree):
//
//	k = w[0]/f,   f -= k w[0],   g[i] -= k w[i+1],   next w[i] = w[i+1] - k g[i].
//
// The columns and w are indexed by time, so that nothing has to be shifted.
type chandrasekhar struct{ w []float64 }

// whiten sets out to the standardized prediction errors of each column, and
// returns the sum of the logarithms of their variances. It consumes p.g.
func (c *chandrasekhar) whiten(p *arma, columns, out [][]float64) (logDet float64, ok bool) {
	n, maDegree := len(columns[0]), p.ma.degree()
	for j, column := range columns {
		p.ar.apply(out[j], column)
	}
	f, g := p.f, p.g
	c.w = resize(c.w, max(n, len(g)))
	w := c.w
	clear(w[copy(w, g):])
	for _, t := range p.ar {
		w[t.lag-1] -= t.c * f
	}

	det := newLogProduct()
	quiet := 0 // steps since the last rotation
	inverse, scale := 1/f, math.Sqrt(1/f)
	for t := range n {
		if quiet > len(g) && f < 1+1e-6 {
			// The filter is steady: f is 1 and g is θ.
			for _, x := range out {
				p.ma.solve(x[t:])
			}
			break
		}
		// Past the MA degree, g empties by one element a step.
		width := min(max(maDegree, len(g)-1-t), n-1-t)
		det.times(f)
		k := w[t] * inverse
		rest := out
		if math.Abs(k) < settled {
			quiet++
			k = 0
		} else {
			quiet = 0
			rest = out[1:]
		}
		for _, x := range rest {
			ahead := x[t+1:][:width]
			addScaled(ahead, ahead, -x[t]*inverse, g[:width])
			x[t] *= scale
		}
		if k != 0 {
			x := out[0]
			rotate(g[:width], w[t+1:], x[t+1:], k, x[t]*inverse)
			x[t] *= scale
			if f -= k * w[t]; !(f > leastVariance) {
				return 0, false
			}
			inverse = 1 / f
			scale = math.Sqrt(inverse)
		}
	}
	return det.value(), true
}

// rotate subtracts v·g from x, and then rotates g and w by k.
func rotate(g, w, x []float64, k, v float64) {
	w, x = w[:len(g)], x[:len(g)]
	for i, gi := range g {
		wi := w[i]
		x[i] -= v * gi
		g[i] = gi - k*wi
		w[i] = wi - k*gi
	}
}
