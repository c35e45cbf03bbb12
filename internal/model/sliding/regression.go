package sliding

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/stattest"
)

// leastShare is the least that may be left of a sum of squares once others have been
// taken from it. Rounding then costs eight of its sixteen digits at most.
const leastShare = 1e-8

// trendColumns lists the deterministic regressors of each trend.
var trendColumns = map[stattest.Trend][]int{
	stattest.NoTrend:     {},
	stattest.Constant:    {oneColumn},
	stattest.LinearTrend: {oneColumn, timeColumn},
}

// matrix is a symmetric or a lower triangular matrix, laid out as a gram is.
type matrix []float64

func (m matrix) row(i int) []float64 { return m[triangle(i):][:i+1] }

// floats returns the sums of some columns, in their order. It reuses m, which may be nil.
func (g gram) floats(m matrix, columns []int) matrix {
	m = slices.Grow(m[:0], triangle(len(columns)))[:triangle(len(columns))]
	for k, i := range columns {
		row, sums := m.row(k), g.sums[triangle(i):][:i+1]
		for l, j := range columns[:len(row)] {
			if j < len(sums) {
				row[l] = sums[j].float()
			} else {
				row[l] = g.at(j, i).float()
			}
		}
	}
	return m
}

// addConstant changes m, which floats gave for the columns, as if a constant had been added
// to the kth of them.
func (g gram) addConstant(m matrix, columns []int, k int, constant float64) {
	for l, j := range columns {
		m.row(max(k, l))[min(k, l)] += constant * g.at(oneColumn, j).float()
	}
	m.row(k)[k] += constant * (g.at(oneColumn, columns[k]).float() + constant*g.at(oneColumn, oneColumn).float())
}

// cholesky replaces the Gram matrix of n columns by L, where LLᵀ = m. L[i][j] is then the
// part of column i along what is new in column j, and L[i][i]² is the sum of squares that
// the earlier columns leave of it. It reports false if one is too small to be trusted: a
// tiny share of its column's or, after the first terms columns, less than least.
func (m matrix) cholesky(n, terms int, least float64) bool {
	for j := range n {
		row := m.row(j)
		left := row[j]
		for _, v := range row[:j] {
			left -= v * v
		}
		if !(left > leastShare*row[j]) || j >= terms && left < least {
			return false
		}
		row[j] = math.Sqrt(left)
		m.solveColumn(j, n)
	}
	return true
}

// solveColumn finishes column j of a Cholesky factor below its diagonal. Each sum waits on
// its last addition, so it runs four at a time, which is twice as fast.
func (m matrix) solveColumn(j, n int) {
	known, inverse := m.row(j)[:j], 1/m.row(j)[j]
	i := j + 1
	for ; i+4 <= n; i += 4 {
		a, b, c, d := m.row(i)[:j+1], m.row(i + 1)[:j+1], m.row(i + 2)[:j+1], m.row(i + 3)[:j+1]
		sumA, sumB, sumC, sumD := a[j], b[j], c[j], d[j]
		for k, v := range known {
			sumA -= v * a[k]
			sumB -= v * b[k]
			sumC -= v * c[k]
			sumD -= v * d[k]
		}
		a[j], b[j], c[j], d[j] = sumA*inverse, sumB*inverse, sumC*inverse, sumD*inverse
	}
	for ; i < n; i++ {
		row := m.row(i)[:j+1]
		sum := row[j]
		for k, v := range known {
			sum -= v * row[k]
		}
		row[j] = sum * inverse
	}
}

// residual takes the Cholesky factor of n columns. It returns the weights of the columns
// in the residual of the last on the others: minus the coefficients, and then 1.
func (m matrix) residual(n int) []float64 {
	weights := make([]float64, n)
	weights[n-1] = 1
	for j := n - 2; j >= 0; j-- {
		for i := j + 1; i < n; i++ {
			weights[j] -= weights[i] * m.row(i)[j]
		}
		weights[j] /= m.row(j)[j]
	}
	return weights
}

// residualSum returns vᵀgv for the weights that residual gave for some columns, and whether it
// can be trusted. The weights' whole parts are applied exactly, so a steep trend costs no digits.
func (g gram) residualSum(columns []int, weights []float64) (float64, bool) {
	const most = 4 // columns of a longRun
	rest := gram{g.columns, append(make([]int128, 0, most*(most+1)/2), g.sums...)}
	fractions := append(make([]float64, 0, most), weights...)
	last := len(columns) - 1
	for k, column := range columns[:last] {
		whole := math.Round(weights[k])
		rest.addColumn(columns[last], column, int64(whole))
		fractions[k] -= whole
	}
	return rest.floats(make(matrix, most*(most+1)/2), columns).quadratic(fractions)
}

// quadratic returns vᵀmv for a symmetric m, and whether its terms leave enough to be trusted.
func (m matrix) quadratic(v []float64) (float64, bool) {
	var sum, magnitude float64
	for i := range v {
		for j, entry := range m.row(i) {
			term := v[i] * v[j] * entry
			if j < i {
				term *= 2
			}
			sum += term
			magnitude += math.Abs(term)
		}
	}
	return sum, sum > leastShare*magnitude
}
