package arima

import (
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// sample is a series prepared for every model with one differencing.
type sample struct {
	// An observation is (column + center)·unit.
	unit, center float64
	// columns holds the series, from its first observation to its last, and then
	// the regressors. The only one is the constant's: 1, or the time for a drift.
	columns  [][]float64
	trailing int // missing values after the last observation

	diff        polynomial
	differenced [][]float64 // the columns under diff, NaN where that touches a gap
	starts      [][]float64 // each column's state after its first d + sD values
	diffuse     diffuseStart

	gaps bool
	n    int // observations in the likelihood
}

// newSample needs more than d + sD observations. It may center the series only if
// every model fitted to it is differenced or has a mean.
func newSample(y []float64, o Order, center bool) *sample {
	y, trailing := series.Trim(y)
	s := &sample{unit: series.Unit(y), trailing: trailing, diff: o.differencing()}
	z := series.Scaled(y)
	if center {
		// An observed value, unlike the mean, is subtracted without rounding from
		// those near it.
		s.center = z[0]
		for t := range z {
			z[t] -= s.center
		}
	}
	given := s.diff.degree()
	constant := make([]float64, len(z))
	for t := range constant {
		constant[t] = regressor(given > 0, float64(t))
	}
	s.columns = [][]float64{z, constant}
	for _, column := range s.columns {
		w := make([]float64, len(column))
		s.diff.apply(w, column)
		s.differenced = append(s.differenced, w[given:])

		first := slices.Clone(column[:given])
		for t, v := range first {
			if series.Missing(v) {
				first[t] = first[t-1] // a guess, which diffuseStart corrects
			}
		}
		s.starts = append(s.starts, startState(s.diff, first))
	}
	s.gaps = series.Count(z) < len(z)
	s.diffuse = planDiffuseStart(s.diff, z)
	s.n = series.Count(z[given:]) - len(s.diffuse.spent)
	return s
}

// regressor is the value that the constant multiplies at a time.
func regressor(drift bool, time float64) float64 {
	if drift {
		return time
	}
	return 1
}
