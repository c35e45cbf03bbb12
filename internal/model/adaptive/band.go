package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// gauges are the measures of volatility that a band is scaled by, in the units of
// the errors: a constant, and moving averages of the errors' sizes.
type gauges [5]float64

const (
	steady = iota // the mean size over the window
	slow
	medium
	fast
	proportional // the mean size, scaled by how high the forecast is
)

var gaugeSpeeds = [...]float64{slow: 0.01, medium: 0.06, fast: 0.35}

// kinds are the weightings of the gauges that each side of a band chooses from.
// All of them follow a lasting change of volatility.
var kinds = []gauges{
	{steady: 0.6, slow: 0.4},
	{steady: 0.2, slow: 0.8},
	{steady: 0.3, slow: 0.2, medium: 0.5},
	{steady: 0.1, medium: 0.9},
	{steady: 0.3, slow: 0.2, medium: 0.2, fast: 0.3},
	{steady: 0.1, slow: 0.1, medium: 0.3, fast: 0.5},
	{steady: 0.2, slow: 0.1, fast: 0.7},
	{slow: 0.2, proportional: 0.8},
	{slow: 0.1, medium: 0.15, fast: 0.25, proportional: 0.5},
}

func (g *gauges) weigh(weights *gauges) float64 {
	sum := tiny * tiny
	for i, w := range weights {
		sum += w * g[i]
	}
	return sum
}

func (g *gauges) observe(size float64) {
	for i := slow; i <= fast; i++ {
		g[i] += gaugeSpeeds[i] * (size - g[i])
	}
}

// side is one bound of a one-step band: the quantiles of the past errors in its
// direction, each error divided by the volatility at its time.
type side struct {
	Weights gauges
	// Quantiles[j] is exceeded with probability 2^-(1+j/2).
	Quantiles [20]float32
}

func tailShare(knot int) float64 { return math.Exp2(-1 - float64(knot)/2) }

// at interpolates in the logarithm of the share, and goes on straight past the last knot.
func (s *side) at(share float64) float64 {
	x := max(0, -2*(math.Log2(share)+1))
	j := min(int(x), len(s.Quantiles)-2)
	return max(0, float64(s.Quantiles[j])+(x-float64(j))*float64(s.Quantiles[j+1]-s.Quantiles[j]))
}

// tabulate sets the quantiles from scaled errors, of which independent are from
// different slots. It reorders z.
func (s *side) tabulate(z []float64, independent int, inflation float64) {
	n := float64(independent)
	var squares float64
	limit := outlierLimit(z, outlierSigmas)
	for _, v := range z {
		squares += min(v*v, limit*limit)
	}
	sigma := math.Sqrt(squares / float64(len(z)))
	slices.Sort(z)
	if top := len(z) - 1; top >= 12 {
		// One error far beyond all others is an accident, not the tail.
		z[top] = min(z[top], 3*z[top-1]-2*z[top/2])
	}
	order := func(share float64) float64 {
		// The rank that a new error exceeds with that probability.
		rank := max(0, min((1-share)*float64(len(z)+1)-1, float64(len(z)-1)))
		k := int(rank)
		return z[k] + (rank-float64(k))*(z[min(k+1, len(z)-1)]-z[k])
	}
	// Where few errors are left to count, an exponential tail takes over.
	edge := min(0.2, 20/n)
	threshold, excess := order(edge), 0.0
	top := z[len(z)-max(1, int(edge*float64(len(z)))):]
	for _, v := range top {
		excess += (v - threshold) / float64(len(top))
	}
	trust := n * n / (n*n + 40*40) // and few errors show no shape at all
	for j := range s.Quantiles {
		share := tailShare(j)
		q := order(share)
		if count := share * n; share < edge && count < 4 {
			q = count/4*q + (1-count/4)*max(q, threshold+excess*math.Log(edge/share))
		}
		if trust < 0.99 {
			q = trust*q - (1-trust)*sigma*distuv.StudentsT{Sigma: 1, Nu: max(n, 2)}.Quantile(share)
		}
		s.Quantiles[j] = float32(q * inflation)
		if j > 0 {
			s.Quantiles[j] = max(s.Quantiles[j], s.Quantiles[j-1])
		}
	}
}

// record is one past error, with the gauges as they stood before it.
type record struct {
	err    float64
	gauges gauges
}

// chooseSides picks for each side the kind with the least past quantile loss, which
// is that side's part of the interval score, at 90% and 99% together.
func chooseSides(records []record, independent int, inflation float64, proportionals bool) (lower, upper side) {
	z, scales := make([]float64, len(records)), make([]float64, len(records))
	least := [2]float64{math.Inf(1), math.Inf(1)}
	var best [2]side
	for i, kind := range kinds {
		if kind[proportional] > 0 && !proportionals || independent < 60 && i > 0 && kind[proportional] < 0.8 {
			continue
		}
		for t := range records {
			scales[t] = records[t].gauges.weigh(&kind)
			z[t] = records[t].err / scales[t]
		}
		for direction, sign := range [2]float64{-1, 1} {
			loss := 0.0
			for _, share := range [...]float64{0.05, max(0.005, 3/float64(independent+60))} {
				q := sign * quantile(z, 0.5+sign*(0.5-share))
				for t, r := range records {
					loss += q*scales[t] + max(0, sign*r.err-q*scales[t])/share
				}
			}
			// The calmest kind keeps its place unless another is clearly better.
			if i > 0 {
				loss += math.Abs(loss) / 2 / math.Sqrt(float64(independent))
			}
			if loss < least[direction] {
				least[direction], best[direction].Weights = loss, kind
			}
		}
	}
	for direction, sign := range [2]float64{-1, 1} {
		for t := range records {
			z[t] = sign * records[t].err / records[t].gauges.weigh(&best[direction].Weights)
		}
		best[direction].tabulate(z, independent, inflation)
	}
	return best[0], best[1]
}

// growth is the variance that a forecast gains beyond its first step.
type growth struct {
	Variance []float64 // at steps 1, 2, 4 and so on; the first is zero
	Power    float64   // of the step, beyond the last of those
	Most     float64   // bounds Variance and its extension
	Least    float64   // gained with each step in any case
}

func (g *growth) at(step int) float64 {
	floor := g.Least * float64(step-1)
	if len(g.Variance) < 2 {
		return floor
	}
	for k, v := range g.Variance[1:] {
		if low := 1 << k; step <= 2*low {
			return floor + min(g.Most, g.Variance[k]+(v-g.Variance[k])*float64(step-low)/float64(low))
		}
	}
	last := len(g.Variance) - 1
	return floor + min(g.Most, g.Variance[last]*math.Pow(float64(step)/float64(int(1)<<last), g.Power))
}

// measureGrowth compares the errors at steps 1, 2, 4 and so on. It goes by their
// 90th percentiles, as spikes, which are as likely at any step, would swamp a variance.
// Few far errors are independent, so the growth is at least what the model expects.
func measureGrowth(errors [][]float64, expected []float64, inflation float64) growth {
	var g growth
	var first float64
	for k, list := range errors {
		if len(list) < 8 && k == 0 {
			break
		} else if len(list) < 8 {
			g.Variance = append(g.Variance, max(g.Variance[k-1], expected[k]*inflation))
			continue
		}
		v := quantile(magnitudes(list), 0.9) / 1.645
		if v *= v; k == 0 {
			first, g.Variance = v, []float64{0}
			continue
		}
		g.Variance = append(g.Variance, max(g.Variance[k-1], max(expected[k], v-first)*inflation))
	}
	if n := len(g.Variance); n >= 3 {
		g.Power = min(2, math.Log2((g.Variance[n-1]+first+tiny*tiny)/(g.Variance[n-3]+first+tiny*tiny))/2)
	} else {
		g.Power = 1
	}
	return g
}
