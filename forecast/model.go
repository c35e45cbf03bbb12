package forecast

import (
	"encoding"
	"errors"
)

// ErrTooShort is wrapped by every error that more observations would cure.
var ErrTooShort = errors.New("too little data")

// Point is the forecast of one step, with its prediction interval.
type Point struct {
	Mean, Lower, Upper float64
}

// Model is a fitted model, positioned after the last observation it has seen.
// Update needs exclusive access; the other methods only read.
//
// The interface is complete. What only some models can do is a method of their types.
type Model interface {
	// Update takes the next observation without re-estimating anything, at a
	// cost that does not grow with the history. NaN and infinities are missing.
	Update(y float64)
	// Forecast returns steps 1 to h, with intervals that cover the share level
	// (between 0 and 1) of outcomes. Step i does not depend on h.
	Forecast(h int, level float64) []Point
	// Clone returns a model that is updated independently of this one.
	Clone() Model
	// String names the model, such as "ARIMA(1,0,0)(2,1,1)[12]".
	String() string
	// MarshalBinary saves the model. Its type's UnmarshalBinary restores one
	// that forecasts and updates identically.
	encoding.BinaryMarshaler
}

// Parameter is a named figure of a fitted model, such as a smoothing weight.
type Parameter struct {
	Name  string
	Value float64
}
