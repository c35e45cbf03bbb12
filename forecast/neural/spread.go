package neural

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast/internal/series"
)

// quantiles is the number of values that stand for a distribution of errors.
const quantiles = 200

// spread describes one-step errors on cases that were not trained on.
type spread struct {
	Count     int64
	RMS       float64
	Errors    [quantiles]float64 // evenly spaced quantiles, scaled to the RMS
	Distances [quantiles]float64 // the same of the magnitudes, divided by the RMS
}

func newSpread(errs []float64) spread {
	s := spread{Count: int64(len(errs)), RMS: rms(errs)}
	if s.RMS == 0 {
		return s
	}
	sorted, distances := slices.Sorted(slices.Values(errs)), make([]float64, len(errs))
	for i, e := range errs {
		distances[i] = math.Abs(e) / s.RMS
	}
	slices.Sort(distances)
	for i := range quantiles {
		s.Errors[i] = series.Quantile(sorted, (float64(i)+0.5)/quantiles)
		s.Distances[i] = series.Quantile(distances, float64(i)/(quantiles-1))
	}
	series.Center(s.Errors[:])
	if size := rms(s.Errors[:]); size > 1e-6*s.RMS {
		floats.Scale(s.RMS/size, s.Errors[:])
	}
	return s
}

// multiple returns how many root mean squares cover the share level of errors:
// Student's quantile, or the errors' own where their tails are heavier.
func (s *spread) multiple(level float64) float64 {
	if !(level > 0) {
		return 0
	}
	level = min(level, 1-1e-12)
	student := distuv.StudentsT{Sigma: 1, Nu: float64(s.Count)}.Quantile((1 + level) / 2)
	return max(student, series.Quantile(s.Distances[:], level))
}

func rms(x []float64) float64 { return math.Sqrt(floats.Dot(x, x) / float64(len(x))) }
