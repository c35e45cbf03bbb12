package arima

import (
	"math"
	"slices"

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

// leastSquares regresses a vector on columns by modified Gram-Schmidt, which
// writes them as QU, with Q orthogonal and U unit upper triangular.
type leastSquares struct {
	coef    []float64
	squares []float64 // of Q's columns
	upper   []float64 // U, by rows
}

// solve sets coef, and replaces y by its residuals and the columns by Q's. A
// column of which nothing is left gets the coefficient 0.
func (s *leastSquares) solve(y []float64, columns [][]float64) {
	k := len(columns)
	s.coef, s.squares, s.upper = resize(s.coef, k), resize(s.squares, k), resize(s.upper, k*k)
	for j, column := range columns {
		s.squares[j] = floats.Dot(column, column)
		for i := j + 1; i < k; i++ {
			s.upper[j*k+i] = project(columns[i], column, s.squares[j])
		}
		s.coef[j] = project(y, column, s.squares[j])
	}
	for j := k - 2; j >= 0; j-- {
		s.coef[j] -= floats.Dot(s.upper[j*k:][j+1:k], s.coef[j+1:])
	}
}

// project takes out of y its part along x, which has the given sum of squares, and
// returns the multiple of x that this is.
func project(y, x []float64, squares float64) float64 {
	if !(squares > 0) {
		return 0
	}
	c := floats.Dot(y, x) / squares
	floats.AddScaled(y, -c, x)
	return c
}

// variance returns that of a weighted sum of the coefficients, for unit noise.
func (s *leastSquares) variance(weights []float64) float64 {
	k, w, sum := len(weights), slices.Clone(weights), 0.0
	for j, v := range w {
		if v != 0 {
			sum += v * v / s.squares[j]
			floats.AddScaled(w[j+1:], -v, s.upper[j*k:][j+1:k])
		}
	}
	return sum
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
