package model

import (
	"context"
	"encoding/gob"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("angular", &angular{}) }

// angular is the method under wrap=. It forecasts the two coordinates of a point on the unit
// circle, so that no direction is a seam at which the values jump by a turn.
type angular struct {
	Wrap float64
	// Centre is the mean direction in radians. Along is the model of the cosine of the
	// angle from there, and Across that of its sine, which follows the angle itself while
	// that is small. Measuring from the centre makes it not matter where zero is.
	Centre        float64
	Along, Across *Model
}

// fitAngles is Fit under wrap=.
func fitAngles(ctx context.Context, s slot.Series, set option.Settings) (*Model, error) {
	a := &angular{Wrap: set.Wrap, Centre: meanDirection(s, set.Wrap)}
	var err error
	a.Along, err = Fit(ctx, a.coordinates(s, math.Cos), coordinateSettings(set))
	if err != nil {
		return nil, err
	}
	a.Across, err = Fit(ctx, a.coordinates(s, math.Sin), coordinateSettings(set))
	if err != nil {
		return nil, err
	}
	// A stand-in has no inputs, and the other coordinate may still need them.
	inputs := a.Across.Inputs
	if a.Across.Fallback {
		inputs = a.Along.Inputs
	}
	return &Model{
		Method: a, Next: s.End(), Inputs: inputs, Notes: a.Across.Notes, Fallback: a.Along.Fallback || a.Across.Fallback,
		Range: newRange(slot.Series{}, set), Exclude: set.Exclude, grid: s.Grid,
	}, nil
}

func coordinateSettings(set option.Settings) option.Settings {
	set.Wrap, set.Exclude = 0, nil
	set.Min, set.Max = new(math.Inf(-1)), new(math.Inf(1)) // a sine of zero is no floor
	return set
}

func meanDirection(s slot.Series, wrap float64) float64 {
	var sin, cos float64
	for _, v := range s.Slots {
		if !math.IsNaN(v.Y) {
			sin += math.Sin(slot.Radians(v.Y, wrap))
			cos += math.Cos(slot.Radians(v.Y, wrap))
		}
	}
	return math.Atan2(sin, cos)
}

func (a *angular) coordinate(v slot.Value, project func(float64) float64) slot.Value {
	v.Y = project(slot.Radians(v.Y, a.Wrap) - a.Centre)
	for k, pick := range v.Picks[:v.Picked] {
		v.Picks[k] = project(slot.Radians(pick, a.Wrap) - a.Centre)
	}
	return v
}

func (a *angular) coordinates(s slot.Series, project func(float64) float64) slot.Series {
	s.Slots = slices.Clone(s.Slots)
	for i, v := range s.Slots {
		s.Slots[i] = a.coordinate(v, project)
	}
	return s
}

// on returns a view of a coordinate's model with the grid, which is not saved.
func on(g slot.Grid, m *Model) *Model {
	view := *m
	view.grid = g
	return &view
}

// inputsOf withholds the inputs from a coordinate's model that has none.
func inputsOf[T any](m *Model, inputs []T) []T {
	if len(m.Inputs) == 0 {
		return nil
	}
	return inputs
}

func (a *angular) observe(g slot.Grid, _ int64, v slot.Value, row []float64) {
	a.Along.grid, a.Across.grid = g, g
	a.Along.Observe(a.coordinate(v, math.Cos), inputsOf(a.Along, row))
	a.Across.Observe(a.coordinate(v, math.Sin), inputsOf(a.Across, row))
}

func (a *angular) forecast(g slot.Grid, _ int64, h int, level float64, rows [][]float64) []forecast.Point {
	along := on(g, a.Along).Forecast(h, level, inputsOf(a.Along, rows))
	across := on(g, a.Across).Forecast(h, level, inputsOf(a.Across, rows))
	return a.directions(along, across, level)
}

func (a *angular) isDirect() bool { return a.Along.IsDirect() && a.Across.IsDirect() }

func (a *angular) forecastSteps(steps []int, level float64) []forecast.Point {
	return a.directions(a.Along.ForecastSteps(steps, level), a.Across.ForecastSteps(steps, level), level)
}

// directions gives the direction of each forecast point, with the bounds of a wrapped normal
// distribution. That has σ² = -2 ln ρ, where ρ is the length of the mean point (Mardia and
// Jupp, Directional Statistics). For a mean point of length r and a variance v about it,
// ρ² = r²/(r²+v). No band is wider than that of a direction that may be any.
func (a *angular) directions(along, across []forecast.Point, level float64) []forecast.Point {
	z := distuv.UnitNormal.Quantile((1 + level) / 2)
	// A coordinate ends at ±1, which cuts one side of its band short.
	reach := func(p forecast.Point) float64 { return max(p.Upper-p.Mean, p.Mean-p.Lower) }
	path := make([]forecast.Point, len(along))
	for i := range path {
		x, y := along[i], across[i]
		direction, half := a.Centre+math.Atan2(y.Mean, x.Mean), level*math.Pi
		if r := math.Hypot(x.Mean, y.Mean); r > 0 {
			scatter := math.Hypot(reach(x), reach(y)) / (z * r) // √v / r
			half = min(half, z*math.Sqrt(math.Log1p(scatter*scatter)))
		}
		path[i] = forecast.Point{Mean: slot.Angle(direction, a.Wrap), Lower: slot.Angle(direction-half, a.Wrap), Upper: slot.Angle(direction+half, a.Wrap)}
	}
	return path
}

func (a *angular) refit(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	next := *a
	var err error
	next.Along, err = on(s.Grid, a.Along).Refit(ctx, a.coordinates(s, math.Cos), coordinateSettings(set))
	if err != nil {
		return nil, err
	}
	next.Across, err = on(s.Grid, a.Across).Refit(ctx, a.coordinates(s, math.Sin), coordinateSettings(set))
	if err != nil {
		return nil, err
	}
	if !slices.Equal(next.Along.Inputs, a.Along.Inputs) || !slices.Equal(next.Across.Inputs, a.Across.Inputs) {
		return nil, errInputsChanged
	}
	return &next, nil
}

var errInputsChanged = errors.New("the model's inputs have changed")

func (a *angular) clone() method {
	return &angular{Wrap: a.Wrap, Centre: a.Centre, Along: a.Along.Clone(), Across: a.Across.Clone()}
}

func (a *angular) String() string     { return a.Across.String() + " of an angle" }
func (a *angular) periods() []float64 { return a.Across.Periods() }
func (a *angular) orders() []Stat     { return a.Across.Orders() }

func (a *angular) stats() []Stat {
	return append(a.Across.Stats(), figure("direction", slot.Angle(a.Centre, a.Wrap)))
}

func (a *angular) residuals(s slot.Series) (errors []float64, fitted, period int) {
	if b, ok := a.Across.Method.(boxJenkins); ok {
		return b.residuals(a.coordinates(s, math.Sin))
	}
	return nil, 0, 0
}

// Near lays a forecast of an angle out on a line, for comparing it with the angle v: the
// forecast within half a turn of v, and the bounds below and above it. If wrap is 0 the
// values are no angles, and it returns p, as it does if v is missing.
func Near(p forecast.Point, v, wrap float64) forecast.Point {
	if wrap == 0 || math.IsNaN(v) {
		return p
	}
	mean := v + math.Remainder(p.Mean-v, wrap)
	distance := func(bound float64) float64 { return math.Abs(math.Remainder(bound-p.Mean, wrap)) }
	return forecast.Point{Mean: mean, Lower: mean - distance(p.Lower), Upper: mean + distance(p.Upper)}
}
