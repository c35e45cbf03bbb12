// Package model turns options and a series of slots into a fitted model. It
// chooses the method, falls back when a fit fails, and makes bounds hold for a
// raw sample.
package model

import (
	"bytes"
	"encoding/gob"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/arima"
	"github.com/almanac/almanac/internal/slot"
)

// Version changes whenever the same samples would give a different model or a
// different encoding, so that models saved by another release are rebuilt.
const Version = 1

// Model forecasts the slots that follow those it has seen.
type Model struct {
	ARIMA *arima.Model
	// Spread is the variance of a raw sample around its slot's mean, or zero
	// where the bounds are for the slot's value.
	Spread float64
	// Notes are warnings for the user, such as that a simpler model stands in.
	Notes []string
}

// Observe takes the next slot.
func (m *Model) Observe(v slot.Value) { m.ARIMA.Update(v.Y) }

// Forecast returns the next h slots. Step i does not depend on h.
func (m *Model) Forecast(h int, level float64) []forecast.Point {
	if m.Spread == 0 {
		return m.ARIMA.Forecast(h, level)
	}
	mean, variance := m.ARIMA.Moments(h)
	z := -distuv.UnitNormal.Quantile((1 - level) / 2)
	path := make([]forecast.Point, h)
	for i, mu := range mean {
		half := z * math.Sqrt(variance[i]+m.Spread)
		path[i] = forecast.Point{Mean: mu, Lower: mu - half, Upper: mu + half}
	}
	return path
}

// Clone returns a model that observes independently of this one.
func (m *Model) Clone() *Model {
	c := *m
	c.ARIMA = m.ARIMA.Clone().(*arima.Model)
	return &c
}

// Encode saves the model for Decode.
func (m *Model) Encode() ([]byte, error) {
	var buf bytes.Buffer
	err := gob.NewEncoder(&buf).Encode(m)
	return buf.Bytes(), err
}

// Decode restores a model that behaves exactly as the one encoded.
func Decode(data []byte) (*Model, error) {
	m := new(Model)
	return m, gob.NewDecoder(bytes.NewReader(data)).Decode(m)
}

// Finite reports whether a forecast may be shown. Values near the largest
// float64 can overflow on their way through a model.
func Finite(p forecast.Point) bool {
	return p.Mean-p.Mean == 0 && p.Lower-p.Lower == 0 && p.Upper-p.Upper == 0
}
