// Package stattest measures the correlation and stationarity of a series.
//
// NaN and infinities are missing values; each function says what it does with
// them. Results do not depend on the series' scale. An error wraps
// [forecast.ErrTooShort] if more data would cure it, and [ErrConstant] if the
// statistic is undefined because the series never changes.
package stattest

import (
	"errors"
	"fmt"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/internal/series"
)

// ErrConstant is wrapped by the error of a statistic that needs variation.
var ErrConstant = errors.New("the series is constant")

// Trend names the deterministic terms that a stationarity test allows for.
type Trend int

// The zero Trend is Constant.
const (
	Constant    Trend = iota // a mean
	NoTrend                  // neither a mean nor a slope
	LinearTrend              // a mean and a slope
)

// terms returns the number of deterministic regressors.
func (t Trend) terms() (int, error) {
	switch t {
	case NoTrend:
		return 0, nil
	case Constant:
		return 1, nil
	case LinearTrend:
		return 2, nil
	}
	return 0, fmt.Errorf("unknown trend %d: use NoTrend, Constant or LinearTrend", int(t))
}

// varying returns y scaled, if it has enough observations and they differ.
func varying(name string, y []float64, need int) ([]float64, error) {
	if n := series.Count(y); n < need {
		return nil, fmt.Errorf("%w: %s needs %d observations, and there are %d", forecast.ErrTooShort, name, need, n)
	}
	z := series.Scaled(y)
	if series.Flat(z) {
		return nil, fmt.Errorf("%s is undefined: %w", name, ErrConstant)
	}
	return z, nil
}
