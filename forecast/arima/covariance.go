package arima

import "math"

const (
	// negligible is a variance, relative to the noise, that counts as zero.
	negligible = 1e-13
	// vanishing is a gain that is dropped before it decays to a slow subnormal.
	vanishing = 1e-20
)

// covariance is the covariance of a state (see arma), relative to the noise.
//
// Only its leading size×size block is not zero. That block is as wide as the state
// after a missing value, shrinks to the MA degree as observations arrive, and
// vanishes once they determine the state.
type covariance struct {
	size  int
	cells []float64 // the lower triangle, by rows
}

func triangle(n int) int { return n * (n + 1) / 2 }

func (c *covariance) row(i int) []float64 { return c.cells[triangle(i):][:i+1] }

// grow pads the block with zeros to at least the given size.
func (c *covariance) grow(size int) {
	if size <= c.size {
		return
	}
	old := c.cells
	c.size, c.cells = size, resize(old, triangle(size))
	clear(c.cells[copy(c.cells, old):])
}

func (c *covariance) shrink(size int) { c.size, c.cells = size, c.cells[:triangle(size)] }

// setStationary solves C = shift(C) + θθᵀ + a gᵀ + g aᵀ + f a aᵀ, from the last
// row up.
func (c *covariance) setStationary(p *arma) {
	c.shrink(0)
	c.grow(len(p.g))
	c.addNoise(p.ma)
	for _, t := range p.ar {
		i := t.lag - 1
		for j, g := range p.g {
			c.row(max(i, j))[min(i, j)] -= t.c * g
		}
		c.row(i)[i] -= t.c * p.g[i]
	}
	c.addTerms(p.f, p.ar)
	for i := c.size - 2; i >= 0; i-- {
		addScaled(c.row(i), c.row(i), 1, c.row(i + 1)[1:])
	}
}

func (c *covariance) addNoise(ma polynomial) { c.addTerms(1, ma) }

// addTerms adds weight·v vᵀ, where v holds p's coefficients from lag 1.
func (c *covariance) addTerms(weight float64, p polynomial) {
	for i, a := range p {
		row := c.row(a.lag - 1)
		for _, b := range p[:i+1] {
			row[b.lag-1] += weight * a.c * b.c
		}
	}
}

// add adds weight·u uᵀ.
func (c *covariance) add(weight float64, u []float64) {
	c.grow(len(u))
	for i, v := range u {
		if math.Abs(v) > vanishing {
			addScaled(c.row(i), c.row(i), weight*v, u[:i+1])
		}
	}
}

// observe takes the covariance past an observation:
//
//	C = shift(C) + θθᵀ - g gᵀ/f.
//
// It returns the prediction variance f and sets gain, which is as long as the
// state, to g/f.
func (c *covariance) observe(ma polynomial, gain []float64) (f float64) {
	clear(gain)
	for _, t := range ma {
		gain[t.lag-1] = t.c
	}
	if c.size == 0 {
		return 1
	}
	f = 1 + max(c.cells[0], 0)
	inverse := 1 / f
	shifted, size := c.size-1, max(c.size-1, ma.degree())
	for i, at := 0, 1; i < shifted; i, at = i+1, at+i+2 {
		gain[i] += c.cells[at]
	}
	for i, g := range gain[:size] {
		if gain[i] = g * inverse; math.Abs(gain[i]) < vanishing {
			gain[i] = 0
		}
	}
	c.grow(size)
	for i, at := 0, 0; i < size; i, at = i+1, at+i+1 {
		row := c.cells[at : at+i+1]
		below := row
		if i < shifted {
			below = c.cells[at+i+2:][:i+1]
		} else {
			clear(row)
		}
		if gain[i] == 0 {
			copy(row, below)
		} else {
			addScaled(row, below, -f*gain[i], gain[:i+1])
		}
	}
	c.shrink(size)
	c.addNoise(ma)
	c.settle()
	return f
}

// settle drops a block that has decayed to nothing, or that rounding has made
// indefinite, as it would then grow without bound.
func (c *covariance) settle() {
	alive := false
	for i, at := 0, 0; i < c.size; i, at = i+1, at+i+2 {
		v := c.cells[at]
		if !(v > -0.5) {
			alive = false
			break
		}
		alive = alive || v > negligible
	}
	if !alive {
		c.shrink(0)
	}
}

// skip takes the covariance past a missing value, which is an observation whose
// information is given back: C += f u uᵀ with u = g/f + a. It overwrites scratch.
func (c *covariance) skip(ar, ma polynomial, scratch []float64) {
	f := c.observe(ma, scratch)
	for _, t := range ar {
		scratch[t.lag-1] -= t.c
	}
	c.add(f, scratch)
}

// advance takes a state's mean past the value y. For a missing value, y is the
// prediction mean[0]. The mean has one more element than gain, which stays zero.
func advance(mean []float64, ar polynomial, gain []float64, y float64) {
	surprise := y - mean[0]
	next := mean[1:][:len(gain)]
	for i, g := range gain {
		mean[i] = next[i] + surprise*g
	}
	for _, t := range ar {
		mean[t.lag-1] -= t.c * y
	}
}
