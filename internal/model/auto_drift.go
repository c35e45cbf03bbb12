package model

import (
	"context"
	"encoding/gob"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/decompose"
	"github.com/almanac/almanac/forecast/explore"
	"github.com/almanac/almanac/forecast/theta"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("drift", &drift{}) }

// drift is a member of auto: a least-squares line, a shrunken season, and simple
// smoothing of the rest. It keeps the whole trend, of which Theta keeps half, and part
// of a weak season, which the others take or leave. It has no bounds.
type drift struct {
	Period int
	First  int64 // the slot at which Line and Season start
	Line   explore.Trend
	Season []float64
	Rest   *theta.Model // which finds no slope left, and so only smooths
}

func (d *drift) refit(ctx context.Context, s slot.Series, _ option.Settings) (method, error) {
	y := s.Floats()
	next := &drift{Period: d.Period, First: s.First, Season: shrunkenSeason(y, d.Period)}
	for t := range y {
		y[t] -= next.Season[t%len(next.Season)]
	}
	var err error
	if next.Line, err = explore.LinearTrend(y); err != nil {
		return nil, err
	}
	for t := range y {
		y[t] -= next.Line.At(float64(t))
	}
	next.Rest, err = theta.Fit(ctx, y, theta.Options{})
	return next, err
}

// shrunkenSeason is the classical season times the James-Stein factor, which takes
// out the share of its variance that noise accounts for. No season is a single zero.
func shrunkenSeason(y []float64, period int) []float64 {
	c, err := decompose.Classical(y, period)
	if err != nil {
		return []float64{0}
	}
	season, rest := slices.Clone(c.Seasonal[:period]), observed(c.Remainder)
	m, n := float64(period), float64(len(rest))
	ratio := floats.Norm(rest, 2) / floats.Norm(season, 2)
	keep := 1 - max(m-3, 1)*ratio*ratio/(n-m)*m/n
	if n <= m || !(keep > 0) {
		return []float64{0}
	}
	floats.Scale(keep, season)
	return season
}

func (d *drift) fixed(i int64) float64 {
	return d.Line.At(float64(i-d.First)) + d.Season[(i-d.First)%int64(len(d.Season))]
}

func (d *drift) observe(_ slot.Grid, i int64, v slot.Value, _ []float64) {
	d.Rest.Update(v.Y - d.fixed(i))
}

func (d *drift) forecast(_ slot.Grid, i int64, h int, _ float64, _ [][]float64) []forecast.Point {
	path := d.Rest.Forecast(h, 0)
	for k, p := range path {
		path[k] = forecast.Point{Mean: p.Mean + d.fixed(i+int64(k))}
	}
	return path
}

func (d *drift) clone() method {
	c := *d
	c.Rest = d.Rest.Clone().(*theta.Model)
	return &c
}

func (d *drift) periods() []float64 { return nil }
func (d *drift) stats() []Stat      { return nil }
func (d *drift) String() string     { return "smoothing with drift" }
