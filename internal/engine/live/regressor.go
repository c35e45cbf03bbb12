package live

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/slot"
)

// Regressor is a series of the argument x: one that a model regresses on, or that ccf
// correlates with.
type Regressor struct {
	Name string
	*History
	// Through is the last time that may be read. It is set before each request.
	Through int64
	// Predict forecasts the slot that holds target, from the samples up to newest.
	Predict func(ctx context.Context, g slot.Grid, newest, target int64) (float64, error)
}

// within limits an exclusive end to what may be read.
func (h *Regressor) within(end int64) int64 { return min(end, h.Through+1) }

// column returns a regressor's values in slots from to to-1. Regressors are
// always means, so that a slot does not depend on the span that it is read in.
func (h *Regressor) column(g slot.Grid, from, to int64) []float64 {
	y := slices.Repeat([]float64{math.NaN()}, int(to-from))
	s := h.collect(aggregation{grid: g}, g.Start(from), h.within(g.Start(to)))
	for i, v := range s.Slots {
		y[s.First-from+int64(i)] = v.Y
	}
	return y
}

func (w *Walk) regressor(name string) *Regressor {
	i, ok := slices.BinarySearchFunc(w.history.regressors, name, func(h *Regressor, name string) int { return strings.Compare(h.Name, name) })
	if !ok { // a fingerprint matched, so the regressors that the model saw are here
		panic("the model's regressor " + name + " is not among the call's")
	}
	return w.history.regressors[i]
}

// regressorsMoved reports whether a regressor's data ends elsewhere than at the last request.
func (w *Walk) regressorsMoved() bool {
	through := make([]int64, len(w.history.regressors))
	for i, h := range w.history.regressors {
		through[i] = h.Through
	}
	moved := !slices.Equal(through, w.regressorsThrough)
	w.regressorsThrough = through
	return moved
}

// rows returns the values of m's inputs, a row for each slot from to to-1. The data of v ends before end.
func (w *Walk) rows(m *model.Model, from, to, end int64) [][]float64 {
	if len(m.Inputs) == 0 {
		return nil
	}
	rows := make([][]float64, to-from)
	for i := range rows {
		rows[i] = make([]float64, len(m.Inputs))
	}
	for k, name := range m.Inputs {
		for i, v := range w.job.input(w.regressor(name), w.cursor.grid, from, to, w.cursor.Search-w.job.Window, end) {
			rows[i][k] = v
		}
	}
	return rows
}

// futureRows returns the inputs for the h slots after the latest model. Those of the last,
// the target, are forecast if they are not stored.
func (w *Walk) futureRows(ctx context.Context, h int) ([][]float64, error) {
	g, from := w.extent.grid, w.extent.end
	rows := w.rows(w.latest, from, from+int64(h), w.extent.limit)
	target := g.Start(from + int64(h) - 1)
	for k, name := range w.latest.Inputs {
		if !math.IsNaN(rows[h-1][k]) {
			continue
		}
		regressor, err := w.regressor(name), ErrEnded
		if newest, ok := regressor.newest(w.extent.newest-w.job.MaxAge(), regressor.within(target)); ok {
			rows[h-1][k], err = regressor.Predict(ctx, g, newest, target)
		}
		if errors.Is(err, ErrEnded) {
			return nil, fmt.Errorf("the regressor %s has ended", name)
		} else if err != nil {
			return nil, fmt.Errorf("forecast the regressor %s: %w", name, err)
		}
	}
	return rows, nil
}
