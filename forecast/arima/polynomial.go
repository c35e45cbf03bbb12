package arima

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"
)

// term is c·B^lag, with lag ≥ 1.
type term struct {
	lag int
	c   float64
}

// polynomial is 1 plus its terms, by rising lag. Seasonal polynomials are long but
// have few terms. An AR polynomial holds its coefficients negated.
type polynomial []term

func (p polynomial) degree() int {
	if len(p) == 0 {
		return 0
	}
	return p[len(p)-1].lag
}

// plus adds c·B^lag in place.
func (p polynomial) plus(lag int, c float64) polynomial {
	i := len(p)
	for i > 0 && p[i-1].lag >= lag {
		i--
	}
	if i == len(p) || p[i].lag != lag {
		p = append(p, term{})
		copy(p[i+1:], p[i:])
		p[i] = term{lag: lag}
	}
	p[i].c += c
	return p
}

// times returns the product, in new storage.
func (p polynomial) times(q polynomial) polynomial {
	out := append(polynomial(nil), p...)
	for _, b := range q {
		out = out.plus(b.lag, b.c)
		for _, a := range p {
			out = out.plus(a.lag+b.lag, a.c*b.c)
		}
	}
	return out
}

// expand multiplies an ordinary and a seasonal factor, reusing p's storage. The
// sign is -1 for AR coefficients and +1 for MA ones.
func (p polynomial) expand(ordinary, seasonal []float64, period int, sign float64) polynomial {
	p = p[:0]
	for i, a := range ordinary {
		p = append(p, term{i + 1, sign * a})
	}
	for j, b := range seasonal {
		p = p.plus((j+1)*period, sign*b)
		for i, a := range ordinary {
			p = p.plus((j+1)*period+i+1, a*b)
		}
	}
	return p
}

// apply sets dst to p(B)x, taking x as zero outside its range.
func (p polynomial) apply(dst, x []float64) {
	clear(dst[copy(dst, x):])
	for _, t := range p {
		if n := min(len(dst)-t.lag, len(x)); n > 0 {
			addScaled(dst[t.lag:t.lag+n], dst[t.lag:t.lag+n], t.c, x[:n])
		}
	}
}

// solve replaces x by x/p(B).
func (p polynomial) solve(x []float64) {
	if len(p) == 0 {
		return
	}
	active := 0
	for i, v := range x {
		if active < len(p) && p[active].lag == i {
			active++
		}
		// The newest value comes last, so that the others need not wait for it.
		for j := active - 1; j >= 0; j-- {
			v -= p[j].c * x[i-p[j].lag]
		}
		x[i] = v
	}
}

// impulse sets dst to p's coefficients, from lag 0.
func (p polynomial) impulse(dst []float64) {
	clear(dst)
	dst[0] = 1
	for _, t := range p {
		if t.lag < len(dst) {
			dst[t.lag] = t.c
		}
	}
}

// differencing returns (1-B)^d (1-B^s)^D.
func (o Order) differencing() polynomial {
	var p polynomial
	for range o.D {
		p = p.times(polynomial{{1, -1}})
	}
	for range o.SeasonalD {
		p = p.times(polynomial{{o.Period, -1}})
	}
	return p
}

// fromPartials turns partial autocorrelations into AR coefficients, in place, by
// the Durbin-Levinson recursion.
func fromPartials(a []float64) {
	for m, k := range a {
		for i, j := 0, m-1; i <= j; i, j = i+1, j-1 {
			a[i], a[j] = a[i]-k*a[j], a[j]-k*a[i]
		}
	}
}

// toPartials undoes fromPartials. It reports whether the coefficients were
// stationary, and leaves no useful values otherwise.
func toPartials(a []float64) bool {
	for m := len(a) - 1; m >= 0; m-- {
		k := a[m]
		if !(math.Abs(k) < 1) {
			return false
		}
		if k == 0 {
			continue
		}
		scale := 1 / ((1 - k) * (1 + k))
		for i, j := 0, m-1; i <= j; i, j = i+1, j-1 {
			a[i], a[j] = (a[i]+k*a[j])*scale, (a[j]+k*a[i])*scale
		}
	}
	return true
}

// rootsBeyond reports whether all of a factor's roots have a modulus above radius.
func rootsBeyond(factor int, coef []float64, radius float64) bool {
	var buf [maxLags]float64
	scale := 1.0
	if !isAR(factor) {
		scale = -1
	}
	for i, c := range coef {
		scale *= radius
		buf[i] = c * scale
	}
	return toPartials(buf[:len(coef)])
}

// rootsClear reports whether all of a model's roots in B are beyond radius. A
// period above 24 counts as 24, or no useful seasonal coefficient would pass.
func rootsClear(o Order, coef []float64, radius float64) bool {
	for factor, part := range o.factors(coef) {
		if factor == factorSeasonalAR {
			radius = math.Pow(radius, float64(min(o.Period, 24)))
		}
		if !rootsBeyond(factor, part, radius) {
			return false
		}
	}
	return true
}

// reciprocalRoots returns the eigenvalues of a factor's companion matrix.
func reciprocalRoots(factor int, coef []float64) ([]complex128, bool) {
	if len(coef) == 0 {
		return nil, true
	}
	companion := mat.NewDense(len(coef), len(coef), nil)
	for i, c := range coef {
		if !isAR(factor) {
			c = -c
		}
		companion.Set(0, i, c)
		if i > 0 {
			companion.Set(i, i-1, 1)
		}
	}
	var eigen mat.Eigen
	if !eigen.Factorize(companion, mat.EigenNone) {
		return nil, false
	}
	return eigen.Values(nil), true
}

// makeInvertible reflects the roots of an MA factor that are inside the unit
// circle, which leaves the likelihood as it is.
func makeInvertible(ma []float64) {
	if rootsBeyond(factorMA, ma, 1) {
		return
	}
	reciprocals, ok := reciprocalRoots(factorMA, ma)
	if !ok {
		clear(ma)
		return
	}
	product := make([]complex128, len(ma)+1)
	product[0] = 1
	for _, v := range reciprocals {
		if cmplx.Abs(v) > 1 {
			v = 1 / cmplx.Conj(v)
		}
		for i := len(ma); i > 0; i-- {
			product[i] -= v * product[i-1]
		}
	}
	for i := range ma {
		ma[i] = real(product[i+1])
	}
}
