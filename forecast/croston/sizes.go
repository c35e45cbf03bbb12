package croston

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/almanac/almanac/forecast/internal/saved"
	"github.com/almanac/almanac/forecast/internal/smooth"
)

// priorVariation is the squared coefficient of variation that sizes are taken to have
// until they show their own. It is where Syntetos, Boylan and Croston (2005) draw the
// line between even and lumpy sizes, and it counts as one demand.
const priorVariation = 0.49

// sizes describes the demands that were not zero, in the model's unit.
type sizes struct {
	Recent average
	// Count, Mean and Squares are of all of them. Squares sums their squared distances from Mean.
	Count, Mean, Squares float64
	// Fractional is set once a demand was not a whole number.
	Fractional bool
}

func (s *sizes) add(demand, unit float64) {
	size := smooth.Scale(demand, unit)
	s.Recent.add(size, sizeAlpha)
	s.Count++
	step := size - s.Mean
	s.Mean += step / s.Count
	s.Squares += step * (size - s.Mean)
	s.Fractional = s.Fractional || demand != math.Trunc(demand)
}

// quantile is that of a gamma distribution with the recent mean and the overall
// variation, in the data's unit. It is a whole number if all demands were.
func (s *sizes) quantile(p, unit float64) float64 {
	if s.Mean == 0 {
		return 0
	}
	variation := (s.Squares/s.Mean/s.Mean + priorVariation) / s.Count
	// The limits keep to where the inverse is accurate, and to a finite result.
	shape := max(0.01, min(1/variation, 1e6))
	if !(p > 0) {
		return 0
	}
	size := smooth.Finite(mathext.GammaIncRegInv(shape, min(p, 1-1e-12)) / shape * s.Recent.Mean * unit)
	if s.Fractional {
		return size
	}
	return max(1, math.Round(size))
}

func (s *sizes) valid() bool {
	return saved.Within(0, 1e150, s.Recent.Mean, s.Recent.Weight, s.Count, s.Mean, s.Squares) && (s.Mean == 0 || s.Count >= 1)
}
