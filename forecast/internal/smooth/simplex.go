package smooth

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Minimize moves x to a local minimum of f by the simplex method of Nelder and Mead
// (1965), and returns f there. The first simplex has edges of the length step. It
// stops when the corners' values are within tolerance, or after 150 moves for each
// dimension. f must not return NaN. gonum's version passes each evaluation through
// channels, which costs more than a short series' likelihood.
func Minimize(f func([]float64) float64, x []float64, step, tolerance float64) float64 {
	n := len(x)
	corners, values := make([][]float64, n+1), make([]float64, n+1)
	for i := range corners {
		if corners[i] = slices.Clone(x); i > 0 {
			corners[i][i-1] += step
		}
		values[i] = f(corners[i])
	}
	centre, trial := make([]float64, n), make([]float64, n)
	for range 150 * n {
		best, worst := floats.MinIdx(values), floats.MaxIdx(values)
		if !(values[worst]-values[best] > tolerance) {
			break
		}
		second := values[best]
		clear(centre)
		for i, corner := range corners {
			if i != worst {
				second = max(second, values[i])
				for k, v := range corner {
					centre[k] += v / float64(n)
				}
			}
		}
		// move scales the worst corner's distance from the centre, if that is better.
		move := func(by float64) float64 {
			for k, c := range centre {
				trial[k] = c + by*(corners[worst][k]-c)
			}
			value := f(trial)
			if value < values[worst] {
				corners[worst], trial, values[worst] = trial, corners[worst], value
			}
			return value
		}
		if reflected := move(-1); reflected < values[best] {
			move(2)
		} else if before := values[worst]; reflected >= second && move(0.5) >= before {
			for i, corner := range corners {
				for k := range corner {
					corner[k] = (corner[k] + corners[best][k]) / 2
				}
				values[i] = f(corner)
			}
		}
	}
	best := floats.MinIdx(values)
	copy(x, corners[best])
	return values[best]
}
