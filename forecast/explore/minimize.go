package explore

import "math"

type probe struct{ x, f float64 }

// minimize finds a local minimum of f inside (lo, hi) to about four decimals, by
// Brent's (1973) mix of golden sections and parabolas. The tolerance is that of
// R's optimize, so that both stop at the same point.
func minimize(f func(float64) float64, lo, hi float64) float64 {
	const golden = 0.3819660112501051 // (3 - √5) / 2
	start := lo + golden*(hi-lo)
	best := probe{start, f(start)}
	second, third := best, best
	var step, earlier float64
	for {
		middle, tolerance := (lo+hi)/2, 0x1p-26*math.Abs(best.x)+0x1p-13/3
		if math.Abs(best.x-middle) <= 2*tolerance-(hi-lo)/2 {
			return best.x
		}
		jump := vertex(best, second, third)
		if to := best.x + jump; math.Abs(earlier) > tolerance && math.Abs(jump) < math.Abs(earlier)/2 && lo < to && to < hi {
			earlier, step = step, jump
			if min(to-lo, hi-to) < 2*tolerance {
				step = math.Copysign(tolerance, middle-best.x)
			}
		} else {
			if earlier = lo - best.x; best.x < middle {
				earlier = hi - best.x
			}
			step = golden * earlier
		}
		x := best.x + math.Copysign(max(math.Abs(step), tolerance), step)
		next := probe{x, f(x)}
		worse := next
		switch {
		case next.f <= best.f:
			worse, best, second, third = best, next, best, second
		case next.f <= second.f || second.x == best.x:
			second, third = next, second
		case next.f <= third.f || third.x == best.x || third.x == second.x:
			third = next
		}
		if worse.x < best.x {
			lo = worse.x
		} else {
			hi = worse.x
		}
	}
}

// vertex is the step from a to the turning point of the parabola through three
// probes. It is not finite if they lie on a line.
func vertex(a, b, c probe) float64 {
	r, q := (a.x-b.x)*(a.f-c.f), (a.x-c.x)*(a.f-b.f)
	return ((a.x-b.x)*r - (a.x-c.x)*q) / (2 * (q - r))
}
