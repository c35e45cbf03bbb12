package argo

import (
	"fmt"
	"math"
	"slices"

	"github.com/almanac/almanac/forecast/internal/series"
)

// Transform is the scale on which the series is modelled.
type Transform int

// The transforms. Forcing one on a series that it is not defined for is an error.
const (
	// AutoTransform is the first of Logit, Log and NoTransform that suits every value.
	AutoTransform Transform = iota
	// Logit is log(y/(1-y)), for shares strictly between 0 and 1.
	Logit
	// Log is the natural logarithm, for positive values.
	Log
	// NoTransform leaves the values as they are.
	NoTransform
)

// String returns "auto", "logit", "log" or "none".
func (t Transform) String() string {
	if t < AutoTransform || t > NoTransform {
		return fmt.Sprintf("Transform(%d)", int(t))
	}
	return [...]string{"auto", "logit", "log", "none"}[t]
}

// apply returns a missing value outside the transform's domain.
func (t Transform) apply(y float64) float64 {
	switch t {
	case Logit:
		return math.Log(y / (1 - y))
	case Log:
		return math.Log(y)
	default:
		return y
	}
}

func (t Transform) invert(z float64) float64 {
	switch t {
	case Logit:
		return 1 / (1 + math.Exp(-z))
	case Log:
		return math.Exp(z)
	default:
		return z
	}
}

// resolve returns the transform to use on y.
func (t Transform) resolve(y []float64) (Transform, error) {
	outside := func(t Transform) int {
		return slices.IndexFunc(y, func(v float64) bool { return !series.Missing(v) && series.Missing(t.apply(v)) })
	}
	if t == AutoTransform {
		for t = Logit; outside(t) >= 0; {
			t++
		}
	}
	if i := outside(t); i >= 0 {
		return t, fmt.Errorf("the series has the value %g, which has no %v: choose another transform", y[i], t)
	}
	return t, nil
}

// maxMagnitude bounds scaled values and weights, so that no sum overflows.
const maxMagnitude = 1e100

// input is how a helper enters the model. It is saved as it stands.
type input struct {
	Logged bool
	Unit   float64 // divides the value
	Last   float64 // the newest scaled value
}

// newInput returns an input that stands at the first observation of x.
func newInput(x []float64) input {
	in := input{Logged: true, Unit: 1}
	if slices.ContainsFunc(x, func(v float64) bool { return v < 0 && !series.Missing(v) }) {
		in = input{Unit: series.Unit(x)}
	}
	if i := slices.IndexFunc(x, func(v float64) bool { return !series.Missing(v) }); i >= 0 {
		in.Last = in.scale(x[i])
	}
	return in
}

// scale takes a negative value of a logged helper for zero.
func (in input) scale(x float64) float64 {
	switch {
	case series.Missing(x):
		return in.Last
	case in.Logged:
		return math.Log(max(x, 0) + 0.5)
	default:
		return series.Clamp(x/in.Unit, maxMagnitude)
	}
}
