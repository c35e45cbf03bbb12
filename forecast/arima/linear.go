package arima

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// The matrices of a fit are tiny and its loops hot, so these helpers work on
// plain slices and do not allocate.

// resize returns a slice of length n with any content, reusing x if it can.
func resize(x []float64, n int) []float64 {
	if cap(x) < n {
		return make([]float64, n)
	}
	return x[:n]
}

// addScaled sets dst to y + a·x. The vector kernel pays off only on long slices.
func addScaled(dst, y []float64, a float64, x []float64) {
	if len(dst) >= 16 {
		floats.AddScaledTo(dst, y, a, x)
		return
	}
	y, x = y[:len(dst)], x[:len(dst)]
	for i := range dst {
		dst[i] = y[i] + a*x[i]
	}
}

// cholesky replaces the lower triangle of the n×n matrix a by its Cholesky
// factor, and reports whether a was positive definite.
func cholesky(a []float64, n int) bool {
	for i := range n {
		for j := range i + 1 {
			sum := a[i*n+j]
			for k := range j {
				sum -= a[i*n+k] * a[j*n+k]
			}
			switch {
			case j < i:
				a[i*n+j] = sum / a[j*n+j]
			case sum > 0 && sum <= math.MaxFloat64:
				a[i*n+i] = math.Sqrt(sum)
			default:
				return false
			}
		}
	}
	return true
}

// choleskySolve replaces b by a⁻¹b, given a's Cholesky factor.
func choleskySolve(l, b []float64) {
	n := len(b)
	for i := range n {
		for k := range i {
			b[i] -= l[i*n+k] * b[k]
		}
		b[i] /= l[i*n+i]
	}
	for i := n - 1; i >= 0; i-- {
		for k := i + 1; k < n; k++ {
			b[i] -= l[k*n+i] * b[k]
		}
		b[i] /= l[i*n+i]
	}
}

// logProduct is the logarithm of a product of factors of about 1 or more, with
// few calls to Log.
type logProduct struct{ logs, product float64 }

func newLogProduct() logProduct { return logProduct{product: 1} }

func (p *logProduct) times(f float64) {
	if p.product *= f; p.product > 1e100 {
		p.logs += math.Log(p.product)
		p.product = 1
	}
}

func (p *logProduct) value() float64 { return p.logs + math.Log(p.product) }
