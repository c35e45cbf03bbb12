package model

import (
	"context"
	"encoding/gob"
	"errors"
	"math"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("logarithmic", &logarithmic{}) }

// logarithmic is a member of auto that works on logarithms. Once it is fitted, it
// takes a value of zero or less as missing.
type logarithmic struct{ Inner method }

func logarithmicIf(logs bool, m method) method {
	if logs {
		return &logarithmic{m}
	}
	return m
}

func logOfSlot(v slot.Value) slot.Value {
	if !(v.Y > 0) {
		return slot.Value{Y: math.NaN()}
	}
	out := slot.Value{Y: math.Log(v.Y), Picked: v.Picked}
	for k, pick := range v.Picks[:v.Picked] {
		out.Picks[k] = out.Y + (pick-v.Y)/v.Y // to first order, as a sample may be zero
	}
	return out
}

func (l *logarithmic) refit(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	logs := make([]slot.Value, len(s.Slots))
	for t, v := range s.Slots {
		if v.Y <= 0 {
			return nil, errors.New("logarithms need values above zero")
		}
		logs[t] = logOfSlot(v)
	}
	s.Slots = logs
	inner, err := l.Inner.refit(ctx, s, set)
	return &logarithmic{inner}, err
}

func (l *logarithmic) observe(g slot.Grid, i int64, v slot.Value, _ []float64) {
	l.Inner.observe(g, i, logOfSlot(v), nil)
}

func (l *logarithmic) forecast(g slot.Grid, i int64, h int, level float64, _ [][]float64) []forecast.Point {
	path := l.Inner.forecast(g, i, h, level, nil)
	for k, p := range path {
		path[k] = forecast.Point{Mean: math.Exp(p.Mean), Lower: math.Exp(p.Lower), Upper: math.Exp(p.Upper)}
	}
	return path
}

func (l *logarithmic) clone() method      { return &logarithmic{l.Inner.clone()} }
func (l *logarithmic) periods() []float64 { return l.Inner.periods() }
func (l *logarithmic) stats() []Stat      { return l.Inner.stats() }
func (l *logarithmic) String() string     { return l.Inner.String() + ", on logarithms" }
