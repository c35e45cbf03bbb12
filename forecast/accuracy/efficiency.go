package accuracy

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
)

const (
	resamples = 2000
	// leastPairs is the fewest errors that are resampled.
	leastPairs = 8
)

// EfficiencyOptions configures the interval of [RelativeEfficiency]. The zero value works.
type EfficiencyOptions struct {
	// Level is the interval's confidence, 0.95 by default.
	Level float64
	// BlockLength is the mean length of the runs of errors that are kept together.
	// It should span their dependence, and is by default the cube root of their number.
	BlockLength float64
	// Seed fixes the resamples: equal arguments give equal results.
	Seed uint64
}

// Efficiency is a baseline's mean squared error divided by a model's, with its
// confidence interval. The model is the better one above 1.
type Efficiency struct {
	Ratio, Lower, Upper float64
}

// RelativeEfficiency compares a model's errors with a baseline's at the same
// times, in time order. A time at which either is NaN or infinite is skipped, and
// at least 8 must remain.
//
// As in Yang, Santillana and Kou (2015), the pairs of errors are resampled by the
// stationary bootstrap of Politis and Romano (1994), here 2,000 times, and the
// interval is the basic bootstrap interval of the ratio's logarithm. It is too
// narrow when there are only a few blocks' worth of errors. In 400 simulated pairs
// of Gaussian series, with the default blocks, the 95% interval held the true ratio
// 85% of the time for 12 independent errors, and 90% for 48. For AR(1) errors with
// a coefficient of 0.7, the shares were 69% and 79%.
func RelativeEfficiency(model, baseline []float64, opts EfficiencyOptions) (Efficiency, error) {
	e, err := opts.efficiency(model, baseline)
	if err != nil {
		return Efficiency{}, fmt.Errorf("relative efficiency is undefined: %w", err)
	}
	return e, nil
}

func (opts EfficiencyOptions) efficiency(model, baseline []float64) (Efficiency, error) {
	level := cmp.Or(opts.Level, 0.95)
	switch {
	case len(model) != len(baseline):
		return Efficiency{}, fmt.Errorf("the model has %d errors and the baseline %d", len(model), len(baseline))
	case !(level > 0 && level < 1):
		return Efficiency{}, fmt.Errorf("the level is %v, and must be between 0 and 1", level)
	case opts.BlockLength != 0 && (opts.BlockLength < 1 || !finite(opts.BlockLength)):
		return Efficiency{}, fmt.Errorf("the block length is %v, and must be 1 or more", opts.BlockLength)
	}
	m, base := squares(model, baseline)
	switch {
	case len(m) < leastPairs:
		return Efficiency{}, fmt.Errorf("%w: it needs %d errors", forecast.ErrTooShort, leastPairs)
	case floats.Sum(m) == 0 || floats.Sum(base) == 0:
		return Efficiency{}, errors.New("one of the two models made no error")
	}
	block := cmp.Or(opts.BlockLength, math.Cbrt(float64(len(m))))
	random := rand.New(rand.NewPCG(opts.Seed, uint64(len(m))))
	ratios := make([]float64, resamples)
	for i := range ratios {
		ratios[i] = resample(m, base, block, random)
	}
	slices.Sort(ratios)
	// Reflecting a quantile q about the estimate r, in logarithms, gives r²/q.
	tail := int((1 - level) / 2 * (resamples - 1))
	r := floats.Sum(base) / floats.Sum(m)
	e := Efficiency{Ratio: r, Lower: r * (r / ratios[resamples-1-tail]), Upper: r * (r / ratios[tail])}
	if e.Lower == 0 || !finite(e.Lower) || !finite(e.Upper) {
		return Efficiency{}, errors.New("too few of the errors differ from zero to bound it")
	}
	return e, nil
}

// squares returns the squares of the complete pairs, in a unit in which they cannot overflow.
func squares(model, baseline []float64) (m, base []float64) {
	size := 0.0
	for i := range model {
		if finite(model[i]) && finite(baseline[i]) {
			m, base = append(m, model[i]), append(base, baseline[i])
			size = max(size, math.Abs(model[i]), math.Abs(baseline[i]))
		}
	}
	for i := range m {
		x, y := ratio(m[i], size), ratio(base[i], size)
		m[i], base[i] = x*x, y*y
	}
	return m, base
}

// resample returns Σbase/Σm over blocks that start anywhere, wrap around the end,
// and have geometric lengths with the mean block.
func resample(m, base []float64, block float64, random *rand.Rand) float64 {
	var sumM, sumBase float64
	n, rate := len(m), -math.Log1p(-1/block)
	for left := n; left > 0; {
		start, length := random.IntN(n), int(min(1+random.ExpFloat64()/rate, float64(left)))
		end, wrapped := min(start+length, n), max(0, start+length-n)
		sumM += floats.Sum(m[start:end]) + floats.Sum(m[:wrapped])
		sumBase += floats.Sum(base[start:end]) + floats.Sum(base[:wrapped])
		left -= length
	}
	if sumM == sumBase {
		return 1
	}
	return sumBase / sumM
}
