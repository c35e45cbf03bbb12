package model

import (
	"context"
	"encoding/gob"

	"github.com/almanac/almanac/forecast"
	"github.com/almanac/almanac/forecast/argo"
	"github.com/almanac/almanac/internal/model/option"
	"github.com/almanac/almanac/internal/model/slot"
)

func init() { gob.RegisterName("nowcast", &nowcast{}) }

// nowcast is ARGO. It has no bounds.
type nowcast struct{ ARGO *argo.Model }

func fitNowcast(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	opts := argo.Options{
		Lags: lags(set), Training: set.Training, SeparatePenalties: set.SeparatePenalties,
		Transform: map[string]argo.Transform{"logit": argo.Logit, "log": argo.Log, "none": argo.NoTransform}[set.Transform],
		Penalty:   map[string]argo.Penalty{"l2": argo.L2, "elastic_net": argo.ElasticNet}[set.Penalty],
	}
	regressors := make([]argo.Helper, len(s.Regressors))
	for i, x := range s.Regressors {
		regressors[i] = argo.Helper{Name: x.Name, Values: x.Y}
	}
	m, err := argo.Fit(ctx, s.Floats(), regressors, opts)
	return &nowcast{m}, err
}

func (*nowcast) refit(ctx context.Context, s slot.Series, set option.Settings) (method, error) {
	return fitNowcast(ctx, s, set)
}

func (n *nowcast) observe(_ slot.Grid, _ int64, v slot.Value, row []float64) { n.ARGO.Update(v.Y, row) }

// forecast nowcasts the slots in turn, each standing in for a report that has not come.
func (n *nowcast) forecast(_ slot.Grid, _ int64, h int, _ float64, rows [][]float64) []forecast.Point {
	m, path := n.ARGO.Clone(), make([]forecast.Point, h)
	for i, row := range rows {
		v := m.Nowcast(row)
		path[i] = forecast.Point{Mean: v, Lower: v, Upper: v}
		m.Update(v, row)
	}
	return path
}

func (n *nowcast) clone() method    { return &nowcast{n.ARGO.Clone()} }
func (n *nowcast) String() string   { return n.ARGO.String() }
func (*nowcast) periods() []float64 { return nil }
func (n *nowcast) stats() []Stat    { return figures(n.ARGO.Weights()) }
