package argo

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
)

// alike returns a standardised design whose predictors share a factor. Among them
// are a copy, a mirror image and a constant.
func alike(rng *rand.Rand, cases, predictors int) design {
	d := design{cases, predictors, make([]float64, cases*predictors), make([]float64, cases)}
	for i := range d.y {
		factor := rng.NormFloat64()
		for j := range predictors - 3 {
			d.predictor(j)[i] = factor + 0.3*rng.NormFloat64()
		}
		d.predictor(predictors - 2)[i], d.predictor(predictors - 3)[i] = d.x[i], -d.x[i]
		d.y[i] = d.x[i] - 0.5*d.predictor(1)[i] + 0.2*rng.NormFloat64()
	}
	d.standardise()
	return d
}

// The problem is convex, so weights that meet these conditions are its minimum.
func TestPathsMeetTheConditionsOfOptimality(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 40 {
		d := alike(rng, 10+rng.IntN(60), 5+rng.IntN(80))
		for _, l2 := range []float64{0, tieBreak, 0.1} {
			p := newPath(d, l2)
			all, err := p.solve(t.Context(), d, strengths)
			require.NoError(t, err)
			worst := 0.0
			for k, b := range all {
				l1, l2 := p.penalties[k], l2
				if l2 == 0 {
					l1, l2 = 0, l1
				}
				residuals := slices.Clone(d.y)
				for j, w := range b {
					floats.AddScaled(residuals, -w, d.predictor(j))
				}
				for j, c := range d.correlate(make([]float64, d.predictors), residuals) {
					if b[j] == 0 {
						worst = max(worst, math.Abs(c)-l1)
					} else {
						worst = max(worst, math.Abs(c-l2*b[j]-math.Copysign(l1, b[j])))
					}
				}
			}
			require.Less(t, worst, 1e-6, "%d cases, %d predictors, l2 %g", d.cases, d.predictors, l2)
		}
	}
}
