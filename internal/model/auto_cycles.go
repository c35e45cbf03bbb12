package model

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("cycles", &cycles{}) }

// cycles is a member of auto for a season that changes from one cycle to the next. It
// regresses on the same slot of earlier cycles, by least absolute deviations:
//
//	y[t] = y[t-m] + Σ b[l]·(y[t-l] - y[t-m]) + e[t],   e[t] = ρ·e[t-1] + noise
//
// It has no bounds.
type cycles struct {
	Period     int
	Lags       []int // multiples of Period, ascending; none if the series has no use for it
	B          []float64
	Rho, Error float64
	Ring       []float64 // by position, so that the lags follow the clock
}

// longestRing bounds the history that cycles keeps.
const longestRing = 1024

var errNoCycles = errors.New("no season comes round often enough to regress on")

// newCycles chooses the lags: two cycles, and then a longer season and a cycle more,
// or else three cycles. A daily season implies a weekly one.
func newCycles(periods []float64, s slot.Series) *cycles {
	m, long := WholePeriod(periods), 0
	if m < 2 {
		return &cycles{}
	}
	for _, p := range periods[1:] {
		if other := int(math.Round(p)); other >= 2 && other != m && max(m, other)%min(m, other) == 0 {
			m, long = min(m, other), max(m, other)
			break
		}
	}
	if int64(m)*s.Grid.Size().Span() == slot.Day {
		long = 7 * m
	}
	for _, lags := range [][]int{{2 * m, long, long + m}, {2 * m, 3 * m}} {
		if lags[1] > lags[0] && slices.Max(lags) <= min(longestRing, len(s.Slots)/2) {
			return &cycles{Period: m, Lags: lags}
		}
	}
	return &cycles{}
}

func (c *cycles) refit(_ context.Context, s slot.Series, _ option.Settings) (method, error) {
	if len(c.Lags) == 0 {
		return nil, errNoCycles
	}
	y, reach := s.Floats(), slices.Max(c.Lags)
	var rows, changes []float64
	for t := reach; t < len(y); t++ {
		last, start := y[t-c.Period], len(rows)
		for _, lag := range c.Lags {
			rows = append(rows, y[t-lag]-last)
		}
		if math.IsNaN(y[t] + floats.Sum(rows[start:])) {
			rows = rows[:start]
		} else {
			changes = append(changes, y[t]-last)
		}
	}
	if len(changes) < 8*len(c.Lags) {
		return nil, errNoCycles
	}
	next := &cycles{Period: c.Period, Lags: c.Lags, Ring: slices.Repeat(observed(y)[:1], reach)}
	b, e := leastAbsolute(rows, changes)
	rho, _ := leastAbsolute(e[:len(e)-1], e[1:])
	next.B, next.Rho = b, max(0, min(rho[0], 0.99))
	for t, v := range s.Slots {
		next.observe(s.Grid, s.First+int64(t), v, nil)
	}
	return next, nil
}

// leastAbsolute regresses y on rows, which are laid end to end, by reweighted least
// squares with a slight ridge. The coefficients are zero if nothing determines them.
func leastAbsolute(rows, y []float64) (b, residuals []float64) {
	k := len(rows) / len(y)
	b, residuals = make([]float64, k), slices.Clone(y)
	size := floats.Norm(y, 1) / float64(len(y))
	for range 6 {
		floor := floats.Norm(residuals, 1)/float64(len(y))/2 + 1e-9*size
		normal, right := make([]float64, k*k), make([]float64, k)
		for t, v := range y {
			row, weight := rows[t*k:][:k], floor/max(math.Abs(residuals[t]), floor)
			for i, x := range row {
				x *= weight / size
				right[i] += x * (v / size)
				for j, other := range row {
					normal[i*k+j] += x * (other / size)
				}
			}
		}
		for i := range k {
			normal[i*k+i] *= 1.001
		}
		var factor mat.Cholesky
		var solution mat.VecDense
		if math.IsNaN(floats.Sum(normal)) || !factor.Factorize(mat.NewSymDense(k, normal)) || factor.SolveVecTo(&solution, mat.NewVecDense(k, right)) != nil {
			break
		}
		b = solution.RawVector().Data
		for t, v := range y {
			for i, x := range rows[t*k:][:k] {
				v -= b[i] * x
			}
			residuals[t] = v
		}
	}
	return b, residuals
}

// step takes the value at a position, or its own forecast for NaN, and returns that.
func (c *cycles) step(position int64, y float64) float64 {
	n := len(c.Ring)
	now := int(position - slot.FloorDiv(position, int64(n))*int64(n))
	last := c.Ring[(now+n-c.Period)%n]
	mean := last
	for i, lag := range c.Lags {
		mean += c.B[i] * (c.Ring[(now+n-lag)%n] - last)
	}
	if math.IsNaN(y) {
		y = mean + c.Rho*c.Error
	}
	c.Ring[now], c.Error = y, y-mean
	return y
}

func (c *cycles) observe(g slot.Grid, i int64, v slot.Value, _ []float64) { c.step(g.Position(i), v.Y) }

func (c *cycles) forecast(g slot.Grid, i int64, h int, _ float64, _ [][]float64) []forecast.Point {
	ahead, path := c.clone().(*cycles), make([]forecast.Point, h)
	for k := range path {
		path[k].Mean = ahead.step(g.Position(i+int64(k)), math.NaN())
	}
	return path
}

func (c *cycles) clone() method {
	next := *c
	next.Ring = slices.Clone(c.Ring)
	return &next
}

func (c *cycles) periods() []float64 { return []float64{float64(c.Period)} }
func (c *cycles) stats() []Stat      { return nil }
func (c *cycles) String() string {
	return fmt.Sprint("regression on lags ", append([]int{c.Period}, c.Lags...))
}
