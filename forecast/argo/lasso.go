package argo

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// maxActive is the most weights that an L1 penalty leaves. Weaker penalties than
// the one that reaches it keep its solution.
const maxActive = 500

// lasso returns the weights of a centred design for each of the falling L1
// penalties, with a fixed positive L2 penalty.
//
// The weights are piecewise linear in the L1 penalty, and bend where a predictor
// joins or leaves the active set (Efron, Hastie, Johnstone and Tibshirani, 2004).
// Following them from bend to bend is exact and, unlike coordinate descent, takes
// no longer when the predictors are much alike.
func lasso(ctx context.Context, d design, penalties []float64, l2 float64) ([][]float64, error) {
	out := matrix(len(penalties), d.predictors)
	set := activeSet{design: d, l2: l2, has: make([]bool, d.predictors), gram: make([][]float64, d.predictors)}
	b, slopes := make([]float64, d.predictors), make([]float64, d.predictors)
	corr := d.correlate(make([]float64, d.predictors), d.y) // with the residuals; ±penalty in the set
	penalty, next := floats.Norm(corr, math.Inf(1)), 0
	var direction []float64
	for bend := 0; next < len(out) && bend < 20*maxActive && len(set.members) <= maxActive; bend++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		// As the penalty falls by 1, the weights move by direction and corr by -slopes.
		direction = set.direction(direction)
		clear(slopes)
		for i, j := range set.members {
			floats.AddScaled(slopes, direction[i], set.gram[j])
		}
		fall, joins, leaves, sign := penalty, -1, -1, 0.0
		for j, c := range corr {
			if set.has[j] {
				continue
			}
			for _, s := range [...]float64{1, -1} {
				if gap, rate := max(penalty-s*c, 0), 1-s*slopes[j]; rate > 1e-12 && gap < fall*rate {
					fall, joins, sign = gap/rate, j, s
				}
			}
		}
		for i, j := range set.members {
			if size, rate := math.Abs(b[j]), -set.signs[i]*direction[i]; size < fall*rate {
				fall, leaves = size/rate, i
			}
		}
		for ; next < len(out) && penalties[next] >= penalty-fall; next++ {
			// A penalty at a bend, but for rounding, gives the joining predictor no weight.
			move := penalty - penalties[next]
			if move < 1e-12*penalty {
				move = 0
			}
			for i, j := range set.members {
				out[next][j] = b[j] + move*direction[i]
			}
		}
		for i, j := range set.members {
			b[j] += fall * direction[i]
		}
		floats.AddScaled(corr, -fall, slopes)
		penalty -= fall
		if leaves >= 0 {
			b[set.members[leaves]] = 0
			set.remove(leaves)
		} else if joins >= 0 {
			set.add(joins, sign)
		}
	}
	for _, rest := range out[next:] {
		copy(rest, b)
	}
	return out, nil
}

// activeSet is the predictors with a weight, and the Cholesky factor of their part
// of G = XᵀX/n + l2·I.
type activeSet struct {
	design
	l2      float64
	members []int
	signs   []float64
	factor  [][]float64 // the rows of a lower triangle
	has     []bool      // by predictor
	gram    [][]float64 // the rows of G by predictor, made when first needed
}

func (s *activeSet) add(j int, sign float64) {
	if s.gram[j] == nil {
		s.gram[j] = s.correlate(make([]float64, s.predictors), s.predictor(j))
		s.gram[j][j] += s.l2
	}
	row := make([]float64, len(s.members), len(s.members)+1)
	for i, member := range s.members {
		row[i] = s.gram[j][member]
	}
	s.forward(row)
	pivot := math.Sqrt(max(s.gram[j][j]-floats.Dot(row, row), s.l2))
	s.members, s.signs, s.factor = append(s.members, j), append(s.signs, sign), append(s.factor, append(row, pivot))
	s.has[j] = true
}

// remove drops the member at a position, and restores the triangle by Givens rotations.
func (s *activeSet) remove(at int) {
	s.has[s.members[at]] = false
	s.members, s.signs, s.factor = slices.Delete(s.members, at, at+1), slices.Delete(s.signs, at, at+1), slices.Delete(s.factor, at, at+1)
	for i := at; i < len(s.factor); i++ {
		a, b := s.factor[i][i], s.factor[i][i+1]
		r := math.Hypot(a, b)
		cos, sin := a/r, b/r
		for _, row := range s.factor[i:] {
			row[i], row[i+1] = cos*row[i]+sin*row[i+1], cos*row[i+1]-sin*row[i]
		}
		s.factor[i] = s.factor[i][:i+1]
	}
}

// forward divides x by the factor, in place.
func (s *activeSet) forward(x []float64) {
	for i, row := range s.factor {
		x[i] = (x[i] - floats.Dot(row[:i], x[:i])) / row[i]
	}
}

// direction solves G·x = signs over the members, in the room of x.
func (s *activeSet) direction(x []float64) []float64 {
	x = append(x[:0], s.signs...)
	s.forward(x)
	for i, row := range slices.Backward(s.factor) {
		x[i] /= row[i]
		floats.AddScaled(x[:i], -x[i], row[:i])
	}
	return x
}
