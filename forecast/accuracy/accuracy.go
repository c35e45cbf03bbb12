// Package accuracy scores forecasts against what came to pass, and tests whether
// one model's errors are smaller than another's by more than chance.
//
// Every result is finite. Where a measure has no value, as MAPE has none for an
// actual value of zero, the error says why.
package accuracy

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
)

// Case is a run of forecasts, with the values that they were meant to foresee.
type Case struct {
	// Actual is in time order. NaN and infinities are missing, and are skipped.
	Actual []float64
	// Forecast has a point for each element of Actual.
	Forecast []forecast.Point
	// Level is the share of outcomes that the bounds claim to cover. Only
	// interval_score needs it.
	Level float64
	// History is the data that the model was fitted to, and Period its season.
	// Only mase needs them. A Period below 1 counts as 1, and so does one for
	// which History holds no two values a season apart.
	History []float64
	Period  int
}

// outcome is one forecast whose actual value is known.
type outcome struct {
	forecast.Point
	actual float64
}

func (o outcome) miss() float64     { return o.actual - o.Mean }
func (o outcome) distance() float64 { return math.Abs(o.miss()) }

var measures = []struct {
	name  string
	score func(Case) (float64, error)
}{
	{"me", func(c Case) (float64, error) { return c.mean(outcome.miss), nil }},
	{"mse", func(c Case) (float64, error) { rmse := c.rmse(); return rmse * rmse, nil }},
	{"rmse", func(c Case) (float64, error) { return c.rmse(), nil }},
	{"mae", func(c Case) (float64, error) { return c.mean(outcome.distance), nil }},
	{"mape", Case.mape},
	{"wape", Case.wape},
	{"smape", Case.smape},
	{"mase", Case.mase},
	{"correlation", Case.correlation},
	{"increment_correlation", Case.incrementCorrelation},
	{"coverage", Case.coverage},
	{"interval_score", Case.intervalScore},
}

// Measures returns the names that Score takes.
func Measures() []string {
	names := make([]string, len(measures))
	for i, m := range measures {
		names[i] = m.name
	}
	return names
}

// Score returns one measure. With actual values y, forecasts f and errors e = y − f:
//
//	me                     mean e, so positive if the forecasts were too low
//	mse, rmse, mae         mean e², its root, and mean |e|
//	mape                   100 · mean |e|/|y|
//	wape                   100 · Σ|e| / Σ|y|
//	smape                  200 · mean |e|/(|y|+|f|)
//	mase                   mae / mean |History[t] − History[t−Period]|
//	correlation            Pearson's, of y and f
//	increment_correlation  that of their changes between neighbours that are both known
//	coverage               the share of y within the bounds, ends included
//	interval_score         the mean width of the bounds, plus 2/(1−Level) times
//	                       the mean distance of y outside them
//
// In the four ratios 0/0 counts as 0, as the forecast was exact. Any other division
// by zero is an error, and so is a correlation with a constant.
func (c Case) Score(measure string) (float64, error) {
	for _, m := range measures {
		if m.name != measure {
			continue
		}
		score, err := 0.0, c.validate()
		if err == nil {
			score, err = m.score(c)
		}
		if err == nil && !finite(score) {
			err = errOverflow
		}
		if err != nil {
			return 0, fmt.Errorf("%s is undefined: %w", measure, err)
		}
		return score, nil
	}
	return 0, fmt.Errorf("unknown measure %.60q; choose from %s", measure, strings.Join(Measures(), ", "))
}

var errOverflow = errors.New("it overflows; rescale the values")

func finite(v float64) bool { return v-v == 0 }

func (c Case) validate() error {
	if len(c.Actual) != len(c.Forecast) {
		return fmt.Errorf("there are %d forecasts for %d actual values", len(c.Forecast), len(c.Actual))
	}
	known := false
	for i, y := range c.Actual {
		if finite(y) && !finite(c.Forecast[i].Mean) {
			return fmt.Errorf("forecast %d is %v", i+1, c.Forecast[i].Mean)
		}
		known = known || finite(y)
	}
	if !known {
		return fmt.Errorf("%w: no actual value is known", forecast.ErrTooShort)
	}
	return nil
}

// terms applies term to each known outcome.
func (c Case) terms(term func(outcome) float64) []float64 {
	terms := make([]float64, 0, len(c.Actual))
	for i, y := range c.Actual {
		if finite(y) {
			terms = append(terms, term(outcome{c.Forecast[i], y}))
		}
	}
	return terms
}

func (c Case) mean(term func(outcome) float64) float64 { return mean(c.terms(term)) }

func mean(x []float64) float64 {
	n := float64(len(x))
	sum := floats.Sum(x)
	if finite(sum) {
		return sum / n
	}
	sum = 0
	for _, v := range x {
		sum += v / n
	}
	return sum
}

// ratio takes 0/0 as 0.
func ratio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / b
}

func (c Case) rmse() float64 {
	misses := c.terms(outcome.miss)
	return floats.Norm(misses, 2) / math.Sqrt(float64(len(misses)))
}

func (c Case) mape() (float64, error) {
	zero := false
	score := 100 * c.mean(func(o outcome) float64 {
		zero = zero || o.actual == 0 && o.Mean != 0
		return ratio(o.distance(), math.Abs(o.actual))
	})
	if zero {
		return 0, errors.New("an actual value is zero; use wape or mase")
	}
	return score, nil
}

func (c Case) wape() (float64, error) {
	mae, size := c.mean(outcome.distance), c.mean(func(o outcome) float64 { return math.Abs(o.actual) })
	if size == 0 && mae != 0 {
		return 0, errors.New("every actual value is zero; use mae")
	}
	return 100 * ratio(mae, size), nil
}

func (c Case) smape() (float64, error) {
	return 200 * c.mean(func(o outcome) float64 {
		size := max(math.Abs(o.actual), math.Abs(o.Mean))
		y, f := ratio(o.actual, size), ratio(o.Mean, size)
		return ratio(math.Abs(y-f), math.Abs(y)+math.Abs(f))
	}), nil
}

func (c Case) mase() (float64, error) {
	changes := absoluteChanges(c.History, max(1, c.Period))
	if len(changes) == 0 {
		changes = absoluteChanges(c.History, 1)
	}
	if len(changes) == 0 {
		return 0, fmt.Errorf("%w: the history has no two values in a row", forecast.ErrTooShort)
	}
	mae, scale := c.mean(outcome.distance), mean(changes)
	switch {
	case !finite(scale):
		return 0, errOverflow
	case scale == 0 && mae != 0:
		return 0, errors.New("the history repeats itself exactly, so it gives no scale; use mae")
	}
	return ratio(mae, scale), nil
}

func absoluteChanges(y []float64, lag int) []float64 {
	var changes []float64
	for i := lag; i < len(y); i++ {
		if finite(y[i]) && finite(y[i-lag]) {
			changes = append(changes, math.Abs(y[i]-y[i-lag]))
		}
	}
	return changes
}

func (c Case) coverage() (float64, error) {
	return c.mean(func(o outcome) float64 {
		if o.Lower <= o.actual && o.actual <= o.Upper {
			return 1
		}
		return 0
	}), c.validateBounds()
}

// intervalScore is Winkler's score.
func (c Case) intervalScore() (float64, error) {
	if !(c.Level > 0 && c.Level < 1) {
		return 0, fmt.Errorf("the level is %v, and must be between 0 and 1", c.Level)
	}
	return c.mean(func(o outcome) float64 {
		return o.Upper - o.Lower + 2/(1-c.Level)*max(0, o.Lower-o.actual, o.actual-o.Upper)
	}), c.validateBounds()
}

func (c Case) validateBounds() error {
	for i, p := range c.Forecast {
		if ordered := p.Lower <= p.Upper; finite(c.Actual[i]) && !ordered {
			return fmt.Errorf("forecast %d has the bounds %v to %v", i+1, p.Lower, p.Upper)
		}
	}
	return nil
}
