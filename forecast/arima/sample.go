package arima

import (
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// sample is a series prepared for every model with one differencing.
type sample struct {
	// An observation is (column + center)·unit.
	unit, center float64
	// columns holds the series, from its first observation to its last, and then
	// the regressors. The last one is the constant's: 1, or the time for a drift.
	columns           [][]float64
	scales            []scale // of the other regressors
	leading, trailing int     // missing values before the first observation and after the last

	diff        polynomial
	differenced [][]float64 // the columns under diff, NaN where that touches a gap
	starts      [][]float64 // each column's state after its first d + sD values
	diffuse     diffuseStart

	gaps    bool
	missing int     // values between the first observation and the last
	pulses  *pulses // made on first use
	n       int     // observations in the likelihood
}

// scale maps a value to a column's: value/unit - center.
type scale struct{ unit, center float64 }

// normalize returns the column for y, whose first value must be observed.
func normalize(y []float64, center bool) ([]float64, scale) {
	z, s := series.Scaled(y), scale{unit: series.Unit(y)}
	if center {
		// An observed value, unlike the mean, is subtracted without rounding from
		// those near it.
		s.center = z[0]
		for t := range z {
			z[t] -= s.center
		}
	}
	return z, s
}

// of maps a value that the column did not include, so it may be far larger.
func (s scale) of(v float64) float64 {
	return max(-maxMagnitude, min(maxMagnitude, v/s.unit)) - s.center
}

// newSample needs more than d + sD observations, and regressors that are missing
// where y is. It may center the columns only if every model fitted to them is
// differenced or has a mean.
func newSample(y []float64, o Order, center bool, x ...[]float64) *sample {
	inner, trailing := series.Trim(y)
	s := &sample{leading: len(y) - len(inner) - trailing, trailing: trailing, diff: o.differencing()}
	z, own := normalize(inner, center)
	s.unit, s.center, s.columns = own.unit, own.center, [][]float64{z}
	for _, values := range x {
		column, scale := normalize(values[s.leading:][:len(z)], center)
		s.columns, s.scales = append(s.columns, column), append(s.scales, scale)
	}
	given := s.diff.degree()
	constant := make([]float64, len(z))
	for t := range constant {
		constant[t] = regressor(given > 0, float64(t))
	}
	s.columns = append(s.columns, constant)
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
	s.missing = len(z) - series.Count(z)
	s.gaps = s.missing > 0
	s.diffuse = planDiffuseStart(s.diff, z)
	s.n = series.Count(z[given:]) - len(s.diffuse.spent)
	return s
}

// spread returns an element for each of the original series': the residuals at
// their times, 0 where differencing used an observation up, and NaN where there
// was none.
func (s *sample) spread(residuals []float64) []float64 {
	z, spent := s.columns[0], s.diffuse.spent
	out := slices.Repeat([]float64{math.NaN()}, s.leading+len(z)+s.trailing)
	for t, v := range z {
		switch {
		case series.Missing(v):
		case t < s.diff.degree():
			out[s.leading+t] = 0
		case len(spent) > 0 && spent[0].time == t:
			out[s.leading+t], spent = 0, spent[1:]
		default:
			out[s.leading+t], residuals = residuals[0], residuals[1:]
		}
	}
	return out
}

// regressor is the value that the constant multiplies at a time.
func regressor(drift bool, time float64) float64 {
	if drift {
		return time
	}
	return 1
}
